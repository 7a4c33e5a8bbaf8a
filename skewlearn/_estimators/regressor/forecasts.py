"""A regressor's predicted laws and the true responses, for scorers and plots."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..._input.censoring import censored_rows
from ..._input.dask_arrays import computed_together, row_for_row
from ..._input.records import plain_if_exact
from ..._input.schema.numbers import DROP_OR_IMPUTE
from ..._input.targets import check_responses
from ..._input.weights import check_weights
from ..._typing import Array
from ...distributions._row_laws.base import RowLaws
from ...distributions._row_laws.target_map import TargetMap
from ...distributions._row_laws.transformed import TransformedRows
from ..base import SkewEstimator
from ..fit import fit_of


def final_step(estimator: Any, X: Any) -> tuple[Any, Any]:
    """Unwrap searches and pipelines; return the last estimator and its input."""
    while True:
        if isinstance(estimator, Pipeline):
            if len(estimator) > 1:
                X = estimator[:-1].transform(X)
            estimator = estimator[-1]
        elif isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        elif hasattr(estimator, "refit") and hasattr(estimator, "estimator"):
            check_is_fitted(estimator)
            raise TypeError(
                f"This {type(estimator).__name__} has no best_estimator_. Fit a search "
                "that is refitted, with refit=True."
            )
        else:
            return estimator, X


def _on_column(method: Any, values: Array) -> Array:
    """Apply a transformer's method to a copy of a 1-D array."""
    return np.array(method(np.array(values)[:, None]), float).reshape(len(values))


def _laws_and_limits(estimator: Any, X: Any) -> tuple[RowLaws, Any]:
    """Return the laws and any limits that censor y, both in the caller's units."""
    regressor, X = final_step(estimator, X)
    if isinstance(regressor, TransformedTargetRegressor):
        check_is_fitted(regressor)
        laws, limits = _laws_and_limits(regressor.regressor_, X)
        mapping = TargetMap.of(
            partial(_on_column, regressor.transformer_.transform),
            partial(_on_column, regressor.transformer_.inverse_transform),
            np.median(laws[:100].ppf([[0.01], [0.5], [0.99]]), axis=1),
        )
        if limits:
            ends = np.array(limits, float)
            limits = tuple(np.where(np.isinf(ends), ends, mapping.to_round_y(ends)))
        return TransformedRows(laws, mapping), limits
    if isinstance(regressor, type) or not hasattr(regressor, "predict_distribution"):
        raise TypeError(
            f"{type(regressor).__name__} predicts no law of y. Use a fitted "
            "SkewRegressor or SkewRegressorCV, alone or inside a pipeline, a search or "
            "a TransformedTargetRegressor."
        )
    laws, has_fit = (
        regressor.predict_distribution(X),
        isinstance(regressor, SkewEstimator),
    )
    return laws, fit_of(regressor).specification.limits if has_fit else None


def predict_distribution(estimator: Any, X: Any) -> RowLaws:
    """Return the law of y for each row, from a regressor inside other estimators.

    Parameters
    ----------
    estimator : fitted estimator
        A skewlearn regressor, inside any nesting of ``Pipeline``, a refitted search,
        ``FrozenEstimator`` and ``TransformedTargetRegressor``.
    X : array-like of shape (n_samples, n_features)
        The rows, as ``estimator.predict`` takes them.

    Returns
    -------
    laws
        A :class:`~skewlearn.distributions.PredictiveLaw`, or after a transform of y an
        object with the same methods. They work in the units of the y given to ``fit``.

    See Also
    --------
    skewlearn.model_selection.crps_scorer : Scores these laws.

    Notes
    -----
    A transform of y must be increasing. Probability that the regressor puts outside the
    transform's range goes to the nearest end: a negative square root counts as y = 0,
    and a ``QuantileTransformer`` keeps y within its training range.

    A transform can leave y with no mean. That holds for the log if the regressor's tail
    is Student's, which is the default, and for a ``PowerTransformer`` with a negative
    power. Then ``mean`` and ``var`` give NaN, and the upper ``tail_mean`` is infinite.
    To get a mean, fit :class:`SkewRegressorCV` to y itself. ``estimator.predict`` only
    inverts the transform at the regressor's prediction, which is not the mean of y.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.compose import TransformedTargetRegressor
    >>> from sklearn.datasets import load_diabetes
    >>> from skewlearn import SkewRegressor, predict_distribution
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = TransformedTargetRegressor(
    ...     SkewRegressor(), func=np.sqrt, inverse_func=np.square
    ... ).fit(X, y)
    >>> print(predict_distribution(model, X).sf(250).mean().round(1))
    0.1
    """
    return _laws_and_limits(estimator, X)[0]


class Forecasts(NamedTuple):
    """The predicted law, the response and the weight of each row that has weight."""

    laws: RowLaws
    y: Array
    weights: Array

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, sample_weight: Any) -> "Forecasts":
        """Predict the rows, and check their responses and weights."""
        X, y, given = computed_together(*row_for_row(X, y, sample_weight))
        laws, limits = _laws_and_limits(estimator, X)
        y = plain_if_exact(check_responses(y, DROP_OR_IMPUTE, limits))
        if y.shape not in ((len(laws),), (len(laws), 1)):
            raise ValueError(
                f"y has shape {y.shape}, but X has {len(laws)} rows. Pass one response "
                "for each."
            )
        if censored_rows(y, limits).size:
            raise ValueError(
                "This needs exact responses, but some are censored. Use log_density or "
                "log_likelihood_scorer, which allow for that."
            )
        weights = check_weights(1.0 if given is None else given, len(y))
        assert weights is not None
        kept = weights > 0
        return cls(laws[kept], np.ravel(y).astype(float)[kept], weights[kept])
