"""The discriminant that chooses its own options."""

from copy import copy, deepcopy
from functools import partial
from itertools import compress
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import MetadataRequest, MetadataRouter
from sklearn.utils.validation import check_is_fitted

from ..._input.dask_arrays import map_rows
from ..._input.folds import is_count
from ..._input.schema.schema import Schema
from ..._typing import Array, Seed
from ...distributions._frozen import named
from ..base import CategoriesMixin, law_attributes
from ..classifier import Classifier, by_label
from ..correction import MODELS, Correction
from ..density.base import SkewDensity
from ..mixture.estimator import SkewMixture
from ..padding import with_text, without_ids
from .fit import TemperedFit, class_laws
from .routing import Arguments, in_fixed_order, route, router
from .rule import TemperedRule
from .scoring import FoldScorer
from .specification import CVSpecification


def _explained(rule: TemperedRule, schema: Schema, rows: Array) -> Array:
    return schema.widened(rule.contributions(rows), 0.0)


class SkewDiscriminantCV(CategoriesMixin, Classifier):
    """The discriminant to use by default: it chooses its options by cross-validation.

    Each class is a law of the family, or a mixture of a few. It chooses how many, how
    far to pool and to shrink their scale matrices, the tail, whether to warp the
    columns, and how much skewness to allow. A row's posterior is proportional to
    prior × density^(1/T), for the temperature T of least held-out log-loss. Far from
    every component it moves toward the priors, but keeps its most probable class.

    The laws are fitted by a few EM steps, not by maximum likelihood, so that one
    fit of each fold serves a whole part of the grid. On a long table, boosted trees and
    a logistic model correct the log-odds, as far as held-out rows show that they gain.

    Parameters
    ----------
    density : density estimator, optional
        The family; the default is ``SNIDensity(family="t")``. The search keeps its
        ``nu``, ``gamma`` or ``shrinkage`` if that is a positive number, and also
        ``warp=True`` and ``fixed={"alpha": 0}``. A :class:`SkewMixture` gives the
        ``n_components`` to try. The density's ``random_state``, ``n_jobs`` and
        ``verbose`` are defaults for those below. Its other options get a warning.
    cv : int, splitter or iterable of (train, test), optional
        A number gives stratified, shuffled folds, which keep any ``groups`` whole. The
        default is 3 folds, or 5 below 1,000 rows, repeated twice below 200. It may stop
        at an earlier fold, once enough rows have been held out.
    scoring : str or callable, optional
        The score whose mean over the folds decides, as in ``cross_val_score``.
        The default is the log-loss, which also breaks the ties of any other score.
    priors : array-like of shape (n_classes,), optional
        The probability of each class, in sorted order; a Series is read by its labels.
        The default is each class's share of the weight.
    n_jobs : int, optional
        Threads that share the folds, and the rows of a long table; -1 uses every core.
    random_state : int, Generator or RandomState, optional
        Seeds the folds. Without it the seed is fixed, so every run gives the same fit.
    verbose : int, default=0
        1 prints the best choice for each number of components; 2 prints more.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that hold levels, by name, position or mask. By default, those of a
        frame whose dtype is category, string, object or boolean; see :doc:`/columns`.
    correction : "auto" or None, default="auto"
        "auto" tries the correction from 350 rows a class on average, or 3,000 in all,
        or if a cycle of a date tells the class. None keeps the likelihood rule alone.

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
        The prior probability of the background law, which is the share of one more row.
    discount_ : float
        How far, as a share, the posterior of a remote row moves toward the priors:
        0.99, unless the held-out rows show that remote ones are classified well.
    blend_ : dict
        The weights, in the log-odds, of the tempered "densities", of "boosting" and of
        the "logistic" model. Without a correction they are 1, 0 and 0.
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
        The held-out score of the choices, before any correction. It is optimistic, as
        it also chose them.
    cv_results_ : dict
        For each point of the grid that was tried: its "params", each of them as
        "param_<name>", its "mean_test_score" and its "log_loss". By default a more
        complex point is chosen only if it gains a few nats over all the rows.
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

    _specification: ClassVar = CVSpecification
    # Request groups, as a group splitter does, so that routing passes them to fit.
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
        correction: str | None = "auto",
    ) -> None:
        self.density = density
        self.cv = cv
        self.scoring = scoring
        self.priors = priors
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.categorical_features = categorical_features
        self.correction = correction

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: Any = None,
        groups: Any = None,
        **params: Any,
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
        **params : dict
            Under metadata routing, whatever else the splitter or the scorer requests.

        Returns
        -------
        self
            The fitted estimator.
        """
        given = {"sample_weight": sample_weight, "groups": groups, **params}
        given = {name: value for name, value in given.items() if value is not None}
        scorer = self._scorer()
        if scorer or groups is not None or not is_count(self.cv):
            X, y, *values = in_fixed_order(X, y, *given.values())
            given = dict(zip(given, values, strict=True))
        weights, split, score = route(self, self._fit_request, given)
        arguments = Arguments(X, y, split, score)
        return self._fit(X, y, weights, arguments=arguments, scorer=scorer)

    def explain(self, X: ArrayLike) -> Array:
        """Return what each cell adds to the log-odds of its row's predicted class.

        That is the log-odds of the class against all the others, less what they are
        with the cell integrated out. Cells that say the same thing each add little, so
        a row's values need not sum to its log-odds.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Positive where a cell speaks for the predicted class. A column that was set
            aside gets 0, and so does a hole, unless being missing tells the class.

        See Also
        --------
        skewlearn.plotting.ExplanationDisplay : Plots these values for one row.
        """
        rows, rule = self._rows(X), self._fit_.tempered(self.priors_[self._present_])
        return map_rows(partial(_explained, rule, self._schema_), rows)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` routes metadata to itself, the splitter and the scorer.

        Returns
        -------
        MetadataRouter
            The routes.
        """
        return router(self, self._fit_request())

    def _fit_request(self) -> MetadataRequest:
        return deepcopy(super().get_metadata_routing())

    def _scorer(self) -> FoldScorer | None:
        """Return the scorer of the folds; None for the log-loss, which needs none."""
        if self.scoring is None or self.scoring == "neg_log_loss":
            return None
        if not (isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(
                f"scoring must be None, a name or one callable; got {self.scoring!r}."
            )
        return FoldScorer(check_scoring(self, self.scoring), self._snapshot)

    def _snapshot(self, fit: TemperedFit) -> Self:
        """Publish a fold's fit, and return a copy of the estimator in that state."""
        self._adopt(fit)
        return copy(self)

    def _publish(self, fit: Any) -> None:
        super()._publish(fit)
        self.best_params_ = params = fit.params
        for name in ("pooled", "shrinkage", "skewness", "temperature"):
            setattr(self, f"{name}_", params[name])
        self.__dict__.update(law_attributes(fit.plain_laws[0], ["nu", "gamma"]))
        self.warp_, self.n_parameters_ = fit.laws[0].warp, fit.result.n_parameters
        self.n_components_ = max(len(law.components) for law in fit.laws)
        self.background_ = fit.background and named(fit.background, fit.labels)
        self.background_weight_, self.discount_ = fit.background_weight, fit.discount
        self._correction_ = fit.correction and tuple(fit.correction)
        names = "densities", *(fit.correction.models if fit.correction else ())
        self.blend_ = dict.fromkeys(("densities", *MODELS), 0.0)
        self.blend_.update(zip(names, map(float, fit.blend), strict=True))
        self._tables_, self._ties_ = by_label(fit, fit.tables), fit.ties
        self._background_levels_ = fit.background_tables
        if not (trials := fit.trials):
            return
        self.log_likelihood_ = fit.result.log_likelihood
        self.best_score_ = fit.best_score
        tried = [fit.specification.params(t.choice, t.calibration) for t in trials]
        self.cv_results_ = {
            "params": tried,
            **{f"param_{name}": np.array([t[name] for t in tried]) for name in params},
            "mean_test_score": np.array([trial.score for trial in trials]),
            "log_loss": np.array([trial.log_loss for trial in trials]),
        }

    def _restore(self, specification: Any) -> TemperedFit:
        fit = super()._restore(specification)
        tables = list(compress(self._tables_, self._present_))
        numeric = [law.numeric for law in fit.laws]
        correction = Correction(*self._correction_) if self._correction_ else None
        names = "densities", *(correction.models if correction else ())
        return TemperedFit(
            specification=fit.specification,
            result=fit.result,
            laws=class_laws(specification, numeric, tables, self._ties_),
            params={"temperature": self.temperature_},
            tables=tables,
            ties=self._ties_,
            background=without_ids(self.background_, self._schema_),
            background_tables=self._background_levels_,
            background_weight=self.background_weight_,
            discount=self.discount_,
            correction=correction,
            blend=np.array([self.blend_[name] for name in names]),
        )

    @property
    def level_probabilities_(self) -> list[list[Array]]:
        """For each class, a table (components, levels) for each categorical column."""
        check_is_fitted(self, "classes_")
        laws, schema = self._fit_.laws, self._schema_
        tables = [with_text(law.tables, schema, len(law.weights)) for law in laws]
        return by_label(self._fit_, tables)
