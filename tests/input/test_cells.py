"""A cell is read as the caller means it, in every estimator and container."""

import io
import json
from datetime import date
from functools import cache, partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import DataConversionWarning

from skewlearn import (
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SkewOutlierDetector,
    SkewRegressor,
    SkewRegressorCV,
    SSMNDensity,
)
from skewlearn._input.schema.kinds import column_kinds, kinds_aside
from skewlearn._input.schema.levels import Matcher, sorted_levels

RNG = np.random.default_rng(0)
GROUP = RNG.integers(3, size=120)
DAYS = pd.to_datetime(["2021-03-01", "2021-06-01", "2022-01-01"])
FRAME = pd.DataFrame(
    {
        "pay": RNG.normal(GROUP).round(6),
        "age": RNG.normal(size=120).round(6),
        "tier": pd.Categorical(GROUP + 1),
        "dose": pd.Categorical(np.array([0.1, 0.3, 0.7])[GROUP]),
        "post": np.array(["007", "010", "250"])[GROUP],
        "wave": pd.Categorical(DAYS[GROUP]),
        "paid": pd.array(GROUP == 1, "boolean"),
    }
)
FRAME = FRAME.mask(RNG.random(FRAME.shape) < 0.05)
Y = GROUP + (RNG.random(120) < 0.2)
METHODS = {
    SkewDiscriminantCV: "predict_proba",
    SkewRegressorCV: "predict",
    SkewImputer: "predict_interval",
    SkewOutlierDetector: "score_samples",
    SkewMixture: "score_samples",
}
every_estimator = pytest.mark.parametrize("kind", METHODS)


@cache
def fitted(kind):
    return kind().fit(FRAME, Y)


def outputs(model, X):
    return np.asarray(getattr(model, METHODS[type(model)])(X))


def csv(frame):
    return io.BytesIO(frame.to_csv(index=False).encode())


def records(frame):
    return json.loads(frame.to_json(orient="records", date_format="iso"))


TRIPS = {
    "csv": lambda frame: pd.read_csv(csv(frame)),
    "csv as text": lambda frame: pd.read_csv(csv(frame), dtype=str),
    "polars csv": lambda frame: pl.read_csv(csv(frame), try_parse_dates=True),
    "lazy csv": lambda frame: pl.scan_csv(csv(frame)),
    "dask csv": lambda frame: dd.from_pandas(pd.read_csv(csv(frame)), 2),
    "json": lambda frame: pd.DataFrame(records(frame)),
    "arrow json": lambda frame: pa.Table.from_pylist(records(frame)),
    "float32": lambda frame: frame.astype({"dose": "float32", "paid": "Int8"}),
}


@every_estimator
def test_a_round_trip_changes_no_prediction(kind):
    expected = outputs(fitted(kind), FRAME)
    for name, trip in TRIPS.items():
        assert_allclose(outputs(fitted(kind), trip(FRAME)), expected, err_msg=name)
    rows = [list(row.values()) for row in records(FRAME)]
    for table in (rows, np.array(rows, object)):
        with pytest.warns(UserWarning, match="valid feature names"):
            assert_allclose(outputs(fitted(kind), table), expected)


NEW = "new"


@pytest.mark.parametrize(
    ("levels", "cells", "codes"),
    [
        ([1, 2], ["2", "1.0", 2.0, " 1 ", b"2", True, "3"], [1, 0, 1, 0, 1, 0, NEW]),
        (["1.0", "2.0"], [2, "1", 1.5], [1, 0, NEW]),
        ([False, True], ["true", "FALSE", 1, "0", "yes"], [1, 0, 1, 0, NEW]),
        (["False", "True"], [True, 0.0, "true"], [1, 0, 1]),
        ([" a", "b"], ["a", b"b", "b\t", "A", ""], [0, 1, 1, NEW, None]),
        ([" a", "a"], ["a", " a", "a "], [1, 0, NEW]),
        (["01", "1", "2"], [1, 2, "01", "02"], [NEW, 2, 0, NEW]),
        (["1.1", "1.2"], ["1.10", 1.1], [NEW, 0]),
        (["2020-05-01"], [date(2020, 5, 1), "2020-05-01T00:00:01"], [0, NEW]),
        ([pd.Interval(0, 5)], ["(0, 5]", "(0, 6]"], [0, NEW]),
        ([0.0, 0.3], [0.1 + 0.2, 0.1 + 0.2 - 0.3, 0.3001, 1e-6], [1, 0, NEW, NEW]),
        ([float(np.float32(0.1)), 1.0], [0.1, "0.1", 1 - 1e-16], [0, 0, 1]),
        ([1e-12, 2e-12], [float(np.float32(2e-12)), 3e-12], [1, NEW]),
        ([1.0, 1 + 1e-9], [1 + 1e-9 + 1e-15, 1 + 5e-10], [1, NEW]),
        ([20200101, 20300101], [20200100.0, 20200102], [NEW, NEW]),
        ([2**60, 2**60 + 1], [str(2**60 + 1), 2**60 + 2, 2.0**60], [1, NEW, NEW]),
        ([2**60 + 1, 2**61 + 1], [2.0**61, 2**61], [1, NEW]),
        ([1.5, np.inf], [np.inf, -np.inf, "inf"], [1, NEW, 1]),
    ],
)
def test_a_cell_matches_the_one_level_that_it_can_mean(levels, cells, codes):
    expected = np.array([len(levels) if c == NEW else c for c in codes], float)
    matcher = Matcher(levels)
    assert_array_equal([matcher.codes([cell])[0] for cell in cells], expected)


def test_floats_that_differ_by_rounding_alone_are_one_level():
    found = sorted_levels({0.1 + 0.2, 0.3, 0.3 + 1e-9, 1e15, 1e15 + 1})
    assert found.tolist() == [0.3, 0.3 + 1e-9, 1e15, 1e15 + 1]


@every_estimator
def test_a_column_in_which_no_level_matches_is_named(kind):
    for rows in (
        FRAME[:9].assign(post=list("abc") * 3),
        FRAME.assign(post="north"),
        FRAME[:1].assign(post=8),
    ):
        with pytest.warns(DataConversionWarning, match="no cell of column 'post'"):
            outputs(fitted(kind), rows)


def with_marks(frame):
    marks = np.resize(["?", "n/a", "-", ""], len(frame))
    return frame.assign(pay=frame.pay.astype(str).where(frame.pay.notna(), marks))


@every_estimator
def test_stray_marks_among_numbers_are_holes(kind):
    marked, expected = with_marks(FRAME), outputs(fitted(kind), FRAME)
    warns = partial(pytest.warns, DataConversionWarning, match="'pay' is read as numb")
    with warns():
        model = kind().fit(marked, Y)
    assert_allclose(outputs(model, FRAME), expected)
    for table in (marked, dd.from_pandas(marked, 2), pl.DataFrame(records(marked))):
        with warns():
            assert_allclose(outputs(fitted(kind), table), expected)


@pytest.mark.parametrize("container", [list, np.array, partial(np.array, dtype=object)])
def test_an_array_or_a_list_may_have_marks_too(container):
    numbers = FRAME[["age", "pay"]].dropna(subset="age")
    rows = container(with_marks(numbers).to_numpy().tolist())
    with pytest.warns(DataConversionWarning, match="column 1 is read as numbers"):
        found = SkewNormalDensity().fit(rows)
    assert_allclose(found.location_, SkewNormalDensity().fit(numbers).location_)


@pytest.mark.parametrize("kind", [SSMNDensity, SkewRegressor])
def test_an_estimator_that_takes_no_holes_names_the_mark(kind):
    frame = pd.DataFrame({"pay": [*map(str, range(40)), "?"]})
    with pytest.raises(ValueError, match=r"'pay' is not numeric.*'\?'"):
        kind().fit(frame, np.arange(41.0))


@pytest.mark.parametrize("cells", [["1,5"], ["flat", "house"], ["1.5", "2 kg", "3 kg"]])
def test_other_text_is_refused_where_numbers_were_fitted(cells):
    with pytest.raises(ValueError, match="'pay' is not numeric"):
        fitted(SkewMixture).predict(FRAME[: len(cells)].assign(pay=cells))


ROWS = np.arange(200)
TEXTS = {
    "few codes": ([*map(str, ROWS[1:] % 9), "?"], "categorical"),
    "many codes": ([*map(str, ROWS % 50)], "categorical"),
    "padded codes": ([*(f"{x % 50:05}" for x in ROWS[1:]), "?"], "categorical"),
    "sections": ([*(f"{x / 10:04}" for x in ROWS[1:] % 70), "A"], "categorical"),
    "declared": (pd.Categorical([*map(str, ROWS[1:] / 4), "?"]), "categorical"),
    "mixed codes": ([f"{'E' * (x % 2)}{x % 60}" for x in ROWS], "categorical"),
    "counts": ([*map(str, ROWS[1:] % 50), "?"], "integer"),
    "words": ([*map(str, ROWS[40:] / 4), *["refused"] * 40], "numeric"),
    "objects": (pd.array([*ROWS[1:] / 4, "12..5"], object), "numeric"),
    "keys": ([*map(str, ROWS)], "text"),
}
INTEGERS = {
    "year": (1800 + ROWS, "integer"),
    "id": (ROWS, "id"),
    "orderId": (ROWS * 3 // 2, "id"),
    "sort key": (ROWS**2, "integer"),
    "key stage": (ROWS, "integer"),
    "shop_id": (ROWS // 2, "integer"),
    "nanoseconds": (2**60 + 10**9 * ROWS, "integer"),
    "ref": (2**60 + ROWS, "id"),
}


@pytest.mark.parametrize("name", TEXTS | INTEGERS)
def test_codes_and_ids_are_told_from_numbers(name):
    cells, kind = (TEXTS | INTEGERS)[name]
    frame = pd.DataFrame({name: cells})
    aside = {j: found for j, (found, _) in kinds_aside(frame, "from_dtype").items()}
    assert (aside or column_kinds(frame, "from_dtype")) == {0: kind}
    assert column_kinds(frame, [name]) == {0: "categorical"}
    assert not kinds_aside(frame, [name])
