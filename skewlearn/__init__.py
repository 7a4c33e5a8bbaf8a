"""scikit-learn estimators for skewed and heavy-tailed data."""

from . import distributions, exceptions, inference, model_selection, plotting
from ._estimators.density.estimators import (
    MSNDensity,
    SkewNormalDensity,
    SNIDensity,
    SSMNDensity,
)
from ._estimators.density_cv.estimator import SkewDensityCV
from ._estimators.density_cv.mixture import _AveragedMixture
from ._estimators.detector.default_density import (
    _BinaryMixture,
    _ClusteredMixture,
    _TrimmedMixture,
)
from ._estimators.detector.estimator import SkewOutlierDetector
from ._estimators.discriminant.estimator import SkewDiscriminant
from ._estimators.discriminant_cv.estimator import SkewDiscriminantCV
from ._estimators.imputer.estimator import SkewImputer
from ._estimators.measurement_error import MeasurementErrorModel
from ._estimators.mixture.estimator import SkewMixture
from ._estimators.regressor.estimator import SkewRegressor
from ._estimators.regressor.forecasts import predict_distribution
from ._estimators.regressor_cv.estimator import SkewRegressorCV
from ._input.records import censored
from ._persistence import public as _public

__version__ = "0.1.0"

__all__ = [
    "MSNDensity",
    "MeasurementErrorModel",
    "SNIDensity",
    "SSMNDensity",
    "SkewDensityCV",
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
    "predict_distribution",
]

# Pickles must name this module, not the private one that holds the definition.
_DEFAULT_DENSITIES = (
    _AveragedMixture,
    _BinaryMixture,
    _ClusteredMixture,
    _TrimmedMixture,
)
for _definition in (*map(globals().get, __all__), *_DEFAULT_DENSITIES):
    if callable(_definition):
        _public(__name__)(_definition)
