"""Tail means, entropies and laws from quantiles."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skewlearn.distributions import SNI, SSMN, SkewNormal, SkewT, Warp, WarpedLaw

from ..sweeps import by_default
from .laws import EXTREME, NINE, build, example, line_rule, over, tail_arguments

TAIL_MEANS = json.loads(Path(__file__).with_name("tail_means.json").read_text())


@pytest.mark.parametrize(("case", "alpha", "shares", "means"), TAIL_MEANS)
def test_tail_means_match_mpmath_at_any_scale(case, alpha, shares, means):
    for scale in (1e-8, 1.0, 1e8):
        lower = build(case, 0, scale**2, alpha).tail_mean(shares)
        upper = build(case, 0, scale**2, -alpha).tail_mean(shares, "upper")
        assert_allclose([lower, -upper], [scale * np.array(means)] * 2, rtol=1e-9)


@over(NINE)
def test_the_two_tails_make_up_the_mean(case):
    law = example(case, 1)
    whole = 0.3 * law.tail_mean(0.3) + 0.7 * law.tail_mean(0.7, side="upper")
    assert_allclose([whole, law.tail_mean(1)], law.mean()[0], rtol=1e-9)
    assert law.tail_mean([[0.0]]).tolist() == [[-np.inf]]


@pytest.mark.parametrize("nu", [0.5, 1.0])
def test_a_tail_mean_is_infinite_where_the_moment_is(nu):
    both, one = SkewT(0, 1, 3, nu=nu), SSMN(0, 1, 3, nu=nu)
    assert (both.tail_mean(0.05), both.tail_mean(0.05, "upper")) == (-np.inf, np.inf)
    assert one.tail_mean(0.05, "upper") == np.inf
    expected = integrate.quad(lambda x: x * one.pdf(x), -9, one.ppf(0.6))[0] / 0.6
    assert one.tail_mean(0.6) == pytest.approx(expected)


def test_marginal_and_warped_laws_have_tail_means_and_entropies():
    warp = Warp(0.1, 0.2, centres=0, widths=1, heights=1)
    for law in (
        example(("ssmn-t", 11.0), 2).marginal(0),
        WarpedLaw(SkewT(1, 1, 2, 9), warp),
    ):
        x, weights = line_rule(2001, 9.0)
        logs = law.logpdf(x)
        assert law.entropy() == pytest.approx(-weights @ (logs * np.exp(logs)))
        expected = integrate.quad(law.isf, 0, 0.1)[0] / 0.1
        assert law.tail_mean(0.1, "upper") == pytest.approx(expected)


@over(NINE)
@pytest.mark.parametrize("dim", [1, 2])
def test_entropy_matches_quadrature_in_any_units(case, dim):
    law, (x, weights) = example(case, dim), line_rule(20_001 if dim == 1 else 500, 5.5)
    points = np.stack(np.meshgrid(*[x] * dim), axis=-1).reshape(-1, dim)
    weights = weights if dim == 1 else np.outer(weights, weights).ravel()
    logs = law.logpdf(law.location + points)
    expected = -weights @ (logs * np.exp(logs))
    assert law.entropy() == pytest.approx(expected, abs=1e-8 if dim == 1 else 2e-6)
    tiny = law.affine(1e-8 * np.eye(dim), 5.0)
    assert tiny.entropy() == pytest.approx(
        law.entropy() + dim * np.log(1e-8), abs=1e-10
    )


@pytest.mark.parametrize(("dim", "nu"), [(1, 0.05), (3, 1.0), (40, 4.0)])
def test_entropy_of_the_symmetric_t_is_scipys(dim, nu):
    expected = stats.multivariate_t(np.zeros(dim), df=nu).entropy()
    law = SkewT(np.zeros(dim), np.eye(dim), np.zeros(dim), nu)
    assert law.entropy() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("dim", [3, 30])
def test_a_skew_normals_entropy_is_that_of_its_canonical_columns(dim):
    law = SkewNormal(np.zeros(dim), np.eye(dim), np.full(dim, 20 / dim**0.5))
    expected = SkewNormal(0, 1, 20).entropy() + (dim - 1) * stats.norm.entropy()
    assert law.entropy() == pytest.approx(expected, abs=1e-9)


@over(EXTREME)
def test_extreme_tails_have_an_entropy(case):
    law = build(case, 0, 1, 3)
    scores = np.arange(0.005, 12, 0.01)
    points = np.append(law.ppf(stats.norm.sf(scores)), law.isf(stats.norm.sf(scores)))
    expected = -np.average(
        law.logpdf(points), weights=np.tile(stats.norm.pdf(scores), 2)
    )
    assert law.entropy() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("alpha", "nu"), [(2, 5), (-0.3, 1), (-6, 2.5), (0, 8), (1, 40)]
)
def test_a_skew_t_is_recovered_from_four_quantiles(alpha, nu):
    levels = [0.05, 0.25, 0.75, 0.95]
    law = SkewT.from_quantiles(levels, SkewT(3, 4, alpha, nu).ppf(levels))
    found = law.location[0], law.scale_matrix[0, 0], law.alpha[0], law.nu
    assert_allclose(found, [3, 4, alpha, nu], rtol=1e-6, atol=1e-6)


@by_default(one_in=3)
@over(NINE)
def test_every_law_meets_as_many_quantiles_as_it_has_parameters(case):
    law = build(case, 5e-8, 4e-16, -2.0)
    tail = tail_arguments(law)
    family = {key: tail[key] for key in tail.keys() & {"family"}}
    for given, count in ((tail, 3), (family, 2 + len(case))):
        levels = np.linspace(0.01, 0.99, count)
        fitted = type(law).from_quantiles(levels, law.ppf(levels), **given)
        assert_allclose(fitted.cdf(law.ppf(levels)), levels, atol=1e-8)


def test_more_quantiles_are_fitted_by_least_squares():
    levels = np.linspace(0.05, 0.95, 10)
    values = stats.gamma(4).ppf(levels)
    law = SNI.from_quantiles(levels, values, nu=9)
    best = np.square(law.ppf(levels) - values).sum()
    for change in 1e-4 * np.vstack([np.eye(3), -np.eye(3)]):
        near = np.r_[law.location, law.scale_matrix[0], law.alpha] + change
        assert np.square(SkewT(*near, nu=9).ppf(levels) - values).sum() > best


def test_quantiles_out_of_reach_get_a_warning():
    with pytest.warns(UserWarning, match="No law of this family"):
        SkewNormal.from_quantiles([0.1, 0.5, 0.9], [0, 1, 10])
    with pytest.warns(UserWarning, match="No law of this family"):
        SkewT.from_quantiles([0.05, 0.25, 0.5, 0.75, 0.95], [0, 0.1, 5, 9.9, 10])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: SkewNormal.from_quantiles([0.1, 0.5, 0.9], [0, 2, 2]),
            "must increase",
        ),
        (lambda: SkewNormal.from_quantiles([10, 50, 90], [0, 1, 2]), "between 0 and 1"),
        (lambda: SkewNormal.from_quantiles([0.1, 0.5, 0.9], [0, 1]), "same length"),
        (lambda: SkewT.from_quantiles([0.1, 0.5, 0.9], [0, 1, 3]), "at least 4"),
        (lambda: SkewNormal(0, 1, 1).tail_mean(5), "0.05 for 5%"),
        (lambda: SkewNormal(0, 1, 1).tail_mean(0.1, "left"), "side must be"),
        (lambda: example(("sn",), 2).tail_mean(0.1), "one-dimensional"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
