"""The default imputer, on tables whose true conditional laws are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skewlearn import SkewImputer

N = 900


def fitted(frame, **options):
    return SkewImputer(**options).set_output(transform="pandas").fit(frame)


def by_level(means, spreads=1.0, shares=None, seed=0):
    """Return a frame whose first column is normal given a level, and its true law."""
    rng = np.random.default_rng(seed)
    codes = rng.choice(len(means), N, p=shares)
    mean = np.asarray(means, float)[codes]
    spread = np.broadcast_to(spreads, len(means))[codes]
    columns = {"y": rng.normal(mean, spread), "other": rng.gamma(3, size=N)}
    return pd.DataFrame(columns | {"level": pd.Categorical(codes)}), mean, spread


def assert_follows(imputer, frame, mean, spread):
    """Check the fills, intervals and draws of y against its true normal law."""
    new, mean, spread = frame[:200].assign(y=np.nan), mean[:200], spread[:200]
    for strategy in ("median", "mean"):
        fills = imputer.set_params(strategy=strategy).transform(new[:60]).y
        assert np.mean(abs(fills - mean[:60]) / spread[:60]) < 0.4
    lower, upper = (imputer.predict_interval(new, 0.95)[:, 0].T - mean) / spread
    assert 3.3 < np.median(upper - lower) < 4.8 and (upper - lower).max() < 9
    draws = imputer.set_params(strategy="sample", random_state=0).transform(new).y
    assert np.max(abs(draws - mean) / spread) < 8


LEVELS = {
    "two": {"means": [0, 25]},
    "forty": {"means": 15 * np.arange(40)},
    "unequal": {"means": [0, 30, -20, 70], "shares": [0.85, 0.1, 0.03, 0.02]},
    "scales": {"means": [2, -300, 5e4], "spreads": [0.1, 20, 4e3]},
}


@pytest.mark.parametrize("name", LEVELS)
def test_a_number_stays_with_the_level_that_determines_it(name):
    frame, mean, spread = by_level(**LEVELS[name])
    imputer = fitted(frame.mask(np.random.default_rng(1).random(frame.shape) < 0.1))
    assert_follows(imputer, frame, mean, spread)
    without = frame.assign(level=frame.level.where(frame.y.isna()))
    levels = imputer.set_params(strategy="median").transform(without).level
    assert (levels == frame.level).all()


@pytest.mark.parametrize("combine", [np.add, np.not_equal])
def test_two_categories_may_determine_a_number_together(combine):
    rng = np.random.default_rng(2)
    a, b, idle = rng.integers(0, 3, (3, N))
    mean = 20.0 * combine(a, b)
    frame = pd.DataFrame({"y": rng.normal(mean), "idle": idle, "a": a, "b": b})
    frame = frame.astype(dict.fromkeys(["idle", "a", "b"], "category"))
    assert_follows(fitted(frame), frame, mean, np.ones(N))


def test_a_level_may_determine_a_number_given_another():
    frame, mean, spread = by_level(8.0 * np.arange(5))
    x = np.random.default_rng(3).normal(size=N)
    frame = frame.assign(y=frame.y + 40 * x, x=x)
    assert_follows(fitted(frame), frame, mean + 40 * x, spread)


def test_a_level_whose_number_was_never_seen_gets_a_wide_interval():
    frame, mean, _ = by_level([0, 20, 30, 40, 60])
    holed = frame.assign(y=frame.y.mask(frame.level == 1))
    lower, upper = fitted(holed).predict_interval(holed)[mean == 20, 0].T
    assert lower.max() < 10 and upper.min() > 50


def test_weights_count_rows_within_levels():
    frame = by_level([0, 20, 50])[0][:150]
    weights, new = 1 + np.arange(150) % 2, frame.assign(y=np.nan)
    weighted = SkewImputer().fit(frame, sample_weight=weights).predict_interval(new)
    repeated = SkewImputer().fit(frame.loc[frame.index.repeat(weights)])
    assert_allclose(weighted[:, 0], repeated.predict_interval(new)[:, 0], atol=0.5)


DRAWS = {
    "normal": lambda rng: rng.normal(size=400),
    "uniform": lambda rng: rng.uniform(-2, 2, 400),
    "skewed": lambda rng: rng.gamma(1.5, size=400),
}


@pytest.mark.parametrize("hidden", ["low x", "high x", "low y", "new rows"])
@pytest.mark.parametrize("name", DRAWS)
def test_fills_follow_a_line_beyond_the_observed_range(name, hidden):
    rng = np.random.default_rng(4)
    x = DRAWS[name](rng)
    y = 50 + 3 * x + 0.25 * rng.normal(size=400)
    order = {"low x": x, "low y": y}.get(hidden, -x)
    is_hidden = order < np.quantile(order, 0.25)
    frame = pd.DataFrame({"y": np.where(is_hidden, np.nan, y), "x": x})
    if name != "normal":
        frame = frame.assign(z=rng.lognormal(size=400), kind=rng.choice([*"abc"], 400))
    imputer = fitted(frame[~is_hidden] if hidden == "new rows" else frame)
    line = np.polyval(np.polyfit(x[~is_hidden], y[~is_hidden], 1), x)
    error = abs(imputer.transform(frame).y - y)[is_hidden].mean()
    assert error < 1.35 * abs(line - y)[is_hidden].mean()


def test_a_line_is_followed_within_levels():
    rng = np.random.default_rng(5)
    x, codes = rng.gamma(2, size=600), rng.integers(0, 3, 600)
    y = 20 + 2 * x + 6 * codes + 0.1 * rng.normal(size=600)
    holed = {"y": np.where(x > 2.5, np.nan, y), "x": x, "level": pd.Categorical(codes)}
    filled = fitted(frame := pd.DataFrame(holed)).transform(frame)
    assert abs(filled.y - y)[x > 2.5].mean() < 0.13


def test_a_curve_keeps_its_warp():
    rng = np.random.default_rng(6)
    x = rng.lognormal(size=500)
    y, is_hidden = np.log(x) + 0.1 * rng.normal(size=500), rng.random(500) < 0.3
    imputer = SkewImputer()
    filled = imputer.fit_transform(np.c_[x, np.where(is_hidden, np.nan, y)])
    assert imputer.density_.warp_.bent[0]
    assert abs(filled[:, 1] - y)[is_hidden].mean() < 0.1  # the noise alone gives 0.08


def test_whole_numbers_follow_a_line_beyond_the_observed_range():
    rng = np.random.default_rng(7)
    x = rng.uniform(0, 40, 500)
    y = np.rint(100 + 2 * x + rng.normal(size=500))
    imputer = SkewImputer().fit(np.c_[x, y][x < 30])
    fills = imputer.transform(np.c_[x, np.nan * y][x >= 30])[:, 1]
    assert abs(fills - y[x >= 30]).mean() < 1 and not (fills % 1).any()
