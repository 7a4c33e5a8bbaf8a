"""Prediction intervals from responses that were partly missing or censored."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skewlearn import SkewNormalDensity, SkewRegressor, censored

from ..input.test_censored import ENDS, X, Z, normal
from ..laws import every_law, make_density
from ..sweeps import by_default

NEW = np.array([[-3.0], [0.0], [2.0]])


def intervals(fit, rows=NEW):
    return fit.predict_interval(rows, parameter_uncertainty=True)


def test_each_response_counts_its_own_rows():
    y = np.c_[np.where(np.arange(300) < 8, Z, np.nan), ENDS]
    fit = SkewRegressor(normal()).fit(X, y)
    for j, count in enumerate([8, 300]):
        design, new = (np.c_[np.ones(len(own)), own] for own in (X[:count], NEW))
        leverages = np.diag(new @ np.linalg.solve(design.T @ design, new.T))
        variances = fit.scale_matrix_[j, j] * count / (count - 2) * (1 + leverages)
        law = stats.t(count - 2, fit.predict(NEW)[:, j], np.sqrt(variances))
        assert_allclose(intervals(fit)[:, j].T, law.interval(0.9))


def test_intervals_from_few_exact_rows_cover():
    covered = []
    for seed in range(40):
        x = np.random.default_rng(seed).normal(size=(540, 1))
        y = x[:, 0] + np.random.default_rng(seed + 99).normal(size=540)
        fit = SkewRegressor(normal(limits=(1, None))).fit(x[:40], y[:40])
        lower, upper = intervals(fit, x[40:]).T
        covered.append((lower < y[40:]) & (y[40:] < upper))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.025)


def test_a_tobit_interval_is_the_noncentral_t_of_its_information():
    x, y = X[:40, 0], Z[:40].clip(1)
    fit = SkewRegressor(normal(limits=(1, None))).fit(x[:, None], y)
    scale = fit.scale_matrix_.item() ** 0.5
    residuals = (y - fit.predict(x[:, None])) / scale

    def log_likelihood(intercept, slope, precision):
        z = (1 + precision) * residuals - intercept - slope * x
        exact = stats.norm.logpdf(z) + np.log1p(precision)
        return np.where(y > 1, exact, stats.norm.logcdf(z)).sum()

    def bend(u, v):
        corners = [(1, u + v), (-1, u - v), (-1, v - u), (1, -u - v)]
        return sum(sign * log_likelihood(*at) for sign, at in corners) / 4e-6

    steps = 1e-3 * np.eye(3)
    information = -np.array([[bend(u, v) for u in steps] for v in steps])
    covariance, left = np.linalg.inv(information), 1 - 2 / information[0, 0]
    new = np.c_[np.ones(3), NEW]
    pivots = new @ covariance[:2, 2] / covariance[2, 2]
    widths = np.sqrt(1 + np.diag(new @ np.linalg.solve(information[:2, :2], new.T)))
    law = stats.nct(left / (2 * covariance[2, 2]), -pivots / widths, pivots, widths)
    expected = fit.predict(NEW) + scale / np.sqrt(left) * np.array(law.interval(0.9))
    assert_allclose(intervals(fit).T, expected, atol=0.01)


def test_narrow_intervals_and_weights_count_as_the_rows_they_stand_for():
    model, x, y = SkewRegressor(normal()), X[:12], Z[:12]
    exact = intervals(model.fit(x, y))
    assert_allclose(intervals(model.fit(x, censored(y - 0.01, y + 0.01))), exact, 1e-3)
    model = SkewRegressor(normal(limits=(-1, None)))
    twice = intervals(model.fit(np.r_[x, x], np.r_[y, y]))
    assert_allclose(intervals(model.fit(x, y, np.full(12, 2))), twice)


def test_a_fixed_scale_is_not_uncertain():
    known = SkewNormalDensity(fixed={"alpha": 0, "scale_matrix": 1})
    fit = SkewRegressor(known).fit(X[:5], Z[:5])
    width = np.ptp(intervals(fit, X[:5].mean(keepdims=True)))
    assert width == pytest.approx(2 * stats.norm.ppf(0.95) * np.sqrt(1 + 1 / 5))


@by_default(one_in=3)
@every_law
def test_quantiles_from_censored_rows_rise_and_widen(name):
    density = make_density(name, limits=(1, None), fixed={"alpha": 2})
    fit, levels = SkewRegressor(density).fit(X[:80], Z[:80]), np.linspace(0, 1, 21)
    wide = fit.predict_quantiles(NEW, levels, parameter_uncertainty=True)
    assert (np.diff(wide) > 0).all()
    assert (np.diff(intervals(fit)) > np.diff(fit.predict_interval(NEW))).all()
