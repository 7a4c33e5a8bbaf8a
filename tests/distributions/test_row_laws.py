"""Every form of a law by row agrees with quadrature of the joint density."""

import tracemalloc

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from skewlearn.distributions import (
    SSMN,
    FiniteMixture,
    PredictiveLaw,
    SkewNormal,
    SkewT,
    Warp,
    WarpedLaw,
)
from skewlearn.distributions._row_laws.mixture import MixtureRows
from skewlearn.distributions._row_laws.warped import WarpedRows
from skewlearn.distributions._rows.imputation import Imputation
from skewlearn.distributions._rows.table_law import TableLaw

from ..laws import NAMES, SNI_NAMES, make_law

KNOWN = np.array([-2.0, 0.5, 4.0])
TABLE = np.array([[0.9, 0.1], [0.2, 0.8]])
# Each row has a level and three numbers. The law wanted is that of the last column.
ROWS = np.array([[0, -2, 1, 99], [1, np.nan, 0.5, np.nan], [np.nan] * 4])
FORMS = ["conditional", "mixture", "warped", "warped mixture", "table"]
CASES = [(name, form) for name in SNI_NAMES for form in FORMS]
CASES += [(name, form) for name in NAMES for form in ("predicted", "warped predicted")]
NODES, WEIGHTS = special.roots_legendre(12)


def warp_of(dim, support=None):
    ones = np.ones((dim, 1))
    link = {}
    if support:
        link = {"support": [support] * dim, "end_widths": ones[:, 0]}
        link["end_margins"] = 1e-3 * ones[:, 0]
    centres = np.arange(dim)[:, None] / 2
    return Warp(0 * ones[:, 0], 0.4 * ones[:, 0], centres, ones, ones, **link)


def mixture_of(law):
    other = SkewT(-law.location, law.scale_matrix / 2, -law.alpha, nu=7)
    return FiniteMixture([0.6, 0.4], [law, other])


def table_law(name):
    numeric = WarpedLaw(mixture_of(make_law(name, 3)), warp_of(3))
    return TableLaw(numeric, np.array([2, 0, 0, 0]), [TABLE])


def table_density(law, row, y):
    """Return the joint density of a row's observed cells and y, from frozen laws."""
    seen = np.flatnonzero(~np.isnan(row[1:3]))
    points = np.column_stack([np.tile(row[1:3][seen], (len(y), 1)), y])
    weights = law.weights * (1.0 if np.isnan(row[0]) else TABLE[:, int(row[0])])
    parts = [WarpedLaw(each, law.warp).marginal([*seen, 2]) for each in law.components]
    return weights @ [part.pdf(points) for part in parts]


def build(name, form):
    """Return laws of three rows, and a function proportional to each row's density."""
    if form == "table":
        law = table_law(name)
        return law.conditional(ROWS, 3), lambda i, y: table_density(law, ROWS[i], y)
    if form.endswith("predicted"):
        law, warp = make_law(name, 1), warp_of(1) if "warped" in form else None
        laws = PredictiveLaw(law, KNOWN / 2, [0.5, 1, 2], [-3, 0, 2], warp)

        def density(i, y):
            row = law._at(laws.location[i], laws.scale[i] ** 2, laws.alpha[i])
            return (WarpedLaw(row, warp) if warp else row).pdf(y)

        return laws, density
    law = mixture_of(make_law(name)) if "mixture" in form else make_law(name)
    law = WarpedLaw(law, warp_of(2)) if "warped" in form else law
    return law.conditional(0, KNOWN), lambda i, y: law.pdf(np.c_[KNOWN[i] + 0 * y, y])


def line_rule(centre, cut):
    """Return a Gauss rule over the line, whose panels end at the centre and the cut."""
    half = np.r_[np.geomspace(1e-6, 0.02, 8), np.arange(0.1, 4, 0.1), 4:8:0.25, 8:25:2]
    edges = np.sort([*-half, *half, np.arcsinh(cut - centre)])
    halves = np.diff(edges)[:, None] / 2
    v = (edges[:-1, None] + halves * (1 + NODES)).ravel()
    return centre + np.sinh(v), (halves * WEIGHTS).ravel() * np.cosh(v)


@pytest.mark.parametrize(("name", "form"), CASES)
def test_every_form_matches_quadrature_of_the_joint_density(name, form):
    laws, density = build(name, form)
    levels = np.array([1e-6, 0.3, 0.9])
    cuts, expected = laws.ppf(levels), []
    # The power exponential has a cusp at its location.
    centres = getattr(laws, "location", np.zeros(3))
    centres = laws.warp.inverse(centres) if form == "warped predicted" else centres
    for row, cut in enumerate(cuts):
        y, weights = line_rule(centres[row], cut)
        masses = weights * density(row, y) * [y < cut, y > cut]
        pdf = density(row, cuts[row, None])[0] / masses.sum()
        masses /= masses.sum()
        tails, mean = masses.sum(axis=1), np.sum(masses * y)
        tail_means = np.sum(masses * y, axis=1) / tails
        expected.append(
            [*tails, *tail_means, pdf, mean, np.sum(masses * (y - mean) ** 2)]
        )
    cdf, sf, below, above, pdf, mean, var = np.transpose(expected)
    assert_allclose(levels, cdf, 1e-8)
    assert_allclose([laws.cdf(cuts), laws.sf(cuts)], [cdf, sf], 1e-8)
    assert_allclose([laws.logcdf(cuts), laws.logsf(cuts)], np.log([cdf, sf]), 1e-8)
    assert_allclose(laws.isf(sf), cuts, 1e-7)
    assert_allclose(laws.pdf(cuts), pdf, 1e-8)
    assert_allclose(laws.var().ravel(), var, 1e-8)
    assert_allclose(laws.std().ravel(), np.sqrt(var), 1e-8)
    # The means of a warped PredictiveLaw come from a fixed rule, good to about 1e-6.
    tolerance = 1e-6 if form == "warped predicted" else 1e-8
    assert_allclose(laws.mean().ravel(), mean, tolerance)
    assert_allclose(laws.tail_mean(levels), below, tolerance)
    assert_allclose(laws.tail_mean(1 - levels, "upper"), above, tolerance)


@pytest.mark.parametrize("form", [*FORMS, "warped predicted"])
def test_broadcasting_indexing_and_the_ends_of_the_line(form):
    laws, _ = build("sni-t", form)
    ends = np.array([[-np.inf], [np.inf], [np.nan]])
    assert_array_equal(laws.cdf(ends), np.outer([0, 1, np.nan], np.ones(3)))
    assert_array_equal(laws.logsf(ends)[:, 1], [0, -np.inf, np.nan])
    assert_array_equal(laws.ppf([[0], [1], [2]])[:, 1], ends[:, 0])
    assert_array_equal(laws.tail_mean(0), -np.inf)
    assert_allclose(laws.tail_mean(1), laws.mean().ravel(), 1e-8)
    lower, median, upper = laws.ppf([[0.1], [0.5], [0.9]])
    assert_allclose(laws.interval(0.8), [lower, upper], 1e-9)
    for rows in (-1, slice(1, None), [2, 2, 0], KNOWN > 0, slice(0)):
        chosen, expected = laws[rows], np.atleast_1d(median[rows])
        assert type(chosen) is type(laws) and len(chosen) == len(expected)
        assert_allclose(chosen.median(), expected, 1e-9, strict=True)
    assert laws[:0].var().size == laws[:0].tail_mean(0.1).size == 0
    assert_allclose(laws[1].ppf([0.1, 0.9]), [lower[1], upper[1]], 1e-9)
    with pytest.raises(ValueError, match="does not broadcast"):
        laws.cdf([0, 1])


@pytest.mark.parametrize("form", FORMS[:4])
def test_several_remaining_columns_have_moments_but_no_quantiles(form):
    law = make_law("sni-t", 3)
    law = mixture_of(law) if "mixture" in form else law
    law = WarpedLaw(law, warp_of(3)) if "warped" in form else law
    laws = law.conditional(1, KNOWN)
    alone = [law.marginal([1, j]).conditional(0, KNOWN) for j in (0, 2)]
    for method in ("mean", "var", "std"):
        expected = np.hstack([getattr(each, method)() for each in alone])
        assert_allclose(getattr(laws, method)(), expected, 1e-9, strict=True)
    assert len(laws) == 3 and laws[1:] == law.conditional(1, KNOWN[1:])
    for method in ("cdf", "logsf", "ppf", "interval", "tail_mean"):
        with pytest.raises(ValueError, match="Take a marginal first"):
            getattr(laws, method)(0.5)


def test_log_tails_where_the_probability_underflows():
    def log_sf(x, tilt, slope):
        def density(w):
            return mpmath.npdf(w) * mpmath.ncdf(tilt + slope * w)

        ratio = mpmath.quad(lambda t: density(x + t) / density(x), [0, 0.01, 0.1, 2])
        total = mpmath.ncdf(tilt / np.hypot(1, slope))
        return float(mpmath.log(ratio * density(x) / total))

    given = SkewNormal([0, 0], np.eye(2), [3, -2]).conditional(0, 1.0)
    assert_allclose(given.logsf(40), log_sf(40, 3, -2), 1e-12)
    assert_allclose(given.logcdf(-50), log_sf(50, 3, 2), 1e-12)
    assert_allclose(given.logcdf(5), -np.exp(log_sf(5, 3, -2)), 1e-9)
    laws = PredictiveLaw(SkewNormal(0, 1, 0), 0, 1, np.linspace(1, 2, 30))
    assert_allclose(laws.logcdf(-40)[-1], log_sf(40, 0, -2), 1e-12)


@pytest.mark.parametrize("nu", [0.5, 4.0])
def test_power_tails_reach_the_end_of_the_doubles(nu):
    # Given a 0 in an uncorrelated column without slant, the law is a skew-t again.
    given = SkewT([0, 0], np.eye(2), [0, 3], nu).conditional(0, 0.0)
    law = SkewT(0, nu / (nu + 1), 3, nu + 1)
    x, q = np.array([1e5, 1e98, 1e200]), np.array([1e-12, 1e-100, 1e-300])
    for laws in (given, PredictiveLaw(law, 0, np.sqrt(nu / (nu + 1)), 3)):
        assert_allclose(laws.logcdf(-x), law.logcdf(-x), 1e-11)
        assert_allclose(laws.isf(q), law.isf(q), 1e-9)
        assert_allclose(laws.tail_mean(q), law.tail_mean(q), 1e-9)
        assert_allclose(laws.var().ravel(), law.var(), 1e-9)


def test_moments_far_on_the_short_side_of_a_heavy_tail():
    law = SkewT([0, 0], np.eye(2), [-1e6, 1], nu=11)
    given, (y, weights) = law.conditional(0, 1e3), line_rule(0.0, 0.0)
    y = 1e8 * (y + 5)
    masses = weights * law.pdf(np.c_[1e3 + 0 * y, y])
    mean = np.average(y, weights=masses)
    assert_allclose(given.mean(), mean, 1e-8)
    assert_allclose(given.var(), np.average((y - mean) ** 2, weights=masses), 1e-8)


@pytest.mark.parametrize(("nu", "expected"), [(0.8, np.nan), (2.0, np.inf)])
@pytest.mark.parametrize("support", [None, (0, np.inf)])
def test_variances_that_do_not_exist(nu, expected, support):
    law, warp = SkewT(0, 1, 2, nu), warp_of(1, support)
    for laws in (
        PredictiveLaw(law, 0, 1, 2),
        PredictiveLaw(SSMN(0, 1, 0, "t", nu), 0, 1, 2, warp),
        TableLaw(mixture_of(law)).conditional([[np.nan]], 0),
        TableLaw(WarpedLaw(mixture_of(law), warp)).conditional([[np.nan]], 0),
    ):
        assert_array_equal(laws.var(), [expected])


@pytest.mark.parametrize(
    ("nu", "support"), [(2.02, None), (2.02, (0, np.inf)), (0.5, (-1, 3))]
)
def test_warped_variances_under_heavy_tails_and_bounded_supports(nu, support):
    warp, student = warp_of(1, support), stats.t(nu)
    is_open = np.isinf(warp.support[0])

    def moment(order):
        # The linear part of the warp has an exact second moment, and is taken out.
        def rest(v):
            z = np.sinh(v) * np.array([-1, 1])
            line = is_open * (z / 0.4) ** 2 * (order == 2)
            return (
                np.sum(warp.inverse(z) ** order - line) * student.pdf(z[0]) * np.cosh(v)
            )

        exact = is_open.mean() * student.var() / 0.4**2 if order == 2 < nu else 0
        return exact + integrate.quad(rest, 0, 22 if nu > 2 else 60, epsabs=1e-6)[0]

    law, expected = SkewT(0, 1, 0, nu), moment(2) - moment(1) ** 2
    assert_allclose(PredictiveLaw(law, 0, 1, 0, warp).var(), expected, 1e-7)
    assert_allclose(WarpedLaw(law, warp).var(), expected, 1e-7)


def test_a_warped_mean_that_barely_exists():
    warp, student = warp_of(1, (0, np.inf)), stats.t(1.05)

    def rest(v):
        z = np.sinh(v)
        return (warp.inverse([-z, z]).sum() - z / 0.4) * student.pdf(z) * np.cosh(v)

    line = student.pdf(0) * 1.05 / 0.05 / 0.4  # E[Z; Z > 0] over the slope
    laws = PredictiveLaw(SkewT(0, 1, 0, 1.05), 0, 1, 0, warp)
    assert_allclose(laws.mean(), line + integrate.quad(rest, 0, 25)[0], 1e-8)


def test_a_tail_that_rounds_to_the_end_of_the_support():
    laws = WarpedLaw(SkewT([0, 2], np.eye(2), [0, 1], 1), warp_of(2, (-1, 3)))
    given = laws.conditional(0, 0.0)
    assert_allclose(given.tail_mean([1e-3, 1e-4, 1e-9], "upper"), 3, 1e-12)
    assert_array_equal(given.cdf([-2, -1, 3, 4]), [0, 0, 1, 1])
    assert_allclose(given.tail_mean(1 - 1e-9), given.mean()[0], 1e-8)


def test_quantiles_between_remote_components():
    law = FiniteMixture([0.5, 0.5], [SkewNormal(0, 1, 0), SkewNormal(1e6, 1e-6, 0)])
    expected = special.ndtri([0.2, 1 - 2e-6]), 1e6 + 1e-3 * special.ndtri([2e-6, 0.8])
    levels = [0.1, 0.5 - 1e-6, 0.5 + 1e-6, 0.9]
    assert_allclose(law.ppf(levels), np.ravel(expected), 1e-10)


def test_a_warp_and_a_mixture_wrap_each_other_and_the_public_classes():
    warp, given = warp_of(1), make_law("sni-t").conditional(0, KNOWN)
    predicted = PredictiveLaw(make_law("msn", 1), KNOWN, 1, 2, warp)
    weights = np.array([[0.1, 0.5, 0.8], [0.9, 0.5, 0.2]])
    inside = MixtureRows.of([given, predicted], np.log(weights))
    parts = [WarpedRows(each, warp) for each in (given, predicted)]
    first, second = WarpedRows(inside, warp), MixtureRows.of(parts, np.log(weights))
    x = warp(first.ppf(0.2))
    assert_allclose(np.sum(weights * [given.cdf(x), predicted.cdf(x)], axis=0), 0.2)
    for method, *arguments in ("ppf", 0.2), ("tail_mean", 0.2), ("logpdf", 1), ("var",):
        found = getattr(second, method)(*arguments)
        assert_allclose(found, getattr(first, method)(*arguments), 1e-9)


@pytest.mark.parametrize("name", SNI_NAMES)
def test_a_table_draws_and_imputes_from_its_conditional_laws(name):
    law = table_law(name)
    laws, levels = law.conditional(ROWS, 3), np.array([[0.1], [0.5], [0.9]])
    quantiles = laws.ppf(levels)
    below = laws.rvs((10_000, 3), 0) < quantiles[:, None]
    assert_allclose(below.mean(axis=1), levels + np.zeros(3), atol=0.02)
    imputation = Imputation(law, np.where(ROWS == 99, np.nan, ROWS))
    assert_allclose(imputation.quantiles(levels[:, 0])[:, 3].T, quantiles, atol=1e-6)
    assert_allclose(imputation.means()[:, 3], laws.mean(), atol=1e-6)


def test_a_symmetric_student_table_has_student_cells():
    law = TableLaw(SkewT([0, 0], [[1, 0.6], [0.6, 1]], [0, 0], nu=3))
    laws = law.conditional([[2.0, np.nan], [np.nan, np.nan]], 1)
    expected = stats.t([4, 3], [1.2, 0], [0.8 * np.sqrt(7 / 4), 1])
    assert_allclose(laws.logsf(50.0), expected.logsf(50.0), 1e-12)
    assert_allclose(laws.ppf(0.01), expected.ppf(0.01), 1e-9)
    assert_allclose(laws.var(), expected.var(), 1e-12)


def test_what_cannot_be_computed_is_named():
    law = table_law("sn")
    for call, message in (
        (lambda: law.conditional(ROWS, 0), "is categorical"),
        (lambda: law.conditional([[0, np.inf, 0, 0]], 3), "must be finite"),
        (lambda: law.conditional([[0, 1e90, 0, 0]], 3), "within 1e50 scales"),
        (lambda: TableLaw(make_law("msn")).conditional([[0, 0]], 1), "SNI laws"),
        (lambda: law.conditional(ROWS, 3)[[[0], [1]]], "Select rows"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.warns(RuntimeWarning, match="inaccurate"):
        make_law("sn").conditional(0, 1e7).cdf(0.0)


def test_memory_does_not_grow_with_the_rows():
    law, peaks = make_law("sn"), []
    for size in (5000, 15_000):
        laws = law.conditional(0, np.linspace(-1, 3, size))
        tracemalloc.start()
        found = laws.cdf(-2.0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_allclose(found[[0, -1]], laws[[0, -1]].cdf(-2.0), 1e-12)
    assert peaks[1] < 1.5 * peaks[0]
