"""Choose a tail parameter or a family, by held-out scores, AIC or BIC."""

from .._estimators.density.estimators import SkewNormalDensity as _SkewNormalDensity
from .._persistence import public as _public
from ._compare import FamilyComparison, compare_families
from ._scorers import (
    InSample,
    crps_scorer,
    log_likelihood_scorer,
    neg_aic_scorer,
    neg_bic_scorer,
)

neg_crps_scorer = crps_scorer
_NormalDensity = _SkewNormalDensity  # pickles of format 1 refer to this name

__all__ = [
    "FamilyComparison",
    "InSample",
    "compare_families",
    "crps_scorer",
    "log_likelihood_scorer",
    "neg_aic_scorer",
    "neg_bic_scorer",
    "neg_crps_scorer",
]

# Pickles must name this module, not the private one that holds the definition.
for _name in __all__:
    _public(__name__)(globals()[_name])
