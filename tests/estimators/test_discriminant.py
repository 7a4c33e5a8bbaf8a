import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from sklearn.datasets import load_iris

from skewlearn import SkewDiscriminant, SkewMixture, SkewNormalDensity, SNIDensity
from skewlearn.exceptions import DegenerateDataWarning, UndefinedMomentWarning

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

IRIS, SPECIES = load_iris(return_X_y=True)
SHIFTS = np.array([[0.0, 0.0], [2.0, 1.0], [-1.0, 3.0]])
pooled_or_not = pytest.mark.parametrize("pooled", [True, False])


def classes(name, n_rows):
    y = np.arange(n_rows) % 3
    return make_law(name).rvs(n_rows, 0) + SHIFTS[y], y


@by_default(one_in=3)
@every_law
def test_pooled_fit_recovers_the_model(name):
    X, y = classes(name, 15_000)
    law, model = make_law(name), SkewDiscriminant(make_density(name)).fit(X, y)
    assert_allclose(model.location_, law.location + SHIFTS, atol=0.12)
    assert_allclose(model.alpha_, law.alpha, atol=0.4)
    own = sum(law.logpdf(X[y == k]).sum() for k, law in enumerate(model.distributions_))
    assert model.log_likelihood_ == pytest.approx(own, abs=1e-5)
    assert model.aic(X, y) == pytest.approx(2 * (model.n_parameters_ - own))


@by_default(one_in=4)
@every_law
@pooled_or_not
def test_probabilities_are_bayes_rule_and_finite_far_away(name, pooled):
    X, y = classes(name, 450)
    priors = [0.2, 0.3, 0.5]
    model = SkewDiscriminant(make_density(name), pooled, priors=priors).fit(X, y)
    joint = np.column_stack([law.logpdf(X) for law in model.distributions_])
    assert_allclose(
        model.predict_proba(X), special.softmax(joint + np.log(priors), axis=1)
    )
    far = np.concatenate([X[:20] * 10.0**power for power in (3, 9, 30, 200, 305)])
    assert np.isfinite(model.predict_log_proba(far)).all()
    assert_allclose(model.predict_proba(far).sum(axis=1), 1)


def test_unpooled_fit_is_a_density_for_each_class():
    X, y = classes("sni-t", 600)
    model = SkewDiscriminant(SNIDensity(), pooled=False).fit(X, y)
    for k, density in enumerate(model.densities_):
        assert density.distribution_ == SNIDensity().fit(X[y == k]).distribution_
    assert model.scale_matrix_.shape == (3, 2, 2)


def test_fisher_rule_is_equation_21():
    X, y = classes("sn", 600)
    X, y = X[y < 2], y[y < 2]
    model = SkewDiscriminant(rule="fisher", priors=[0.7, 0.3]).fit(X, y)
    scale_matrix, (first, second) = model.scale_matrix_, model.location_
    eta = model.alpha_ / np.sqrt(scale_matrix.diagonal())
    shift = (
        np.sqrt(2 / np.pi) * scale_matrix @ eta / np.sqrt(1 + eta @ scale_matrix @ eta)
    )
    direction = np.linalg.solve(scale_matrix - np.outer(shift, shift), first - second)
    expected = (X - (first + second) / 2 - shift) @ direction + np.log(0.7 / 0.3)
    assert_allclose(-model.decision_function(X), expected, atol=1e-9)


def test_fisher_rule_says_when_there_is_no_covariance():
    X, y = classes("sni-t", 300)
    model = SkewDiscriminant(SNIDensity(nu=1.5), rule="fisher").fit(X, y)
    with pytest.warns(UndefinedMomentWarning, match="no finite covariance"):
        assert model.score(X, y) > 0.7


@pooled_or_not
def test_units_do_not_matter(pooled):
    plain, small = (
        SkewDiscriminant(pooled=pooled).fit(X, SPECIES) for X in (IRIS, IRIS / 100)
    )
    assert_allclose(
        small.predict_proba(IRIS / 100), plain.predict_proba(IRIS), atol=1e-4
    )


@pooled_or_not
def test_weights_repeat_rows(pooled):
    X, y = classes("sn", 600)
    weights = np.random.default_rng(0).integers(0, 3, 600) * (y > 0)
    weighted = SkewDiscriminant(pooled=pooled).fit(X, y, weights)
    repeated = SkewDiscriminant(pooled=pooled).fit(
        X.repeat(weights, 0), y.repeat(weights)
    )
    assert_array_equal(weighted.classes_, [0, 1, 2])
    assert_allclose(
        weighted.predict_proba(X)[:, 1:], repeated.predict_proba(X), atol=1e-5
    )


def test_tiny_class_is_named():
    labels = np.array(["a", "b", "rare"])[SPECIES[:103]]
    with pytest.warns(DegenerateDataWarning, match="class 'rare'"):
        model = SkewDiscriminant(pooled=False).fit(IRIS[:103], labels)
    assert_array_equal(model.predict(IRIS[:103]), labels)


def test_column_constant_within_a_class():
    X = IRIS.copy()
    X[SPECIES == 1, 2] = 4.0
    with pytest.warns(DegenerateDataWarning, match="class 1.*constant column 2"):
        assert SkewDiscriminant(pooled=False).fit(X, SPECIES).score(X, SPECIES) > 0.97


def test_rare_class_in_many_rows():
    X, y = classes("sni-t", 30_000)
    y[:2], X[:2] = 3, X[:2] + 50
    for density in (SkewNormalDensity(), SNIDensity()):
        model = SkewDiscriminant(density).fit(X, y)
        assert_allclose(model.location_[3], X[:2].mean(axis=0), atol=4)


def test_classes_may_be_mixtures():
    y = np.arange(800) % 2
    corners = np.array([[0, 0], [9, 0], [9, 9], [0, 9]])[np.arange(800) % 4]
    X = make_law("sn").rvs(800, 0) + corners
    assert (
        SkewDiscriminant(SkewMixture(n_components=2), pooled=False)
        .fit(X, y)
        .score(X, y)
        > 0.99
    )


@pooled_or_not
def test_warm_start_resumes(pooled):
    X, y = classes("sn", 900)
    model = SkewDiscriminant(SkewNormalDensity(warm_start=True), pooled).fit(X, y)
    first = model.log_likelihood_
    assert model.fit(X, y).n_iter_ == 1
    assert model.log_likelihood_ == pytest.approx(first)
