import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score

from skewlearn import SkewRegressor, SNIDensity
from skewlearn.distributions import SkewT
from skewlearn.exceptions import DegenerateDataWarning, UndefinedMomentWarning

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

SLOPES = np.array([[1.0, -2.0, 0.0], [0.5, 0.0, 3.0]])


def simulate(name, n_rows, n_targets=1, seed=0):
    X = np.random.default_rng(seed).normal(size=(n_rows, 3)) + 5
    y = X @ SLOPES[:n_targets].T + make_law(name, n_targets).rvs(n_rows, seed + 100)
    return X, y[:, 0] if n_targets == 1 else y


@by_default(one_in=3)
@every_law
def test_recovers_slopes_and_errors(name):
    X, y = simulate(name, 12_000, 2)
    model = SkewRegressor(make_density(name)).fit(X, y)
    assert_allclose(model.coef_, SLOPES, atol=0.05)
    assert_allclose(model.alpha_, make_law(name).alpha, atol=0.4)
    assert_allclose(model.intercept_, model.distribution_.mean())
    assert_allclose(model.predict(X), X @ model.coef_.T + model.intercept_)
    assert_allclose((y - model.predict(X)).mean(axis=0), 0, atol=0.03)
    assert_allclose(
        model.log_density(X, y), model.distribution_.logpdf(y - X @ model.coef_.T)
    )
    assert model.log_likelihood_ == pytest.approx(
        model.log_density(X, y).sum(), abs=1e-5
    )
    assert model.score(X, y) == r2_score(y, model.predict(X))


@pytest.mark.parametrize("shape", [(), (1,), (2,)])
def test_shapes_follow_linear_regression(shape):
    X, y = simulate("sn", 200, 2)
    y = y[:, : (shape or (1,))[0]].reshape(200, *shape)
    model, linear = SkewRegressor().fit(X, y), LinearRegression().fit(X, y)
    assert model.coef_.shape == linear.coef_.shape
    assert np.shape(model.intercept_) == np.shape(linear.intercept_)
    assert model.predict_quantiles(X, 0.5).shape == y.shape
    assert model.predict_interval(X).shape == (*y.shape, 2)
    assert model.sample_y(X, 5).shape == (*y.shape, 5)


def test_prediction_intervals_cover():
    model = SkewRegressor(SNIDensity()).fit(*simulate("sni-t", 1000))
    X, y = simulate("sni-t", 20_000, seed=1)
    lower, upper = model.predict_interval(X, 0.9).T
    assert 0.87 < np.mean((lower < y) & (y < upper)) < 0.93


def test_draws_match_the_quantiles():
    X, y = simulate("sni-t", 500, 2)
    model = SkewRegressor(SNIDensity()).fit(X, y)
    draws = model.sample_y(X[:3], 40_000, random_state=0)
    quantiles = np.moveaxis(np.quantile(draws, [0.1, 0.5, 0.9], axis=-1), 0, -1)
    assert_allclose(
        model.predict_quantiles(X[:3], [0.1, 0.5, 0.9]), quantiles, atol=0.06
    )


def test_median_stands_in_for_a_missing_mean():
    X, _ = simulate("sn", 500)
    y = X[:, 0] + SkewT(0, 1, 2, nu=1).rvs(500, 0)[:, 0]
    with pytest.warns(UndefinedMomentWarning, match="median"):
        model = SkewRegressor(SNIDensity(nu=1)).fit(X, y)
    with pytest.warns(UndefinedMomentWarning, match="median"):
        assert_allclose(model.predict(X), model.predict_quantiles(X, 0.5))


@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_collinear_and_badly_scaled_features(name):
    X, y = simulate(name, 400)
    wide = np.c_[X * [1e-9, 1, 1e9] + [0, 1e6, 0], X[:, 0] - X[:, 2], np.full(400, 0.1)]
    plain, redundant = (
        SkewRegressor(make_density(name)).fit(part, y) for part in (X, wide)
    )
    assert_allclose(redundant.predict(wide), plain.predict(X), atol=1e-4)
    assert redundant.n_parameters_ == plain.n_parameters_


@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_no_intercept_fixes_the_location(name):
    X, y = simulate(name, 400)
    model = SkewRegressor(make_density(name), fit_intercept=False).fit(X, y)
    assert_allclose(model.location_, 0, atol=1e-12)
    with_ones = np.c_[X, np.ones(400)]
    explicit = SkewRegressor(make_density(name), fit_intercept=False).fit(with_ones, y)
    expected = SkewRegressor(make_density(name)).fit(X, y).predict(X)
    assert_allclose(explicit.predict(with_ones), expected, atol=1e-4)


def test_faint_noise_is_resolved_and_an_exact_fit_is_named():
    X, y = simulate("sn", 400)
    exact = X @ SLOPES[0]
    faint = SkewRegressor().fit(X, exact + 1e-8 * (y - exact))
    assert_allclose(faint.alpha_, SkewRegressor().fit(X, y).alpha_, rtol=1e-3)
    with pytest.warns(DegenerateDataWarning, match="residuals"):
        assert_allclose(SkewRegressor().fit(X, exact).predict(X), exact, atol=1e-9)


def test_gross_response_does_not_move_heavy_tailed_slopes():
    X, y = simulate("sni-t", 400)
    y[0] = -1e12
    assert_allclose(SkewRegressor(SNIDensity()).fit(X, y).coef_, SLOPES[0], atol=0.2)


def test_a_positive_response_whose_mean_barely_exists_gets_all_of_it():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(200, 1))
    y = np.exp(features[:, 0] / 2 + rng.standard_t(4, 200) / 2)
    density = make_density("sni-t", nu=1.05, warp=True, support=(0, None))
    with pytest.warns(DegenerateDataWarning, match="means are .* too high"):
        model = SkewRegressor(density).fit(features, y)
    law = model.predict_distribution([[0.0]])

    def integrand(log_y):
        return np.exp(2 * log_y + law.logpdf(np.exp(log_y)).item())

    # Beyond e¹⁰⁰ the density is a power of y, whose integral is known.
    expected = integrate.quad(integrand, -40, 100, limit=500, points=[-3, 0, 3, 10])[0]
    expected += integrand(100.0) / 0.05
    assert model.predict([[0.0]]).item() == pytest.approx(expected, rel=1e-5)
