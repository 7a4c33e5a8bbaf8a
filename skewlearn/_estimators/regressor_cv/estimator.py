"""Regression that predicts a whole skewed law for each row, about any centre."""

from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import (
    Tags,
    check_array,
    check_consistent_length,
    get_tags,
    indexable,
)
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from ..._fitting.data.atoms import Ties
from ..._fitting.data.memory import check_columns
from ..._fitting.data.standardise import check_magnitude
from ..._fitting.regularise.support import ends_of
from ..._fitting.settings import Settings
from ..._fitting.solve.outcome import Status
from ..._input.containers import refuse_censored, select_rows
from ..._input.dask_arrays import computed, computed_together, row_for_row
from ..._input.folds import check_folds
from ..._input.names import check_names
from ..._input.options import check_jobs, check_number, check_verbose
from ..._input.schema.aside import sift
from ..._input.schema.schema import Cells, Schema
from ..._input.support import check_inside
from ..._input.table import Table
from ..._input.targets import check_responses
from ..._input.ties import check_tie_options, learn_ties, on_grid
from ..._input.weights import check_weights
from ..._random import check_seed, make_generator
from ..._typing import Array, Seed
from ...distributions import PredictiveLaw
from ...distributions._grid import Grid
from ..base import TableEstimator, restored_on_failure
from ..composite import HasDensity, check_density
from ..density.base import SkewDensity
from ..density.estimators import SNIDensity
from ..features import Encoder
from ..fit_warnings import warn
from ..regressor.prediction import (
    centres,
    check_quantiles,
    has_mean,
    interval_levels,
    no_mean,
)
from ..specification import Specification, specification_of
from .cross_fitting import (
    FEWEST_ROWS,
    LONG,
    Centre,
    are_counts,
    given_outputs,
    ratios,
    splits,
)
from .dated import dated_encoder
from .exposure import Exposure, exposed_ties
from .outputs import Adjustment
from .prediction import Predictor
from .residual_law import ResidualLaw
from .routing import route, router
from .stack import MEMBERS, with_fewer_flags
from .training import Training

_FOLDS_IF_LONG = 3
_NO_TARGET = "Drop the rows whose y is missing."


def _refused_options(settings: Settings) -> Iterator[str]:
    yield from (f"fixed[{name!r}]" for name in settings.fixed.values if name != "alpha")
    options = {
        "limits": settings.limits,
        "shrinkage": settings.shrinkage != 0,
        'solver="em"': settings.em,
    }
    yield from (name for name, is_set in options.items() if is_set)


def _is_regressor(estimator: Any) -> bool:
    """Say whether an object could be a regressor; it may lack scikit-learn's tags."""
    if isinstance(estimator, type) or not hasattr(estimator, "predict"):
        return False
    return not (hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator))


class SkewRegressorCV(RegressorMixin, HasDensity, TableEstimator):
    """Predict a skewed, heavy-tailed law for each row, about any regressor's centre.

    The centre is cross-fitted, and a penalised law is fitted to its out-of-fold
    residuals. That law's median and log-scale are linear in the prediction, the ranks
    of the features, the spread among the default centre's trees and a forest's estimate
    of the residual's size; its slant is linear in the prediction. The centre is then
    fitted to all rows. See :doc:`/regression`.

    Zeros, caps and counts are found and modelled as such; see :doc:`/ties`. On a
    :ref:`long frame <long-regression>`, of 2,000 rows or more, a forest also corrects
    the shape of each row's law, which can then have two modes.

    Parameters
    ----------
    estimator : regressor or pipeline, optional
        The centre. It is cloned, and is given X as it comes. The default is a stack of
        ridge regressions, extra trees and boosting, which takes categories and holes.
    density : density estimator, optional
        It gives the family, any fixed tail or α, and any warp or support of y. The
        default is ``SNIDensity(warp=True)``: the skew-t, warped if that gains, and
        reshaped on a long frame. A density that you give is never reshaped.
    cv : int, splitter or list of (train, test) indices, optional
        The default is 5 shuffled folds, which keep any ``groups`` whole, or 3 for the
        default centre on a long frame without groups. An int is their number. A
        splitter may hold a row out several times, or never.
    n_jobs : int, optional
        How many folds to fit at once.
    random_state : int, Generator or RandomState, optional
        Seeds the folds and the default centre. None is the same as 0.
    verbose : int, default=0
        1 prints progress.
    atoms : "auto", None or list of float, default="auto"
        The values of y that have a probability of their own, such as ``[0]``.
    step : "auto", None or float, default="auto"
        The spacing of the grid on which y is recorded, such as 1 for counts.
    exposure_feature : str or int, optional
        A positive column of X, by name or position, to which the mean of y is
        proportional. The centre does not see it, and predicts y at a typical exposure.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that hold levels, by name, position or mask; see :doc:`/columns`. It
        applies to the default centre.

    Attributes
    ----------
    estimator_ : regressor
        The ``estimator``, if one was given, fitted to all rows.
    stack_weights_ : dict of float
        Otherwise, the share of each model in the default centre.
    atoms_ : ndarray of shape (n_atoms,)
        The atoms, in increasing order.
    step_ : float or None
        The step.
    support_ : tuple of float
        The least and the greatest value that can be predicted; either may be infinite.
    distribution_ : law from :mod:`skewlearn.distributions`
        The law of y less the centre, for an average row that is on no atom, before any
        reshaping or rounding.
    warp_ : Warp or None
        If there is one, that law is of ``warp_(y)`` less the warped centre.
    converged_, n_iter_ : bool and int
        Whether the fit of that law converged, and in how many steps.
    n_features_in_, feature_names_in_ : int and ndarray
        The number of columns of X, and their names if it was a frame.

    See Also
    --------
    SkewRegressor : A linear model, with coefficients, standard errors and tests.
    skewlearn.plotting.PITDisplay : Checks the predicted laws on held-out rows.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Cited for the default law, the skew-t (3.8); it has no such
       regressor.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skewlearn import SkewRegressorCV
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = SkewRegressorCV().fit(X[:300], y[:300])
    >>> lower, upper = model.predict_interval(X[300:], coverage=0.9).T
    >>> print(((lower < y[300:]) & (y[300:] < upper)).mean().round(1))
    0.9
    >>> model.predict_distribution(X[300:]).sf(200).shape
    (142,)
    """

    _default_density = staticmethod(partial(SNIDensity, warp=True))
    # The defaults for a subclass whose own __init__ does not set these options.
    atoms: Any = "auto"
    step: float | str | None = "auto"
    exposure_feature: int | str | None = None
    categorical_features: Any = "from_dtype"

    def __init__(
        self,
        estimator: Any = None,
        density: SkewDensity | None = None,
        *,
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
        atoms: Any = "auto",
        step: float | str | None = "auto",
        exposure_feature: int | str | None = None,
        categorical_features: Any = "from_dtype",
    ) -> None:
        self.estimator = estimator
        self.density = density
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.atoms = atoms
        self.step = step
        self.exposure_feature = exposure_feature
        self.categorical_features = categorical_features

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.estimator is None
        if hasattr(self.estimator, "__sklearn_tags__"):
            tags.input_tags = get_tags(self.estimator).input_tags
        return tags

    def _checked_density(self) -> Specification:
        """Check the options, and return the density's specification."""
        given = self._default_density() if self.density is None else self.density
        density = specification_of(check_density(given, SkewDensity))
        for option in _refused_options(density.settings):
            raise ValueError(
                f"SkewRegressorCV takes no density with {option}. Leave that option "
                "out, or use SkewRegressor."
            )
        if not (self.estimator is None or _is_regressor(self.estimator)):
            raise ValueError(
                "estimator must be None or a regressor, such as Ridge(); got "
                f"{self.estimator!r}."
            )
        check_folds(self.cv)
        check_tie_options(self.atoms, self.step)
        return density

    def _target(self, y: Any) -> Array:
        refuse_censored(y, "y")
        y = check_responses(computed(y), _NO_TARGET, None)
        if y.ndim == 2 and y.shape[1] > 1:
            raise ValueError(
                f"y should be a 1d array, but has {y.shape[1]} columns. Fit one "
                "SkewRegressorCV to each."
            )
        return column_or_1d(np.asarray(y, float), warn=True)

    def _learn_columns(self, X: Any, is_given: bool) -> Array:
        """Learn the schema, and encode X; for a given centre, only what is readable."""
        if is_given:
            validate_data(self, X, skip_check_array=True)
            self._schema_ = Schema.of_readable(X)
            return self._schema_.encode_readable(X)
        check_names(self, X, reset=True)
        sifted = sift(X, option := self.categorical_features)
        part, rows = Schema.learn(sifted.part, sifted.option(option), Cells(None))
        check_columns(len(part))
        self._publish_schema(schema := part.within(sifted.aside))
        return schema.widened(np.asarray(rows, float))

    def _rows(self, X: Any, is_given: bool) -> Array:
        """Encode new rows as `_learn_columns` encoded the training rows."""
        if not is_given:
            return np.asarray(self._schema_.encode(X, self, Cells(on_nan=None)), float)
        if len(self._schema_) and np.ndim(X) == 1:
            check_array(X)  # which says how to reshape it
        validate_data(self, X, reset=False, skip_check_array=True)
        return self._schema_.encode_readable(X)

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: Any = None,
        groups: Any = None,
        **params: Any,
    ) -> Self:
        """Cross-fit the centre, and fit the law of its errors.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features. For the default centre: an array, or a frame whose text,
            boolean and category columns are levels; with any holes.
        y : array-like of shape (n_samples,)
            The response.
        sample_weight : array-like of shape (n_samples,), optional
            The weight of each row; 0 drops it. Whole numbers up to 20 count rows;
            other weights are worth (Σw)² / Σw² rows. A row is held out whole.
        groups : array-like of shape (n_samples,), optional
            Labels of dependent rows, which are held out together. The laws are then
            those of rows from new groups.
        **params : dict
            Under metadata routing, whatever else ``estimator`` or ``cv`` requests.

        Returns
        -------
        self
            The fitted estimator.
        """
        with restored_on_failure(self):
            density = self._checked_density()
            tables = row_for_row(X, y, sample_weight, groups, *params.values())
            X, y, sample_weight, groups, *rest = computed_together(*tables)
            given = dict(zip(params, rest, strict=True))
            (X,) = indexable(X)
            training, centre = self._training(
                density.settings, X, y, sample_weight, groups, given
            )
            self._train(training, centre, density)
            if training.exposure and has_mean(self.distribution_):
                rows = training.some_rows
                training.check_exposure(self._laws(select_rows(X, rows)).mean())
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` routes metadata to itself, the centre and the splitter.

        Returns
        -------
        MetadataRouter
            The routes.
        """
        return router(self, deepcopy(super().get_metadata_routing()))

    def _training(
        self,
        settings: Settings,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        params: dict[str, Any],
    ) -> tuple[Training, Centre | None]:
        """Check and split the rows; return them, and the caller's centre on them."""
        is_given, is_weighted = self.estimator is not None, sample_weight is not None
        jobs, verbose = check_jobs(self.n_jobs), 10 * check_verbose(self.verbose)
        seed = int(make_generator(check_seed(self.random_state) or 0).integers(2**31))
        y, values = self._target(y), self._learn_columns(X, is_given)
        check_consistent_length(values, y)
        weights = check_weights(sample_weight if is_weighted else 1.0, len(y))
        assert weights is not None
        counted = np.lexsort([*values.T, y])
        counted = counted[weights[counted] > 0]
        if len(counted) < FEWEST_ROWS:
            raise ValueError(
                f"Cross-fitting needs {FEWEST_ROWS} rows or more; got "
                f"n_samples={len(counted)}. Add rows, or use SkewRegressor."
            )
        check_magnitude(np.array([np.ptp(y[counted]) or 1.0]))
        check_inside(Table(y, None, weights), settings)

        routes = route(self, weights if is_weighted else None, groups, params)
        exposure, exposures = None, np.ones(len(y))
        if self.exposure_feature is not None:
            used = values[counted], y[counted], weights[counted]
            exposure = Exposure.of(self.exposure_feature, self._schema_, *used)
            exposures[counted] = exposure.ratios(self._schema_, values[counted])
            values = np.where(
                np.arange(values.shape[1]) == exposure.column, np.nan, values
            )
            X = exposure.removed_from(X) if is_given else X
        ties = self._ties(y[counted], weights[counted], settings)
        n_rest = np.count_nonzero(ties.codes(y[counted]) == len(ties.atoms))
        is_quick, cv = n_rest >= LONG and not is_given, self.cv
        # Groups may be few however many the rows are, so they keep the usual folds.
        if is_quick and cv is None and groups is None:
            cv = _FOLDS_IF_LONG
        folds = splits(cv, X, y, routes.split, counted, seed)
        used = values[counted], y[counted], ratios(weights)[counted]
        encoder = dated_encoder(self._schema_, *used)
        encoder = with_fewer_flags(encoder) if is_quick else encoder
        self._encoder_ = encoder._asdict()
        parallel = {"n_jobs": jobs, "verbose": verbose}
        training = Training(
            encoder(values),
            y,
            weights,
            folds,
            ties,
            exposure,
            exposures,
            seed,
            parallel,
        )
        return training, Centre.given(self.estimator, X, routes) if is_given else None

    def _ties(self, y: Array, weights: Array, settings: Settings) -> Ties:
        """Find the atoms, the grid and the bounds of y."""
        counts = weights if are_counts(weights) else np.ones(len(y))
        lower, upper = ends_of(settings.support, 1, None)[0].tolist()
        if self.exposure_feature is None:
            return learn_ties(y, counts, self.atoms, self.step, (lower, upper), "y")
        return exposed_ties(y, counts, self.atoms, self.step, (lower, upper))

    def _train(
        self, training: Training, centre: Centre | None, density: Specification
    ) -> None:
        """Fit the parts, and set the fitted attributes."""
        whole, outputs, y = training.fit_centre(centre)
        # A density that the caller gives is the family of the laws, as it stands.
        adjustment, forest, best = training.fit_law(
            outputs, y, density, centre is not None, may_reshape=self.density is None
        )
        if centre is None:
            self._stack_ = whole
            self.stack_weights_ = dict(zip(MEMBERS, best.shares.tolist(), strict=True))
        else:
            self.estimator_ = whole
        self._atom_model_ = training.fit_atoms(outputs.predictions @ best.shares)
        ties, grid, exposure = training.ties, training.ties.grid, training.exposure
        self.atoms_, self.support_ = ties.atoms, ties.support
        self.step_ = grid.step if grid else None
        self._grid_ = grid._asdict() if grid else None
        self._exposure_ = exposure._asdict() if exposure else None
        self._adjustment_, self._scale_forest_ = tuple(adjustment), forest
        self._residual_law_, self._shape_forest_ = best.law._asdict(), best.shape_forest
        self.distribution_, self.warp_, end = best.distribution, best.warp, best.end
        self.converged_, self.n_iter_ = end.status is Status.CONVERGED, end.n_iter
        if not self.converged_:
            message = (
                f"The law of the residuals did not converge in {end.n_iter} steps. "
                "Raise the density's max_iter, or use one with a heavy tail."
            )
            warn(ConvergenceWarning(message))

    def predict_distribution(self, X: ArrayLike) -> PredictiveLaw:
        """Return the law of y, for each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features. A level that ``fit`` did not see counts as missing.

        Returns
        -------
        PredictiveLaw
            The laws, in the units of y.
        """
        check_is_fitted(self, "distribution_")
        return self._laws(X)

    def _laws(self, X: Any) -> PredictiveLaw:
        (X,), is_given = indexable(computed(X)), hasattr(self, "estimator_")
        values, predictor = self._rows(X, is_given), self._predictor()
        exposures, outputs = np.ones(len(values)), values[:, :0]
        if exposure := predictor.exposure:
            exposures = exposure.ratios(self._schema_, values)
            X = exposure.removed_from(X) if is_given else X
        if is_given:
            outputs = given_outputs(self.estimator_, X)
        return predictor(values, outputs, exposures)

    def _predictor(self) -> Predictor:
        """Assemble the fitted parts, which are stored as plain values."""
        stack, shares = getattr(self, "_stack_", None), [1.0]
        if stack is not None:
            shares = [self.stack_weights_[name] for name in MEMBERS]
        return Predictor(
            encoder=Encoder(**self._encoder_),
            stack=stack,
            member_shares=np.array(shares),
            adjustment=Adjustment(*self._adjustment_),
            scale_forest=self._scale_forest_,
            residual_law=ResidualLaw(**self._residual_law_),
            shape_forest=self._shape_forest_,
            distribution=self.distribution_,
            warp=self.warp_,
            grid=Grid(**self._grid_) if self._grid_ else None,
            atoms=self.atoms_,
            atom_model=self._atom_model_,
            exposure=Exposure(**self._exposure_) if self._exposure_ else None,
        )

    def predict(self, X: ArrayLike) -> Array:
        """Return the mean of each row's law; if ν is fixed too low for one, the median.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions.
        """
        laws = self.predict_distribution(X)
        for warning in no_mean(laws.law):
            warn(warning)
        return centres(laws)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return the R² of the predictions.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The responses.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.

        Returns
        -------
        float
            R². The scorers of :mod:`skewlearn.model_selection` test the whole laws.
        """
        return super().score(*computed_together(*row_for_row(X, y, sample_weight)))

    def log_density(self, X: ArrayLike, y: ArrayLike) -> Array:
        """Return the log-density of y given X, row by row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The responses.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log-densities; at an atom or on a grid, the log-probabilities. A y
            between two steps is scored as the nearer, with a warning.
        """
        X, y = computed_together(*row_for_row(X, y))
        laws, y = self.predict_distribution(X), self._target(y)
        check_consistent_length(laws.location, y)
        if self._grid_:
            y = on_grid(y, Grid(**self._grid_), self.atoms_)
        return laws.logpdf(y)

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike) -> Array:
        """Return quantiles of y given X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        quantiles : float or array-like of shape (n_quantiles,)
            Probabilities between 0 and 1.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_quantiles)
            The quantiles, which never cross.
        """
        levels = check_quantiles(quantiles)
        return self.predict_distribution(X).ppf(levels[..., None]).T

    def predict_interval(self, X: ArrayLike, coverage: float = 0.9) -> Array:
        """Return equal-tailed prediction intervals, which allow for the centre's error.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        coverage : float, default=0.9
            The probability that a new response falls in its interval.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and the upper ends.
        """
        return self.predict_quantiles(X, interval_levels(coverage))

    def sample_y(
        self, X: ArrayLike, n_samples: int = 1, random_state: Seed = None
    ) -> Array:
        """Draw responses given X.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The features.
        n_samples : int, default=1
            How many responses to draw for each row.
        random_state : int, Generator or RandomState, optional
            The source of randomness.

        Returns
        -------
        ndarray of shape (n_rows, n_samples)
            The draws.
        """
        n_samples = check_number(n_samples, "n_samples", 1, integer=True)
        laws = self.predict_distribution(X)
        return laws.rvs((n_samples, len(laws)), random_state).T
