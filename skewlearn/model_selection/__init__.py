"""Choose a tail parameter or a family, by held-out scores, AIC or BIC."""

from .._estimators.density.estimators import SkewNormalDensity as _SkewNormalDensity
from ._compare import FamilyComparison, compare_families
from ._scorers import (
    InSample,
    log_likelihood_scorer,
    neg_aic_scorer,
    neg_bic_scorer,
    neg_crps_scorer,
)

_NormalDensity = _SkewNormalDensity  # the name that format 1 stored

__all__ = [
    "FamilyComparison",
    "InSample",
    "compare_families",
    "log_likelihood_scorer",
    "neg_aic_scorer",
    "neg_bic_scorer",
    "neg_crps_scorer",
]
