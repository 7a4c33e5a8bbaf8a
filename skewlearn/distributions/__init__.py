"""Skewed and heavy-tailed laws with given parameters."""

from ._bridge import _SciPyBridge as _SciPyBridge  # pickles name it here
from ._conditional import ConditionalLaw
from ._conditional_mixture import ConditionalMixture
from ._distance import DistanceLaw
from ._finite_mixture import FiniteMixture
from ._marginal import MarginalLaw
from ._named import SNI, SSMN, ModifiedSkewNormal, SkewNormal, SkewT
from ._slash_t import SkewSlashT
from ._symmetric import SkewSymmetric
from ._warp import Warp
from ._warped import WarpedConditional, WarpedLaw

__all__ = [
    "SNI",
    "SSMN",
    "ConditionalLaw",
    "ConditionalMixture",
    "DistanceLaw",
    "FiniteMixture",
    "MarginalLaw",
    "ModifiedSkewNormal",
    "SkewNormal",
    "SkewSlashT",
    "SkewSymmetric",
    "SkewT",
    "Warp",
    "WarpedConditional",
    "WarpedLaw",
]
