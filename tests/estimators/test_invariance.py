"""Counts equal copies, and row order, units and origin do not matter."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_iris, load_wine
from sklearn.ensemble import AdaBoostClassifier

from skewlearn import SkewDiscriminant, SkewMixture, SkewNormalDensity, inference
from skewlearn.distributions import FiniteMixture, SkewNormal
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.model_selection import compare_families

from ..laws import NAMES, SNI_NAMES, make_density, make_law
from ..sweeps import by_default
from .awkward import MODELS

WINE, CULTIVAR = load_wine(return_X_y=True)
CASES = [
    (model, name)
    for model in MODELS
    for name in (SNI_NAMES if model == "measurement" else NAMES)
]


def draw(seed):
    """Return three real columns, with their ties, and classes and counts."""
    rng = np.random.default_rng(seed)
    X = WINE[:130, rng.choice(13, 3, replace=False)]
    return rng, X, CULTIVAR[:130], rng.integers(0, 4, 130)


def fit(model, name, X, labels, weights=None):
    """Return what a fit says of its own search, and its log-likelihood."""
    data = (X[:, 1:], X[:, 0]) if model == "regressor" else (X, labels)
    estimator = MODELS[model](make_density(name)).fit(*data, sample_weight=weights)
    return estimator.penalty_, len(estimator.notes_), estimator.log_likelihood_


@by_default(
    "density-sn*",
    "mixture-sn",
    "measurement-sn",
    "pooled-ssmn-slash",
    "unpooled-ssmn-t",
    "regressor-msn",
)
# Real columns have ties, and need not be instruments. Other tests hold those warnings.
@pytest.mark.filterwarnings("ignore::skewlearn.exceptions.DegenerateDataWarning")
@pytest.mark.filterwarnings("ignore::skewlearn.exceptions.BoundaryWarning")
@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_the_fit_depends_on_the_counted_rows_alone(case):
    rng, X, y, counts = draw(CASES.index(case))
    expected = fit(*case, X, y, counts)
    order = rng.permutation(counts.sum())
    copies, labels = X.repeat(counts, 0)[order], y.repeat(counts)[order]
    assert_allclose(fit(*case, copies, labels), expected, atol=1e-6)

    units = 10.0 ** rng.uniform(-8, 8, 3)
    *search, moved = fit(*case, (X + rng.normal(0, 1e3, 3)) * units, y, counts)
    jacobian = counts.sum() * np.log(units[: 1 if case[0] == "regressor" else 3]).sum()
    assert_allclose([*search, moved + jacobian], expected, atol=2e-3)

    *search, total = fit(*case, X, y)
    assert_allclose(fit(*case, X, y, 1 / 130), [*search, total / 130], atol=1e-5)


def test_copies_of_iris_reach_the_optimum_of_r():
    X = load_iris().data
    counts = np.random.default_rng(16).integers(0, 4, 150)
    for rows, weights in ((X.repeat(counts, 0), None), (X, counts)):
        model = SkewNormalDensity().fit(rows, sample_weight=weights)
        assert model.log_likelihood_ == pytest.approx(-520.3508, abs=1e-3)


def test_a_small_component_given_as_counts():
    law = FiniteMixture([0.96, 0.04], [SkewNormal(0, 4, 2), SkewNormal(12, 1, 1)])
    X = (2 * law.rvs(3000, 0)).round() / 2
    values, counts = np.unique(X, return_counts=True)
    for rows, weights in ((X, None), (values[:, None], counts)):
        model = SkewMixture(n_components=2).fit(rows, sample_weight=weights)
        assert model.log_likelihood_ == pytest.approx(-5658.85, abs=0.01)


@pytest.mark.parametrize("model", ["density", "regressor", "mixture"])
def test_counts_equal_copies_where_the_search_takes_a_sample(model):
    rng = np.random.default_rng(0)
    X = rng.gamma(3, size=(15_000, 2)) + 9 * (rng.random((15_000, 1)) < 0.3)
    y, counts = np.zeros(len(X)), rng.integers(0, 4, len(X))
    copies = rng.permutation(X.repeat(counts, 0))
    assert_allclose(
        fit(model, "sn", copies, None), fit(model, "sn", X, y, counts), atol=1e-3
    )


def test_boosting_weights_keep_the_skewness():
    y = np.arange(400) % 2
    X = np.random.default_rng(0).exponential(size=(400, 1)) + 0.7 * y[:, None]
    boosted = AdaBoostClassifier(SkewDiscriminant(), n_estimators=1).fit(X, y)
    plain = SkewDiscriminant().fit(X, y)
    assert_allclose(boosted.estimators_[0].alpha_, plain.alpha_, rtol=1e-3)
    assert boosted.score(X, y) == plain.score(X, y) > 0.7


def test_criteria_do_not_take_shares_for_one_row():
    X, shares = WINE[:, [4]], np.full(len(WINE), 1 / len(WINE))
    plain, weighted = (
        compare_families(X, "aic", sample_weight=w) for w in (None, shares)
    )
    assert_allclose(weighted.to_frame()["aic"], plain.to_frame()["aic"])
    with pytest.warns(DegenerateDataWarning, match="add up to 1"):
        plain.best_estimator.bic(X, sample_weight=shares)


@cache
def inferred(name, unit=1.0, origin=0.0):
    X = make_law(name).rvs(300, 0) * unit + origin
    fit = make_density(name).fit(X)
    profile = inference.profile_likelihood(fit, X, parameter="alpha", grid=2)
    return (
        *profile.confidence_intervals["alpha"],
        *inference.bootstrap(fit, X, n_resamples=5).standard_errors["alpha"],
        *inference.outlier_scores(fit, X[:3], by="density").pvalues,
        *inference.outlier_scores(fit, X[:3]).weights,
    )


@by_default("*-sn")
@pytest.mark.parametrize("name", ["sn", "sni-t", "ssmn-contaminated"])
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0.0), (1e60, 0.0), (1.0, 1e7)])
def test_inference_is_free_of_units(name, unit, origin):
    assert_allclose(inferred(name, unit, origin), inferred(name), rtol=3e-3)
