"""How values meet their limits, in any container and precision."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skewlearn import SkewMixture, SkewRegressor, censored
from skewlearn.exceptions import DegenerateDataWarning

from .test_censored import X, Z, normal

COLUMNS = {
    "array": lambda values: values[:, None],
    "pandas": pd.DataFrame,
    "nullable": lambda values: pd.DataFrame(values, dtype=values.dtype.name.title()),
    "polars": lambda values: pl.DataFrame({"y": values}),
    "dask array": lambda values: da.from_array(values[:, None], 200),
    "dask frame": lambda values: dd.from_pandas(pd.DataFrame(values), 2),
}


@pytest.mark.parametrize("offset", [0.0, 1e6])
@pytest.mark.parametrize("box", COLUMNS)
def test_float32_values_meet_their_limit(box, offset):
    limits = offset + 0.1, offset + 2.3  # rounding takes both inward
    values = (offset + Z).clip(*limits).astype(np.float32)
    exact = values.astype(float)
    exact[values == values.min()], exact[values == values.max()] = limits
    column, model = COLUMNS[box](values), normal(limits=limits)
    expected = model.fit(exact[:, None]).score(exact[:, None])
    assert model.fit(column).score(column) == pytest.approx(expected)
    expected = SkewRegressor(model).fit(X, exact).score(X, exact)
    for y in (column, pd.Series(values, dtype="Float32")):
        assert SkewRegressor(model).fit(X, y).score(X, y) == pytest.approx(expected)


def test_a_value_or_a_limit_that_was_once_float32_still_meets():
    def slope(limit, y):
        return SkewRegressor(normal(limits=(limit, None))).fit(X, y).coef_

    single = Z.clip(0.1).astype(np.float32)
    for y in (single.tolist(), censored(single, single)):
        assert_allclose(slope(0.1, y), slope(0.1, Z), rtol=1e-6)
    assert_allclose(slope(np.float32(0.7), Z.clip(0.7)), slope(0.7, Z), rtol=1e-6)


@pytest.mark.parametrize(
    ("limits", "values", "side"),
    [
        ((0.333, None), Z.clip(1 / 3), "lower"),
        ((0.3, None), np.r_[Z.clip(1 / 3), 0.0], "lower"),
        ((-1, 0.667), Z.clip(-1, 2 / 3), "upper"),
        ((0.333, None), np.r_[[1 / 3] * 4, Z[Z > 1][:10]], "lower"),
    ],
)
def test_a_pile_just_inside_a_limit_is_named(limits, values, side):
    with pytest.warns(DegenerateDataWarning, match=f"just inside the {side} limit"):
        assert normal(limits=limits).fit(values[:, None]).notes_


def test_counts_and_rounded_values_are_no_pile():
    counts = np.random.default_rng(0).geometric(0.2, 2000) - 1
    for values in (counts, Z.round(1), Z.round()):
        assert not normal(limits=(0, None)).fit(values[:, None]).notes_


@pytest.mark.parametrize("box", COLUMNS)
def test_an_infinity_past_a_limit_is_censored(box):
    column = COLUMNS[box](np.where(Z < -1, -np.inf, Z))
    model, finite = normal(limits=(-1, None)), Z[:, None]
    for own in (model, SkewMixture(model)):
        expected = own.fit(finite).score(finite)
        assert own.fit(column).score(column) == pytest.approx(expected)
    expected = SkewRegressor(model).fit(X, finite).coef_
    assert_allclose(SkewRegressor(model).fit(X, column).coef_, expected)
    with pytest.raises(ValueError, match="infinity"):
        normal(limits=(None, 3)).fit(column)
