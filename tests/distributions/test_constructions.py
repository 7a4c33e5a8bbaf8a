"""The general skew-symmetric law and the skew-slash-t."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from skewlearn.distributions import SNI, SkewNormal, SkewSlashT, SkewSymmetric, SkewT

from .laws import ALPHA, LOCATION, SCALE_MATRIX, assert_sample_mean


def test_skew_normal_is_a_special_case():
    per_unit = ALPHA / np.sqrt(SCALE_MATRIX.diagonal())
    base = stats.multivariate_normal(cov=SCALE_MATRIX)
    law = SkewSymmetric(base, lambda z: z @ per_unit, location=LOCATION)
    expected = SkewNormal(LOCATION, SCALE_MATRIX, ALPHA)
    x = np.vstack([law.rvs(1, 0), [np.inf, 0, 0], [np.nan, 0, 0]])
    assert_allclose(law.logpdf(x), expected.logpdf(x), rtol=1e-12)
    assert_sample_mean(law.rvs(50_000, 0), expected.mean())


@pytest.mark.parametrize(
    "law",
    [
        SkewSymmetric(
            stats.laplace(), lambda z: z**3 - z, stats.logistic(), location=1
        ),
        SkewSymmetric(SkewT(0, 1, 0, 4), np.sin),
        SkewSlashT(1, 2, -3, nu=4, q=1.5),
        SkewSlashT(1, 2, 5, nu=0.7, q=0.3),
    ],
    ids=["cubic", "sine", "slash-t", "heavy slash-t"],
)
def test_sampler_follows_the_density(law):
    edges = [-5, -1, 0, 1, 2, 8]
    sample = law.rvs(100_000, 0)
    masses = [integrate.quad(law.pdf, *edges[i : i + 2])[0] for i in range(5)]
    assert_sample_mean((sample > edges[:-1]) & (sample <= edges[1:]), masses)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((stats.norm(1), np.sin), "base must be symmetric"),
        ((stats.norm(), np.cos), "must be odd"),
        ((stats.norm(), np.sin, stats.norm(1)), "link must be symmetric"),
        ((stats.multivariate_normal([0, 0]), np.sin), "one value for each row"),
        ((np.sin, np.sin), "logpdf and rvs"),
    ],
)
def test_ingredients_are_checked(arguments, message):
    with pytest.raises(ValueError, match=message):
        SkewSymmetric(*arguments)


def test_slash_t_limits():
    direct = LOCATION, SCALE_MATRIX, ALPHA
    x = LOCATION + np.outer([0, 1, -1, 30, -1e4, 1e60, -1e200], [1.0, -0.5, 0.2])
    for q in (0.3, 4.0, 500.0):
        expected = SNI(*direct, "slash", q).logpdf(x)
        assert_allclose(SkewSlashT(*direct, np.inf, q).logpdf(x), expected, rtol=1e-10)
    assert_array_equal(
        SkewSlashT(*direct, 5, np.inf).logpdf(x), SkewT(*direct, 5).logpdf(x)
    )


def test_slash_t_matches_quadrature():
    inner, law = SkewT(0, 2, 3, 4), SkewSlashT(0, 2, 3, nu=4, q=1.5)
    for x in (-4.0, 0.5, 20.0):
        expected = integrate.quad(
            lambda v, x: 1.5 * v * inner.pdf(x * v**0.5), 0, 1, (x,), epsabs=0
        )
        assert law.pdf(x) == pytest.approx(expected[0], rel=1e-8)
