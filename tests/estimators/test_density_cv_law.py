"""Scores, draws and conditional laws of ``SkewDensityCV`` all come from one law."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from skewlearn import SkewDensityCV

N = 600


def simulate(size=N, seed=0):
    """Return a level, a rating, a count, and an amount that is often 0."""
    rng = np.random.default_rng(seed)
    kind, mood = rng.integers(0, 2, size), rng.normal(size=size)
    amount = np.exp(0.6 * mood + 0.5 * rng.normal(size=size))
    return pd.DataFrame(
        {
            "kind": np.array(["a", "b"])[kind],
            "rating": np.rint(2 + mood + 0.5 * rng.normal(size=size)).clip(1, 3),
            "count": rng.poisson(np.exp(0.4 * mood + 0.5 * kind)),
            "amount": amount * (mood + kind + rng.normal(size=size) > 0),
        }
    )


FRAME = simulate()
CELLS = pd.DataFrame(
    itertools.product("ab", [1.0, 2.0, 3.0], range(40)), columns=FRAME.columns[:3]
)


@pytest.fixture(scope="module")
def density():
    return SkewDensityCV().fit(FRAME)


@pytest.fixture(scope="module")
def draws(density):
    return density.sample(60_000, random_state=0)


def chances(density, rows):
    return np.exp(density.score_samples(rows))


def assert_frequencies(counts, chances):
    """Check counts against their probabilities, to 4 standard errors each."""
    expected = counts.sum() * chances
    assert (abs(counts - expected) < 4 * np.sqrt(expected + 1)).all()


def test_the_ties_are_found(density):
    assert density.step_ == {"rating": 1, "count": 1, "amount": None}
    assert density.atoms_["amount"].tolist() == [0]
    positive = 0, np.inf
    assert density.support_ == {"rating": (1, 3), "count": positive, "amount": positive}


def test_discrete_cells_sum_to_one_and_are_drawn_as_often(density, draws):
    found = chances(density, CELLS.assign(amount=np.nan))
    assert found.sum() == pytest.approx(1, abs=1e-5)
    counts = draws.groupby([*CELLS]).size().reindex(CELLS.set_index([*CELLS]).index)
    assert_frequencies(counts.fillna(0).to_numpy(), found)


def test_an_atom_and_a_density_integrate_to_the_chance_of_the_other_cells(density):
    x = np.geomspace(1e-7, 200, 4000)
    for cell in CELLS.iloc[[0, 41, 203]].to_dict("records"):
        hole, zero, *rest = chances(
            density, pd.DataFrame(cell | {"amount": [np.nan, 0, *x]})
        )
        assert zero + integrate.trapezoid(rest, x) == pytest.approx(hole, rel=0.01)


def test_a_column_alone_integrates_to_one_and_matches_its_draws(density, draws):
    x = np.geomspace(1e-9, 500, 20_000)
    rows = pd.DataFrame({**dict.fromkeys(CELLS, np.nan), "amount": [0, *x]})
    zero, *rest = chances(density, rows)
    cdf = zero + integrate.cumulative_trapezoid(rest, x, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=5e-4)
    assert zero == pytest.approx((FRAME.amount == 0).mean(), abs=0.01)
    edges = [1e-9, 0.3, 0.6, 1, 2, 4, 8, 500]
    counts = np.histogram(draws.amount, [0, *edges])[0]
    assert_frequencies(counts, np.diff(np.interp(edges, x, cdf), prepend=0))


@pytest.mark.parametrize(
    "given", [{"kind": "b", "rating": 3}, {"amount": 0}, {"count": 0, "rating": 1}]
)
def test_given_cells_draw_what_selecting_draws_does(density, draws, given):
    chosen = draws[(draws[[*given]] == pd.Series(given)).all(axis=1)]
    found = density.sample(10_000, random_state=1, given=given)
    for name in FRAME:
        if name in given:
            assert (found[name] == given[name]).all()
        else:
            ranks = pd.factorize(pd.concat([found[name], chosen[name]]), sort=True)[0]
            assert stats.ks_2samp(*np.split(ranks, [len(found)])).statistic < 0.03


def test_each_row_may_be_given_its_own_cells(density):
    given = FRAME.set_index(FRAME.index[::-1]).mask(
        np.eye(4, dtype=bool)[np.arange(N) % 4]
    )
    found = density.sample(N, random_state=0, given=given)
    assert found.notna().all(axis=None)
    assert found.mask(given.isna()).equals(given)
    is_drawn = given.rating.isna().to_numpy()
    assert np.corrcoef(found.rating[is_drawn], given.amount[is_drawn])[0, 1] > 0.4


@pytest.mark.parametrize(
    ("column", "values"),
    [("kind", ["a", "b"]), ("rating", [1, 2, 3]), ("count", range(60))],
)
def test_a_discrete_column_s_law_is_a_ratio_of_scores(density, column, values):
    rows = FRAME[:12].mask(np.random.default_rng(0).random((12, 4)) < 0.2)
    joint = np.array([chances(density, rows.assign(**{column: x})) for x in values])
    law = density.predict_distribution(rows, column)
    found = law.pmf(np.array(values)[:, None])
    assert_allclose(found, joint / joint.sum(axis=0), atol=0.005)
    assert_allclose(found.sum(axis=0), 1, atol=1e-6)
    assert law == density.predict_distribution(rows.drop(columns=column), column)


def test_a_continuous_column_s_law_is_a_ratio_of_scores(density):
    rows, values = FRAME[:8], np.array([0, 0.5, 1, 3])
    joint = np.array([chances(density, rows.assign(amount=x)) for x in values])
    expected = joint / chances(density, rows.assign(amount=np.nan))
    law = density.predict_distribution(rows, "amount")
    assert_allclose(law.pdf(values[:, None]), expected, atol=0.01)
    assert_array_equal(law.pmf([[0.5], [-1]]), 0)


def test_the_law_of_a_count_has_the_moments_and_quantiles_of_its_pmf(density):
    law, k = density.predict_distribution(FRAME[:6], "count"), np.arange(300.0)[:, None]
    pmf = law.pmf(k)
    assert_allclose(law.cdf(k), pmf.cumsum(axis=0), atol=1e-7)
    assert_allclose(law.mean(), mean := (k * pmf).sum(axis=0), rtol=2e-4)
    assert_allclose(law.var(), ((k - mean) ** 2 * pmf).sum(axis=0), rtol=2e-3)
    assert_array_equal(law.ppf(law.cdf(k[:5])), np.broadcast_to(k[:5], (5, 6)))
    top = np.diff(pmf.cumsum(axis=0).clip(0.9), axis=0, prepend=0.9)
    assert_allclose(law.tail_mean(0.1, "upper"), (k * top).sum(axis=0) / 0.1, rtol=1e-3)
    assert_array_equal(law.logpdf([[0.5], [-1]]), -np.inf)


def test_the_law_of_an_amount_has_the_moments_and_draws_of_its_cdf(density):
    law = density.predict_distribution(FRAME[:4], "amount")
    x = np.append(0, np.geomspace(1e-4, 300, 3000))[:, None]
    assert_allclose(law.mean(), integrate.trapezoid(law.sf(x), x, axis=0), rtol=1e-3)
    levels = np.array([[0.97], [0.999]])
    assert_allclose(law.cdf(law.ppf(levels)), np.tile(levels, 4), atol=1e-7)
    assert_array_equal(law.ppf(law.pmf(0) / 2), 0)
    cuts, drawn = np.array([[0], [0.7], [2]]), law.rvs((2000, 4), random_state=0)
    assert_allclose((drawn <= cuts[:, None]).mean(axis=1), law.cdf(cuts), atol=0.04)


def test_conditional_laws_are_near_the_true_ones():
    rng = np.random.default_rng(1)
    x = rng.normal(size=1500)
    frame = pd.DataFrame({"x": x, "count": rng.poisson(np.exp(1 + 0.5 * x))})
    new, k = pd.DataFrame({"x": np.linspace(-1.5, 1.5, 31)}), np.arange(12)[:, None]
    law = SkewDensityCV().fit(frame).predict_distribution(new, "count")
    errors = abs(law.cdf(k) - stats.poisson(np.exp(1 + 0.5 * new.x)).cdf(k))
    assert errors.max(axis=0).mean() < 0.05  # the law that ignores x errs by 0.3


def test_an_impossible_cell_costs_a_factor_of_a_million(density):
    rows, cost = FRAME[:5], np.log(1e6)
    pairs = [
        ({"count": 2.3}, {"count": 2}),
        ({"count": -4}, {"count": 0}),
        ({"rating": 9}, {"rating": 3}),
        ({"amount": -1}, {"amount": 0}),
        ({"kind": "new"}, {"kind": None}),
    ]
    for odd, near in pairs:
        scores = (density.score_samples(rows.assign(**own)) for own in (odd, near))
        assert_allclose(next(scores) + cost, next(scores))
    assert np.isfinite(
        density.score_samples(rows.assign(amount=1e300, count=1e300))
    ).all()
    assert_array_equal(density.score_samples(rows.mask(rows.notna())), 0)


def test_a_row_s_score_does_not_depend_on_the_other_rows(density):
    rows = FRAME[:30].mask(np.random.default_rng(2).random((30, 4)) < 0.2)
    alone = [density.score_samples(rows[j : j + 1]).item() for j in range(30)]
    assert_allclose(density.score_samples(rows), alone, atol=1e-9)


@pytest.mark.parametrize("law", [stats.lognorm(1.5), stats.pareto(2), stats.t(3)])
def test_draws_follow_a_heavy_tail_beyond_the_largest_value(law):
    seen = law.rvs((1000, 1), random_state=0)
    drawn = SkewDensityCV().fit(seen).sample(50_000, random_state=0)[:, 0]
    assert stats.kstest(drawn, law.cdf).statistic < 0.045
    assert 1e-4 < np.mean(drawn > seen.max()) < 4e-3
    assert (drawn > 0).all() or seen.min() < 0


def test_values_that_describe_groups_are_drawn_again():
    rng = np.random.default_rng(3)
    school = rng.normal(size=30)[rng.integers(0, 30, N)]
    X = np.c_[school, rng.normal(school)]
    drawn = SkewDensityCV().fit(X).sample(20_000, random_state=0)
    assert 0.99 < np.isin(drawn[:, 0], school).mean() < 1
    assert not np.isin(drawn[:, 1], X[:, 1]).any()


def test_heaps_on_a_grid_are_kept():
    rng = np.random.default_rng(4)
    hours = rng.normal(38, 9, (N, 1)).round()
    hours[::2] = (hours[::2] / 10).round() * 10
    drawn = SkewDensityCV().fit(hours).sample(20_000, random_state=0)
    assert np.mean(drawn % 10 == 0) == pytest.approx(np.mean(hours % 10 == 0), abs=0.05)


def test_a_table_of_few_patterns_keeps_its_dependence():
    patterns = pd.DataFrame(itertools.product("ab", "xyz"), columns=["one", "two"])
    shares = np.array([0.3, 0.02, 0.1, 0.03, 0.35, 0.2])
    density = SkewDensityCV().fit(patterns, sample_weight=1000 * shares)
    assert_allclose(chances(density, patterns), shares, atol=0.02)


def test_holes_that_follow_another_column_do_not_bias_the_draws():
    rng = np.random.default_rng(5)
    x = rng.normal(size=1500)
    y = np.maximum(x + 0.5 * rng.normal(size=1500), -0.5)
    holed = np.c_[x, np.where(rng.random(1500) < 0.1 + 0.6 * (x > 0), np.nan, y)]
    drawn = SkewDensityCV().fit(holed).sample(20_000, random_state=0)[:, 1]
    assert np.nanmean(holed[:, 1]) < y.mean() - 0.2
    assert drawn.mean() == pytest.approx(y.mean(), abs=0.04)
    assert np.mean(drawn == -0.5) == pytest.approx(np.mean(y == -0.5), abs=0.03)


def test_draws_keep_a_tight_linear_relation():
    rng = np.random.default_rng(6)
    a, b = rng.gamma(3, size=(2, N))
    X = np.c_[a, b, a + b + 0.05 * rng.normal(size=N)]
    drawn = SkewDensityCV().fit(X).sample(5000, random_state=0)
    assert np.median(abs(drawn @ [1, 1, -1])) < 2 * np.median(abs(X @ [1, 1, -1]))


def test_scores_fall_steadily_towards_a_remote_bound():
    seen = np.random.default_rng(7).normal(37, 0.4, (300, 1))
    for X in seen, seen.round(1):
        scores = SkewDensityCV().fit(X).score_samples([[35], [30], [20], [3.7], [0]])
        assert np.isfinite(scores).all() and (np.diff(scores[:4]) < 0).all()


def test_few_draws_pass_a_sharp_edge():
    seen = np.random.default_rng(8).uniform(3, 7, (500, 1))
    drawn = SkewDensityCV().fit(seen).sample(20_000, random_state=0)
    assert 0 < np.mean((drawn < seen.min()) | (drawn > seen.max())) < 0.01


def test_a_wide_row_needs_only_its_likeliest_components(monkeypatch):
    rng = np.random.default_rng(9)
    X = rng.poisson(np.exp(rng.normal(size=(400, 1)) * rng.uniform(size=32))).astype(
        float
    )
    X[rng.random(X.shape) < 0.05] = np.nan
    density = SkewDensityCV().fit(X[:360])
    scores, drawn = density.score_samples(X[360:]), density.sample(9, random_state=0)
    chances = density.predict_distribution(X[360:], 0).pmf(1)
    monkeypatch.setattr("skewlearn.distributions._rows.tied_table._WIDE", 99)
    assert_array_equal(density.sample(9, random_state=0), drawn)
    assert_allclose(density.predict_distribution(X[360:], 0).pmf(1), chances, atol=0.01)
    assert 0 < np.mean(density.score_samples(X[360:]) - scores) < 0.05
