"""Outlier scores against their laws and against quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.distributions import SkewNormal
from skewlearn.inference import outlier_scores

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default
from .checks import class_data, instrument_data, regression_data


@every_law
def test_pvalues_are_uniform_and_remote_rows_are_finite(name):
    fit = make_density(name).fit(make_law(name).rvs(300, 0))
    X = fit.sample(20_000, 1)
    scores = outlier_scores(fit, X)
    assert_allclose(scores.mahalanobis, fit.mahalanobis(X))
    assert stats.kstest(scores.pvalues, "uniform").pvalue > 0.001
    remote = outlier_scores(fit, [[1e6, 0.0], [-1e6, 1e6], [1e300, -1e300]])
    assert (remote.pvalues < 1e-6).all()
    assert ((remote.weights >= 0) & (remote.weights <= 1)).all()


@pytest.mark.parametrize("name", ["sni-t", "sni-slash", "ssmn-t", "ssmn-slash"])
def test_weights_are_posterior_means(name):
    X = make_law(name).rvs(300, 0)
    fit = make_density(name, nu=3.0).fit(X)
    prior = stats.gamma(1.5, scale=1 / 1.5) if name.endswith("t") else stats.beta(3, 1)
    d = fit.mahalanobis(X[:4])
    a = (X[:4] - fit.location_) / np.sqrt(fit.scale_matrix_.diagonal()) @ fit.alpha_

    def moments(u):
        skewing = stats.norm.cdf(a * (np.sqrt(u) if name.startswith("sni") else 1.0))
        return np.outer([1.0, u], prior.pdf(u) * u * np.exp(-u * d / 2) * skewing)

    mass, mean = integrate.quad_vec(moments, *prior.support())[0]
    assert_allclose(outlier_scores(fit, X[:4]).weights, mean / mass, rtol=1e-6)


@pytest.mark.parametrize("name", ["sn", "msn"])
def test_normal_tails_discount_nothing(name):
    X = make_law(name).rvs(100, 0)
    assert (outlier_scores(make_density(name).fit(X), X).weights == 1).all()


@pytest.mark.parametrize(
    ("estimator", "X", "y"),
    [
        (SkewRegressor(SNIDensity()), *regression_data()),
        (SkewDiscriminant(SNIDensity()), *class_data()),
        (SkewDiscriminant(SNIDensity(), pooled=False), *class_data()),
        (SkewMixture(SNIDensity(), 2, n_init=1), class_data()[0], None),
        (MeasurementErrorModel(SNIDensity()), instrument_data("sni-t"), None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_model_finds_a_planted_row(estimator, X, y):
    estimator.fit(X, y)
    X = X.copy()
    X[-7, 1] += 200.0
    scores = outlier_scores(estimator, X, y)
    assert scores.pvalues.argmin() == scores.weights.argmin() == len(X) - 7
    assert stats.kstest(scores.pvalues, "uniform").pvalue > 0.01


def test_an_unknown_class_is_refused():
    X, y = class_data()
    with pytest.raises(ValueError, match="not seen in fit"):
        outlier_scores(SkewDiscriminant().fit(X, y), X[:2], ["a", "c"])


@by_default("1-*", "2-ssmn-t", "3-sn")
@every_law
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_pvalues_by_density_match_a_sample(name, dim):
    fit = make_density(name).fit(make_law(name, dim).rvs(300, 0))
    X = fit.sample(200_000, 1)
    shares = np.array([0.01, 0.1, 0.5, 0.9])
    rows = np.argsort(fit.score_samples(X))[(shares * len(X)).astype(int)]
    found = outlier_scores(fit, X[rows], by="density").pvalues
    assert (
        np.abs(found - shares) < 4.5 * np.sqrt(shares * (1 - shares) / len(X))
    ).all()


@pytest.mark.parametrize("dim", [1, 2, 30])
def test_pvalues_by_density_of_a_symmetric_law_are_those_by_distance(dim):
    X = np.random.default_rng(0).normal(size=(400, dim))
    for density in (make_density("sn"), SNIDensity(nu=3)):
        fit = density.set_params(fixed={"alpha": 0}).fit(X)
        rows = X[:20] * np.linspace(0.1, 3, 20)[:, None]
        found, expected = (
            outlier_scores(fit, rows, by=by).pvalues for by in ("density", "distance")
        )
        assert_allclose(found, expected, rtol=0.02)


def test_the_density_sees_the_short_side():
    fit = make_density("sn").fit(SkewNormal(0, 1, 10).rvs(100_000, 0))
    law = fit.distribution_
    assert outlier_scores(fit, [[-1.0]]).pvalues[0] > 0.3
    twin = optimize.brentq(lambda x: law.logpdf(x) - law.logpdf(-1.0), 1, 50)
    found = outlier_scores(fit, [[-1.0], [1e200]], by="density").pvalues
    assert_allclose(found, [law.cdf(-1.0) + law.sf(twin), 0], rtol=0.02)
