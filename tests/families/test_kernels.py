"""The kernels against numerical derivatives and mpmath."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skewlearn._families import (
    MODIFIED_SKEW_NORMAL,
    SKEW_NORMAL,
    TAIL,
    TAILED,
    resolve,
)
from skewlearn._families.special import normal_link, student_logcdf

from ..sweeps import by_default

FAMILIES = {"sn": SKEW_NORMAL, "msn": MODIFIED_SKEW_NORMAL} | {
    f"{kind}-{name}": resolve(kind, name, None, None)[0]
    for kind, names in TAILED.items()
    for name in names
}
every_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


def points(size):
    rng = np.random.default_rng(0)
    d = rng.lognormal(1.0, 1.8, size) + 0.05
    return d, np.sqrt(d) * rng.uniform(-2, 4, size)


def shifted_terms(family, d, a, dim, variable, step):
    if variable < TAIL:
        moved = [d, a]
        moved[variable] = moved[variable] + step
        return family.terms(*moved, dim, 1, True)
    tail = list(family.radial.tail)
    parameter = family.radial.parameters[variable - TAIL]
    coordinate = parameter.to_coordinate(tail[variable - TAIL])
    tail[variable - TAIL] = parameter.from_coordinate(coordinate + step)
    return family.with_tail(tail).terms(d, a, dim, 1, True)


@every_family
@pytest.mark.parametrize("dim", [1, 4])
@pytest.mark.parametrize("size", [60, 2000], ids=["direct", "tabulated"])
def test_derivatives_match_numerical_ones(family, dim, size):
    d, a = points(size)
    terms = family.terms(d, a, dim, 2, True)
    step = 1e-5
    for i in range(TAIL + len(family.radial.tail)):
        up, down = (shifted_terms(family, d, a, dim, i, s) for s in (step, -step))
        slope = (up.value - down.value) / (2 * step)
        assert_allclose(terms.first[i] + 0 * d, slope, rtol=1e-5, atol=1e-5)
        for j in range(i + 1):
            bend = (up.first[j] - down.first[j]) / (2 * step) + 0 * d
            exact = terms.second.get((j, i), 0.0) + 0 * d
            assert_allclose(exact, bend, rtol=2e-4, atol=2e-4)


@every_family
@pytest.mark.parametrize("dim", [1, 3, 40])
def test_tables_match_direct_evaluation(family, dim):
    d, a = points(3000)
    for tail in family.radial.starts:
        member = family.with_tail(tail)
        pieces = zip(np.split(d, 30), np.split(a, 30), strict=True)
        direct = np.concatenate([member.log_kernel(*piece, dim) for piece in pieces])
        assert_allclose(member.log_kernel(d, a, dim), direct, rtol=1e-12, atol=1e-11)


@by_default("1-0.25", "6-1.7", "6-40.0")
@pytest.mark.parametrize("nu", [0.25, 1.7, 40.0])
@pytest.mark.parametrize("dim", [1, 6])
def test_skew_slash_matches_mpmath(nu, dim):
    family = resolve("SNI", "slash", nu, None)[0]
    for d, a in [(0, 0), (1e-4, -5), (2, 3), (30, -7), (90, 1), (400, -60), (1e6, 50)]:

        def integrand(log_u, d=d, a=a):
            u = mpmath.exp(log_u)
            radial = mpmath.exp((nu + dim / 2) * log_u - u * d / 2)
            return radial * mpmath.ncdf(a * mpmath.sqrt(u))

        peak = min(0.0, np.log((2 * nu + dim) / (1e-9 + d + min(a, 0) ** 2)))
        offsets = [-70, -20, -8, -3, -1, -0.3, 0, 0.3, 1, 3, 8, 30]
        cuts = sorted({min(0.0, peak + offset) for offset in offsets})
        top = integrand(peak)
        total = top * mpmath.quad(lambda v, f=integrand, top=top: f(v) / top, cuts)
        expected = mpmath.log(2 * nu * total) - dim / 2 * mpmath.log(2 * mpmath.pi)
        assert family.log_kernel(d, a, dim) == pytest.approx(float(expected), rel=1e-11)


@pytest.mark.parametrize("dof", [1.5, 7.0, 151.0, 1e4])
@pytest.mark.parametrize("t", [-3.0, -24.0, -26.0, -800.0, -1e100])
def test_student_logcdf_matches_mpmath(t, dof):
    with mpmath.workdps(40):
        x = dof / (dof + mpmath.mpf(t) ** 2)
        expected = mpmath.log(mpmath.betainc(dof / 2, 0.5, 0, x, regularized=True) / 2)
    assert student_logcdf(np.array([t]), dof) == pytest.approx(float(expected), 1e-12)


@pytest.mark.parametrize("x", [3.0, -2.0, -24.0, -26.0, -1e3, -1e9])
def test_normal_link_matches_mpmath(x):
    with mpmath.workdps(80):
        ratio = mpmath.npdf(x) / mpmath.ncdf(x)
        expected = [mpmath.log(mpmath.ncdf(x)), ratio, -ratio * (ratio + x)]
    link = np.concatenate(normal_link(np.array([x]), 2))
    assert_allclose(link, [float(value) for value in expected], rtol=1e-9)
