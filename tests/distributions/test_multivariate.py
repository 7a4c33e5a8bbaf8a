"""The joint distribution function, marginals and linear maps."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_max_ulp
from scipy import special, stats

from skewlearn._families import Family, Terms
from skewlearn._families.normal import NormalRadial
from skewlearn.distributions import MarginalLaw, SkewNormal, SkewT
from skewlearn.distributions._skew_law import SkewLaw

from ..sweeps import by_default
from .laws import (
    ALPHA,
    CLOSED,
    LOCATION,
    NINE,
    SCALE_MATRIX,
    UNCLOSED,
    assert_sample_mean,
    build,
    example,
    line_rule,
    over,
)


@by_default("2-*", "3-sn", "3-msn", "3-ssmn-slash-*")
@over(NINE)
@pytest.mark.parametrize("dim", [2, 3])
def test_cdf_matches_a_sample(case, dim):
    law = example(case, dim)
    x = law.mean() + np.array([[0.0, 0.5, 1.0], [-1.0, 2.0, 0.0]])[:, :dim]
    found = law.cdf(x)
    assert_sample_mean((law.rvs(200_000, 0)[:, None] <= x).all(axis=2), found)
    assert_array_max_ulp(law.cdf(x[1]), found[1:], maxulp=8)


@over(NINE)
@pytest.mark.parametrize("dim", [1, 3])
def test_a_row_has_the_same_density_alone_and_in_a_batch(case, dim):
    law = example(case, dim)
    x = law.rvs(5000, 0)
    alone = [law.logpdf(x[row : row + 1])[0] for row in range(30)]
    assert_allclose(law.logpdf(x)[:30], alone, rtol=1e-11, atol=1e-11)


@by_default("sn", "sni-*", "ssmn-contaminated-*")
@over(NINE)
def test_cdf_with_a_remote_limit_is_the_marginal_one(case):
    law = example(case, 2)
    x = np.array([-8.0, 1.0, 3.0])
    expected = law.marginal(0).logcdf(x)
    assert_allclose(law.logcdf(np.column_stack([x, [1e9] * 3])), expected, atol=1e-8)
    law = example(case, 3)
    assert_allclose(law.cdf([2, 1e9, 1e9]), law.marginal(0).cdf(2), atol=5e-5)


@pytest.mark.parametrize("size", [1, 1e6])
@pytest.mark.parametrize("correlation", [0.6, -1 + 1e-10])
@pytest.mark.parametrize("nu", [0.3, np.inf])
def test_cdf_at_the_location_is_an_orthant_probability(size, correlation, nu):
    law = SkewT([0, 0], [[1, correlation], [correlation, 1]], [-size, -2 * size], nu)
    angles = np.arcsin([correlation, *-law.to_delta()[2]])
    assert_allclose(law.cdf([0, 0]), 0.25 + angles.sum() / (2 * np.pi), atol=1e-9)


def test_cdf_of_independent_columns():
    law, x = SkewNormal(np.zeros(5), np.eye(5), [0, 4, 0, 0, 0]), [0.3, 1, -0.5, 2, 1]
    expected = np.prod([law.marginal(i).cdf(x[i]) for i in range(5)])
    assert_allclose(law.cdf(x), expected, atol=1e-5)


def test_cdf_with_infinite_and_missing_limits():
    law, inf = example(("ssmn-t", 4.0), 3), np.inf
    x = [[inf, inf, inf], [-inf, 0, inf], [np.nan, 0, -inf], [inf, -2, inf]]
    found = law.cdf(x)
    assert_array_equal(found[:3], [1, 0, np.nan])
    assert_array_max_ulp(found[3], law.marginal(1).cdf(-2), maxulp=8)
    assert law.cdf(np.empty((0, 3))).shape == (0,)


def test_unreliable_logcdf_warns():
    with pytest.warns(RuntimeWarning, match="rough estimates"):
        example(("sn",), 3).logcdf([-90, -90, -90])


@over([*NINE, ("ssmn-t", 1.0), ("ssmn-power_exponential", 0.5)])
def test_marginal_densities_match_quadrature(case):
    law = example(case, 3)
    nodes, weights = line_rule(6000, reach=12)
    for x in ([2.0, 1.0], [-4.0, 3.0]):
        joint = law.pdf(
            np.column_stack([np.full_like(nodes, x[1]), nodes, 0 * nodes + x[0]])
        )
        assert_allclose(law.marginal([2, 0]).pdf(x), joint @ weights, rtol=1e-9)
    pair = law.marginal([0, 1])
    nodes, weights = line_rule(1500, reach=24)
    for x in (-3.0, 2.5):
        joint = pair.pdf(np.column_stack([np.full_like(nodes, x), nodes]))
        assert_allclose(law.marginal(0).pdf(x), joint @ weights, rtol=1e-9)


@by_default("sn", "sni-*", "ssmn-t-*")
@over(NINE)
def test_marginal_of_a_column_matches_a_sample(case):
    law = example(case, 3)
    column = law.marginal(2)
    assert stats.kstest(law.rvs(20_000, 0)[:, 2], column.cdf).pvalue > 1e-3
    assert stats.kstest(column.rvs(20_000, 1)[:, 0], column.cdf).pvalue > 1e-3
    q = np.array([1e-300, 1e-9, 0.5])
    assert_allclose(column.sf(column.isf(q)), q, rtol=1e-10)
    for name in ("mean", "var", "skewness", "kurtosis"):
        assert_allclose(getattr(column, name)(), getattr(law, name)()[2:], rtol=1e-10)


@over(UNCLOSED)
def test_marginal_of_two_columns_matches_a_sample(case):
    pair = example(case, 3).marginal([1, 2])
    sample = pair.rvs(200_000, 0)
    assert_sample_mean((sample <= [-2, 1]).all(axis=1), pair.cdf([-2, 1]))
    z = np.linalg.solve(np.linalg.cholesky(pair.cov()), (sample - pair.mean()).T).T
    assert_sample_mean((z * z).sum(axis=1) ** 2 - 8, pair.mardia_kurtosis())


@by_default("sn", "sni-*", "msn")
@over(NINE)
def test_boundary_law_in_wild_units(case):
    scales = np.array([1e-8, 1.0, 1e8])
    correlation = np.array([[1, 1 - 1e-12, 0.3], [1 - 1e-12, 1, 0.3], [0.3, 0.3, 1]])
    law = build(case, scales, correlation * np.outer(scales, scales), [4e5, 3e5, -6e5])
    sample = law.rvs(20_000, 0)
    assert np.isfinite(law.logpdf(sample)).all()
    assert_sample_mean(sample, law.mean())
    assert stats.kstest(sample[:, 0], law.marginal(0).cdf).pvalue > 1e-3
    assert stats.kstest(law.mahalanobis(sample), law.distance_law().cdf).pvalue > 1e-3


@over(NINE)
def test_invertible_map_keeps_the_family(case):
    law, shift = example(case, 3), np.array([1.0, 0.0, -4.0])
    matrix = np.array([[1.0, 2.0, 0.0], [0.0, -1.0, 3.0], [0.5, 0.0, -2.0]])
    image, x = law.affine(matrix, shift), law.rvs(20, 0)
    assert type(image) is type(law)
    expected = law.logpdf(x) - np.linalg.slogdet(matrix)[1]
    assert_allclose(image.logpdf(x @ matrix.T + shift), expected, rtol=1e-12)
    assert_allclose(law.marginal([2, 0, 1]).logpdf(x[:, [2, 0, 1]]), law.logpdf(x))


@by_default("sn", "sni-*", "ssmn-contaminated-*")
@over(NINE)
def test_linear_combination_matches_a_sample(case):
    law = example(case, 3)
    image = law.affine([[1, 0, 2], [0, 1, 0]], [1, 2]).affine([1, -3], 5)
    assert type(image) is (type(law) if case in CLOSED else MarginalLaw)
    assert stats.kstest(law.rvs(20_000, 0) @ [1, -3, 2], image.cdf).pvalue > 1e-3


@over(NINE)
@pytest.mark.parametrize("size", [0, 1, -1])
def test_canonical_form(case, size):
    law = build(case, LOCATION, SCALE_MATRIX, size * ALPHA)
    (canonical, matrix), x = law.canonical(), law.rvs(20, 0)
    per_unit = law.alpha / np.sqrt(SCALE_MATRIX.diagonal())
    assert_allclose(
        canonical.alpha, [np.sqrt(per_unit @ SCALE_MATRIX @ per_unit), 0, 0]
    )
    expected = law.logpdf(x) - np.linalg.slogdet(matrix)[1]
    assert_allclose(canonical.logpdf((x - LOCATION) @ matrix.T), expected, rtol=1e-12)


@pytest.mark.parametrize("rows", [2, 4])
@over(CLOSED)
def test_added_noise_matches_a_sample(case, rows):
    law, rng = example(case, 3), np.random.default_rng(0)
    matrix, noise = rng.normal(size=(rows, 3)), rng.normal(size=(rows, rows - 1))
    precision = law._radial.draw_precision(rng, 20_000)[:, None]
    skewed = SkewNormal(np.zeros(3), SCALE_MATRIX, ALPHA).rvs(20_000, rng)
    spread = skewed @ matrix.T + rng.normal(size=(20_000, rows - 1)) @ noise.T
    sample = matrix @ LOCATION + 2 + spread / np.sqrt(precision)
    total = law.add_noise(noise @ noise.T, 2, matrix)
    for weights in rng.normal(size=(3, rows)):
        assert stats.kstest(sample @ weights, total.affine(weights).cdf).pvalue > 1e-3


def test_independence_of_linear_forms():
    law, (first, second, third) = SkewNormal([0, 0, 0], np.eye(3), [2, 1, 0]), np.eye(3)
    assert law.linear_forms_independent([first, second], third)
    assert law.linear_forms_independent([2, 1, 0], [1, -2, 0], third)
    assert not law.linear_forms_independent(first, second)
    assert not law.linear_forms_independent(third, first + third)
    assert not SkewT([0, 0, 0], np.eye(3), [2, 1, 0], 9).linear_forms_independent(
        first, third
    )


def test_quadratic_forms_are_independent_even_if_both_are_skewed():
    law, first, second = SkewNormal([0, 0], np.eye(2), [5, 5]), *map(np.diag, np.eye(2))
    assert law.quadratic_forms_independent(first, second)
    assert not law.quadratic_forms_independent(first, np.ones((2, 2)))
    assert_sample_mean(
        (law.rvs(200_000, 0) ** 2 < 1).all(axis=1), stats.chi2.cdf(1, 1) ** 2
    )


@dataclass(frozen=True)
class LogisticFamily(Family):
    """A new way to skew, with nothing but a kernel and a sampler."""

    def terms(self, d, a, dim, order=0, tail=False):
        return self.radial.terms(d, dim) + Terms(np.log(2) + special.log_expit(a))

    def draw(self, rng, size, slant):
        z = self.radial.draw(rng, size, len(slant))
        return np.where((rng.logistic(size=size) < z @ slant)[:, None], z, -z)


def test_a_new_family_gets_everything():
    law = SkewLaw(LogisticFamily(NormalRadial()), LOCATION, SCALE_MATRIX, ALPHA)
    sample = law.rvs(200_000, 0)
    assert_sample_mean(sample, law.mean())
    assert_sample_mean((sample <= LOCATION).all(axis=1), law.cdf(LOCATION))
    assert_sample_mean(np.abs(sample[:, 0] - 2) < 0.05, 0.1 * law.marginal(0).pdf(2))


@over(UNCLOSED)
def test_marginal_density_far_on_the_short_side(case):
    law = build(case, [0, 0], np.eye(2), [20, 2])
    nodes, weights = line_rule(100_000, reach=11)
    for x in (-3.0, -40.0):
        joint = law.logpdf(np.column_stack([np.full_like(nodes, x), nodes]))
        expected = special.logsumexp(joint, b=weights)
        assert_allclose(law.marginal(0).logpdf(x), expected, rtol=1e-12, atol=1e-10)


@by_default("ssmn-power_exponential-*")
@over(UNCLOSED)
def test_marginal_of_many_columns(case):
    law = build(case, np.zeros(60), np.eye(60) + 0.1, np.linspace(-1, 2, 60))
    assert stats.kstest(law.rvs(20_000, 0)[:, -1], law.marginal(-1).cdf).pvalue > 1e-3
