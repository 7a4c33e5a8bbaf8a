"""A law for each row agrees with the frozen law of that row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skewlearn.distributions import (
    SSMN,
    PredictiveLaw,
    SkewNormal,
    SkewT,
    Warp,
    WarpedLaw,
)

from ..laws import every_law, make_law
from ..sweeps import by_default

SIZE = 150
BENT = Warp(0, 0.2, centres=0, widths=1, heights=1)
POSITIVE = Warp(0, 0.2, 0, 1, 1, support=(0, np.inf), end_widths=1, end_margins=1e-3)


def rows_of(law, warp=None):
    rng = np.random.default_rng(0)
    parameters = rng.normal(size=SIZE), rng.lognormal(size=SIZE), rng.normal(1, 2, SIZE)
    return PredictiveLaw(law, *parameters, warp)


def frozen(laws, row):
    own = laws[row]
    law = laws.law._at(own.location, own.scale[None] ** 2, own.alpha)
    return law if laws.warp is None else WarpedLaw(law, laws.warp)


def assert_rows_agree(laws, tolerance):
    y, shares = laws.rvs(random_state=0), np.linspace(0.01, 0.99, SIZE)
    calls = [
        *((method, y) for method in ("logpdf", "cdf", "sf")),
        ("ppf", shares),
        ("isf", 1e-4),
        ("tail_mean", 0.05),
        ("tail_mean", shares, "upper"),
        ("mean",),
    ]
    for method, *arguments in calls:
        found = getattr(laws, method)(*arguments)
        for row in (0, 1, 70, SIZE - 1):
            own = [each[row] if np.ndim(each) else each for each in arguments]
            expected = getattr(frozen(laws, row), method)(*own)
            assert_allclose(found[row], expected, tolerance, err_msg=method)


@by_default("sni-t")
@every_law
def test_each_row_is_its_frozen_law(name):
    assert_rows_agree(rows_of(make_law(name, 1)), 1e-8)


@by_default("warp1")
@pytest.mark.parametrize("warp", [BENT, POSITIVE])
def test_each_warped_row_is_its_frozen_law(warp):
    rows = rows_of(SkewT(0, 1, 0, nu=4))
    laws = PredictiveLaw(rows.law, rows.location, 0.7, rows.alpha / 9 + 1, warp)
    assert_rows_agree(laws, 1e-6)


def test_skew_normal_rows_are_scipys():
    laws = rows_of(SkewNormal(0, 1, 0))
    theirs = stats.skewnorm(laws.alpha, laws.location, laws.scale)
    levels = np.array([[0.01], [0.5], [0.9]])
    assert_allclose(theirs.cdf(laws.ppf(levels)), levels + np.zeros(SIZE), 1e-8)
    assert_allclose(laws.mean(), theirs.mean(), 1e-9)
    assert_allclose(laws.interval(0.8), theirs.interval(0.8), atol=1e-7)
    assert_allclose(laws.pdf(levels), theirs.pdf(levels), 1e-9)


@every_law
def test_draws_follow_the_law_of_their_row(name):
    laws = PredictiveLaw(make_law(name, 1), [0, 5], [1, 3], [-4, 1.5])
    draws = laws.rvs((3000, 2), random_state=0)
    for row in range(2):
        assert stats.kstest(draws[:, row], frozen(laws, row).cdf).pvalue > 0.001


def test_far_tails_keep_their_relative_accuracy_where_alpha_changes_sign():
    alpha = np.linspace(-0.3, 0.3, SIZE)
    laws = PredictiveLaw(SSMN(0, 1, 0, family="t", nu=3), 0, 1, alpha)
    expected = [frozen(laws, row).sf(60.0) for row in range(0, SIZE, 15)]
    assert_allclose(laws.sf(60.0)[::15], expected, 1e-7)


@pytest.mark.parametrize("alpha", [2.0, np.linspace(0.5, 2, SIZE)])
def test_broadcasting_and_the_ends_of_the_line(alpha):
    laws = PredictiveLaw(SkewT(0, 1, 0, nu=3), np.zeros(SIZE), 1, alpha)
    ends = np.array([[-np.inf], [np.inf], [np.nan]])
    assert_array_equal(laws.cdf(ends)[:, 7], [0, 1, np.nan])
    assert_array_equal(laws.logpdf(ends)[:, 7], [-np.inf, -np.inf, np.nan])
    assert_array_equal(laws.ppf([[0], [1], [2]])[:, 7], ends[:, 0])
    assert_array_equal(laws.tail_mean(0, "upper"), np.inf)
    assert_allclose(laws.tail_mean(1), laws.mean(), 1e-9)
    assert_allclose(laws.logpdf(1e200)[7], frozen(laws, 7).logpdf(1e200))
    assert laws.sf(np.ones((2, 3, SIZE))).shape == (2, 3, SIZE)
    assert laws.ppf(np.full((2, 3, 1), 0.5)).shape == (2, 3, SIZE)
    assert laws[0].cdf([0, 1, 2]).shape == (3,) and laws[:0].median().shape == (0,)


def test_a_tail_too_heavy_for_a_mean():
    laws = rows_of(SkewT(0, 1, 0, nu=0.8))
    assert np.isnan(laws.mean()).all() and (laws.tail_mean(0.1) == -np.inf).all()


def test_bad_arguments_are_named():
    law, laws = SkewNormal(0, 1, 0), rows_of(SkewNormal(0, 1, 0))
    for call, message in (
        (lambda: laws.ppf([0.1, 0.9]), "does not broadcast"),
        (lambda: laws.rvs(7), r"such as \(1000, 150\)"),
        (lambda: laws.tail_mean(5), "0.05 for 5%"),
        (lambda: PredictiveLaw(law, [0, 1], [1, 2, 3], 0), "one for each row"),
        (lambda: PredictiveLaw(law, 0, 0, 0), "above 0"),
        (lambda: PredictiveLaw(stats.norm(), 0, 1, 0), "nine laws"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
