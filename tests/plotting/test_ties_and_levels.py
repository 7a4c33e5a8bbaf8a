"""The PIT histogram at ties, and the quantile fan along a categorical feature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skewlearn import SkewRegressorCV
from skewlearn.plotting import PITDisplay, QuantileFanDisplay

from ..model_selection.test_predict_distribution import Known

pyplot = pytest.importorskip("matplotlib.pyplot")
pd = pytest.importorskip("pandas")
ZEROS = {"atoms": [0], "shares": [[0.6, 0.4]]}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def n_outside(display):
    low, high = display.band
    return np.sum((display.heights < low) | (display.heights > high))


@pytest.mark.parametrize("ties", [ZEROS, {"step": 1}, ZEROS | {"step": 1}])
def test_only_a_right_law_of_tied_values_is_flat(ties):
    model, X = Known(options=ties), np.random.default_rng(0).uniform(1, 2, (4000, 1))
    y = model.predict_distribution(X).rvs(random_state=1)
    options = {"confidence": 0.999}
    right, again = (PITDisplay.from_estimator(model, X, y, **options) for _ in "ab")
    assert n_outside(right) == 0
    assert_array_equal(right.heights, again.heights)
    other = PITDisplay.from_estimator(model, X, y, random_state=1)
    assert (other.heights != right.heights).any()
    assert n_outside(PITDisplay.from_estimator(model, X + 0.4, y, **options)) >= 2


def test_a_table_of_frequencies_is_flat():
    model, y, X = Known(options={"step": 1}), np.arange(-2.0, 3), np.zeros((5, 1))
    counts = np.round(5000 * model.predict_distribution(X).pmf(y))
    display = PITDisplay.from_estimator(
        model, X, y, sample_weight=counts, confidence=0.999
    )
    assert n_outside(display) == 0
    assert display.heights.mean() == pytest.approx(1)


class ByLevel(Known):
    """Locates each law by a table of the first column's levels."""

    def predict(self, X):
        assert (
            str(X["a"].dtype if hasattr(X["a"], "dtype") else X["a"].type) == self.dtype
        )
        cells = X["a"].to_pylist() if hasattr(X["a"], "to_pylist") else list(X["a"])
        return np.array([self.centres[cell] for cell in cells])


def columns():
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    text, flags = ["lo", "hi", None, "lo"], [True, False, None, True]
    days = pd.to_datetime(["2020-01-02", "2020-01-01", None, "2020-01-02"])
    for column, levels in [
        (text, ["hi", "lo"]),
        (pd.Categorical(text, ["lo", "unused", "hi"]), ["lo", "hi"]),
        (pd.Categorical([5, 1, None, 5]), [1, 5]),
        (pd.array(flags, "boolean"), [False, True]),
        (days, sorted(days[:2])),
    ]:
        yield pd.DataFrame({"a": column}, index=[7, 7, 2, 0]), levels
    for dtype in pl.String, pl.Categorical:
        yield pl.DataFrame({"a": pl.Series(text, dtype=dtype)}), ["hi", "lo"]
    yield pl.DataFrame({"a": pl.Series(text, dtype=pl.Enum(text[:2]))}), ["lo", "hi"]
    yield pl.DataFrame({"a": flags}), [False, True]
    yield pa.table({"a": text}), ["hi", "lo"]


def test_the_fan_has_a_box_for_each_level_in_any_container():
    for X, levels in columns():
        model = ByLevel()
        model.centres = dict(zip(levels, [3.0, 8.0], strict=True))
        model.dtype = str(X["a"].dtype if hasattr(X["a"], "dtype") else X["a"].type)
        fan = QuantileFanDisplay.from_estimator(model, X, [1, 2, 3, 4], feature="a")
        assert fan.levels == levels
        assert_allclose(fan.median, [3, 8])
        assert_allclose(fan.intervals[0.9][1], fan.median + 0.5 * 1.644854)
        assert [t.get_text() for t in fan.ax_.get_xticklabels()] == [*map(str, levels)]
        assert len(fan.bands_[0].get_paths()) == 2
        assert_array_equal(fan.points[:, 1], [1, 2, 4])


def test_declared_codes_are_levels_and_the_commonest_are_kept():
    rng = np.random.default_rng(0)
    X = rng.choice([10.0, 20.0, 70.0], (150, 1), p=[0.45, 0.1, 0.45])
    y = X[:, 0] + rng.normal(size=150)
    model = SkewRegressorCV(categorical_features=[0], cv=2).fit(X, y)
    fan = QuantileFanDisplay.from_estimator(model, X, n_points=2)
    assert fan.levels == [10, 70]
    assert_allclose(fan.median, [10, 70], atol=1)
