"""A finite mixture's quantiles, moments and conditionals, against quadrature."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

from skewlearn.distributions import FiniteMixture, SkewNormal, SkewT, Warp, WarpedLaw

from ..sweeps import by_default
from .laws import CLOSED, NINE, assert_sample_mean, example, line_rule, over


def mixed(case, dim):
    law = example(case, dim)
    return FiniteMixture([0.3, 0.7], [law, law.affine(-0.5 * np.eye(dim), -2.0)])


@by_default(one_in=3)
@over(NINE)
def test_quantiles_invert_both_tails(case):
    law, levels = mixed(case, 1), np.array([1e-30, 0.01, 0.5, 0.8, 1 - 1e-9])
    assert_allclose(law.cdf(law.ppf(levels)), levels, rtol=1e-9)
    assert_allclose(law.logsf(law.isf(levels)), np.log(levels), atol=1e-9)
    assert_allclose(law.sf(law.ppf(levels)), 1 - levels, rtol=1e-9)
    assert_allclose(law.logcdf(law.interval(0.9)), np.log([0.05, 0.95]))
    assert_array_equal(law.ppf([0, 1, 2]), [-np.inf, np.inf, np.nan])


@by_default(one_in=3)
@over(NINE)
def test_moments_and_tail_means_match_quadrature(case):
    law, (x, weights) = mixed(case, 1), line_rule(40_001, 8.0)
    masses = weights * law.pdf(x)
    offsets = x - masses @ x
    second, third, fourth = (masses @ offsets**k for k in (2, 3, 4))
    expected = second, third / second**1.5, fourth / second**2 - 3
    assert_allclose(np.r_[law.var(), law.skewness(), law.kurtosis()], expected, 1e-6)
    for share in (1e-6, 0.8):
        total = integrate.quad(
            lambda x: x * law.pdf(x), law.isf(share), np.inf, epsabs=0, epsrel=1e-9
        )
        assert law.tail_mean(share, "upper") == pytest.approx(total[0] / share, 1e-7)
    assert law.tail_mean(1.0) == pytest.approx(law.mean()[0])


def test_one_heavy_component_takes_the_moments_away():
    law = FiniteMixture([0.9, 0.1], [SkewNormal(0, 1, 1), SkewT(0, 1, 1, nu=3)])
    assert np.isnan(law.skewness()) and law.kurtosis() == np.inf
    law = FiniteMixture([0.9, 0.1], [SkewNormal(0, 1, 1), SkewT(0, 1, 1, nu=1)])
    assert law.tail_mean(0.1) == -np.inf


@by_default("False-*", "True-sni-t-*")
@over(CLOSED)
@pytest.mark.parametrize("is_warped", [False, True])
def test_conditionals_match_quadrature(case, is_warped):
    law, (y, weights) = mixed(case, 2), line_rule(4001, 9.0)
    if is_warped:
        bends = {"centres": [[0], [1]], "widths": [[1], [1]], "heights": [[1], [0.5]]}
        law = WarpedLaw(law, Warp([0, 0], [0.5, 0.4], **bends))
    values = [-1.5, 0.0, 3.0]
    given = pickle.loads(pickle.dumps(law.conditional(0, values)))
    joint = np.array([law.pdf(np.column_stack([x + 0 * y, y])) for x in values])
    densities = joint / (joint @ weights)[:, None]
    means = densities @ (weights * y)
    assert_allclose(given.pdf(y[1950]), densities[:, 1950], rtol=1e-7)
    assert_allclose(given.mean()[:, 0], means, atol=1e-6)
    assert_sample_mean(given.rvs(5000, 0)[..., 0], means)
    if not is_warped:
        assert_allclose(
            given.cov()[:, 0, 0], densities @ (weights * y * y) - means**2, 1e-6
        )


def test_what_a_mixture_lacks_is_named():
    with pytest.raises(ValueError, match="skew-normal or SNI"):
        mixed(("msn",), 2).conditional(0, [1.0])
    with pytest.raises(ValueError, match="one-dimensional"):
        mixed(("sn",), 2).ppf(0.5)
