"""Fits that hold the location, the scale matrix or α."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.datasets import load_wine

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
    inference,
)
from skewlearn.distributions import FiniteMixture, SkewT
from skewlearn.model_selection import compare_families

from ..inference.checks import (
    assert_inverts_hessian,
    class_data,
    law_like,
    regression_data,
)
from ..laws import every_law, make_density, make_law
from ..sweeps import by_default
from .test_missing import hide

NAMES = "location", "scale_matrix", "alpha"
CHOICES = [own for count in (1, 2, 3) for own in combinations(NAMES, count)]


def near(law, names):
    """Return values off the truth, where the likelihood has a slope against them."""
    values = law.location + 0.1, 1.2 * law.scale_matrix, 0.7 * law.alpha
    return {name: own for name, own in zip(NAMES, values, strict=True) if name in names}


def check_fit(fit, fixed, X, y=None):
    for name, value in fixed.items():
        assert np.all(getattr(fit, name + "_") == value)
    assert fit.converged_
    assert fit.aic(X, y) == pytest.approx(2 * (fit.n_parameters_ - fit.log_likelihood_))
    result = inference.summary(fit, X, y)
    assert not any(name.startswith(tuple(fixed)) for name in result.parameter_names)
    return result


@by_default(one_in=4)
@every_law
@pytest.mark.parametrize("names", CHOICES[:3], ids="-".join)
def test_the_fit_is_a_maximum_with_the_right_errors(name, names):
    law = make_law(name)
    X, fixed = law.rvs(800, 0), near(law, names)
    fit = make_density(name, fixed=fixed).fit(X)
    result = check_fit(fit, fixed, X)
    count = assert_inverts_hessian(
        result, lambda named: law_like(law, named).logpdf(X).sum()
    )
    assert count == fit.n_parameters_


@by_default(one_in=3)
@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.parametrize("names", CHOICES, ids="-".join)
def test_every_combination(names, dim):
    law = make_law("sni-t", dim)
    X, fixed = law.rvs(600, 0), near(law, names)
    fit, free = SNIDensity(fixed=fixed).fit(X), SNIDensity().fit(X)
    result = check_fit(fit, fixed, X)
    count = assert_inverts_hessian(
        result, lambda named: law_like(law, named).logpdf(X).sum()
    )
    test = inference.likelihood_ratio_test(fit, free, X)
    assert test.df == free.n_parameters_ - count
    assert test.statistic == pytest.approx(
        2 * (free.log_likelihood_ - fit.log_likelihood_)
    )
    expected = inference.summary(fit, X, information="expected")
    assert_allclose(expected.standard_errors["nu"], result.standard_errors["nu"], 0.3)


@pytest.mark.parametrize(
    ("fixed", "held"),
    [
        ({"alpha": -2}, {"fa": -2}),
        ({"location": 0}, {"floc": 0}),
        ({"scale_matrix": 9}, {"fscale": 3}),
    ],
)
def test_one_column_is_fitted_as_by_scipy(fixed, held):
    x = make_law("sn", 1, [1.5]).rvs(300, 0) - 1
    fit = SkewNormalDensity(fixed=fixed).fit(x)
    theirs = stats.skewnorm.logpdf(x, *stats.skewnorm.fit(x, **held)).sum()
    assert fit.log_likelihood_ == pytest.approx(theirs, abs=1e-4)


def test_a_law_with_nothing_free_is_scored_and_tested():
    law = make_law("sn")
    X = law.rvs(300, 0)
    fit = SkewNormalDensity(fixed={name: getattr(law, name) for name in NAMES}).fit(X)
    assert (fit.distribution_, fit.n_parameters_) == (law, 0)
    assert fit.log_likelihood_ == pytest.approx(law.logpdf(X).sum())
    assert inference.summary(fit, X).parameter_names == []
    assert inference.likelihood_ratio_test(fit, SkewNormalDensity().fit(X), X).df == 7


def test_the_multivariate_t_is_that_of_sn():
    # mst.mple(y = cbind(ash, alcalinity_of_ash, magnesium), symmetr = TRUE)
    fit = SNIDensity(fixed={"alpha": 0}).fit(load_wine().data[:, 2:5])
    omega = [0.05750627, 0.27596523, 1.03027773, 8.69586435, -5.76224352, 146.865044]
    assert_allclose(fit.location_, [2.36409555, 19.50194152, 98.30790659], rtol=1e-5)
    assert_allclose(fit.scale_matrix_[np.triu_indices(3)], omega, rtol=1e-4)
    assert fit.nu_ == pytest.approx(7.99368914, rel=1e-4)
    assert fit.log_likelihood_ == pytest.approx(-1167.10926772, abs=1e-6)


@pytest.mark.parametrize("names", CHOICES[:4], ids="-".join)
def test_regressions_hold_them(names):
    law, (X, y) = make_law("sni-t"), regression_data(dim=2)
    fit = SkewRegressor(SNIDensity(fixed=near(law, names))).fit(X, y)
    count = assert_inverts_hessian(
        check_fit(fit, near(law, names), X, y),
        lambda named: law_like(law, named).logpdf(y - X @ named["coef"].T).sum(),
        ignore=("intercept",),
    )
    assert count == fit.n_parameters_


@pytest.mark.parametrize("names", CHOICES[:3], ids="-".join)
def test_mixtures_hold_them_in_every_component(names):
    law = make_law("sn")
    other = (
        law.affine(-3 * np.eye(2), 4 * law.location)
        if "location" in names
        else law.affine(np.eye(2), 7)
    )
    X, fixed = FiniteMixture([0.4, 0.6], [law, other]).rvs(1500, 0), near(law, names)
    fit = SkewMixture(SkewNormalDensity(fixed=fixed), 2).fit(X)

    def log_likelihood(named):
        parts = [law_like(law, named, index=k) for k in range(2)]
        return np.log(named["weights"] @ [part.pdf(X) for part in parts]).sum()

    assert (
        assert_inverts_hessian(check_fit(fit, fixed, X), log_likelihood)
        == fit.n_parameters_
    )


@pytest.mark.parametrize("pooled", [True, False])
def test_classes_and_holes(pooled):
    (X, y), fixed = class_data(), near(make_law("sni-t"), ["alpha"])
    fit = SkewDiscriminant(SNIDensity(fixed=fixed), pooled).fit(hide(X), y)
    assert np.isfinite(check_fit(fit, fixed, hide(X), y).covariance).all()


def test_a_remote_location_and_a_flat_table():
    X = make_law("sn").rvs(200, 0)
    fit = SkewNormalDensity(fixed={"location": [1e4, -3.0], "alpha": 0}).fit(X)
    offsets = X - fit.location_
    assert_allclose(fit.scale_matrix_, offsets.T @ offsets / 200)
    fixed = {"scale_matrix": np.eye(2), "alpha": 0}
    fit = SkewNormalDensity(fixed=fixed).fit(X[:, [0, 0]])
    assert_allclose(fit.location_, X[:, 0].mean())


def test_a_profile_keeps_what_is_fixed():
    law = make_law("sni-t")
    X, fixed = law.rvs(400, 0), near(law, ["scale_matrix"])
    fit = SNIDensity(nu=5, fixed=fixed).fit(X)
    profile = inference.profile_likelihood(fit, X, parameter="alpha", grid=[1.5])
    root, scales = (
        np.linalg.cholesky(fit.scale_matrix_),
        fit.scale_matrix_.diagonal() ** 0.5,
    )

    def loss(x):
        alpha = 1.5 * scales * np.linalg.solve(root.T, [np.cos(x[2]), np.sin(x[2])])
        return -SkewT(x[:2], fit.scale_matrix_, alpha, 5).logpdf(X).sum()

    best = optimize.minimize(loss, [*fit.location_, 0.0])
    assert profile.log_likelihood[0] == pytest.approx(-best.fun, abs=1e-4)


def test_the_boundary_policy_holds_with_a_fixed_scale():
    X = np.abs(np.random.default_rng(0).normal(size=(40, 2))) * [1, 0] + make_law(
        "sn"
    ).rvs(40, 0) * [0, 1]
    fit = SkewNormalDensity(fixed={"scale_matrix": np.eye(2)}).fit(X)
    assert fit.boundary_ and fit.converged_ and fit.distribution_.alpha_star < 50
    assert_array_equal(fit.scale_matrix_, np.eye(2))


def test_a_comparison_can_show_that_skewness_is_not_needed():
    ranking = compare_families(SkewT(0, 1, 0, 3).rvs(1000, 0), symmetric=True)
    assert len(ranking) == 14 and ranking.rows[0]["model"].startswith("symmetric")


def test_models_that_hold_other_values_are_not_nested():
    X = make_law("sni-t", 1).rvs(200, 0)
    null = SNIDensity(nu=5, fixed={"location": 1}).fit(X)
    for fixed in ({"location": 0.9}, {"alpha": 3}):
        with pytest.raises(ValueError, match="not nested"):
            inference.likelihood_ratio_test(null, SNIDensity(fixed=fixed).fit(X), X)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (SNIDensity(fixed=0), "fixed must be"),
        (SNIDensity(fixed={"nu": 3}), "nu="),
        (SNIDensity(fixed={"alpha": "0"}), "real numbers"),
        (SNIDensity(fixed={"alpha": np.nan}), "finite"),
        (SNIDensity(fixed={"location": [0, 0, 0]}), r"shape \(2,\)"),
        (SNIDensity(fixed={"scale_matrix": 1}), r"shape \(2, 2\)"),
        (SNIDensity(fixed={"scale_matrix": -np.eye(2)}), "positive definite"),
        (SNIDensity(fixed={"scale_matrix": np.eye(2)}, warp=True), "warp=False"),
        (SkewDiscriminant(SNIDensity(fixed={"location": 0})), "pooled=False"),
        (SkewDiscriminantCV(SNIDensity(fixed={"alpha": 1})), "Use SkewDiscriminant"),
        (MeasurementErrorModel(SNIDensity(fixed={"location": 0})), "instruments"),
        (SkewRegressor(SNIDensity(fixed={"location": 1}), False), "fit_intercept"),
    ],
)
def test_faults_are_named(model, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(make_law("sn").rvs(50, 0), np.arange(50) % 2)


@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_a_fixed_location_passes_through_the_warp(name):
    u = np.random.default_rng(24).uniform(0, 3, (400, 1))
    y = np.sinh(u[:, 0] + 0.1 * np.random.default_rng(25).normal(size=400))
    density = make_density(name, warp=True, fixed={"alpha": 0})
    held = SkewRegressor(density, fit_intercept=False).fit(u, y)
    assert held.warp_.bent.all()
    assert_allclose(held.predict_quantiles([[0]], 0.5), 0, atol=1e-8)
    assert_allclose(held.predict_quantiles([[1], [2]], 0.5), np.sinh([1, 2]), rtol=0.05)
    density.set_params(fixed={"alpha": 0, "location": 2}).fit(y[:, None])
    assert density.distribution_.ppf(0.5) == pytest.approx(2)
