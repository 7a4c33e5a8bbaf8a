"""Choose a tail parameter or a family, by held-out scores, AIC or BIC."""

from ._compare import FamilyComparison, compare_families
from ._normal import _NormalDensity as _NormalDensity  # pickles name it here
from ._scorers import (
    InSample,
    log_likelihood_scorer,
    neg_aic_scorer,
    neg_bic_scorer,
    neg_crps_scorer,
)

__all__ = [
    "FamilyComparison",
    "InSample",
    "compare_families",
    "log_likelihood_scorer",
    "neg_aic_scorer",
    "neg_bic_scorer",
    "neg_crps_scorer",
]
