"""Warps, and the laws that they give."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skewlearn.distributions import FiniteMixture, SkewT, Warp, WarpedLaw

from ..laws import SNI_NAMES, every_law, make_law
from ..sweeps import by_default

TERMS = [[0.0, 3.0], [-1.0, 2.0]], [[0.3, 2.0], [1.0, 0.1]], [[0.8, 0.5], [1.5, 0.0]]
WARP = Warp([0.5, -2.0], [0.2, 0.3], *TERMS)


def warped(name):
    return WarpedLaw(make_law(name), WARP)


def integral(function):
    """Integrate over the line, in a variable in which polynomial tails are light."""
    t = np.linspace(-25, 25, 20_001)
    return integrate.simpson(function(np.sinh(t)) * np.cosh(t), x=t)


def test_a_warp_and_its_slope_match_mpmath():
    def first(x):
        return 0.5 + x / 5 + 0.8 * mpmath.asinh(x / 0.3) + mpmath.asinh((x - 3) / 2) / 2

    x = np.array([-1e8, -2.0, 0.0, 0.1, 40.0])
    points = np.column_stack([x, x])
    with mpmath.workdps(30):
        assert_allclose(WARP(points)[:, 0], [float(first(each)) for each in x], 1e-13)
        slopes = [float(mpmath.diff(first, each)) for each in x]
    assert_allclose(WARP.derivative(points)[:, 0], slopes, 1e-12)


@pytest.mark.parametrize("slope", [1e-9, 1.0, 1e6])
def test_the_inverse_holds_on_the_whole_line(slope):
    warp = Warp(1.0, slope, [[0.0, 1e4]], [[1e-6, 10.0]], [[2.0, 0.3]])
    sizes = np.geomspace(1e-8, 1e300, 500)
    x = np.concatenate(
        [-sizes, sizes, 1e4 + np.linspace(-50, 50, 99), [np.inf, -np.inf]]
    )
    assert_allclose(warp.inverse(warp(x)), x, rtol=1e-9, atol=1e-14)
    assert np.isnan(warp.inverse(np.nan))


@by_default("sn", "sni-*", "ssmn-power_exponential")
@every_law
def test_the_density_integrates_to_1_and_is_the_slope_of_the_cdf(name):
    law = warped(name)
    t = np.linspace(-12, 12, 601)
    grid = np.stack(np.meshgrid(np.sinh(t), np.sinh(t)), axis=-1)
    values = law.pdf(grid) * np.outer(np.cosh(t), np.cosh(t))
    assert integrate.trapezoid(integrate.trapezoid(values, t), t) == pytest.approx(
        1, abs=1e-6
    )
    first, x = law.marginal(0), np.array([-0.5, 0.2, 3.0, 20.0])
    assert_allclose(
        (first.sf(x - 1e-4) - first.sf(x + 1e-4)) / 2e-4, first.pdf(x), 1e-4
    )
    inner = integrate.trapezoid(values[:, 310], t) / np.cosh(t[310])
    assert first.pdf(np.sinh(t[310])) == pytest.approx(inner, rel=1e-5)


@by_default("sn", "sni-*", "ssmn-t")
@every_law
def test_samples_quantiles_and_moments_agree(name):
    law = warped(name)
    points = law.rvs(5000, 0)
    for j, column in enumerate(points.T):
        own = law.marginal(j)
        assert stats.kstest(column, own.cdf).pvalue > 1e-3
        assert_allclose(own.cdf(own.ppf([1e-9, 0.3])), [1e-9, 0.3], rtol=1e-7)
        assert_allclose(own.sf(own.interval(0.9)), [0.95, 0.05])
    corner = np.median(points, axis=0)
    assert law.cdf(corner) == pytest.approx(
        (points <= corner).all(axis=1).mean(), abs=0.025
    )
    mean = integral(lambda x: x * own.pdf(x))
    assert law.mean()[1] == pytest.approx(mean, rel=1e-6)
    assert law.var()[1] == pytest.approx(
        integral(lambda x: (x - mean) ** 2 * own.pdf(x)), rel=1e-5
    )


@by_default("sni-contaminated")
@pytest.mark.parametrize("name", SNI_NAMES)
def test_conditionals_are_the_joint_over_the_marginal(name):
    law, known, x = warped(name), np.array([-0.3, 4.0]), np.array([1.0, -5.0])
    given = law.conditional(0, known)
    ratio = law.logpdf(np.column_stack([known, x])) - law.marginal(0).logpdf(known)
    assert_allclose(given.logpdf(x), ratio)
    one = law.conditional(0, known[1:])
    assert given.mean()[1, 0] == pytest.approx(
        integral(lambda x: x * one.pdf(x)), rel=1e-6
    )
    draws = given.rvs(20_000, 0)[:, 1, 0]
    assert draws.mean() == pytest.approx(given.mean()[1, 0], abs=4 * stats.sem(draws))


def test_moments_of_mixtures_and_of_heavy_tails():
    warp = Warp(0.0, 0.3, 0.0, 1.0, 1.0)
    law = WarpedLaw(
        FiniteMixture([0.3, 0.7], [SkewT(0, 1, 2, 3), SkewT(4, 2, -1, 9)]), warp
    )
    assert law.mean() == pytest.approx(integral(lambda x: x * law.pdf(x)), rel=1e-6)
    assert np.isinf(WarpedLaw(SkewT(0, 1, 2, 1.5), warp).var())
    assert np.isnan(WarpedLaw(SkewT(0, 1, 2, 0.9), warp).mean())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Warp(0, 0, 0, 1, 1), "must increase"),
        (lambda: Warp(0, 1, 0, 1, -1), "must increase"),
        (lambda: Warp([0, 0], [1, 1], 0, 1, 1), "must have shape"),
        (lambda: WarpedLaw(make_law("sn", 3), WARP), "as many columns"),
        (lambda: warped("msn").conditional(0, [1.0]), "no conditional laws"),
        (lambda: warped("sn").ppf(0.5), "one-dimensional"),
    ],
)
def test_errors_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_warped_mixture_says_what_it_lacks():
    mixture = FiniteMixture([0.5, 0.5], [SkewT(0, 1, 0, nu=5), SkewT(3, 1, 0, nu=5)])
    law = WarpedLaw(mixture, Warp(0, 1, centres=0, widths=1, heights=1))
    with pytest.raises(ValueError, match="no entropy"):
        law.entropy()
    with pytest.raises(ValueError, match="no mahalanobis"):
        law.mahalanobis([0.0])
