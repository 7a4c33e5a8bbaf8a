"""The bars, dots and histograms of `DrawsDisplay` hold the true shares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.mixture import GaussianMixture

from skewlearn import SkewDensityCV, SkewImputer, SkewMixture, SkewNormalDensity
from skewlearn.plotting import DrawsDisplay

from .test_displays import matplotlib, pyplot, rendered  # noqa: F401

N, DRAWS = 400, 1000
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "note": [f"remark number {k}" for k in range(N)],
        "plan": RNG.choice(["a", "$b_$", None], N, p=[0.6, 0.3, 0.1]),
        "visits": RNG.binomial(4, 0.3, N),
        "cost": RNG.choice([0, 1, np.nan], N, p=[0.5, 0.4, 0.1])
        * RNG.lognormal(5, 2, N),
        "age": RNG.integers(18, 80, N),
        "day": pd.Timestamp("2021-01-01")
        + pd.to_timedelta(RNG.integers(0, 700, N), "D"),
    }
)


@pytest.fixture(scope="module")
def density():
    with pytest.warns(match="sets aside column 'note'"):
        return SkewDensityCV().fit(FRAME)


def show(estimator, X, **options):
    return DrawsDisplay.from_estimator(estimator, X, n_samples=DRAWS, **options)


def bars(ax):
    """Read the real and the drawn bars off the axes, by their tick labels."""
    labels = [x.get_text().replace("\\", "") for x in ax.get_xticklabels()]
    return [dict(zip(labels, x.datavalues, strict=True)) for x in ax.containers]


def test_bars_are_the_shares_of_observed_cells(density):
    display, drawn = show(density, FRAME), density.sample(DRAWS, 0)
    assert [ax.get_xlabel() for ax in display.axes_] == list(FRAME.columns[1:])
    for ax in display.axes_[:2]:
        for found, rows in zip(bars(ax), (FRAME, drawn), strict=True):
            cells = rows[ax.get_xlabel()].dropna().astype(str)
            shares = cells.where(cells.isin(found), "(other)").value_counts(True)
            expected = dict.fromkeys(found, 0) | shares.to_dict()
            assert found == pytest.approx(expected)
            assert found.get("(other)", 0) < 0.005


def test_an_atom_stands_apart_from_the_histograms_of_a_long_tail(density):
    ax, right = show(density, FRAME, features="cost").figure_.axes
    sides = FRAME.cost.dropna(), density.sample(DRAWS, 0).cost
    for cells, steps, dot in zip(sides, ax.patches, right.lines, strict=True):
        assert_allclose(dot.get_xydata(), [[0, (cells == 0).mean()]])
        heights, edges, _ = steps.get_data()
        counts = pd.cut(cells[cells > 0], edges).value_counts(sort=False)
        assert_allclose(heights, counts / len(cells))
        assert heights.sum() == pytest.approx((cells > 0).mean(), abs=0.01)
        assert heights.max() < 0.25 * heights.sum()
    assert ax.get_xscale() == "asinh"


def test_bins_hold_equally_many_steps_of_a_grid(density):
    (panel,) = show(density, FRAME, features="age").panels
    assert_allclose(panel.edges % 1, 0.5)
    assert np.ptp(np.diff(panel.edges[panel.edges > 17])) == 0
    assert_allclose(panel.heights.sum(axis=1), 1, atol=0.002)


def test_dates_lie_on_a_date_axis(density):
    (ax,) = show(density, FRAME, features=-1).axes_
    heights, edges, _ = ax.patches[0].get_data()
    edges = pd.to_datetime(matplotlib.dates.num2date(edges)).tz_localize(None)
    assert_allclose(heights, pd.cut(FRAME.day, edges).value_counts(sort=False) / N)
    assert heights.sum() == pytest.approx(1)


def test_no_bin_reaches_below_the_cells(density):
    (panel,) = show(density, FRAME, features="cost").panels
    assert panel.edges[0] > -1e-6


def test_weights_count_as_repeats(density):
    weights, features = np.arange(N) % 3, ["plan", "visits", "cost"]
    weighted = show(density, FRAME, features=features, sample_weight=weights)
    repeated = show(density, FRAME.loc[FRAME.index.repeat(weights)], features=features)
    for one, other in zip(weighted.panels, repeated.panels, strict=True):
        assert_allclose(one.shares, other.shares)
    cost, panel = FRAME.cost.repeat(weights).dropna(), weighted.panels[2]
    counts = np.histogram(cost[cost > 0], panel.edges)[0]
    assert_allclose(panel.heights[0], counts / len(cost))


def test_rare_and_new_levels_share_a_bar():
    X = pd.DataFrame({"town": np.repeat(list("abcdefghijklmn"), [40] * 12 + [2] * 2)})
    new = pd.concat([X, pd.DataFrame({"town": ["z"] * 16})])
    real, _ = bars(show(SkewDensityCV().fit(X), new).axes_[0])
    expected = dict.fromkeys("abcdefghijkl", 40 / 500) | {"(other)": 20 / 500}
    assert real == pytest.approx(expected)


@pytest.mark.parametrize("library", ["polars", "pyarrow", "numpy"])
def test_every_container_gives_the_same_shares(library):
    module, X = pytest.importorskip(library), FRAME[["visits", "cost"]]
    cells = {name: X[name].to_numpy() for name in X}
    build = getattr(module, "table", getattr(module, "DataFrame", None))
    table = build(cells) if build else X.to_numpy()
    visits, cost = show(SkewDensityCV().fit(table), table).panels
    assert_allclose(visits.shares[0], np.bincount(X.visits) / N)
    assert_allclose(cost.shares[0], (X.cost.dropna() == 0).mean())
    assert_allclose(*visits.shares, atol=0.06)


@pytest.mark.parametrize(
    "estimator", [SkewNormalDensity(), SkewMixture(n_components=1)]
)
def test_a_continuous_density_is_seen_to_miss_the_counts(estimator):
    X = pd.DataFrame({"count": np.random.default_rng(0).binomial(9, 0.4, N)})
    (panel,) = show(estimator.fit(X), X).panels
    shares = X["count"].value_counts(normalize=True).sort_index()
    assert_array_equal(panel.values, shares.index)
    assert_allclose(panel.shares, [shares, 0 * shares])
    assert_allclose(panel.heights.sum(axis=1), [0, 1], atol=0.002)


def test_a_wide_table_is_cut_with_a_warning(density, monkeypatch):
    monkeypatch.setattr("skewlearn.plotting._draws._MOST_PANELS", 2)
    with pytest.warns(UserWarning, match="first 2 of 5 columns"):
        assert len(show(density, FRAME).axes_) == 2
    axes = pyplot.subplots(2, 2)[1]
    display = show(density, FRAME, features=[1, 2, 3], ax=axes)
    assert list(display.axes_) == list(axes.flat[:3])


def test_errors_name_their_cause(density):
    for options, message in [
        ({"features": ["note"]}, "'note' was set aside"),
        ({"features": ["height"]}, "not a column"),
        ({"features": []}, "features is empty"),
        ({"ax": pyplot.subplots()[1]}, "must have 5 axes"),
        ({"sample_weight": [1, 2]}, "one weight for each row"),
        ({"n_samples": 0}, "n_samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            DrawsDisplay.from_estimator(density, FRAME, **options)
    with pytest.raises(ValueError, match="feature names"):
        show(density, FRAME.drop(columns="age"))
    for other in SkewImputer(), GaussianMixture():
        with pytest.raises(ValueError, match="density that draws rows"):
            show(other, FRAME)
    for unfitted in SkewDensityCV(), SkewMixture():
        with pytest.raises(NotFittedError):
            show(unfitted, FRAME)
