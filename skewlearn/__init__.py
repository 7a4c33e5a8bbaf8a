"""scikit-learn estimators for skewed and heavy-tailed data."""

from . import distributions, exceptions, inference, model_selection, plotting
from ._estimators.densities import (
    MSNDensity,
    SkewNormalDensity,
    SNIDensity,
    SSMNDensity,
)
from ._estimators.detector import SkewOutlierDetector
from ._estimators.discriminant import SkewDiscriminant
from ._estimators.discriminant_cv import SkewDiscriminantCV
from ._estimators.imputer import SkewImputer
from ._estimators.measurement import MeasurementErrorModel
from ._estimators.mixture import SkewMixture
from ._estimators.regressor import SkewRegressor

__version__ = "0.1.0"

__all__ = [
    "MSNDensity",
    "MeasurementErrorModel",
    "SNIDensity",
    "SSMNDensity",
    "SkewDiscriminant",
    "SkewDiscriminantCV",
    "SkewImputer",
    "SkewMixture",
    "SkewNormalDensity",
    "SkewOutlierDetector",
    "SkewRegressor",
    "distributions",
    "exceptions",
    "inference",
    "model_selection",
    "plotting",
]
