"""Every estimator that takes frames sets IDs aside, and reads dates as numbers."""

import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.exceptions import DataConversionWarning

from skewlearn import (
    SkewDensityCV,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
    SkewRegressor,
    SkewRegressorCV,
    SNIDensity,
    SSMNDensity,
)
from skewlearn._input.schema.cycles import CYCLES, Cycles
from skewlearn._input.schema.schema import Cells, Schema
from skewlearn.inference import summary

from ..sweeps import by_default

RNG, N = np.random.default_rng(0), 120
LABELS = np.arange(N) % 2
SECONDS = 1.6e9 + (3e6 * (RNG.gamma(8, size=N) + 15 * LABELS)).round()
WAITS = (3600 * RNG.gamma(8, size=N)).round()
NUMBERS = pd.DataFrame({"x": RNG.gamma(8, size=N) + 9 * LABELS, "day": SECONDS})
NUMBERS["wait"], Y = WAITS, NUMBERS.x.to_numpy() + WAITS / 3600 + RNG.normal(size=N)
NUMBERS.loc[[3, 8], "day"] = NUMBERS.loc[5, "wait"] = np.nan
DATED = NUMBERS.assign(
    day=pd.to_datetime(NUMBERS.day, unit="s", utc=True).dt.tz_convert("Europe/Paris"),
    wait=pd.to_timedelta(NUMBERS.wait, unit="s"),
)
KEYS = {"user_id": 500 + np.argsort(np.argsort(Y)), "note": [f"n{i}" for i in range(N)]}
KEYED = DATED.assign(**KEYS)[["user_id", "x", "note", "day", "wait"]]
STUDENT = SNIDensity(nu=8, fixed={"alpha": 0})
MODELS = {
    "classifier": SkewDiscriminantCV(),
    "regressor": SkewRegressorCV(cv=2),
    "mixture": SkewMixture(STUDENT, 2),
    "imputer": SkewImputer(),
    "detector": SkewOutlierDetector(),
    "density": SkewDensityCV(),
    "given imputer": SkewImputer(STUDENT),
    "given detector": SkewOutlierDetector(STUDENT),
    "scored classifier": SkewDiscriminantCV(scoring="accuracy", cv=2),
}
LIBRARIES = {
    "polars": pl.from_pandas,
    "pyarrow": pa.Table.from_pandas,
    "dask": lambda frame: dd.from_pandas(frame, 2),
}


def fit(model, X):
    return clone(model).fit(X, LABELS if is_classifier(model) else Y)


def fit_with_keys(model, X=KEYED):
    """Fit, and check that there is one warning, which names the columns."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        fitted = fit(model, X)
    ((warning),) = caught
    assert warning.category is DataConversionWarning and warning.filename == __file__
    for words in "'user_id'", "'note'", "categorical_features":
        assert words in str(warning.message)
    return fitted


def output(model, X):
    if isinstance(model, SkewImputer):
        place = list(model.feature_names_in_).index("x")
        return np.asarray(model.predict_interval(without_x(X)))[:, place]
    methods = "predict_proba", "score_samples", "predict"
    return np.asarray(next(getattr(model, m) for m in methods if hasattr(model, m))(X))


def without_x(X):
    if isinstance(X, pa.Table):
        return X.set_column(X.column_names.index("x"), "x", [np.full(N, np.nan)])
    return X.assign(x=np.nan) if hasattr(X, "assign") else X.with_columns(x=np.nan)


@by_default("classifier", "regressor", "mixture", "imputer", "detector", "density")
@pytest.mark.parametrize("name", MODELS)
def test_the_fit_is_that_of_the_other_columns(name):
    model, expected = (
        fit_with_keys(MODELS[name]),
        output(fit(MODELS[name], DATED), DATED),
    )
    assert model.n_features_in_ == 5 and [*model.feature_names_in_] == [*KEYED]
    # New rows have other IDs, and may have their times in another unit and zone.
    day = KEYED.day.dt.tz_convert("Asia/Tokyo").dt.as_unit("ms")
    new = KEYED.assign(
        user_id=-1, note="new", day=day, wait=KEYED.wait.dt.as_unit("us")
    )
    for copy in model, pickle.loads(pickle.dumps(model)):
        assert_allclose(output(copy, new), expected, 1e-6, 1e-9)
    for library in LIBRARIES.values():
        assert_allclose(output(model, library(new)), expected, 1e-6, 1e-9)
    with pytest.raises(ValueError, match="feature names"):
        output(model, DATED)


@by_default("polars-given imputer", "dask-given detector", "pyarrow-mixture")
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("library", LIBRARIES)
def test_another_library_gives_the_same_fit(name, library):
    model = fit_with_keys(MODELS[name], LIBRARIES[library](KEYED))
    expected = output(fit(MODELS[name], DATED), DATED)
    assert_allclose(output(model, KEYED), expected, 1e-3, 1e-3)


@pytest.mark.parametrize(
    "model",
    [
        *map(MODELS.get, ["classifier", "mixture", "detector", "given imputer"]),
        STUDENT,
        SkewDiscriminant(STUDENT),
        SkewRegressor(STUDENT),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_date_is_its_seconds(model):
    dated, numbers = DATED, NUMBERS
    if isinstance(model, SkewRegressor):  # which takes no holes
        dated, numbers = dated.ffill(), numbers.ffill()
    expected = output(fit(model, numbers), numbers)
    assert_allclose(output(fit(model, dated), dated), expected, 1e-6, 1e-9)


@pytest.mark.parametrize("name", ["classifier", "mixture", "given imputer", "density"])
def test_listed_columns_are_never_set_aside(name):
    model = clone(MODELS[name]).set_params(categorical_features=[2])
    with pytest.warns(DataConversionWarning, match="aside column 'user_id' [^;]*$"):
        fitted = fit(model, KEYED)
    assert [x is not None for x in fitted.categories_] == [0, 0, 1, 0, 0]
    fitted = fit(model.set_params(categorical_features=["user_id", "note"]), KEYED)
    assert len(fitted.categories_[0]) == N


def test_many_levels_and_sorted_years_are_kept():
    town = RNG.integers(300, size=600)
    frame = pd.DataFrame({"year": 1400 + np.arange(600), "town": town.astype(str)})
    model = SkewMixture(STUDENT).fit(frame)
    assert len(model.categories_[1]) == len(set(town))
    assert model.means_.item() == pytest.approx(1700, abs=5)


def test_published_laws_keep_the_positions_of_the_columns():
    law = clone(STUDENT).set_params(warp=True, support={1: (0, None)})
    model = fit_with_keys(SkewMixture(law, 2))
    plain = SkewMixture(law.set_params(support={0: (0, None)}), 2).fit(DATED)
    assert_allclose(model.location_[:, 1:], plain.location_)
    assert_allclose(model.location_[:, 0], KEYED.user_id.mean())
    assert model.warp_.support[:, 0].tolist() == [-np.inf, 0, -np.inf, -np.inf]
    assert model.distributions_[0].dim == 4
    assert model.level_probabilities_[0].shape == (2, len(model.categories_[2]))
    drawn = pd.DataFrame(model.sample(9, 0), columns=KEYED.columns)
    assert drawn.user_id.tolist() == list(range(9)) and drawn.notna().all(axis=None)
    expected = plain.score_samples(pd.DataFrame(plain.sample(9, 0), columns=[*DATED]))
    assert_allclose(pickle.loads(pickle.dumps(model)).score_samples(drawn), expected)


def test_options_with_an_entry_for_each_column_cover_the_id():
    frame, law = NUMBERS[["x"]].assign(id=np.arange(N)), SSMNDensity(nu=8)
    options = {"means_init": [[17, 0], [8, 0]], "density__fixed": {"alpha": [0, 5]}}
    with pytest.warns(DataConversionWarning, match="'id'"):
        model = SkewMixture(law, 2).set_params(**options).fit(frame)
    symmetric = SSMNDensity(nu=8, fixed={"alpha": 0})
    plain = SkewMixture(symmetric, 2, means_init=[[17], [8]]).fit(frame[["x"]])
    assert_allclose(model.location_[:, :1], plain.location_)
    assert not model.alpha_.any() and "id" not in str(summary(model, frame))


def test_the_detector_explains_each_column_and_its_density_takes_the_frame():
    model, plain = (
        f(MODELS["given detector"], X)
        for f, X in [(fit_with_keys, KEYED), (fit, DATED)]
    )
    gains = model.explain(KEYED)
    assert_allclose(gains[:, [1, 3, 4]], plain.explain(DATED))
    assert not gains[:, [0, 2]].any() and model.density_.location_.shape == (4,)
    assert model.density_.score(KEYED) == pytest.approx(plain.density_.score(DATED))


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
def test_a_continuous_density_fills_dates_in_their_own_dtype(unit):
    frame = DATED.assign(
        day=DATED.day.dt.as_unit(unit), wait=DATED.wait.dt.as_unit(unit)
    )
    filled = SkewImputer(STUDENT).set_output(transform="pandas").fit_transform(frame)
    assert filled.dtypes.equals(frame.dtypes)
    expected = SkewImputer(STUDENT).fit_transform(NUMBERS)[3, 1]
    assert filled.day[3].timestamp() == pytest.approx(expected, abs=1)


def test_a_zone_that_is_lost_gets_a_warning():
    model = fit(STUDENT, DATED)
    with pytest.warns(DataConversionWarning, match="'day' had a time zone"):
        model.score_samples(DATED.assign(day=DATED.day.dt.tz_localize(None)))


def cycles_of(times):
    schema, rows = Schema.learn(pd.DataFrame({"t": times}), None, Cells(on_nan=None))
    return Cycles.of(schema, rows), rows


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (pd.date_range("2020", periods=40, freq="h"), ""),
        (pd.date_range("2020", periods=48, freq="h"), "day"),
        (pd.date_range("2020", periods=400, freq="B"), "week month"),
        (pd.date_range("2020", periods=110, freq="W"), "month year"),
        (pd.date_range("2020", periods=24, freq="MS"), "year"),
        (pd.date_range("2020", periods=50, freq="ME"), "year"),
        (pd.date_range("2000", periods=20, freq="YE"), ""),
        (
            pd.date_range("2020-03-01 12:00", periods=40, tz="CET").tz_convert(None),
            "week",
        ),
        (pd.to_timedelta(range(900), "h"), ""),
        (pd.to_datetime([None, None]), ""),
    ],
)
def test_only_cycles_that_are_resolved_and_spanned_twice_are_found(times, expected):
    assert [CYCLES[k] for k in cycles_of(times)[0].kinds] == expected.split()


def test_phases_follow_the_local_calendar():
    times = pd.date_range("1968", periods=3000, freq="9h", tz="America/New_York")
    times = times.insert(5, pd.NaT)
    cycles, rows = cycles_of(times)
    day = times.hour / 24
    expected = [
        day,
        (times.day_of_week + day) / 7,
        (times.day - 1 + day) / times.days_in_month,
        (times.day_of_year - 1 + day) / (365 + times.is_leap_year),
    ]
    assert_allclose(cycles.phases(rows).T, expected, atol=1e-6)
    assert_array_equal(Cycles().phases(rows), rows[:, :0])


def forecast(effect):
    """Fit 400 rows, and return the model and its error on 200 later ones."""
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2020") + pd.to_timedelta(np.sort(rng.random(600)) * 1200, "D")
    X = pd.DataFrame({"x": rng.normal(size=600), "t": times.round("s")})
    mean = np.sin(2 * X.x) + np.asarray(effect(times))
    model = SkewRegressorCV(cv=2).fit(X[:400], mean[:400] + rng.normal(0, 0.3, 400))
    return model, X, np.abs(model.predict(X[400:]) - mean[400:]).mean()


def test_the_regressor_learns_weekends_and_evenings():
    assert forecast(lambda t: 2.0 * (t.day_of_week > 4) + np.cos(t.hour / 3.8))[2] < 0.3


def test_the_regressor_continues_a_trend_only_if_there_is_one():
    model, X, error = forecast(lambda times: 0.0)
    later = X[400:].assign(t=X.t[400:] + pd.Timedelta(days=321, hours=5))
    assert error < 0.15
    assert_allclose(model.predict(later), model.predict(X[400:]))
    # Held at its last value, this trend would leave an error of 2.
    assert forecast(lambda times: np.arange(600) / 50)[2] < 1
