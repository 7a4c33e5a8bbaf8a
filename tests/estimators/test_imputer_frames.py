"""The imputer gives back the frame that it was given."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from skewlearn import SkewImputer

RNG = np.random.default_rng(0)
SIZE = RNG.integers(3, size=200)
WHOLE = pd.DataFrame(
    {
        "ref": 2**60 + np.arange(200),
        "size": pd.Categorical(np.array([10, 20, 90])[SIZE], [90, 20, 10, 5], True),
        "weight": RNG.normal(5.0 * SIZE).astype("float32"),
        "big": pd.array(SIZE == 2, "boolean"),
        "day": pd.date_range("2020-01-01", periods=200, unit="s"),
        "count": pd.array(RNG.poisson(1 + 4 * SIZE), "UInt8"),
        "note": [f"note {i}" for i in range(200)],
        "shade": pd.array(np.array(["red", "tan", "sky"])[SIZE], "string"),
        "price": pd.array(RNG.normal(SIZE), "Float64"),
    },
    index=pd.Index(range(1000, 1200), name="row"),
)
KINDS = "id categorical numeric categorical date integer text categorical numeric"
HIDDEN = (RNG.random(WHOLE.shape) < 0.15) & (WHOLE.columns != "ref")
HOLED, PASSED = WHOLE.mask(HIDDEN), ["ref", "note"]
# tests/input/test_dates_and_ids.py checks the warning itself.
pytestmark = pytest.mark.filterwarnings("ignore:The fit sets aside column 'ref'")


def imputer(output="pandas", **options):
    return SkewImputer(random_state=0, **options).set_output(transform=output)


@pytest.mark.parametrize("strategy", ["median", "mean", "sample"])
def test_only_the_holes_change(strategy):
    given, model = HOLED.copy(), imputer(strategy=strategy)
    filled = model.fit_transform(given)
    assert model.column_kinds_.tolist() == KINDS.split()
    assert_frame_equal(given, HOLED)
    assert_frame_equal(filled.mask(HIDDEN), HOLED, check_exact=True)
    assert_frame_equal(filled[PASSED], HOLED[PASSED])
    assert filled.drop(columns=PASSED).notna().all(axis=None)
    for name in ("size", "big", "shade"):
        assert (filled[name] == WHOLE[name])[HOLED[name].isna()].mean() > 0.8


def test_levels_are_drawn_by_their_probabilities():
    blank = HOLED.assign(**{own: HOLED[own].where(HOLED.ref < 0) for own in HOLED})
    drawn = imputer(strategy="sample").fit(HOLED).transform(pd.concat([blank] * 10))
    assert drawn.shade.value_counts(normalize=True).between(0.25, 0.42).all()
    assert ((drawn.shade == "sky") == drawn.big).mean() > 0.85


def test_polars_and_dask_frames_get_the_same_fills():
    holed = HOLED.astype({"size": "string"})
    expected = imputer().fit_transform(holed)
    given = pl.from_pandas(holed).cast({"shade": pl.Enum(["tan", "red", "sky"])})
    filled = imputer("polars").fit_transform(given)
    assert filled.equals(pl.from_pandas(expected).cast(given.schema))
    lazy = dd.from_pandas(holed, npartitions=3)
    filled = imputer().fit_transform(lazy)
    assert (filled.dtypes == lazy.dtypes).all()
    assert_frame_equal(filled.compute(), expected.astype(lazy.dtypes))


def test_numbers_still_give_a_float_array():
    holed = HOLED[["size", "weight", "big", "count"]]
    array = SkewImputer().fit_transform(holed)
    assert array.dtype == np.float64
    np.testing.assert_allclose(
        array, imputer().fit_transform(holed).astype(float), 1e-6
    )


def test_a_new_level_comes_back_as_it_is():
    new = HOLED[:5].assign(shade="ink")
    assert (imputer().fit(HOLED).transform(new).shade == "ink").all()


def test_a_frame_with_nothing_to_fit_is_refused():
    with pytest.raises(ValueError, match="only columns that are set aside"):
        SkewImputer().fit(HOLED[PASSED])


@pytest.mark.parametrize("source", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_a_change_of_library_keeps_dtypes_and_large_integers(source, output):
    whole = pd.DataFrame(
        {
            "ref": pd.array(2**63 + np.arange(200, dtype="uint64"), "UInt64"),
            "stamp": pd.array(2**60 + 1 + 10**12 * np.arange(200), "Int64"),
            "count": WHOLE["count"].array,
            "weight": WHOLE.weight.array,
            "big": WHOLE.big.array,
        }
    )
    holed = whole.mask(HIDDEN[:, 1:6])
    filled = imputer(output).fit_transform(source(holed))
    assert isinstance(filled, pd.DataFrame if output == "pandas" else pl.DataFrame)
    for name, column in holed.items():
        assert str(column.dtype).lower().startswith(str(filled[name].dtype).lower())
        cells = np.array(filled[name].to_list(), object)
        assert cells[column.notna()].tolist() == column.dropna().tolist()
        assert pd.isna(cells).any() == (name == "ref")


@pytest.mark.parametrize("lazily", [False, True])
def test_an_array_of_objects_keeps_large_integers(lazily):
    frame = HOLED[["weight", "shade"]].assign(stamp=2**60 + 1 + 10**12 * np.arange(200))
    filled = SkewImputer().fit_transform(dd.from_pandas(frame, 2) if lazily else frame)
    assert np.asarray(filled)[:, 2].tolist() == frame.stamp.tolist()


@pytest.mark.parametrize(
    ("cells", "dtype", "fill"),
    [
        ([0, None], "Int8", 1),
        (["False", None], "string", "True"),
        (["true", None], "category", "true"),
        ([0.0, None], "float32", 1.0),
        ([None, None], "Int64", 1),
    ],
)
def test_a_fill_is_spelt_as_its_column_spells_levels(cells, dtype, fill):
    model = imputer().fit(HOLED[["weight", "big"]])
    new = pd.DataFrame({"weight": [0.0, 10.0], "big": pd.Series(cells, dtype=dtype)})
    filled = model.transform(new).big
    assert (filled[1], filled.dtype) == (fill, new.big.dtype)
    new = pl.from_pandas(new)
    filled = model.set_output(transform="polars").transform(new)["big"]
    assert (filled[1], filled.dtype) == (fill, new["big"].dtype)


@pytest.mark.parametrize("dtype", [pl.String, pl.Null, pl.Int128, pl.Int64, pl.Float64])
def test_an_empty_column_gets_its_fills_whatever_dtype_was_guessed(dtype):
    model = imputer("polars").fit(HOLED[["weight", "price", "shade"]])
    empty = pl.Series([None], dtype=dtype)
    filled = model.transform(
        pl.DataFrame({"weight": 10.0, "price": empty, "shade": empty})
    )
    assert filled["price"][0] == pytest.approx(2, abs=0.5)
    assert filled["shade"][0] == "sky"


def test_numbers_that_came_as_text_go_back_as_numbers():
    model, frame = imputer().fit(HOLED[["weight", "price"]]), HOLED[["weight", "price"]]
    text, expected = frame.astype({"price": "string"}), model.transform(frame)
    lazy = model.transform(dd.from_pandas(text, 2))
    assert lazy.price.dtype == float
    for filled in (model.transform(text), lazy.compute()):
        assert_frame_equal(filled, expected.astype({"price": float}))


def test_a_sparse_column_stays_sparse():
    frame = HOLED[["weight", "price"]].astype(float)
    dtypes = {"weight": pd.SparseDtype(float, 0.0), "price": pd.SparseDtype(float)}
    expected = imputer().fit_transform(frame).astype(dtypes)
    assert_frame_equal(imputer().fit_transform(frame.astype(dtypes)), expected)
    frame = HOLED[["weight", "count"]].astype(float)
    sparse = frame.astype({"count": pd.SparseDtype("int64", np.nan)})
    expected = imputer().fit_transform(frame)["count"].round()
    assert imputer().fit_transform(sparse)["count"].tolist() == expected.tolist()


@pytest.mark.parametrize("strategy", ["median", "mean", "sample"])
def test_few_integers_are_filled_with_those_that_occur(strategy):
    frame = HOLED[["weight"]].assign(
        term=HOLED["size"].astype("Int16"),
        year=pd.array(1800 + np.arange(200), "Int16"),
    )
    frame.loc[1100, "year"] = None
    model = imputer(strategy=strategy).fit(dd.from_pandas(frame, 3))
    filled = model.transform(frame)
    assert set(filled.term) == {10, 20, 90}
    assert (filled.term == WHOLE["size"].astype(int))[frame.term.isna()].mean() > 0.7
    assert filled.year.notna().all()


def test_on_a_long_frame_levels_follow_a_rule_even_beside_new_holes():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(4000, 5)), columns=list("abcde"))
    is_high = (frame.a > 0.3) | (frame.b > 1)
    frame["grade"] = np.where(is_high, np.where(frame.c > 0, "A", "B"), "C")
    imputer = SkewImputer().set_output(transform="pandas").fit(frame[:3000])
    truth, new = frame.grade[3000:], frame[3000:].assign(grade=None)
    assert (imputer.transform(new).grade == truth).mean() > 0.98
    # Without b, the best guess takes b to be below 1.
    best = np.where(new.a > 0.3, np.where(new.c > 0, "A", "B"), "C")
    assert (imputer.transform(new.assign(b=np.nan)).grade == best).mean() > 0.97
    stored = pickle.loads(pickle.dumps(imputer))
    assert stored.transform(new[:50]).equals(imputer.transform(new)[:50])
