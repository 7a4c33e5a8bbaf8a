"""Laws with atoms or a step agree with sums over their values, and with each other."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from skewlearn.distributions import PredictiveLaw, SkewNormal, SkewT, Warp, WarpedLaw
from skewlearn.distributions._row_laws.base import RowLaws

from ..laws import NAMES, make_law
from .test_row_laws import FORMS, build

NORMAL, STUDENT = SkewNormal(0, 1, 0), SkewT(0, 1, 0, nu=5)
LEVELS = np.array([[1e-6], [0.013], [0.27], [0.51], [0.93], [1 - 1e-6]])


def warp_on(lower=-np.inf, upper=np.inf):
    link = {"support": [(lower, upper)], "end_widths": 0.5, "end_margins": 1e-3}
    return Warp(0, 0.2, 0, 1, 1, **link)


def single(laws, row):
    """Return one row's continuous law, before any factor."""
    law = laws.law._at(laws.location[row], laws.scale[row] ** 2, laws.alpha[row])
    return law if laws.warp is None else WarpedLaw(law, laws.warp)


def table_of(laws, row):
    """Return the values of a row on a bounded grid, and their probabilities."""
    first, last = (laws.bounds - laws.origin) / laws.step
    k = np.arange(np.ceil(first - 1e-9), last + 1e-9)
    values = (laws.origin + k * laws.step).round(9)
    factor = 1.0 if laws.factor is None else laws.factor[row]
    law, edges = single(laws, row), (values[1:] - laws.step / 2) / factor
    cdf, sf = np.r_[0, law.cdf(edges), 1], np.r_[1, law.sf(edges), 0]
    masses = np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf))
    if not len(laws.atoms):
        return values, masses
    values, places = np.unique([*laws.atoms, *values], return_inverse=True)
    *own, rest = laws.shares[row]
    return values, np.bincount(places, np.r_[own, rest * masses])


def check_against_sums(laws, rows):
    means, variances = laws.mean(), laws.var()
    quantiles, shares = laws.ppf(LEVELS), np.vstack([LEVELS, [1.0]])
    tail_means = [laws.tail_mean(shares, side) for side in ("lower", "upper")]
    for row in rows:
        law, (values, masses) = laws[row], table_of(laws, row)
        cdf, sf = masses.cumsum(), np.r_[masses[:0:-1].cumsum()[::-1], 0]
        mean = masses @ values
        spread = np.sqrt(masses @ (values - mean) ** 2)
        size = spread + abs(mean)
        assert_allclose(means[row], mean, 1e-12, 1e-8 * spread)
        assert_allclose(variances[row], spread**2, 1e-7, 1e-24 * size**2)
        assert_allclose(law.pmf(values), masses, 1e-6, 1e-14)
        assert_allclose(law.pmf(values).sum(), 1, 1e-8)
        assert_allclose([law.cdf(values), law.sf(values)], [cdf, sf], 1e-8, 1e-300)
        assert_array_equal(quantiles[:, row], values[cdf.searchsorted(LEVELS[:, 0])])
        likely = values[masses > 1e-8]
        for tail, inverse in (law.cdf, law.ppf), (law.sf, law.isf):
            # A probability that rounds to 0 or 1 stands for an end of the support.
            inner = likely[tail(likely) % 1 > 0]
            assert_array_equal(inverse(tail(inner)), inner)
        for name in "pmf", "cdf", "sf":
            logs = getattr(law, "logpdf" if name == "pmf" else f"log{name}")(likely)
            assert_allclose(np.exp(logs), getattr(law, name)(likely), 1e-10)
        for found, before in zip(tail_means, (np.r_[0, cdf[:-1]], sf), strict=True):
            expected = ((shares - before).clip(0, masses) / shares) @ values
            assert_allclose(found[:, row], expected, 1e-7, 1e-7 * size)
        lower, upper = law.interval(0.8)
        assert masses[(lower <= values) & (values <= upper)].sum() >= 0.8


@pytest.mark.parametrize("name", NAMES)
def test_every_family_matches_sums_over_its_grid(name):
    grid = {"step": 1, "bounds": (0, 3000)}
    parts = make_law(name, 1), [0.4, 3, 20], [0.02, 1, 30], [-3, 0, 8]
    check_against_sums(PredictiveLaw(*parts, warp_on(-0.5), **grid), range(3))


SHARES = [[0.3, 0.1, 0.6], [0, 0, 1], [0.25, 0.75, 0]]
GRIDS = {
    "tenths": {"step": 0.1, "bounds": (-40, 90)},
    "quarters": {"step": 0.25, "origin": 0.1, "bounds": (-3, 50)},
    "thousands": {"step": 1000, "bounds": (-1e5, 1e6), "factor": [1, 3e3, 1e4]},
    "fine": {"step": 0.003, "origin": -0.9, "bounds": (-9, 30), "warp": warp_on()},
    "one value": {"step": 1, "bounds": (1.5, 2.5)},
    "atoms at the ends": {"step": 1, "bounds": (1, 9), "atoms": [0, 10]},
    "atoms on the grid": {"step": 0.1, "bounds": (0, 20), "atoms": [0, 2.3]},
    "atoms off the grid": {"step": 1, "bounds": (0, 20), "atoms": [1.5, 1.75]},
}


@pytest.mark.parametrize("grid", GRIDS)
def test_grids_and_atoms_match_sums_and_draws(grid):
    options = GRIDS[grid] | ({"shares": SHARES} if "atoms" in grid else {})
    laws = PredictiveLaw(SkewT(0, 1, 0, 1), [2, -1, 3], [1, 4, 1e-3], 40, **options)
    check_against_sums(laws, range(3))
    for row, draws in enumerate(laws.rvs((4000, 3), 0).T):
        values, masses = table_of(laws, row)
        assert np.isin(draws, values[masses > 0]).all()
        frequencies = np.sort(draws).searchsorted(values, "right") / len(draws)
        assert_allclose(frequencies, masses.cumsum(), atol=0.03)
        assert_array_equal(laws[row].ppf([0, 1]), values[masses > 0][[0, -1]])
        assert_array_equal(laws[row].isf([1, 0]), values[masses > 0][[0, -1]])


def test_slants_that_vary_are_interpolated():
    alpha = np.linspace(0.5, 3, 30)
    laws = PredictiveLaw(STUDENT, 2, 10 * alpha, alpha, step=1, bounds=(-50, 900))
    check_against_sums(laws, [0, 17])
    k = np.arange(-5.0, 9)[:, None]
    assert_array_equal(laws.ppf(laws.cdf(k)), k + 0 * alpha)


@pytest.mark.parametrize("nu", [1.02, 1.5, 2.05, 3])
def test_heavy_tails_on_an_endless_grid(nu):
    # The first terms are summed, and the others are close to an integral.
    laws = PredictiveLaw(SkewT(0, 1, 0, nu), 0, 2, 0, step=1, bounds=(0, np.inf))
    k, far = np.arange(20_000) + 0.5, 20_000
    tails = stats.t(nu, 0, 2).sf(k)
    level = stats.t(nu, 0, 2).sf(far)
    mean = tails.sum() + level * far / (nu - 1)
    square = 2 * k @ tails + 2 * level * far**2 / (nu - 2) if nu > 2 else np.inf
    assert_allclose([laws.mean(), laws.var()], [[mean], [square - mean**2]], 1e-7)


@pytest.mark.parametrize("nu", [0.7, 1, 2])
@pytest.mark.parametrize("warp", [None, warp_on(), warp_on(0)])
def test_missing_moments_are_those_of_the_continuous_law(nu, warp):
    parts = SkewT(0, 1, 0, nu), 1, [1e-3, 1e3], 2, warp
    for options in {}, {"step": 1}, {"atoms": [0], "shares": [0.9, 0.1]}:
        laws = PredictiveLaw(*parts, **options)
        assert_array_equal(np.isnan(laws.mean()), nu <= 1)
        assert_array_equal(laws.var(), np.nan if nu <= 1 else np.inf)
        assert_array_equal(laws.tail_mean(0.01, "upper") == np.inf, nu <= 1)


@pytest.mark.parametrize("scale", [1e2, 1e6, 1e14])
def test_a_law_far_wider_than_a_step_has_sheppards_moments(scale):
    laws, law = PredictiveLaw(STUDENT, 7, scale, 2, step=1), SkewT(7, scale**2, 2, 5)
    assert_allclose(laws.mean(), law.mean(), 1e-8)
    assert_allclose(laws.var(), law.var() + 1 / 12, 1e-8)
    assert_allclose(laws.pmf(scale), law.pdf(scale), 1e-4)


def test_log_probabilities_where_they_underflow():
    laws = PredictiveLaw(NORMAL, 0, 1, 0, step=1, atoms=[0], shares=[0.75, 0.25])
    expected = np.log(0.25) + special.log_ndtr(-59.5)
    for found in laws.logpdf([-60, 60]), laws.logsf(59), laws.logcdf(-60):
        assert_allclose(found, expected, 1e-10)


@pytest.mark.parametrize(
    ("atoms", "warp"), [([0, 6], warp_on(0, 6)), ([0, 2], warp_on(0)), ([1, 2], None)]
)
def test_atoms_beside_a_continuous_law(atoms, warp):
    options = {"atoms": atoms, "shares": SHARES, "factor": 1 if warp else 2}
    laws = PredictiveLaw(STUDENT, 1, 0.7, 2, warp, **options)
    law, factor, x = single(laws, 0), options["factor"], np.array([-1, 0.5, 1.5, 5])
    own, rest = laws.shares[:, :2], laws.shares[:, 2]
    expected = (x[:, None] >= atoms) @ own.T + np.outer(law.cdf(x / factor), rest)
    assert_allclose(laws.cdf(x[:, None]), expected, 1e-9)
    assert_allclose(laws.pdf(x[:, None]), np.outer(law.pdf(x / factor), rest) / factor)
    assert_array_equal(laws.pmf(x[:, None]), 0)
    for method in laws.pmf, laws.pdf:
        assert_allclose(method(np.c_[atoms]), own.T, 1e-12)
    mean = own @ atoms + rest * factor * law.mean()
    square = own @ np.square(atoms) + rest * factor**2 * (law.var() + law.mean() ** 2)
    assert_allclose([laws.mean(), laws.var()], [mean, square - mean**2], 1e-6)
    # The private route serves laws that wrap this one, and shares no code with `mean`.
    assert_allclose(RowLaws._mean(laws), mean, 1e-8)
    levels = LEVELS[:-1]  # the last quantile is closer to a bound than any double
    quantiles = laws.ppf(levels)
    assert (laws.cdf(quantiles) >= levels - 1e-9).all()
    assert (laws.cdf(quantiles) - laws.pmf(quantiles) <= levels + 1e-9).all()
    assert_allclose(laws.isf(1 - levels), quantiles, 1e-7, 1e-9)
    middles = laws.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000)
    for share in 0.2, 0.5, 0.9:
        lowest, highest = laws.tail_mean(share), laws.tail_mean(1 - share, "upper")
        assert_allclose(lowest, middles[: int(share * 20_000)].mean(axis=0), atol=1e-3)
        assert_allclose(share * lowest + (1 - share) * highest, mean, 1e-6)
    draws = laws.rvs((4000, 3), 0)
    assert_allclose((draws <= x[:, None, None]).mean(axis=1), expected, atol=0.03)


def test_a_yes_or_no_response_ignores_the_law_that_has_no_share():
    p = np.array([0, 0.3, 1])
    shares = np.c_[1 - p, p, 0 * p]
    laws = PredictiveLaw(
        SkewT(0, 1, 0, 0.5), [0] * 3, 1, 0, atoms=[0, 1], shares=shares
    )
    assert_allclose([laws.mean(), laws.var()], [p, p * (1 - p)])
    expected = [[0, 0, 1], [0, 0, 1], [0, 1, 1], [0, 1, 1]]
    assert_array_equal(laws.ppf([[0], [0.7], [0.71], [1]]), expected)
    assert_allclose(laws.tail_mean([[0.5], [1]], "upper"), [[0, 0.6, 1], p])
    assert_array_equal(laws.logpdf(0.5), -np.inf)
    assert_array_equal(laws.rvs((50, 3), 0)[:, [0, 2]], [[0, 1]] * 50)


@pytest.mark.parametrize(
    "options",
    [
        {"warp": warp_on(-0.5), "step": 1},
        {"step": 0.3, "origin": 0.9, "bounds": (-0.0, np.inf)},
        {"warp": warp_on(0), "atoms": [-0.0], "shares": [0.5, 0.5]},
    ],
)
def test_a_law_that_is_never_negative_gives_nothing_negative(options):
    laws = PredictiveLaw(SkewT(0, 1, 0, 1.5), [-1e4, -3, 0], 1, -2, **options)
    levels = np.vstack([[0], LEVELS, [1]])
    draws, ends = laws.rvs((200, 3), 0), laws.ppf([[0], [1]])
    for found in laws.mean(), laws.ppf(levels), laws.tail_mean(levels), draws:
        assert not np.signbit(found).any()
    assert_array_equal(ends, [[0] * 3, [np.inf] * 3])


def tied(size=3):
    locations, shares = np.linspace(0, 4, size), [0.2, 0.8]
    grid = {"step": 0.1, "bounds": (0, np.inf), "factor": 1 + locations}
    return PredictiveLaw(STUDENT, locations, 1, 2, **grid, atoms=[0.7], shares=shares)


def test_values_that_were_stored_in_single_precision_keep_their_probability():
    laws, x = tied(), np.arange(300)[:, None] / 10
    for nearly in x.astype(np.float32), np.arange(300)[:, None] * 0.1:
        assert_array_equal(laws.pmf(nearly), laws.pmf(x))
        assert_array_equal(laws.cdf(nearly), laws.cdf(x))
    assert_array_equal(laws.pmf(x + 1e-8), 0)


def test_the_neighbours_of_a_large_atom_are_not_that_atom():
    laws = PredictiveLaw(NORMAL, 0, 1, 0, step=1, atoms=[1e9], shares=[0.5, 0.5])
    assert_allclose(laws.cdf([1e9 - 1, 1e9]), [0.5, 1])
    assert_allclose(laws.pmf([1e9 - 1, 1e9]), [0, 0.5])


@pytest.mark.parametrize(
    "laws",
    [
        tied(),
        PredictiveLaw(STUDENT, [0, 1, 2], 1, 2, warp_on(), step=1),
        PredictiveLaw(STUDENT, [0, 1, 2], 1, 2, atoms=[1], shares=[0.2, 0.8]),
    ],
)
def test_odd_arguments_and_shapes(laws):
    odd = np.array([[-np.inf], [np.inf], [np.nan]])
    for name, expected in ("cdf", [0, 1]), ("sf", [1, 0]), ("pmf", [0, 0]):
        found = getattr(laws, name)(odd)
        assert_array_equal(found, np.outer([*expected, np.nan], np.ones(3)))
        logs = getattr(laws, "logpdf" if name == "pmf" else f"log{name}")(odd)
        assert_array_equal(np.exp(logs), found)
    for name in "ppf", "isf":
        assert np.isnan(getattr(laws, name)([*odd, [-0.1], [1.1]])).all()
    for name in "pmf", "logpdf", "cdf", "logsf", "ppf", "isf", "tail_mean":
        assert getattr(laws[:0], name)([[0.1], [0.7]]).shape == (2, 0)
        assert getattr(laws, name)(np.empty((0, 1))).shape == (0, 3)
        expected = getattr(laws, name)([[0.1], [0.7], [1]])[:, 1]
        assert_allclose(getattr(laws[1], name)([0.1, 0.7, 1]), expected, 1e-9)
    assert laws[:0].mean().shape == laws[:0].std().shape == laws[:0].rvs().shape == (0,)
    assert laws[1].rvs(5).shape == (5,)


def test_many_rows_are_worked_in_blocks():
    laws, rows = tied(5000), [0, 2600, 4999]
    assert_allclose(laws.mean()[rows], laws[rows].mean(), 1e-12)
    x = np.arange(110)[:, None] / 110
    assert_array_equal(laws.ppf(x)[:, rows], laws[rows].ppf(x))
    assert_array_equal(laws[0].cdf(np.full(40_000, 0.7)), laws[0].cdf(0.7)[0])


def test_tied_laws_are_values():
    laws = tied()
    copy = pickle.loads(pickle.dumps(laws))
    assert copy == laws and hash(copy) == hash(laws) and laws[1:] == laws[[1, 2]]
    assert eval(repr(laws), {"inf": np.inf, **globals()}) == laws
    plain = PredictiveLaw(STUDENT, laws.location, 1, 2)
    assert plain != laws and repr(plain).endswith("alpha=[2, 2, 2], warp=None)")
    assert b"step" not in pickle.dumps(plain)


@pytest.mark.parametrize("form", [*FORMS, "predicted", "warped predicted"])
def test_a_continuous_law_gives_no_value_a_probability(form):
    laws, _ = build("sn", form)
    assert_array_equal(laws.pmf(1), np.zeros(3), strict=True)
    assert_array_equal(laws.pmf([[1], [np.nan]]), [[0] * 3, [np.nan] * 3], strict=True)
    assert laws[0].pmf([1, 2]).shape == (2,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factor": 0}, "factor must be above 0"),
        ({"factor": [1, 2, 3]}, "factor must each be"),
        ({"step": 0}, "step must be one number"),
        ({"step": [1, 2]}, "step must be one number"),
        ({"bounds": (0, 5)}, "give a step"),
        ({"step": 1, "bounds": (0.2, 0.8)}, "includes a value"),
        ({"step": 1, "bounds": (np.inf, np.inf)}, "includes a value"),
        ({"step": 1, "bounds": (0, None)}, "for no bound"),
        ({"atoms": [0]}, "both atoms and shares"),
        ({"atoms": [1, 0], "shares": [0.5, 0.5, 0]}, "increasing"),
        ({"atoms": [0], "shares": [0.5, 0.6]}, "sum 1"),
        ({"atoms": [0], "shares": [[0.5, 0.5]] * 3}, "one for each row"),
        ({"atoms": [0], "shares": [0.5, 0.5, 0]}, "shares must have shape"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        PredictiveLaw(STUDENT, [0, 1], 1, 0, **options)


@pytest.mark.parametrize("name", NAMES)
def test_warped_variances_match_the_integral_of_the_density(name):
    parts = make_law(name, 1), [-2, 1, 9], [0.01, 1, 20], 30
    for warp in warp_on(), warp_on(0), warp_on(0, 5):
        laws = PredictiveLaw(*parts, warp, factor=3)
        expected = [9 * single(laws, row).var()[0] for row in range(3)]
        assert_allclose(laws.var(), expected, 1e-7)
