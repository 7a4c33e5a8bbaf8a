"""scikit-learn's own checks, for every estimator and family."""

import pytest
from sklearn.linear_model import LinearRegression
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    check_get_feature_names_out_error,
    check_set_output_transform_pandas,
    check_transformer_get_feature_names_out,
    parametrize_with_checks,
)

from skewlearn import (
    MeasurementErrorModel,
    SkewDensityCV,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SkewOutlierDetector,
    SkewRegressor,
    SkewRegressorCV,
    SNIDensity,
)

from ..laws import NAMES, make_density
from ..sweeps import by_default

# The checks fit rank-deficient tables, two instruments and pure noise; saying so is
# the right answer. Any other warning, a ConvergenceWarning included, is an error.
pytestmark = [
    pytest.mark.filterwarnings(f"ignore::skewlearn.exceptions.{category}")
    for category in (
        "DegenerateDataWarning",
        "BoundaryWarning",
        "UndefinedMomentWarning",
    )
]

MODELS = [SkewDiscriminant, SkewRegressor, MeasurementErrorModel, SkewMixture]
ESTIMATORS = [
    *map(make_density, NAMES),
    *(model() for model in MODELS),
    *(model(SNIDensity()) for model in (SkewDiscriminant, SkewRegressor, SkewMixture)),
    SkewDiscriminant(pooled=False),
    SkewDiscriminantCV(),
    SNIDensity(shrinkage="auto", warp=True),
    SkewRegressor(SNIDensity(shrinkage=0.1, warp=True)),
    SkewDiscriminant(rule="fisher"),
    SkewMixture(n_components=2),
    SkewImputer(),
    SkewOutlierDetector(),
    SkewRegressor(scale_features=[0], skewness_features=[0]),
    SkewRegressorCV(cv=2),
    MeasurementErrorModel(SNIDensity()),
    SkewDiscriminant(SNIDensity(shrinkage="auto", warp=True), pooled=0.3),
    SkewMixture(SkewNormalDensity(shrinkage="auto", warp=True), "auto"),
    SkewRegressorCV(),
    SkewRegressorCV(LinearRegression()),
    SkewDensityCV(),
]


# scikit-learn 1.6 passes a generator, which pytest deprecates.
CHECKS = parametrize_with_checks(ESTIMATORS)


# Every check runs on one configuration of each class. The other configurations get a
# rotating sample of the checks.
@by_default(
    "*Density()-*",
    "SkewDensityCV()-*",
    "SkewDiscriminant()-*",
    "SkewDiscriminantCV()-*",
    "SkewRegressor()-*",
    "SkewRegressorCV(estimator=*",
    "MeasurementErrorModel()-*",
    "SkewMixture()-*",
    "SkewImputer()-*",
    "SkewOutlierDetector()-*",
    one_in=17,
)
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "model",
    [
        SNIDensity,
        SkewDensityCV,
        SkewDiscriminantCV,
        SkewImputer,
        SkewOutlierDetector,
        SkewRegressorCV,
        *MODELS,
    ],
)
def test_column_names_are_checked(model):
    check_dataframe_column_names_consistency(model.__name__, model())


@by_default("model0-check_*names_out*", "model1-*")
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        check_get_feature_names_out_error,
        check_set_output_transform_pandas,
        check_transformer_get_feature_names_out,
    ],
)
@pytest.mark.parametrize("model", [MeasurementErrorModel(), SkewImputer(SNIDensity())])
def test_transformer_output(check, model):
    check(type(model).__name__, model)
