"""Conversions between the parameters of the papers."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import linalg, stats

from skewlearn.distributions import SkewNormal, SkewT

from .laws import ALPHA, CLOSED, NINE, SCALE_MATRIX, build, example, tail_arguments


@st.composite
def laws(draw, cases):
    dim = draw(st.integers(1, 4))

    def numbers(shape, bound):
        return draw(arrays(float, shape, elements=st.floats(-bound, bound)))

    factor, scales = numbers((dim, dim), 2), 10 ** numbers(dim, 8)
    scale_matrix = (factor @ factor.T + 0.1 * np.eye(dim)) * np.outer(scales, scales)
    case = draw(st.sampled_from(cases))
    return build(case, numbers(dim, 5) * scales, scale_matrix, numbers(dim, 30))


def assert_round_trip(law, notation, tol):
    parameters = getattr(law, f"to_{notation}")()
    back = getattr(type(law), f"from_{notation}")(*parameters, **tail_arguments(law))
    scales = np.sqrt(law.scale_matrix.diagonal())
    assert_allclose((back.location - law.location) / scales, 0, atol=tol)
    gap = (back.scale_matrix - law.scale_matrix) / np.outer(scales, scales)
    assert_allclose(gap, 0, atol=tol)
    assert_allclose(back.alpha, law.alpha, atol=tol * (1 + law.alpha_star))


@pytest.mark.parametrize("notation", ["delta", "dalla_valle", "lachos", "mondal"])
@given(law=laws(NINE))
def test_round_trips(notation, law):
    assert_round_trip(law, notation, 1e-9)


@given(law=laws(CLOSED))
def test_centred_round_trip(law):
    assert_round_trip(law, "centred", 1e-9)


@given(st.floats(-500, 500), st.floats(-1e3, 1e3), st.floats(1e-8, 1e8))
def test_scipy_round_trip(a, loc, scale):
    law = SkewNormal.from_scipy(a, loc, scale)
    assert law.to_scipy() == pytest.approx((a, loc, scale), rel=1e-15)
    assert_allclose(law.var(), stats.skewnorm.var(a, loc, scale), rtol=1e-12)


def test_each_papers_density():
    law = example(("sn",), 3)
    x = law.rvs(10, 0)
    y = x - law.location

    def check(scale_matrix, argument):
        normal = stats.multivariate_normal(cov=scale_matrix).pdf(y)
        assert_allclose(law.pdf(x), 2 * normal * stats.norm.cdf(argument), rtol=1e-10)

    _, sigma, lambda_ = law.to_lachos()
    check(sigma, y @ np.linalg.solve(linalg.sqrtm(sigma), lambda_))

    _, psi, eta = law.to_mondal()
    solved = np.linalg.solve(psi, eta)
    check(psi + np.outer(eta, eta), y @ solved / np.sqrt(1 + eta @ solved))

    _, scale, psi, lambda_ = law.to_dalla_valle()
    spread, solved = scale / np.sqrt(1 + lambda_**2), np.linalg.solve(psi, lambda_)
    check(
        (psi + np.outer(lambda_, lambda_)) * np.outer(spread, spread),
        y / spread @ solved / np.sqrt(1 + lambda_ @ solved),
    )
    assert_allclose(law.to_delta()[2], lambda_ / np.sqrt(1 + lambda_**2))


def test_symmetric_root_in_wild_units():
    scales = np.array([1e-8, 1e8, 1.0])
    sigma = SCALE_MATRIX * np.outer(scales, scales)
    with mp.workdps(80):
        values, vectors = mp.eigsy(mp.matrix(sigma))
        root = vectors * mp.diag([mp.sqrt(value) for value in values]) * vectors.T
        expected = [
            float(v) for v in root * mp.matrix(ALPHA / np.sqrt(sigma.diagonal()))
        ]
    assert_allclose(
        SkewNormal(scales, sigma, ALPHA).to_lachos()[2], expected, rtol=1e-10
    )


def test_centred_parameters_of_the_glass_fibre_fit():
    mean, cov, skewness = SkewNormal.from_scipy(-2.679, 1.8504, 0.4705).to_centred()
    found = mean[0], np.sqrt(cov[0, 0]), skewness[0]
    assert_allclose(found, [1.49864, 0.31256, -0.61166], atol=1e-4)


@pytest.mark.parametrize(
    ("convert", "message"),
    [
        (lambda: SkewNormal.from_centred(0, 1, 0.996), "between -0.995272 and"),
        (lambda: SkewNormal.from_centred([0, 0], np.eye(2), [0.9, 0.9]), "together"),
        (lambda: SkewNormal.from_centred(0, -1, 0), "cov must be positive definite"),
        (lambda: SkewT.from_centred(0, 1, 0.5, nu=3), "has no skewness"),
        (lambda: SkewT(0, 1, 1, nu=3).to_centred(), "has no skewness"),
        (lambda: SkewNormal.from_delta([0, 0], np.eye(2), [0.8, 0.8]), "infeasible"),
        (lambda: SkewNormal.from_dalla_valle(0, 1, 2, 1), "correlation matrix"),
        (lambda: SkewNormal.from_mondal(0, 0, 1), "psi must be positive definite"),
        (lambda: SkewNormal.from_scipy(1, 0, -1), "scale must be above 0"),
    ],
)
def test_infeasible_parameters(convert, message):
    with pytest.raises(ValueError, match=message):
        convert()
