"""Probabilities and quantiles in one dimension."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from skewlearn.distributions import SkewNormal, SkewT

from ..sweeps import by_default
from .laws import EXTREME, NINE, build, example, over

GRID = json.loads(Path(__file__).with_name("tail_grid.json").read_text())


@pytest.mark.parametrize(
    ("case", "x", "alpha", "logpdf", "logcdf"),
    [
        (("sn",), -30, 1, -904.5470353089879, -908.6424879126864),
        (("sn",), -0.01, 500, -15.290839746633454, -23.18475435916245),
        (("sn",), -6, 5, -472.5470353089879, -477.59901891559895),
        (("sn",), -0.5, 40, -204.267946723742, -210.9581310512368),
        (("msn",), -10, 3, -56.78474038676916, -59.098008138137494),
        (("msn",), -0.2, 60, -72.86789165170717, -79.38218984457002),
        (("sni-t", 4), -50, 3, -23.874957814498753, -21.34911450843474),
        (("sni-t", 4), -1000000.0, -2, -65.90278749671336, -53.47357129986563),
        (("sni-t", 2.5), -9, 1, -9.05823286578484, -7.767223810848802),
        (("sni-t", 150), -20, 40, -634.7945293121127, -636.8092011932564),
        (("ssmn-t", 3), -15, 2, -463.29045230597944, -467.3913665840125),
        (("ssmn-t", 3), -1000.0, -1, -25.741544207646893, -19.932398817336775),
    ],
)
def test_far_tails_match_mpmath(case, x, alpha, logpdf, logcdf):
    law = build(case, 0, 1, alpha)
    assert_allclose([law.logpdf(x), law.logcdf(x)], [logpdf, logcdf], rtol=1e-12)


def test_inputs_on_which_other_libraries_fail():
    found, expected = zip(
        (SkewNormal(0, 1, 5).ppf(1e-20), -1.7299581779739339),
        (SkewNormal(0, 1, 1).ppf(1e-100), -14.933337534788489),
        (SkewNormal(0, 1, 500).ppf(0.01), 0.012533469508013103),
        (SkewNormal(0, 1, 500).cdf(-0.01), 8.5307873746876598e-11),
        (SkewNormal(0, 1, 5).logsf(40), -803.91529483319384),
        strict=True,
    )
    assert_allclose(found, expected, rtol=1e-12)


@over(NINE + EXTREME)
def test_wide_grid_matches_mpmath(case):
    rows = [row[1:] for row in GRID if tuple(row[0]) == case]
    assert len(rows) == 7
    for alpha, x, logs in rows:
        law, mirror, x = (
            build(case, 0, 1, alpha),
            build(case, 0, 1, -alpha),
            np.array(x),
        )
        # An absolute error in the logarithm is a relative one in the probability.
        assert_allclose(law.logcdf(x), logs, rtol=0, atol=1e-10)
        assert_allclose(mirror.sf(-x), np.exp(logs), rtol=1e-10)
        assert_allclose(law.logsf(x), np.log1p(-np.exp(logs)), rtol=1e-10)
        assert_allclose(law.ppf(np.exp(logs)), x, rtol=1e-10, atol=1e-14)
        assert_allclose(mirror.isf(np.exp(logs)), -x, rtol=1e-10, atol=1e-14)


@by_default(one_in=3)
@over([*NINE, *EXTREME, ("sni-t", 1e-3)])
@pytest.mark.parametrize("alpha", [0, 1.5, -500, 1e6])
def test_monotone_and_inverse(case, alpha):
    law = build(case, 0, 4, alpha)
    half = np.geomspace(1e-9, 1e300, 400)
    x = np.sort(np.concatenate([-half, half, np.linspace(-9, 9, 500)]))
    for rising in (law.cdf(x), law.logcdf(x), -law.sf(x), -law.logsf(x)):
        assert np.all(rising[1:] >= rising[:-1])
    q = np.concatenate([np.geomspace(1e-300, 0.01, 80), np.linspace(0.02, 0.98, 49)])
    for quantiles, probability in ((law.ppf(q), law.cdf), (law.isf(q), law.sf)):
        finite = np.isfinite(quantiles)
        assert_allclose(probability(quantiles[finite]), q[finite], rtol=1e-10)


def test_logs_far_below_the_smallest_double():
    x = -np.geomspace(30, 1e140, 60)
    normal = stats.norm.logcdf(x)
    assert_allclose(SkewNormal(0, 1, 0).logcdf(x), normal, rtol=1e-12)
    assert_allclose(SkewNormal(0, 1, 1).logcdf(x), 2 * normal, rtol=1e-12)
    # With ν = 2 the tail is 1 / 2x².
    x = -np.geomspace(1e10, 1e300, 60)
    assert_allclose(
        SkewT(0, 1, 0, 2).logcdf(x), -np.log(2) - 2 * np.log(-x), rtol=1e-12
    )


@over(NINE)
def test_ends_and_missing_values(case):
    law, x = build(case, 1, 2, 0), [-np.inf, np.inf, np.nan]
    assert_array_equal(law.pdf(x), [0, 0, np.nan])
    assert_array_equal(law.cdf(x), [0, 1, np.nan])
    assert_array_equal(law.logsf(x), [0, -np.inf, np.nan])
    q = [0, 1, np.nan, -0.1, 1.1]
    assert_array_equal(law.ppf(q), [-np.inf, np.inf, np.nan, np.nan, np.nan])
    assert_array_equal(law.isf(q), [np.inf, -np.inf, np.nan, np.nan, np.nan])
    assert law.interval(1) == (-np.inf, np.inf)


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3), (0, 2), (2, 3, 4)])
def test_elementwise_shapes(shape):
    law = example(("sni-slash", 2.0), 1)
    for name in ("logpdf", "pdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf", "mgf"):
        method = getattr(law, name)
        assert_allclose(
            method(np.full(shape, 0.3)), np.full(shape, method(0.3)), strict=True
        )
    assert law.cdf(np.zeros((5, 1))).shape == (5,)


@over(NINE)
def test_median_and_interval(case):
    law = example(case, 1)
    assert integrate.quad(law.pdf, -np.inf, law.median())[0] == pytest.approx(0.5)
    assert_allclose(law.cdf(law.interval(0.9)), [0.05, 0.95], rtol=1e-12)


@over(NINE + EXTREME)
@pytest.mark.parametrize("alpha", [0, 0.1, -3, 1e6])
def test_mode_is_the_highest_point(case, alpha):
    law = build(case, 0, 1, alpha)
    half = np.geomspace(1e-9, 10, 4000)
    rivals = law.logpdf(np.concatenate([-half, [0], half]))
    assert law.logpdf(law.mode())[0] >= rivals.max() - 1e-12


@over(NINE)
def test_scipy_takes_the_bridge(case):
    law = example(case, 1)
    frozen, sample = law.as_scipy(), law.rvs(2000, 0)[:, 0]
    assert isinstance(frozen.dist, stats.rv_continuous)
    assert stats.kstest(sample, frozen.cdf).pvalue > 1e-3
    assert stats.kstest(frozen.rvs(2000, random_state=1), law.cdf).pvalue > 1e-3
    assert stats.probplot(sample, dist=frozen)[1][2] > 0.98
    assert frozen.rvs((2, 3), random_state=0).shape == (2, 3)
    assert frozen.cdf(np.zeros((3, 1))).shape == (3, 1)
    assert frozen.mean() == pytest.approx(frozen.expect())


def test_bridge_has_no_finite_moment_where_none_exists():
    frozen = SkewT(0, 1, 2, nu=2.5).as_scipy()
    assert not np.isfinite([frozen.moment(order) for order in (3, 4, 5, 6)]).any()


@by_default(one_in=4)
@over(NINE)
@pytest.mark.parametrize(("location", "scale"), [(170, 7), (0, 1e-8), (-1e9, 1e8)])
def test_bridge_is_free_of_units_and_pickles(case, location, scale):
    law = example(case, 1)
    plain = law.as_scipy()
    moved = pickle.loads(pickle.dumps(law.affine([[scale]], location).as_scipy()))
    assert moved.entropy() == pytest.approx(plain.entropy() + np.log(scale), abs=1e-7)
    assert moved.expect(
        lambda x: np.cos((x - location) / scale), lb=moved.ppf(0.01), ub=moved.isf(0.01)
    ) == pytest.approx(
        plain.expect(np.cos, lb=law.ppf(0.01), ub=law.isf(0.01)), abs=1e-7
    )
    assert moved.moment(2) == pytest.approx(moved.var() + moved.mean() ** 2)
    assert moved.std() == pytest.approx(scale * law.std()[0])


def test_bridge_entropy_and_moments_agree_with_scipy():
    frozen, own = SkewNormal(170, 49, 3).as_scipy(), stats.skewnorm(3, 170, 7)
    assert frozen.entropy() == pytest.approx(2.898745, abs=1e-6)
    assert frozen.moment(6) == pytest.approx(own.moment(6))
    assert frozen.expect() == pytest.approx(own.mean())
    assert SkewNormal(0, 1, 1e6).as_scipy().entropy() == pytest.approx(
        stats.halfnorm.entropy(), abs=1e-5
    )
    assert SkewT(0, 1, 0, 0.5).as_scipy().entropy() == pytest.approx(
        stats.t.entropy(0.5)
    )
