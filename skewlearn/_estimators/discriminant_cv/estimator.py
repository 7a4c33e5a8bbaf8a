"""The discriminant that chooses its own options."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.metrics import check_scoring

from ..._fitting.data.memory import check_memory
from ..._fitting.data.rows import Rows
from ..._fitting.data.shrinkage import count_entries
from ..._fitting.data.threads import thread_pool
from ..._fitting.em.class_laws import ClusterLaws
from ..._fitting.models.parameters import Direct, Parameters
from ..._fitting.settings import Settings
from ..._input.options import check_jobs, check_verbose
from ..._input.table import Table
from ..._persistence import public
from ..._random import check_seed
from ..._typing import Array, Seed
from ...distributions import FiniteMixture
from ..classifier import Classifier
from ..density.base import SkewDensity
from ..density.estimators import SNIDensity
from ..fit_warnings import as_warnings, in_coverage
from ..mixture.estimator import SkewMixture
from ..structure import Structure
from .folds import SAMPLE_ROWS, check_folds, choice_sample, splits_of
from .grid_search import Grid, Trial
from .scoring import held_out_scorer
from .selection import Selection, select

# On fewer rows, threads would only queue for the GIL.
_THREADED_ROWS = 1000
# A component of so few rows is one that the others have emptied.
_EMPTY = 1e-3


def _tails(density: SkewDensity) -> list[dict[str, float]]:
    """Return the values to try for the tail parameters that a density leaves open."""
    settings = density._settings()
    radial, free = settings.family.radial, settings.free
    rungs = (
        tuple(
            (parameter.name, value)
            for parameter, value, is_free in zip(
                radial.parameters, tail, free, strict=True
            )
            if is_free
        )
        for tail in radial.ladder or radial.starts
    )
    return [dict(rung) for rung in dict.fromkeys(rungs)]


def _params(tails: list[dict[str, float]], trial: Trial) -> dict[str, Any]:
    options = trial.choice.by_name()
    return tails[options.pop("tail")] | options | {"temperature": trial.temperature}


def _log(
    settings: Settings, tails: list[dict[str, float]], level: int, trial: Trial
) -> None:
    options = (f"{name}={value:.3g}" for name, value in _params(tails, trial).items())
    settings.log(level, f"{', '.join(options)}: score {trial.score:.4f}")


@public("skewlearn")
class SkewDiscriminantCV(Classifier):
    """The discriminant to use by default: it chooses its options by cross-validation.

    Each class is a law of the family, or a mixture of a few. It chooses how many, how
    far to pool and to shrink their scale matrices, the tail, whether to warp the
    columns, and how much skewness to allow. A row's posterior is proportional to
    prior × density^(1/T), for the temperature T of least held-out log-loss.

    The laws are fitted by reweighted moments, not by maximum likelihood, so that one
    fit of each fold serves a whole part of the grid.

    Parameters
    ----------
    density : density estimator, optional
        The family; the default is ``SNIDensity(family="t")``. What it sets is held: a
        ``nu``, ``gamma`` or ``shrinkage`` that is a positive number, ``warp=True`` and
        ``fixed={"alpha": 0}``. A :class:`SkewMixture` holds ``n_components`` too.
    cv : int, splitter or iterable of (train, test), optional
        A number gives stratified, shuffled folds. The default is 3, or 5 twice over
        for fewer than 1,000 rows.
    scoring : str or callable, optional
        What to choose by, on the held-out rows of all folds together. The default is
        the log-loss, which also breaks the ties of any other score.
    priors : array-like of shape (n_classes,), optional
        The probability of each class, in sorted order. The default is each class's
        share of the weight.
    n_jobs : int, optional
        Threads that share the folds, and the rows of a long table; -1 uses every core.
    random_state : int, Generator or RandomState, optional
        Seeds the folds. Without it the seed is fixed, so every run gives the same fit.
    verbose : int, default=0
        1 prints the best choice for each warp and number of components; 2 prints more.

    Attributes
    ----------
    classes_, priors_ : ndarray of shape (n_classes,)
        As in :class:`SkewDiscriminant`.
    distributions_ : list of laws
        The law of each class, in the units of X.
    best_params_ : dict
        The choices, which are also the next attributes.
    pooled_, shrinkage_, temperature_ : float
        The pooling of a component of average size (a smaller one gets more), the
        shrinkage, and T.
    nu_, gamma_ : float
        The tail parameters, where they apply.
    skewness_ : float
        The multiple of its observed third moments that each component was given.
    n_components_ : int
        The cap on a class's components. A class has at most one for each 10 rows.
    warp_ : Warp or None
        The warp that the classes share, if one was chosen.
    best_score_ : float
        The held-out score of the choices. As they were chosen by it, it flatters them.
    cv_results_ : dict
        For each point of the grid that was tried: its "params", each of them as
        "param_<name>", its "mean_test_score" and its "log_loss". By default a more
        complex point wins only if it gains a few nats over all the rows.
    log_likelihood_ : float
        The total log-density of the rows given their classes.
    n_parameters_ : int
        The effective number of parameters.

    See Also
    --------
    SkewDiscriminant : Fits given options by maximum likelihood.
    skewlearn.distributions.SNI : The default law of a component.
    sklearn.discriminant_analysis.LinearDiscriminantAnalysis : Pooled normal classes.
    sklearn.discriminant_analysis.QuadraticDiscriminantAnalysis : Unpooled ones.

    References
    ----------
    .. [1] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, section 7.2. Cited for the likelihood rule (18) only; the moment fit and
       the search are not from it.
    .. [2] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Cited for the default law, the skew-t (3.8).

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn import SkewDiscriminantCV
    >>> X, y = load_wine(return_X_y=True)
    >>> SkewDiscriminantCV().fit(X, y).predict(X[[0, 100, 170]])
    array([0, 1, 2])
    """

    _default_density: ClassVar = SNIDensity

    def __init__(
        self,
        density: SkewDensity | SkewMixture | None = None,
        *,
        cv: Any = None,
        scoring: Any = None,
        priors: ArrayLike | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.density = density
        self.cv = cv
        self.scoring = scoring
        self.priors = priors
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _settings(self) -> Settings:
        check_folds(self.cv)
        self._scoring()
        seed = check_seed(self.random_state)
        settings = super()._settings()
        if settings.fixed.pins_shape or settings.fixed.location is not None:
            raise ValueError(
                "SkewDiscriminantCV fits its classes by moments, so only "
                'fixed={"alpha": 0} applies. Use SkewDiscriminant for the rest.'
            )
        return replace(
            settings,
            warm_start=False,
            seed=0 if seed is None else seed,
            n_jobs=check_jobs(self.n_jobs),
            verbose=check_verbose(self.verbose),
        )

    def _scoring(self) -> Any:
        """Return scikit-learn's scorer; None for the log-loss, which needs none."""
        if self.scoring is None or self.scoring == "neg_log_loss":
            return None
        if not (isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(
                f"scoring must be None, a name or one callable; got {self.scoring!r}."
            )
        return check_scoring(self, self.scoring)

    def _check_size(self, X: Any, y: Any, settings: Settings) -> None:
        """The classes are counted later, which may take a pass."""

    def _component(self) -> SkewDensity:
        """Return the density of one component."""
        density = self._density()
        return density._density() if isinstance(density, SkewMixture) else density

    def _grid(self, settings: Settings, densities: list[SkewDensity]) -> Grid:
        """Return the whole grid, less what the density holds."""
        density = self._density()
        count = density._count() if isinstance(density, SkewMixture) else None
        held: dict[str, Any] = {
            "counts": count and [count],
            "amounts": settings.shrinkage and [settings.shrinkage],
            "warps": settings.warp and [True],
            "skewnesses": settings.symmetric and [0.0],
        }
        families = [each._settings().family for each in densities]
        return Grid(families, **{name: own for name, own in held.items() if own})

    def _fit_classes(
        self, table: Table, settings: Settings, weights: Array, earlier: Any
    ) -> list[Warning]:
        count, dim = len(weights), table.X.shape[1]
        check_memory(
            int(dim * count**0.5), f"A fit of {count} classes in {dim} columns"
        )
        tails = _tails(self._component())
        densities = [clone(self._component()).set_params(**tail) for tail in tails]
        with table.rows(self._to_block(), settings) as rows:
            sample = choice_sample(table, rows, self.classes_, weights, settings)
            splits = splits_of(self.cv, table, sample, self.classes_, settings.seed)
            tests = [test for _, test in splits]
            scorer = held_out_scorer(
                tests, sample, self.classes_, self.priors_, self._scoring()
            )
            grid, log = self._grid(settings, densities), partial(_log, settings, tails)
            with thread_pool(settings.n_jobs, len(sample), dim, _THREADED_ROWS) as pool:
                selection = select(
                    grid, sample, splits, scorer, pool.map if pool else map, log
                )
            rest: Rows | None = rows if rows.n_stored > SAMPLE_ROWS else None
            laws = selection.laws(sample, rest)
        density = densities[selection.best.choice.tail]
        self._store_choices(selection, tails, density)
        self._store_laws(laws, density, selection.warp_parameters + sum(settings.free))
        self.log_likelihood_ = table.weighted_total(self._row_log_likelihoods)[0]
        self._store_options()
        return as_warnings(in_coverage(rows.coverage, self._feature_names()))

    def _store_choices(
        self, selection: Selection, tails: list[dict[str, float]], density: SkewDensity
    ) -> None:
        best, trials = selection.best, selection.trials
        self.best_params_, self.best_score_ = _params(tails, best), best.score
        self.warp_, self.temperature_ = selection.units.warp, best.temperature
        self.pooled_, self.shrinkage_ = best.choice.pooled, best.choice.shrinkage
        self.n_components_ = best.choice.n_components
        self.skewness_ = best.choice.skewness
        self._store_parameters(density, names=["nu", "gamma"])
        params = [_params(tails, trial) for trial in trials]
        self.cv_results_ = {
            "params": params,
            **{
                f"param_{name}": np.array([own[name] for own in params])
                for name in self.best_params_
            },
            "mean_test_score": np.array([trial.score for trial in trials]),
            "log_loss": np.array([trial.log_loss for trial in trials]),
        }

    def _store_laws(
        self, laws: ClusterLaws, density: SkewDensity, n_shared: int
    ) -> None:
        counts, matrices = laws.clusters.moments.counts, laws.scale_matrices
        alphas = laws.alphas
        self.distributions_, n_laws = [], 0
        for part in laws.clusters.parts:
            least = min(_EMPTY, counts[part].max())
            kept = part.start + np.flatnonzero(counts[part] >= least)
            own = [
                density._law(
                    Direct(laws.family, laws.locations[k], matrices[k], alphas[k])
                )
                for k in kept
            ]
            shares, n_laws = counts[kept] / counts[kept].sum(), n_laws + len(own)
            law = FiniteMixture(shares, own) if len(own) > 1 else own[0]
            self.distributions_.append(self._warped(law))
        dim = len(alphas[0])
        n_scales = self.pooled_ + (1.0 - self.pooled_) * n_laws
        by_scales = count_entries(n_scales, dim, self.shrinkage_)
        each = 1 + dim * (1 + (self.skewness_ > 0))
        self.n_parameters_ = (
            round(by_scales) + n_laws * each - len(self.classes_) + n_shared
        )

    def _structure(self) -> Structure:
        return Structure("classes", pooled=False, regulariser="cross-validated options")

    def _parameters(self) -> Parameters:
        raise ValueError(
            "SkewDiscriminantCV fits its laws by moments, so there are no likelihood "
            "estimates to report. Read distributions_, or fit a SkewDiscriminant."
        )
