"""Conditional laws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skewlearn.distributions import SkewNormal

from .laws import CLOSED, EXTREME, assert_sample_mean, example, line_rule, over

ALL_CLOSED = CLOSED + [case for case in EXTREME if case[0].startswith("sni")]


@over(ALL_CLOSED)
def test_one_column_matches_quadrature(case):
    law, values = example(case, 3), np.array([[0.0, 2.0], [-3.0, -6.0], [4.0, 9.0]])
    conditional = law.conditional([2, 0], values)
    nodes, weights = line_rule(8000, reach=90)
    for row, (last, first) in enumerate(values):
        joint = law.pdf(np.column_stack([0 * nodes + first, nodes, 0 * nodes + last]))
        density = joint / (joint @ weights)
        mean = weights @ (density * nodes)
        found = law.conditional([2, 0], values[row]).pdf(nodes)
        assert_allclose(found, density, rtol=1e-8, atol=1e-200)
        assert_allclose(conditional.mean()[row], mean, rtol=1e-8)
        assert_allclose(
            conditional.cov()[row], weights @ (density * (nodes - mean) ** 2), 1e-7
        )


@over(ALL_CLOSED)
def test_draws_follow_the_density(case):
    law, values = example(case, 2), [-30.0, 0.0, 1.0, 4.0]
    draws = law.conditional(0, values).rvs(5000, 0)
    nodes, weights = line_rule(40_000, reach=25)
    for value, sample in zip(values, draws[..., 0].T, strict=True):
        masses = law.conditional(0, value).pdf(nodes) * weights
        uniform = np.interp(sample, nodes, np.cumsum(masses) - masses / 2)
        assert stats.kstest(uniform, "uniform").pvalue > 1e-4


@over(CLOSED)
def test_two_columns_match_a_sample(case):
    conditional = example(case, 3).conditional(1, [-6.0, -2.0, 3.0])
    centred = conditional.rvs(100_000, 0) - conditional.mean()
    assert_sample_mean(centred, 0)
    assert_sample_mean(centred[..., None] * centred[..., None, :], conditional.cov())


@pytest.mark.parametrize("case", [("sni-t", 0.8), ("sni-slash", 0.4)])
def test_mean_exists_where_the_covariance_does_not(case):
    conditional = example(case, 2).conditional(0, 0.0)
    nodes, weights = line_rule(8000, reach=60)
    assert_allclose(
        conditional.mean(), weights @ (nodes * conditional.pdf(nodes)), 1e-9
    )
    assert conditional.cov().item() == np.inf


def test_rows_far_on_the_short_side():
    # The unknown column is then pinned to half the known one, with variance ½.
    conditional = SkewNormal([0, 0], np.eye(2), [1e6, 1]).conditional(0, [-1.0, -50.0])
    assert_allclose(conditional.mean()[:, 0], [5e5, 2.5e7], rtol=1e-11)
    assert_allclose(conditional.cov(), 0.5, rtol=1e-9)
    assert_sample_mean(conditional.rvs(2000, 0), conditional.mean())


@over(CLOSED)
@pytest.mark.parametrize("n_rows", [0, 1, 4])
def test_shapes(case, n_rows):
    conditional = example(case, 3).conditional([0], np.zeros((n_rows, 1)))
    assert conditional.mean().shape == (n_rows, 2)
    assert conditional.cov().shape == (n_rows, 2, 2)
    assert conditional.rvs(5, 0).shape == (5, n_rows, 2)
    expected = conditional.logpdf(np.ones((n_rows, 2)))
    assert_allclose(conditional.logpdf([1, 1]), expected, rtol=1e-15, strict=True)


def test_approximation_matches_three_cumulants():
    conditional = example(("sn",), 3).conditional(1, [-4.0, -2.0, 1.0])
    centred = conditional.rvs(200_000, 0) - conditional.mean()
    for row, law in enumerate(conditional.approximation()):
        assert_allclose(law.mean(), conditional.mean()[row], rtol=1e-10)
        assert_allclose(law.cov(), conditional.cov()[row], rtol=1e-10)
        third = np.einsum("ni,nj,nk->nijk", *[centred[:, row]] * 3)
        assert_sample_mean(third, law.cumulant(3))


def test_approximation_refuses_what_it_cannot_match():
    with pytest.raises(ValueError, match="row 1 is more skewed"):
        SkewNormal([0, 0], np.eye(2), [50, 50]).conditional(0, [1, -3]).approximation()
    with pytest.raises(ValueError, match="skew-normal joint law"):
        example(("sni-t", 5.0), 2).conditional(0, 1).approximation()
