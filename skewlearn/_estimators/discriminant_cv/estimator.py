"""The discriminant that chooses its own options."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import MetadataRequest, MetadataRouter

from ..._fitting.data.memory import check_memory
from ..._fitting.data.rows import Block
from ..._fitting.data.shrinkage import count_entries
from ..._fitting.data.threads import thread_pool
from ..._fitting.em.categorical import tables_of
from ..._fitting.em.class_laws import BACKGROUND_NU
from ..._fitting.models.parameters import Direct, Parameters
from ..._fitting.settings import Settings
from ..._input.options import check_jobs, check_verbose
from ..._input.splitting import check_folds, lists_no_rows
from ..._input.table import Table
from ..._persistence import public
from ..._random import check_seed
from ..._typing import Array, Seed
from ...distributions import FiniteMixture, SkewT
from ...distributions._rows.levels import Ties, with_tie_codes, with_tie_levels
from ...distributions._rows.table_law import TableLaw
from ..categories import CategoriesMixin
from ..classifier import Classifier
from ..density.base import SkewDensity
from ..density.estimators import SNIDensity
from ..fit_warnings import as_warnings, in_coverage
from ..mixture.estimator import SkewMixture
from ..posterior import log_posteriors
from ..structure import Structure
from .density_options import component_of, grid_of, open_tails, unused_option_warnings
from .folds import SAMPLE_ROWS, Split, choice_sample, sample_splits
from .grid_search import Choice, Grid, Trial
from .log_loss import Calibration, HeldOutLoss
from .routing import Arguments, in_fixed_order, route, router
from .row_folds import RowFolds
from .scoring import FoldScorer, missing_class_warnings
from .selection import ClassFit, Selection, select

# On fewer rows, threads would only queue for the GIL.
_THREADED_ROWS = 1000
# A component of so few rows is one that the others have emptied.
_EMPTY = 1e-3


def _params(
    tails: list[dict[str, float]], choice: Choice, calibration: Calibration
) -> dict[str, Any]:
    options = choice.by_name()
    options["temperature"], options["discount"] = calibration
    return tails[options.pop("tail")] | options


def _log(
    settings: Settings, tails: list[dict[str, float]], level: int, trial: Trial
) -> None:
    params = _params(tails, trial.choice, trial.calibration)
    options = (f"{name}={value:.3g}" for name, value in params.items())
    settings.log(level, f"{', '.join(options)}: score {trial.score:.4f}")


@public("skewlearn")
class SkewDiscriminantCV(CategoriesMixin, Classifier):
    """The discriminant to use by default: it chooses its options by cross-validation.

    Each class is a law of the family, or a mixture of a few. It chooses how many, how
    far to pool and to shrink their scale matrices, the tail, whether to warp the
    columns, and how much skewness to allow. A row's posterior is proportional to
    prior × density^(1/T), for the temperature T of least held-out log-loss. Far from
    every component it moves toward the priors, but keeps its most probable class.

    The laws are fitted by a few EM steps, not by maximum likelihood, so that one
    fit of each fold serves a whole part of the grid.

    Parameters
    ----------
    density : density estimator, optional
        The family; the default is ``SNIDensity(family="t")``. What it sets is held: a
        ``nu``, ``gamma`` or ``shrinkage`` that is a positive number, ``warp=True`` and
        ``fixed={"alpha": 0}``. A :class:`SkewMixture` holds ``n_components`` too, or
        lists the numbers to try. Its ``random_state``, ``n_jobs`` and ``verbose`` serve
        where those below are not set. Any other option of it gets a warning.
    cv : int, splitter or iterable of (train, test), optional
        A number gives stratified, shuffled folds, which keep any ``groups`` whole. The
        default is 3, or 5 twice over for fewer than 1,000 rows.
    scoring : str or callable, optional
        What to choose by: its mean over the folds, as in ``cross_val_score``. The
        default is the log-loss, which also breaks the ties of any other score.
    priors : array-like of shape (n_classes,), optional
        The probability of each class, in sorted order; a Series is read by its labels.
        The default is each class's share of the weight.
    n_jobs : int, optional
        Threads that share the folds, and the rows of a long table; -1 uses every core.
    random_state : int, Generator or RandomState, optional
        Seeds the folds. Without it the seed is fixed, so every run gives the same fit.
    verbose : int, default=0
        1 prints the best choice for each warp and number of components; 2 prints more.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that hold levels, by name, position or mask. By default, those of a
        frame whose dtype is category, string, object or boolean; see :doc:`/columns`.

    Attributes
    ----------
    classes_, priors_ : ndarray of shape (n_classes,)
        As in :class:`SkewDiscriminant`.
    distributions_ : list of laws
        The law of each class's numeric columns, in the units of X.
    categories_ : list of ndarray or None
        The sorted levels of each column; None for one that is not categorical.
    level_probabilities_ : list of lists of ndarray
        For each class and categorical column, a table of shape (components, levels).
    background_ : law
        A broad Student law of all rows. The likelier a row is to come from it and not
        from a class, the nearer its posterior is to the priors.
    background_weight_ : float
        The prior probability of that law, which is that of one more row.
    discount_ : float
        The share of the way to the priors that the posterior of a remote row goes:
        0.99, unless the held-out rows show that remote ones are classified well.
    best_params_ : dict
        The choices. Its "n_components" is a cap: a class gets at most one component
        for each 10 rows.
    pooled_, shrinkage_, temperature_ : float
        The pooling of a component of average size (a smaller one gets more), the
        shrinkage, and T.
    nu_, gamma_ : float
        The tail parameters, where they apply.
    skewness_ : float
        The multiple of its observed third moments that each component was given.
    n_components_ : int
        The most components that a class has.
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
       version, section 7.2. Cited for the likelihood rule (18) only; the EM fit and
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
    _later_options: ClassVar = {"categorical_features": None}
    # As a group splitter does, so that routed groups reach the default folds.
    __metadata_request__fit: ClassVar = {"groups": True}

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
        categorical_features: Any = "from_dtype",
    ) -> None:
        self.density = density
        self.cv = cv
        self.scoring = scoring
        self.priors = priors
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.categorical_features = categorical_features

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: Any = None,
        groups: Any = None,
    ) -> Self:
        """Choose the options by cross-validation, and fit the law of each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows: an array, a list, or a pandas, polars or Dask table.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it. The scorer gets them too; under
            metadata routing, a callable one only if it asks for them.
        groups : array-like of shape (n_samples,), optional
            The subject, site or batch of each row, for the splitter. If ``cv`` is None
            or a number, each group stays in one fold.

        Returns
        -------
        self
            The fitted estimator.
        """
        given = {"sample_weight": sample_weight, "groups": groups}
        given = {name: value for name, value in given.items() if value is not None}
        if (
            self._scorer() is not None
            or not lists_no_rows(self.cv)
            or groups is not None
        ):
            X, y, *values = in_fixed_order(X, y, *given.values())
            given = dict(zip(given, values, strict=True))
        weights, split, score = route(self, given)
        self._arguments = Arguments(X, y, split, score)
        try:
            return self._fit(X, y, weights)
        finally:
            self.__dict__.pop("_arguments", None)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` routes metadata to itself, the splitter and the scorer.

        Returns
        -------
        MetadataRouter
            The routes.
        """
        return router(self, self._own_request())

    def _own_request(self) -> MetadataRequest:
        return deepcopy(super().get_metadata_routing())

    def _settings(self) -> Settings:
        check_folds(self.cv)
        seed = check_seed(self.random_state)
        settings = super()._settings()
        if settings.fixed.pins_shape or settings.fixed.location is not None:
            raise ValueError(
                "SkewDiscriminantCV fits its classes by EM, so only "
                'fixed={"alpha": 0} applies. Use SkewDiscriminant for the rest.'
            )
        return replace(
            settings,
            warm_start=False,
            seed=settings.seed if seed is None else seed,
            n_jobs=check_jobs(self.n_jobs) or settings.n_jobs,
            verbose=check_verbose(self.verbose) or settings.verbose,
        )

    def _scorer(self) -> Any:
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

    def _grid(self, settings: Settings, densities: list[SkewDensity]) -> Grid:
        return grid_of(self._density(), settings, densities)

    def _fit_classes(
        self, table: Table, settings: Settings, weights: Array, earlier: Any
    ) -> list[Warning]:
        n_levels = self._n_levels
        dim = self.n_features_in_ if n_levels is None else int(np.sum(n_levels == 0))
        count = len(weights)
        check_memory(
            int(dim * count**0.5), f"A fit of {count} classes in {dim} columns"
        )
        component = component_of(self._density())
        tails = open_tails(component)
        densities = [clone(component).set_params(**tail) for tail in tails]
        self._store_options()
        with table.rows(self._to_block(), settings) as rows:
            self._empty_columns_ = rows.coverage.empty if rows.coverage else []
            sample = choice_sample(table, rows, self.classes_, weights, settings)
            selection, warnings = self._select(
                table, sample, weights, settings, tails, densities
            )
            fit = selection.fit(sample, rows if rows.n_stored > SAMPLE_ROWS else None)
        self._store_fit(fit, tails, densities)
        self.n_parameters_ += selection.n_warp_parameters
        self._store_trials(selection, tails)
        self.log_likelihood_ = table.weighted_total(self._row_log_likelihoods)[0]
        warnings += unused_option_warnings(self._density())
        return warnings + as_warnings(in_coverage(rows.coverage, self._feature_names()))

    def _select(
        self,
        table: Table,
        sample: Block,
        weights: Array,
        settings: Settings,
        tails: list[dict[str, float]],
        densities: list[SkewDensity],
    ) -> tuple[Selection, list[Warning]]:
        """Split the rows, and search the grid."""
        # A refit for a plot has only the checked table, which names no columns.
        weighted = {} if table.weights is None else {"sample_weight": table.weights}
        own = Arguments(table.X, table.y, {}, weighted)
        arguments, scorer = self.__dict__.pop("_arguments", own), self._scorer()
        scorer = None if scorer is None else FoldScorer(scorer)
        priors = None if self.priors is None else self.priors_
        if is_quick := lists_no_rows(self.cv) and not (scorer or arguments.split):
            splits = sample_splits(self.cv, sample, weights, self.priors_, settings)
        else:
            needed = arguments if scorer else arguments._replace(score=None)
            folds = RowFolds(table, needed, self.classes_)
            splits = folds.splits(self.cv, sample, priors, settings)

        def score(split: Split, fit: ClassFit) -> float:
            assert scorer and split.held_out
            twin, labels = self._as_fitted(), split.held_out.labels
            twin.classes_, twin.priors_ = self.classes_[split.classes], split.priors
            twin._store_fit(fit, tails, densities)
            twin._add_labels(labels, np.isin(labels, twin.classes_))
            if arguments is own:
                twin.__dict__.pop("feature_names_in_", None)
            return scorer(twin, split.held_out)

        loss = HeldOutLoss(splits, len(weights), priors, sample.counts.sum())
        grid, log = self._grid(settings, densities), partial(_log, settings, tails)
        n_rows, dim = sample.response.shape
        with thread_pool(settings.n_jobs, n_rows, dim, _THREADED_ROWS) as pool:
            each, metric = pool.map if pool else map, score if scorer else None
            selection = select(
                grid, sample, settings, splits, loss, metric, each, log, is_quick
            )
        if scorer:
            return selection, list(scorer.warnings(selection.trials))
        return selection, list(missing_class_warnings(splits))

    def _store_trials(
        self, selection: Selection, tails: list[dict[str, float]]
    ) -> None:
        self.best_score_, trials = selection.best.score, selection.trials
        params = [_params(tails, trial.choice, trial.calibration) for trial in trials]
        self.cv_results_ = {
            "params": params,
            **{
                f"param_{name}": np.array([own[name] for own in params])
                for name in self.best_params_
            },
            "mean_test_score": np.array([trial.score for trial in trials]),
            "log_loss": np.array([trial.log_loss for trial in trials]),
        }

    def _store_fit(
        self, fit: ClassFit, tails: list[dict[str, float]], densities: list[SkewDensity]
    ) -> None:
        choice, calibration, units, laws, background = fit
        self.temperature_, self.discount_ = calibration
        self.best_params_ = _params(tails, choice, calibration)
        self.warp_, self.skewness_ = units.warp, choice.skewness
        self.pooled_, self.shrinkage_ = choice.pooled, choice.shrinkage
        density = densities[choice.tail]
        self._store_parameters(density, names=["nu", "gamma"])
        counts, matrices = laws.clusters.counts, laws.scale_matrices
        alphas, sizes = laws.alphas, []
        self.distributions_, self._tables_, self._ties_ = [], [], units.ties
        levels = laws.clusters.blocks[1:]
        for part in laws.clusters.parts:
            least = min(_EMPTY, counts[part].max())
            kept = part.start + np.flatnonzero(counts[part] >= least)
            own = [
                density._law(
                    Direct(laws.family, laws.locations[k], matrices[k], alphas[k])
                )
                for k in kept
            ]
            shares = counts[kept] / counts[kept].sum()
            law = FiniteMixture(shares, own) if len(own) > 1 else own[0]
            self.distributions_.append(self._warped(law))
            self._tables_.append(tables_of(levels, kept))
            sizes.append(len(own))
        location, scale_matrix, self.background_weight_, pooled = background
        self._background_levels_ = tables_of(pooled, slice(None))
        broad = SkewT(location, scale_matrix, 0 * location, BACKGROUND_NU)
        self.background_, self.n_components_ = self._warped(broad), max(sizes)
        dim, n_laws = len(location), sum(sizes)
        n_scales = self.pooled_ + (1.0 - self.pooled_) * n_laws
        by_scales = count_entries(n_scales, dim, self.shrinkage_)
        each = 1 + dim * (1 + (self.skewness_ > 0))
        n_shared = len(tails[0]) + round(sum(own.n_parameters for own in levels))
        self.n_parameters_ = round(by_scales) + n_laws * each - len(sizes) + n_shared

    def _by_class(self) -> list[str]:
        return [*super()._by_class(), "_tables_"]

    @property
    def level_probabilities_(self) -> list[list[Array]]:
        """For each class, a table (components, levels) for each categorical column."""
        return [own[: len(own) - len(self._ties_)] for own in self._tables_]

    def _with_levels(self, law: Any, tables: list[Array], ties: Ties = ()) -> Any:
        n_levels = self._n_levels
        return TableLaw(
            law, None if n_levels is None else with_tie_levels(n_levels, ties), tables
        )

    @property
    def _class_laws(self) -> list[Any]:
        laws, tables = self.distributions_, self.level_probabilities_
        return list(map(self._with_levels, laws, tables))

    def _rule(self, name: str | None = None) -> Callable[[Array], Array]:
        if name == "fisher":
            return super()._rule(name)
        scored = partial(self._with_levels, ties=self._ties_)
        laws, background = list(map(scored, self.distributions_, self._tables_)), None
        if self.background_ is not None:
            broad = scored(self.background_, self._background_levels_)
            background = broad, self.background_weight_, self.discount_
        rule = partial(log_posteriors, laws, self.priors_, background=background)
        temperature, ties = self.temperature_, self._ties_
        return lambda X: rule(with_tie_codes(X, ties), temperature=temperature)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "temperature_" in state:
            none = {"background_": None, "background_weight_": 0.0, "discount_": 0.0}
            state = {"_tables_": [[] for _ in state["classes_"]], "_ties_": ()} | state
            state = none | {"_background_levels_": []} | state
        super().__setstate__(state)

    def _structure(self) -> Structure:
        return Structure("classes", pooled=False, regulariser="cross-validated options")

    def _parameters(self) -> Parameters:
        raise ValueError(
            "SkewDiscriminantCV fits its laws by EM, so there are no likelihood "
            "estimates to report. Read distributions_, or fit a SkewDiscriminant."
        )
