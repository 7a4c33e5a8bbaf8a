"""Laws reshaped by a histogram of their PIT agree with quadrature of their density."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from skewlearn.distributions import PredictiveLaw, SkewT, WarpedLaw

from .test_row_laws import warp_of

LAW = SkewT(0, 1, 0, nu=6)
ROWS = np.array([[-1.0, 0.2, 2.0], [0.5, 1.0, 2.0], [-3.0, 0.0, 2.0]])  # ξ, ω, α
SHARES = 0.005 + 0.92 * np.random.default_rng(0).dirichlet(np.full(16, 0.4), 3)
MIDDLES = (np.arange(16) + 0.5) / 16
LEVELS = np.array([0.01, 0.3, 0.8])
NODES, WEIGHTS = special.roots_legendre(12)
WARPS = {"plain": None, "warped": warp_of(1), "positive": warp_of(1, (0, np.inf))}


def reshaped(warp=None, **options):
    return PredictiveLaw(LAW, *ROWS, warp, pit_histogram=SHARES, **options)


def frozen(row, warp):
    location, scale, alpha = ROWS[:, row]
    law = SkewT(location, scale**2, alpha, nu=6)
    return WarpedLaw(law, warp) if warp else law


def density(row, warp, y):
    law = frozen(row, warp)
    return law.pdf(y) * np.interp(law.cdf(y), MIDDLES, 16 * SHARES[row])


def rule(row, warp, cuts):
    """Return Gauss nodes and their masses, on panels that end at each kink and cut."""
    law, far = frozen(row, None), np.geomspace(1e-20, 0.02, 60)
    inner = law.ppf(np.arange(1, 64) / 64)
    # Inside the warp, since outside it the density has a pole at the support's end.
    edges = np.unique([*law.ppf(far), *inner, *law.isf(far), *(warp or np.array)(cuts)])
    halves = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + halves * (1 + NODES)).ravel()
    masses = (halves * WEIGHTS).ravel() * density(row, None, z)
    return warp.inverse(z) if warp else z, masses


def check_moments(law, y, masses):
    """Compare one row's law with sorted values and their masses."""
    mean = masses @ y
    assert_allclose(law.mean(), mean, 1e-5)
    assert_allclose(law.var(), masses @ (y - mean) ** 2, 1e-5)
    for side, order in ("lower", slice(None)), ("upper", slice(None, None, -1)):
        totals = np.minimum(masses[order].cumsum(), LEVELS[:, None])
        expected = np.diff(totals, prepend=0.0) @ y[order] / LEVELS
        assert_allclose(law.tail_mean(LEVELS, side), expected, 1e-5, 1e-9)


@pytest.mark.parametrize(("row", "name"), list(enumerate(WARPS)))
def test_continuous_laws_match_quadrature(name, row):
    warp, factors = WARPS[name], np.array([1.0, 0.5, 3.0])
    law, factor = reshaped(warp, factor=factors)[row], factors[row]
    lower, upper = law.ppf(LEVELS) / factor, law.isf(LEVELS) / factor
    y, masses = rule(row, warp, [*lower, *upper])
    below, above = (y < lower[:, None]) @ masses, (y > upper[:, None]) @ masses
    assert_allclose([below, above], [LEVELS, LEVELS], 1e-7)
    assert_allclose([law.cdf(factor * lower), law.sf(factor * upper)], [below, above])
    assert_allclose(law.logcdf(factor * lower), np.log(below))
    assert_allclose(law.logsf(factor * upper), np.log(above))
    assert_allclose(factor * law.pdf(factor * lower), density(row, warp, lower))
    assert_array_equal(law.pmf(lower), 0)
    check_moments(law, factor * y, masses)


@pytest.mark.parametrize("step", [1.0, 0.02])
def test_rounded_laws_with_an_atom_match_quadrature(step):
    warp, values = WARPS["positive"], np.arange(0, 12 + step / 2, step)
    ties = {"step": step, "bounds": (0, 12), "atoms": [0], "shares": [[0.2, 0.8]]}
    law, edges = reshaped(warp, **ties)[2], values[:-1] + step / 2
    y, masses = rule(2, warp, edges)
    masses = 0.8 * np.bincount(np.searchsorted(edges, y), masses)
    masses[0] += 0.2
    assert_allclose(law.pmf(values), masses, 1e-6)
    assert_allclose(law.logpdf(values), np.log(masses), 1e-6)
    assert_allclose(law.cdf(values), masses.cumsum())
    assert_allclose(law.ppf(LEVELS), values[np.searchsorted(masses.cumsum(), LEVELS)])
    check_moments(law, values, masses)
    below = law.rvs(20_000, 0)[:, None] <= values
    assert_allclose(below.mean(axis=0), masses.cumsum(), atol=0.015)


def test_draws_rows_and_pickles_keep_the_histograms():
    laws = reshaped(WARPS["warped"])
    for pits in laws.cdf(laws.rvs((5000, 3), 0)).T:
        assert stats.kstest(pits, "uniform").pvalue > 1e-3
    copy, rows = pickle.loads(pickle.dumps(laws)), [2, 2, 0]
    assert copy == laws != PredictiveLaw(LAW, *ROWS, WARPS["warped"])
    for method, *arguments in ("ppf", 0.3), ("tail_mean", 0.3), ("mean",), ("var",):
        expected = getattr(laws, method)(*arguments)[rows]
        assert_allclose(getattr(copy[rows], method)(*arguments), expected)
        assert getattr(laws[:0], method)(*arguments).size == 0


def test_each_tail_is_a_multiple_of_the_plain_one():
    laws, plain = reshaped(), PredictiveLaw(LAW, *ROWS)
    assert_allclose(laws.sf(1e9), 16 * SHARES[:, -1] * plain.sf(1e9))
    assert_allclose(laws.logcdf(-1e80) - plain.logcdf(-1e80), np.log(16 * SHARES[:, 0]))
    assert_allclose(laws.isf(1e-200), plain.isf(1e-200 / (16 * SHARES[:, -1])))
    ends = np.array([[-np.inf], [np.inf], [np.nan]])
    assert_array_equal(laws.cdf(ends), np.outer([0, 1, np.nan], np.ones(3)))
    assert_array_equal(laws.ppf([[0], [1], [2]])[:, 1], ends[:, 0])
    for nu, variance in (0.8, np.nan), (2.0, np.inf):
        heavy = PredictiveLaw(SkewT(0, 1, 0, nu), *ROWS, pit_histogram=SHARES)
        assert_array_equal(heavy.var(), variance)
        assert_array_equal(np.isnan(heavy.mean()), nu < 1)


@pytest.mark.parametrize("n_bins", [2, 16])
def test_a_flat_histogram_changes_nothing(n_bins):
    plain = PredictiveLaw(LAW, *ROWS)
    flat = PredictiveLaw(LAW, *ROWS, pit_histogram=[[1 / n_bins] * n_bins])
    assert_allclose(flat.ppf(LEVELS), plain.ppf(LEVELS))
    assert_allclose([flat.mean(), flat.var()], [plain.mean(), plain.var()], 1e-5)


@pytest.mark.parametrize("shares", [[[1.0]], [[0, 1]], [[0.5, 0.6]], SHARES[:2]])
def test_a_wrong_histogram_is_refused(shares):
    with pytest.raises(ValueError, match="pit_histogram"):
        PredictiveLaw(LAW, *ROWS, pit_histogram=shares)
