"""Profile likelihoods against a general optimiser and R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.distributions import SkewNormal
from skewlearn.inference import profile_likelihood, summary

from ..laws import TAILS, every_law, make_density, make_law
from ..sweeps import by_default
from .checks import class_data, instrument_data, law_like, regression_data

DROP = stats.chi2.ppf(0.95, 1) / 2
ROWS = make_law("sni-t", 1).rvs(300, 0)


@by_default(one_in=3)
@every_law
def test_slant_profile_against_a_general_optimiser(name):
    X = make_law(name, 1).rvs(150, 0)
    fit = make_density(name, **TAILS.get(name.partition("-")[2], {})).fit(X)

    def height(alpha):
        def loss(v):
            named = {"location": v[:1], "scale_matrix": np.exp(v[1:, None])}
            law = law_like(fit.distribution_, named | {"alpha": np.array([alpha])})
            return -law.logpdf(X).sum()

        return -optimize.minimize(loss, [2.0, 0.5], method="Nelder-Mead").fun

    profile = profile_likelihood(fit, X, parameter="alpha", grid=[-1.0, 0.0, 4.0])
    assert_allclose(profile.log_likelihood, list(map(height, [-1, 0, 4])), atol=2e-3)
    lower = profile.confidence_intervals["alpha"][0]
    assert height(lower) == pytest.approx(profile.max_log_likelihood - DROP, abs=2e-3)


def test_slant_profile_of_two_columns_is_over_its_size():
    X = make_law("sn").rvs(200, 0)
    weights = np.arange(len(X)) % 3
    fit = SkewNormalDensity().fit(X, sample_weight=weights)

    def loss(v):
        root = np.array([[v[2], 0.0], [v[3], v[4]]])
        slope = np.linalg.solve(root.T, 2.0 * np.array([np.cos(v[5]), np.sin(v[5])]))
        law = SkewNormal(v[:2], root @ root.T, slope * np.hypot(*root.T))
        return -weights @ law.logpdf(X)

    profile = profile_likelihood(
        fit, X * [1e-8, 1.0], parameter="alpha", grid=[2.0], sample_weight=weights
    )
    expected = -optimize.minimize(loss, [1, -2, 1.4, 0.4, 0.9, 0]).fun
    jacobian = weights.sum() * np.log(1e8)
    assert profile.log_likelihood[0] - jacobian == pytest.approx(expected, abs=1e-3)


@by_default("*-data0", "*-data1", "*-data2")
@pytest.mark.parametrize(
    ("make", "data"),
    [
        (lambda density: density, (ROWS,)),
        (SkewRegressor, regression_data(size=200)),
        (SkewDiscriminant, class_data(dim=1, size=100)),
        (MeasurementErrorModel, (instrument_data("sni-t", 100),)),
    ],
)
def test_tail_interval_ends_where_the_test_rejects(make, data):
    held = make(SNIDensity(nu=10)).fit(*data)
    profile = profile_likelihood(held, *data, parameter="nu", grid=2)
    free = make(SNIDensity()).fit(*data)
    assert profile.estimates["nu"] == pytest.approx(free.nu_)
    for end in profile.confidence_intervals["nu"]:
        gap = free.log_likelihood_ - make(SNIDensity(nu=end)).fit(*data).log_likelihood_
        assert gap == pytest.approx(DROP, abs=2e-3)


def test_two_tail_parameters():
    X = make_law("sni-contaminated", 1).rvs(500, 0)
    fit = SNIDensity("contaminated").fit(X)
    grid = [0.1, 0.3], [0.1, 0.2, 0.5]
    profile = profile_likelihood(fit, X, parameter=("nu", "gamma"), grid=grid)
    expected = SNIDensity("contaminated", 0.3, 0.1).fit(X).log_likelihood_
    assert profile.log_likelihood.shape == (2, 3)
    assert profile.log_likelihood[1, 0] == pytest.approx(expected)
    lower, upper = profile.confidence_intervals["gamma"]
    assert lower < 0.15 < upper


def test_many_rows_give_the_wald_interval():
    X = make_law("sn", 1).rvs(100_000, 0)
    fit = SkewNormalDensity().fit(X)
    profile = profile_likelihood(fit, X, parameter="alpha", grid=9)
    wald = summary(fit, X).confidence_intervals["alpha"][0]
    assert_allclose(profile.confidence_intervals["alpha"], wald, atol=2e-3)
    assert 4 < np.ptp(profile.log_likelihood) < 7


def test_open_ends():
    X = -stats.halfnorm.ppf(np.linspace(0.01, 0.99, 60))[:, None]
    profile = profile_likelihood(SkewNormalDensity().fit(X), X, parameter="alpha")
    assert (
        profile.estimates["alpha"]
        == profile.confidence_intervals["alpha"][0]
        == -np.inf
    )
    assert (np.diff(profile.log_likelihood) < 0).all()
    X = make_law("sn", 1).ppf(np.linspace(0.005, 0.995, 200))[:, None]
    profile = profile_likelihood(SNIDensity().fit(X), X, parameter="nu", grid=5)
    assert profile.confidence_intervals["nu"][1] == np.inf
    assert "inf" in str(profile)


def test_glass_fibre_agrees_with_r(load_data):
    # profile(selm(strength ~ 1), "DP", "alpha", seq(-6, -0.5, len = 200), level = 0.95)
    X = load_data("glass_fibre")
    profile = profile_likelihood(SkewNormalDensity().fit(X), X, parameter="alpha")
    assert_allclose(
        profile.confidence_intervals["alpha"], [-4.66419, -1.26338], atol=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "gamma"}, "it has 'nu', 'alpha'"),
        ({"parameter": "nu", "grid": [-1.0, 2.0]}, "above 0"),
        ({"parameter": "nu", "grid": 1}, "grid must be"),
        ({"parameter": "alpha", "grid": [np.nan]}, "grid of alpha"),
        ({"parameter": "alpha", "grid": []}, "list of values"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        profile_likelihood(SNIDensity().fit(ROWS), ROWS, **options)
