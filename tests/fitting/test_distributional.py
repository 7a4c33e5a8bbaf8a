"""Regressions whose scale and skewness vary by row."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skewlearn import SkewNormalDensity, SkewRegressor, SNIDensity, censored
from skewlearn._fitting.data.views import Sample
from skewlearn._fitting.likelihoods.distributional import (
    Coefficients,
    DistributionalLikelihood,
    Regularisation,
)
from skewlearn._fitting.likelihoods.tail import FreeTail
from skewlearn._fitting.solve.penalty import Penalty
from skewlearn.distributions import PredictiveLaw
from skewlearn.exceptions import BoundaryWarning, DegenerateDataWarning
from skewlearn.inference import (
    bootstrap,
    likelihood_ratio_test,
    outlier_scores,
    stochastic_frontier,
    summary,
)
from skewlearn.plotting import MahalanobisQQDisplay

from ..inference.checks import assert_inverts_hessian, law_like
from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

CENTRE = np.array([10, 0])
BOTH = {"scale_features": [0], "skewness_features": [1]}


def simulate(name="sni-t", size=600, seed=0, alpha=(2.0, 1.0)):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(size, 2))
    parameters = X @ [2, -1], np.exp(0.5 * X[:, 0]), alpha[0] + alpha[1] * X[:, 1]
    return X + CENTRE, PredictiveLaw(make_law(name, 1), *parameters).rvs(None, rng)


def skew_t_likelihood(v, X, y):
    """Azzalini and Capitanio's density, by SciPy alone."""
    x, nu = X - CENTRE, np.exp(v[7])
    log_scale, alpha = v[3] + v[4] * x[:, 0], v[5] + v[6] * x[:, 1]
    z = (y - v[0] - x @ v[1:3]) / np.exp(log_scale)
    tilt = alpha * z * np.sqrt((nu + 1) / (nu + z * z))
    logs = stats.t.logpdf(z, nu) + stats.t.logcdf(tilt, nu + 1)
    return np.sum(np.log(2) + logs - log_scale)


def test_the_maximum_is_that_of_an_independent_likelihood():
    X, y = simulate()
    fit = SkewRegressor(SNIDensity(), **BOTH).fit(X, y)
    truth = [0, 2, -1, 0, 0.5, 2, 1, np.log(5)]
    best = optimize.minimize(lambda v: -skew_t_likelihood(v, X, y), truth)
    assert fit.log_likelihood_ == pytest.approx(-best.fun, abs=1e-5)
    found = [*fit.coef_, fit.scale_coef_[0], fit.skewness_coef_[1], np.log(fit.nu_)]
    assert_allclose(found, best.x[[1, 2, 4, 6, 7]], atol=1e-3)
    assert fit.scale_coef_[1] == fit.skewness_coef_[0] == 0
    assert fit.aic(X, y) == pytest.approx(2 * (8 + best.fun))


@by_default(one_in=3)
@every_law
def test_every_family_reaches_a_maximum_whose_hessian_summary_inverts(name):
    X, y = simulate(name)
    fit = SkewRegressor(make_density(name), **BOTH).fit(X, y)
    centred = X - X.mean(axis=0)

    def log_likelihood(named):
        law = law_like(fit.distribution_, named)
        scale = law.scale_matrix[0] ** 0.5 * np.exp(centred @ named["scale_coef"])
        alpha = law.alpha + centred @ named["skewness_coef"]
        laws = PredictiveLaw(law, law.location + X @ named["coef"], scale, alpha)
        return laws.logpdf(y).sum()

    result = summary(fit, X, y)
    assert fit.log_likelihood_ == pytest.approx(log_likelihood(result.estimates))
    assert abs(fit.scale_coef_[0] - 0.5) < 3 * result.standard_errors["scale_coef"][0]
    assert fit.n_parameters_ == len(result.parameter_names) - 1
    if name.endswith("power_exponential"):
        assert "cusp" in result.notes[0]
    else:
        assert_inverts_hessian(result, log_likelihood, ignore=("intercept",))


@by_default(one_in=3)
@every_law
def test_expected_information_without_slopes_is_that_of_one_law(name):
    X, y = simulate(name, 300, alpha=(2.0, 0.0))
    X[:, 0], y = 1.0, (y + X[:, 1] - 2 * X[:, 0] + 20) / np.exp(0.5 * X[:, 0] - 5)
    density = make_density(name)
    plain, varying = (
        summary(fit.fit(X, y), X, y, information="expected").standard_errors
        for fit in (SkewRegressor(density), SkewRegressor(density, scale_features=0))
    )
    for own in plain:
        assert_allclose(varying[own], plain[own], 1e-3)


@every_law
def test_derivatives_with_every_regularisation(name):
    rng, family = np.random.default_rng(0), make_law(name, 1)._log_density.family
    tail = FreeTail.of(family, [True] * len(family.radial.tail), 100.0)
    start = Coefficients(family, *rng.normal(0, 0.4, (3, 2)))
    rows = Sample(rng.normal(size=(7, 40)), rng.random(40), 20.0)
    extras = Regularisation(0.1, rng.random(6), 0.74)
    objective = DistributionalLikelihood(start, rows, tail, Penalty(1.0), extras)
    x, here = objective.start, objective(objective.start, 2)
    for j, step in enumerate(1e-5 * np.eye(len(x))):
        up, down = objective(x + step, 1), objective(x - step, 1)
        assert_allclose(here.gradient[j], (up.value - down.value) / 2e-5, 1e-5, 1e-6)
        change = (down.gradient - up.gradient) / 2e-5
        assert_allclose(here.information[j], change, 1e-3, 1e-3)


def test_intervals_cover_at_both_ends_of_a_widening_spread():
    rng = np.random.default_rng(0)
    x = rng.random(12_000)
    X, y = x[:, None], 2 * x + (0.1 + 2 * x) * rng.normal(size=len(x))
    fit = SkewRegressor(SNIDensity(), scale_features="all").fit(X[:2000], y[:2000])
    lower, upper = fit.predict_interval(X).T
    for end in (x < 0.2, x > 0.8):
        assert 0.85 < np.mean((lower < y) & (y < upper), where=end) < 0.96


def test_a_slant_that_changes_sign_is_found():
    X, y = simulate("sn", alpha=(0.0, 3.0))
    fit = SkewRegressor(**BOTH).fit(X, y)
    assert fit.skewness_coef_[1] == pytest.approx(3, abs=0.8)


def test_names_weights_units_and_chunks_give_one_fit():
    X, y = simulate(size=300)
    weights = np.random.default_rng(0).integers(0, 3, len(y))
    frame = pd.DataFrame(X * [1e-6, 1e6], columns=["a", "b"])
    named = SkewRegressor(SNIDensity(), scale_features="a", skewness_features=["b"])
    expected = named.fit(frame, y, weights).predict_interval(frame)
    rows = [own.repeat(weights, axis=0) for own in (X, y)]
    for data in (rows, [da.from_array(own, 100) for own in rows]):
        fit = SkewRegressor(SNIDensity(), **BOTH).fit(*data)
        assert fit.log_likelihood_ == pytest.approx(named.log_likelihood_)
        lazy = fit.predict_interval(da.from_array(X, 200))
        fit.fit(X, -y)  # which must not change what the earlier fit predicted
        assert_allclose(lazy, expected, atol=1e-4)


@by_default(one_in=2)
@pytest.mark.parametrize(
    "options", [{}, {"scale_features": [0]}, BOTH], ids=["constant", "scale", "both"]
)
@pytest.mark.parametrize("warp", [False, True])
def test_every_prediction_is_of_one_law(options, warp):
    X, y = simulate(size=300)
    y = np.exp(y / 4) if warp else y
    fit = SkewRegressor(SNIDensity(warp=warp), **options).fit(X, y)
    laws = fit.predict_distribution(X[:9])
    assert_allclose(fit.predict(X[:9]), laws.mean())
    assert_allclose(fit.log_density(X[:9], y[:9]), laws.logpdf(y[:9]))
    assert_allclose(fit.predict_quantiles(X[:9], 0.3), laws.ppf(0.3))
    draws = fit.sample_y(X[:9], 500, random_state=0)
    assert stats.kstest(laws.cdf(draws.T).ravel(), "uniform").pvalue > 0.01
    assert fit.log_density(X, y).sum() == pytest.approx(fit.log_likelihood_)


@pytest.mark.parametrize(
    ("fixed", "options", "count"),
    [
        ({"alpha": 0}, {"scale_features": [0]}, 5),
        ({"alpha": -1.5}, {"scale_features": "all"}, 6),
        ({"scale_matrix": 2.0}, {"skewness_features": [1]}, 5),
        ({"location": -19.0}, BOTH, 6),
    ],
)
def test_other_parameters_may_be_held(fixed, options, count):
    X, y = simulate("sn")
    fit = SkewRegressor(SkewNormalDensity(fixed=fixed), **options).fit(X, y)
    ((name, value),) = fixed.items()
    assert getattr(fit, name + "_").item() == value and fit.n_parameters_ == count
    assert fit.log_density(X, y).sum() == pytest.approx(fit.log_likelihood_)
    assert np.isfinite(summary(fit, X, y).to_frame()["standard_error"]).all()


def test_boundary_policy():
    X, y = simulate("sn", 250, alpha=(1e5, 0.0))
    fit = SkewRegressor(**BOTH).fit(X, y)
    assert fit.boundary_ and fit.penalty_ > 0 and 1 < fit.alpha_[0] < 100
    plain = SkewNormalDensity(penalty=0)
    with pytest.warns(BoundaryWarning):
        fits = [SkewRegressor(plain, **own).fit(X, y) for own in ({}, BOTH)]
    assert fits[1].log_likelihood_ > max(fits[0].log_likelihood_, fit.log_likelihood_)


def test_a_row_with_a_scale_of_its_own_does_not_collapse():
    X, y = simulate("sn", 200)
    X = np.column_stack([X, np.arange(200) == 7])
    with pytest.warns(DegenerateDataWarning, match="spike"):
        fit = SkewRegressor(scale_features=[0, 2]).fit(X, y)
    assert fit.predict_distribution(X).scale.min() > 0.01
    assert fit.scale_coef_[0] == pytest.approx(0.5, abs=0.15)
    assert fit.log_density(X, y).sum() == pytest.approx(fit.log_likelihood_)


def test_collinear_features_share_a_slope_that_has_no_error():
    X, y = simulate()
    plain, twice = SkewRegressor(SNIDensity(), **BOTH).fit(X, y), X[:, [0, 1, 0]]
    fit = SkewRegressor(SNIDensity(), scale_features=[0, 2], skewness_features=[1])
    errors = summary(fit.fit(twice, y), twice, y).standard_errors
    assert fit.n_parameters_ == plain.n_parameters_
    assert_allclose(fit.scale_coef_[::2], plain.scale_coef_[0] / 2, 1e-4)
    assert np.isnan(errors["scale_coef"][::2]).all() and errors["skewness_coef"][1] > 0


@by_default("sn")
@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_likelihood_ratio_tests_and_the_bootstrap(name):
    X, y = simulate(name)
    constant, scale, both, other = (
        SkewRegressor(make_density(name), **own).fit(X, y)
        for own in ({}, {"scale_features": [0]}, BOTH, {"scale_features": [1]})
    )
    test = likelihood_ratio_test(constant, both, X, y)
    gain = both.log_likelihood_ - constant.log_likelihood_
    assert (test.df, test.statistic) == (2, pytest.approx(2 * gain))
    assert likelihood_ratio_test(scale, both, X, y, n_resamples=2).pvalue == 1 / 3
    with pytest.raises(ValueError, match="scale_features that the alternative lacks"):
        likelihood_ratio_test(other, both, X, y)
    errors = [
        own.standard_errors["scale_coef"]
        for own in (bootstrap(scale, X, y, n_resamples=40), summary(scale, X, y))
    ]
    assert_allclose(*errors, rtol=0.3)
    distances = outlier_scores(scale, X, y).mahalanobis
    laws = scale.predict_distribution(X)
    assert_allclose(distances, ((y - laws.location) / laws.scale) ** 2)


def test_a_plot_refits_a_scale_whose_features_were_named():
    X, y = simulate("sn", 200)
    frame = pd.DataFrame(X, columns=["a", "b"])
    fit = SkewRegressor(scale_features=["a"]).fit(frame, y)
    plot = MahalanobisQQDisplay.from_estimator(fit, frame, y, n_resamples=2, refit=True)
    assert np.median(plot.observed / plot.expected) == pytest.approx(1, abs=0.3)
    pyplot.close(plot.figure_)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        ({"limits": (0, None)}, "scale_features cannot be combined with limits"),
        ({"solver": "em"}, "solver="),
        ({"shrinkage": "auto"}, "shrinkage"),
        ({"fixed": {"alpha": 0}}, r"skewness_features .* fixed\['alpha'\]"),
        ({"fixed": {"scale_matrix": 1}}, r"scale_features .* fixed\['scale_matrix'\]"),
    ],
)
def test_options_that_do_not_combine(density, message):
    with pytest.raises(ValueError, match=message):
        SkewRegressor(SNIDensity(**density), **BOTH).fit(*simulate())


def test_what_a_varying_fit_refuses():
    X, y = simulate("sn", 200)
    fit, bands = SkewRegressor(**BOTH).fit(X, y), censored(y, y + 1)
    for call, message in (
        (lambda: fit.fit(X, np.c_[y, -y]), "several responses"),
        (lambda: fit.fit(X, bands), "censored"),
        (lambda: fit.log_density(X, bands), "censored"),
        (lambda: fit.predict_interval(X, parameter_uncertainty=True), "scale_features"),
        (lambda: stochastic_frontier(fit, X, y), "errors of one law"),
        (lambda: outlier_scores(fit, X, y), "skewness_features"),
        (lambda: SkewRegressor(scale_features=["age"]).fit(X, y), "no column"),
        (lambda: SkewRegressor().fit(X, X**2).predict_distribution(X), "one response"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
