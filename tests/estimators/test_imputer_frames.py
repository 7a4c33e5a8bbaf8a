"""The imputer gives back the frame that it was given."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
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
        "day": pd.date_range("2020-01-01", periods=200),
        "count": pd.array(RNG.poisson(1 + 4 * SIZE), "UInt8"),
        "note": [f"note {i}" for i in range(200)],
        "shade": pd.array(np.array(["red", "tan", "sky"])[SIZE], "string"),
        "price": pd.array(RNG.normal(SIZE), "Float64"),
    },
    index=pd.Index(range(1000, 1200), name="row"),
)
KINDS = "id categorical numeric categorical other integer text categorical numeric"
HIDDEN = (RNG.random(WHOLE.shape) < 0.15) & (WHOLE.columns != "ref")
HOLED, PASSED = WHOLE.mask(HIDDEN), ["ref", "day", "note"]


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
    with pytest.raises(ValueError, match="only IDs, dates or free text"):
        SkewImputer().fit(HOLED[PASSED])
