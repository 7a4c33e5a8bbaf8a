"""Diagnostic plots, as scikit-learn's Display objects. They need matplotlib."""

from ._density import DensityDisplay
from ._discriminant import DiscriminantDisplay
from ._distances import MahalanobisPPDisplay, MahalanobisQQDisplay
from ._forecasts import PITDisplay, QuantileFanDisplay
from ._pairs import PairDisplay
from ._profile import ProfileLikelihoodDisplay

__all__ = [
    "DensityDisplay",
    "DiscriminantDisplay",
    "MahalanobisPPDisplay",
    "MahalanobisQQDisplay",
    "PITDisplay",
    "PairDisplay",
    "ProfileLikelihoodDisplay",
    "QuantileFanDisplay",
]
