"""scikit-learn estimators for skewed and heavy-tailed data."""

# The private classes here are default densities, which pickles name by this path.

from . import distributions, exceptions, inference, model_selection, plotting
from ._estimators.density.estimators import (
    MSNDensity,
    SkewNormalDensity,
    SNIDensity,
    SSMNDensity,
)
from ._estimators.detector.default_density import _ClusteredMixture as _ClusteredMixture
from ._estimators.detector.default_density import _TrimmedMixture as _TrimmedMixture
from ._estimators.detector.estimator import SkewOutlierDetector
from ._estimators.discriminant.estimator import SkewDiscriminant
from ._estimators.discriminant_cv.estimator import SkewDiscriminantCV
from ._estimators.imputer.default_density import _AveragedMixture as _AveragedMixture
from ._estimators.imputer.estimator import SkewImputer
from ._estimators.measurement_error import MeasurementErrorModel
from ._estimators.mixture.estimator import SkewMixture
from ._estimators.regressor.estimator import SkewRegressor
from ._estimators.regressor_cv.estimator import SkewRegressorCV
from ._input.records import censored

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
    "SkewRegressorCV",
    "censored",
    "distributions",
    "exceptions",
    "inference",
    "model_selection",
    "plotting",
]
