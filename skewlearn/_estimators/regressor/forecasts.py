"""A regressor's predicted laws and the true responses, for scorers and plots."""

from typing import Any, NamedTuple

import numpy as np

from ..._input.censoring import censored_rows
from ..._input.dask_arrays import computed_together, row_for_row
from ..._input.records import plain_if_exact
from ..._input.schema.numbers import DROP_OR_IMPUTE
from ..._input.targets import check_responses
from ..._input.weights import check_weights
from ..._typing import Array
from ...distributions import PredictiveLaw
from ..base import SkewEstimator
from ..fit import fit_of


def predicted_laws(regressor: Any, X: Any) -> PredictiveLaw:
    """Return the law of each row, or refuse an estimator that has none."""
    if not hasattr(regressor, "predict_distribution"):
        raise TypeError(
            f"{type(regressor).__name__} predicts no law of y. Use SkewRegressor or "
            "SkewRegressorCV, or a pipeline or a search that ends in one."
        )
    return regressor.predict_distribution(X)


class Forecasts(NamedTuple):
    """The predicted law, the response and the weight of each row that has weight."""

    laws: PredictiveLaw
    y: Array
    weights: Array

    @classmethod
    def of(cls, regressor: Any, X: Any, y: Any, sample_weight: Any) -> "Forecasts":
        """Predict the rows, and check their responses and weights."""
        X, y, given = computed_together(*row_for_row(X, y, sample_weight))
        laws, limits = predicted_laws(regressor, X), None
        if isinstance(regressor, SkewEstimator):
            limits = fit_of(regressor).specification.limits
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
