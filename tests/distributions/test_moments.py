"""Moments, cumulants, the generating function, and the law of the distance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

from skewlearn.distributions import SSMN, SkewNormal, SkewT

from ..sweeps import by_default
from .laws import CLOSED, EXTREME, NINE, assert_sample_mean, build, example, over

LIGHT = [case for case in NINE if not case[0].endswith(("-t", "-slash"))]


def polar_rule(law):
    """Return points and their probabilities, for integrals over a bivariate law."""
    log_radius, step = np.linspace(-14, 7, 300, retstep=True)
    angle = np.arange(256) * 2 * np.pi / 256
    radius = np.repeat(np.exp(log_radius), 256)
    circle = np.tile(np.column_stack([np.cos(angle), np.sin(angle)]), (300, 1))
    points = law.location + radius[:, None] * circle
    return points, law.logpdf(points) + np.log(radius**2 * step * 2 * np.pi / 256)


def mardia(centred, weights):
    root = np.linalg.cholesky(centred.T * weights @ centred)
    z = np.linalg.solve(root, centred.T).T
    third = np.einsum("n,ni,nj,nk->ijk", weights, z, z, z)
    dim = z.shape[1]
    return (third**2).sum(), weights @ (z * z).sum(axis=1) ** 2 - dim * (dim + 2)


@over(NINE)
def test_bivariate_moments_match_quadrature(case):
    law = example(case, 2)
    points, log_weights = polar_rule(law)
    weights = np.exp(log_weights)
    centred = points - weights @ points
    z = centred / np.sqrt(weights @ centred**2)
    assert_allclose(law.mean(), weights @ points, rtol=1e-9)
    assert_allclose(law.cov(), centred.T * weights @ centred, rtol=1e-9)
    assert_allclose(law.std() ** 2, weights @ centred**2, rtol=1e-9)
    assert_allclose(law.skewness(), weights @ z**3, atol=1e-9)
    assert_allclose(law.kurtosis(), weights @ z**4 - 3, atol=1e-9)
    indices = law.mardia_skewness(), law.mardia_kurtosis()
    assert_allclose(indices, mardia(centred, weights), rtol=1e-8)


@over(NINE)
@pytest.mark.parametrize("alpha", [0, -2, 1e6])
def test_univariate_moments_match_quadrature(case, alpha):
    law = build(case, 0, 1, alpha)
    log_x, step = np.linspace(-40, 9, 2000, retstep=True)
    x = np.concatenate([-np.exp(log_x), np.exp(log_x)])
    weights = law.pdf(x) * np.abs(x) * step
    mean = weights @ x
    second, third, fourth = (weights @ (x - mean) ** k for k in (2, 3, 4))
    found = np.concatenate([law.mean(), law.var(), law.skewness(), law.kurtosis()])
    expected = mean, second, third / second**1.5, fourth / second**2 - 3
    assert_allclose(found, expected, atol=1e-9)


@by_default(one_in=3)
@over(NINE)
def test_trivariate_moments_match_a_sample(case):
    law = example(case, 3)
    sample = law.rvs(200_000, 0)
    centred = sample - law.mean()
    assert_sample_mean(sample, law.mean())
    assert_sample_mean(centred[:, :, None] * centred[:, None], law.cov())
    assert_sample_mean((centred / law.std()) ** 3, law.skewness())
    z = np.linalg.solve(np.linalg.cholesky(law.cov()), centred.T).T
    assert_sample_mean((z * z).sum(axis=1) ** 2 - 15, law.mardia_kurtosis())
    assert_sample_mean((z[::2] * z[1::2]).sum(axis=1) ** 3, law.mardia_skewness())


def test_published_figures():
    half_normal = SkewNormal([0, 0], np.eye(2), [1e8, 0])
    assert half_normal.mardia_skewness() == pytest.approx(0.9905, abs=1e-4)
    assert half_normal.mardia_kurtosis() == pytest.approx(0.869, abs=1e-3)
    assert SkewT(0, 1, 2, 9).kurtosis()[0] == pytest.approx(2.43290, abs=1e-5)


@pytest.mark.parametrize("model", ["sni-t", "ssmn-t", "sni-slash", "ssmn-slash"])
@pytest.mark.parametrize("index", [0.3, 1, 1.5, 2, 3, 4, 4.5])
def test_missing_moments_are_not_finite(model, index):
    law = example((model, index if model.endswith("-t") else index / 2), 2)
    moments = law.mean(), law.cov(), law.skewness(), law.kurtosis()
    for order, moment in enumerate(moments, start=1):
        assert_array_equal(np.isfinite(moment), order < index)
    assert np.isfinite(law.mardia_skewness()) == (index > 3)
    assert np.isfinite(law.mardia_kurtosis()) == (index > 4)
    for found, scipys in zip(moments[1::2], stats.t(index).stats("vk"), strict=True):
        assert np.isinf(found.flat[0]) == np.isinf(scipys)


def test_mean_that_barely_exists():
    # At so large a slant both laws are the half-t.
    expected = SkewT(0, 1, 1e9, 1.001).mean()
    assert_allclose(SSMN(0, 1, 1e9, "t", 1.001).mean(), expected, rtol=1e-9)


@over(CLOSED)
def test_cumulants_match_quadrature(case):
    law = example(case, 2)
    points, log_weights = polar_rule(law)
    weights, centred, cov = np.exp(log_weights), points - law.mean(), law.cov()
    third = np.einsum("n,ni,nj,nk->ijk", weights, *[centred] * 3)
    fourth = np.einsum("n,ni,nj,nk,nl->ijkl", weights, *[centred] * 4)
    for pairing in ("ij,kl", "ik,jl", "il,jk"):
        fourth -= np.einsum(f"{pairing}->ijkl", cov, cov)
    assert_allclose(law.cumulant(3), third, atol=1e-9)
    assert_allclose(law.cumulant(4), fourth, atol=1e-9)
    m2, m3, m5 = (weights @ centred[:, 0] ** k for k in (2, 3, 5))
    assert law.cumulant(5).flat[0] == pytest.approx(m5 - 10 * m3 * m2)
    assert_array_equal(law.cumulant(1), law.mean())


def test_missing_cumulant():
    assert np.isnan(example(("sni-t", 5.0), 2).cumulant(5)).all()


@over(LIGHT)
def test_mgf_matches_quadrature(case):
    law, t = example(case, 2), np.array([[0.3, -0.2], [-0.5, 0.1], [0, 0]])
    points, log_weights = polar_rule(law)
    assert_allclose(
        law.mgf(t), np.exp(t @ points.T + log_weights).sum(axis=1), rtol=1e-9
    )
    assert_allclose(law.marginal(1).mgf(0.4), law.mgf([0, 0.4])[0], rtol=1e-12)


def test_mgf_diverges_exactly_where_it_should():
    assert_array_equal(SkewT(0, 1, 3, 30).mgf([-1e-3, 0, 1e-3]), [np.inf, 1, np.inf])
    for law, finite, infinite in [
        (SSMN(0, 1, 2, "t", 3), -1.5, 1e-3),
        (SSMN(0, 1, 2, "power_exponential", 0.5), -3.0, 0.5),
        (SSMN(0, 1, 0, "power_exponential", 0.5), -0.4, -0.5),
    ]:
        expected = integrate.quad(
            lambda x, t, law: np.exp(t * x + law.logpdf(x)),
            -np.inf,
            np.inf,
            (finite, law),
        )[0]
        assert_allclose(law.mgf([finite, infinite]), [expected, np.inf], rtol=1e-7)
    law = SSMN([0, 0], np.eye(2), [2, 1], "t", 3)
    assert_array_equal(np.isfinite(law.mgf([[-2, -1], [-2, -0.9]])), [True, False])


@over(NINE)
def test_multivariate_mode(case):
    law = example(case, 3)
    options = {"xatol": 1e-8, "fatol": 1e-14}
    found = optimize.minimize(
        lambda x: -law.logpdf(x)[0], law.mean(), method="Nelder-Mead", options=options
    )
    assert_allclose(law.mode(), found.x, atol=1e-6)


@over(NINE)
def test_distance_law_matches_a_sample(case):
    law = example(case, 3)
    distances, distance = law.mahalanobis(law.rvs(50_000, 0)), law.distance_law()
    assert stats.kstest(distances, distance.cdf).pvalue > 1e-3
    assert_sample_mean(distances, distance.mean())
    assert_sample_mean((distances - distance.mean()) ** 2, distance.var())
    assert_sample_mean(distances**-0.5, distance.moment(-0.5))


@over(NINE + EXTREME)
def test_distance_quantiles_invert(case):
    distance = example(case, 3).distance_law()
    q = np.array([1e-300, 1e-30, 1e-5, 0.4, 0.9])
    assert_allclose(distance.cdf(distance.ppf(q)), q, rtol=1e-10)
    reachable = q[q > distance.sf(1e308)]
    assert_allclose(distance.sf(distance.isf(reachable)), reachable, rtol=1e-10)
    assert_array_equal(distance.ppf([0, 1, 2, np.nan]), [0, np.inf, np.nan, np.nan])
    assert_array_equal(distance.sf([-1, 0, np.inf, np.nan]), [1, 1, 0, np.nan])


def test_distance_of_the_skew_t_is_fishers():
    distance = example(("sni-t", 3.0), 2).distance_law()
    assert distance.isf(0.01) == pytest.approx(2 * stats.f(2, 3).isf(0.01), rel=1e-12)
    assert (distance.var(), distance.moment(-1)) == (np.inf, np.inf)


def test_skew_normal_mgf_far_on_the_short_side():
    # The half-normal's is √(2/π) / |t| there, to a relative 1/t².
    found = SkewNormal(0, 1, 1e16).mgf([-1e7, -1e300, 1e300])
    assert_allclose(found, [np.sqrt(2 / np.pi) / 1e7, np.inf, np.inf], rtol=1e-12)
