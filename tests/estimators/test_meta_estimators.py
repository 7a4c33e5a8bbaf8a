"""Every estimator inside the meta-estimators of scikit-learn that suit its kind."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import ensemble
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_iris
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skewlearn import (
    MeasurementErrorModel,
    MSNDensity,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
    SSMNDensity,
)
from skewlearn.inference import bootstrap, summary
from skewlearn.model_selection import (
    InSample,
    log_likelihood_scorer,
    neg_aic_scorer,
    neg_bic_scorer,
)

from ..laws import make_law
from ..sweeps import by_default

RNG = np.random.default_rng(0)
LABELS = np.arange(300) % 3
X = make_law("sni-t", 1).add_noise(0.3 * np.eye(3), 0, np.ones((3, 1))).rvs(300, 0)
CLASSES = X + 2.0 * np.eye(3)[LABELS]
RESPONSE = X @ [2.0, -1.0, 1.0] + make_law("sn", 1).rvs(300, 1)[:, 0]
COUNTS = RNG.integers(1, 4, 300)
IRIS, SPECIES = load_iris(return_X_y=True)
COMPOSITES = [SkewDiscriminant, SkewRegressor, MeasurementErrorModel, SkewMixture]
ESTIMATORS = [
    SkewNormalDensity(),
    MSNDensity(),
    SNIDensity(nu=5),
    SSMNDensity(nu=5),
    SkewDiscriminant(),
    SkewDiscriminant(pooled=False),
    SkewRegressor(),
    MeasurementErrorModel(),
    SkewMixture(n_components=2),
]


def asking(thing, routed):
    """Request the weights wherever an estimator or a scorer can use them."""
    for method in ("fit", "score") if routed else ():
        if hasattr(thing, f"set_{method}_request"):
            thing = getattr(thing, f"set_{method}_request")(sample_weight=True)
    return thing


def grid_of(estimator):
    nested = "density" in estimator.get_params()
    return {"density__penalty" if nested else "penalty": [1.0, 3.0]}


def searches(estimator, routed):
    scorers = {"bic": neg_bic_scorer, "held out": log_likelihood_scorer}
    scorers = {name: asking(scorer, routed) for name, scorer in scorers.items()}
    grid, options = grid_of(estimator), {"cv": 2, "error_score": "raise"}
    inner = GridSearchCV(estimator, grid, scoring=scorers["held out"], **options)
    return {
        "search": GridSearchCV(estimator, grid, **options),
        "multimetric": RandomizedSearchCV(
            estimator, grid, n_iter=2, scoring=scorers, refit="bic", **options
        ),
        "nested": GridSearchCV(inner, {"cv": [2]}, scoring=scorers["bic"], **options),
    }


def ensembles(estimator, routed):
    kind = "Classifier" if is_classifier(estimator) else "Regressor"
    linear = LogisticRegression() if is_classifier(estimator) else LinearRegression()
    members = [("skew", estimator), ("linear", asking(linear, routed))]
    arguments = {
        "Voting": (members, {"voting": "soft"} if is_classifier(estimator) else {}),
        "Bagging": (estimator, {"n_estimators": 3, "random_state": 0}),
        "AdaBoost": (estimator, {"n_estimators": 3, "random_state": 0}),
        "Stacking": (members, {"final_estimator": linear, "cv": 2}),
    }
    built = {
        name: getattr(ensemble, name + kind)(first, **options)
        for name, (first, options) in arguments.items()
    }
    if is_classifier(estimator):
        built["calibration"] = CalibratedClassifierCV(estimator, cv=2)
    return built


CASES = [
    (estimator, meta)
    for estimator in ESTIMATORS
    for build in (searches, ensembles)
    if build is searches or is_classifier(estimator) or is_regressor(estimator)
    for meta in build(estimator, False)
]


@by_default("routed-weighted-*-Voting", one_in=7)
@pytest.mark.parametrize(("estimator", "meta"), CASES, ids=str)
@pytest.mark.parametrize("weighted", [False, True], ids=["plain", "weighted"])
@pytest.mark.parametrize("routed", [False, True], ids=["unrouted", "routed"])
def test_meta_estimators(estimator, meta, weighted, routed):
    data = (CLASSES, LABELS) if is_classifier(estimator) else (X, RESPONSE)
    weights = {"sample_weight": COUNTS} if weighted else {}
    with sklearn.config_context(enable_metadata_routing=routed):
        estimator = asking(clone(estimator), routed)
        is_search = meta in searches(estimator, routed)
        model = (searches if is_search else ensembles)(estimator, routed)[meta]
        if meta == "AdaBoost" and routed and weighted:
            # scikit-learn's own boosting takes no routed weights, for any estimator.
            with pytest.raises(NotImplementedError, match="metadata routing"):
                model.fit(*data, **weights)
            return
        model = pickle.loads(pickle.dumps(model.fit(*data, **weights)))
    if is_search:
        assert np.isfinite(model.best_score_)
        while hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        direct = clone(model).fit(*data, **weights)
        assert model.log_likelihood_ == pytest.approx(direct.log_likelihood_)
    else:
        assert model.score(*data) > estimator.fit(*data).score(*data) - 0.05


def rows_with_weightless_outliers():
    rows = np.r_[make_law("sn", 1).rvs(200, 0), np.linspace(-60, 60, 20)[:, None]]
    return rows, np.r_[np.ones(200), np.zeros(20)]


def test_routed_weights_reach_the_scorer():
    rows, weights = rows_with_weightless_outliers()
    with sklearn.config_context(enable_metadata_routing=True):
        density, grid = asking(SNIDensity(), True), {"nu": [2, np.inf]}
        scorer = neg_bic_scorer.set_score_request(sample_weight=True)
        search = GridSearchCV(density, grid, scoring=scorer, cv=InSample(), n_jobs=2)
        assert search.fit(rows, sample_weight=weights).best_params_ == {"nu": np.inf}
        with pytest.raises(UnsetMetadataPassedError, match="neg_bic_scorer"):
            search.set_params(scoring=neg_bic_scorer).fit(rows, sample_weight=weights)
    with pytest.raises(RuntimeError, match="enable_metadata_routing"):
        neg_bic_scorer.set_score_request(sample_weight=True)


def test_several_scorers_take_weights_in_permutation_importance():
    model = SkewRegressor().fit(X, RESPONSE, COUNTS)
    scorers = {"bic": neg_bic_scorer, "aic": neg_aic_scorer}
    options = {"sample_weight": COUNTS, "random_state": 0, "n_repeats": 2}
    both = permutation_importance(model, X, RESPONSE, scoring=scorers, **options)
    one = permutation_importance(model, X, RESPONSE, scoring=neg_bic_scorer, **options)
    assert_allclose(both["bic"].importances, one.importances)
    assert one.importances_mean.argmax() == 0


def test_a_search_is_scored_by_its_best_estimator():
    pipeline = make_pipeline(StandardScaler(), SNIDensity())
    search = GridSearchCV(pipeline, {"snidensity__nu": [2, 8]}, cv=2)
    options = {"cv": 2, "return_estimator": True, "return_indices": True}
    result = cross_validate(search, X, scoring=log_likelihood_scorer, **options)
    pairs = zip(result["estimator"], result["indices"]["test"], strict=True)
    assert_allclose(result["test_score"], [fit.score(X[rows]) for fit, rows in pairs])


@pytest.mark.parametrize("composite", COMPOSITES)
def test_parameters_of_the_default_density_can_be_set(composite):
    model = composite().set_params(density__reg_covar=1e-3)
    assert repr(model.density) == "SkewNormalDensity(reg_covar=0.001)"
    assert composite().density is None
    model.set_params(density=None, density__tol=0.1)
    assert repr(model.density) == "SkewNormalDensity(tol=0.1)"
    model = composite()
    with pytest.raises(ValueError, match="Invalid parameter 'nu'"):
        model.set_params(density__nu=3)
    assert model.density is None


@by_default("likelihood-True", "fisher-False")
@pytest.mark.parametrize("pooled", [True, False])
@pytest.mark.parametrize("rule", ["likelihood", "fisher"])
def test_a_class_of_no_weight_keeps_its_label(pooled, rule):
    weights, kept = 1.0 * (SPECIES > 0), SPECIES > 0
    model = SkewDiscriminant(pooled=pooled, rule=rule)
    for meta in (
        ensemble.VotingClassifier([("skew", model)], voting="soft"),
        CalibratedClassifierCV(model, cv=3),
    ):
        meta.fit(IRIS, SPECIES, sample_weight=weights)
        assert meta.score(IRIS[kept], SPECIES[kept]) > 0.94
    model.fit(IRIS, SPECIES, weights)
    without = clone(model).fit(IRIS[kept], SPECIES[kept])
    assert_array_equal(model.classes_, [0, 1, 2])
    assert len(model.distributions_) == len(model.location_) == len(model.priors_) == 3
    expected = np.pad(without.predict_proba(IRIS), ((0, 0), (1, 0)))
    assert_allclose(model.predict_proba(IRIS), expected, atol=1e-9)
    with pytest.raises(ValueError, match="label 0"):
        model.aic(IRIS, SPECIES)
    for infer in (summary, lambda *data, **kw: bootstrap(*data, n_resamples=3, **kw)):
        found = infer(model, IRIS, SPECIES, sample_weight=weights)
        assert_allclose(
            found.to_frame(), infer(without, IRIS[kept], SPECIES[kept]).to_frame(), 1e-5
        )


@pytest.mark.parametrize("priors", [[0.2, 0.6, 0.2], [0.75, 0.25]])
def test_priors_may_list_a_class_of_no_weight_or_not(priors):
    model = SkewDiscriminant(priors=priors).fit(IRIS, SPECIES, SPECIES > 0)
    assert_allclose(model.priors_, [0, 0.75, 0.25])


@pytest.mark.parametrize("n_rows", [52, 102])
def test_bagging_with_a_class_of_two_rows(n_rows):
    rows, labels = IRIS[:n_rows], SPECIES[:n_rows]
    bagging = ensemble.BaggingClassifier(SkewDiscriminant(), 30, random_state=0)
    assert bagging.fit(rows, labels).score(rows, labels) == 1


def test_a_sparse_encoder_gets_its_remedy():
    pipeline = make_pipeline(OneHotEncoder(), SkewRegressor())
    with pytest.raises(TypeError, match="sparse_output=False"):
        pipeline.fit(LABELS[:, None], RESPONSE)
