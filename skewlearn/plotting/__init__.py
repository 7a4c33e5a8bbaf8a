"""Diagnostic plots, as scikit-learn's Display objects. They need matplotlib."""

from .._persistence import public as _public
from ._density import DensityDisplay
from ._discriminant import DiscriminantDisplay
from ._distances import MahalanobisPPDisplay, MahalanobisQQDisplay
from ._draws import DrawsDisplay
from ._explanation import ExplanationDisplay
from ._forecasts import PITDisplay, QuantileFanDisplay
from ._pairs import PairDisplay
from ._profile import ProfileLikelihoodDisplay

__all__ = [
    "DensityDisplay",
    "DiscriminantDisplay",
    "DrawsDisplay",
    "ExplanationDisplay",
    "MahalanobisPPDisplay",
    "MahalanobisQQDisplay",
    "PITDisplay",
    "PairDisplay",
    "ProfileLikelihoodDisplay",
    "QuantileFanDisplay",
]

# Pickles must name this module, not the private one that holds the definition.
for _name in __all__:
    _public(__name__)(globals()[_name])
