"""Skewed and heavy-tailed laws with given parameters."""

from .._persistence import public as _public
from ._derived.categorical import CategoricalLaw
from ._derived.column import ColumnLaw
from ._derived.conditional import ConditionalLaw
from ._derived.conditional_mixture import ConditionalMixture
from ._derived.distance import DistanceLaw
from ._derived.finite_mixture import FiniteMixture
from ._derived.marginal import MarginalLaw
from ._derived.predictive import PredictiveLaw
from ._derived.warp import Warp
from ._derived.warped import WarpedConditional, WarpedLaw
from ._nine_laws import SNI, SSMN, ModifiedSkewNormal, SkewNormal, SkewT
from ._scipy_bridge import _SciPyBridge as _SciPyBridge  # pickles name it here
from ._skew_slash_t import SkewSlashT
from ._skew_symmetric import SkewSymmetric

__all__ = [
    "SNI",
    "SSMN",
    "CategoricalLaw",
    "ColumnLaw",
    "ConditionalLaw",
    "ConditionalMixture",
    "DistanceLaw",
    "FiniteMixture",
    "MarginalLaw",
    "ModifiedSkewNormal",
    "PredictiveLaw",
    "SkewNormal",
    "SkewSlashT",
    "SkewSymmetric",
    "SkewT",
    "Warp",
    "WarpedConditional",
    "WarpedLaw",
]

# Pickles must name this module, not the private one that holds the definition.
for _name in [*__all__, "_SciPyBridge"]:
    _public(__name__)(globals()[_name])
