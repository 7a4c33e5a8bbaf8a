"""One schema reads every container alike, and gives the caller's table back."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GroupKFold, KFold

from skewlearn import (
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
)
from skewlearn._input.folds import Folds, Strata
from skewlearn._input.schema.schema import Cells, Schema

FRAME = pd.DataFrame(
    {
        "size": [1.5, np.nan, 3.0, 4.0],
        "rooms": pd.array([2, 3, None, 3], "Int8"),
        "town": pd.Categorical(["b", None, "a", "b"]),
        "lift": [True, False, True, True],
    }
)
CODES = [[1.5, 2, 1, 1], [np.nan, 3, np.nan, 0], [3, np.nan, 0, 1], [4, 3, 1, 1]]
CONTAINERS = {
    "pandas": (FRAME, "from_dtype"),
    "polars": (pl.from_pandas(FRAME), "from_dtype"),
    "arrow": (pa.Table.from_pandas(FRAME), "from_dtype"),
    "dask": (dd.from_pandas(FRAME, 2), "from_dtype"),
    "array": (FRAME.to_numpy(object), [2, 3]),
    "list": (FRAME.to_numpy(object).tolist(), [2, 3]),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_rows_and_levels(container):
    schema, rows = Schema.learn(*CONTAINERS[container], Cells(on_nan=None))
    assert_array_equal(np.asarray(rows), CODES)
    assert schema.n_levels.tolist() == [0, 0, 2, 2]
    assert schema.decode(np.array(CODES))[2].tolist()[2:] == ["a", True]


@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_a_decoded_frame_changes_only_its_holes(container):
    frame = CONTAINERS[container][0]
    schema, rows = Schema.learn(frame, "from_dtype", Cells(on_nan=None))
    filled = schema.decode_frame(np.ones(rows.shape), frame, np.isnan(rows))
    assert list(filled.dtypes) == list(frame.dtypes)
    assert list(filled["rooms"]) == [2, 3, 1, 3]
    assert list(filled["town"]) == ["b", "b", "a", "b"]


def test_the_estimators_agree_on_the_levels_of_a_frame():
    frame = pd.concat([FRAME] * 10, ignore_index=True)
    frame["size"] += np.random.default_rng(0).normal(size=40)
    frame["rooms"] += np.arange(40) % 3
    for kind in (SkewDiscriminantCV, SkewImputer, SkewMixture, SkewOutlierDetector):
        levels = kind().fit(frame, np.arange(40) % 2).categories_
        found = [None if column is None else column.tolist() for column in levels]
        assert found == [None, None, ["a", "b"], [False, True]], kind


@pytest.mark.parametrize("groups", [None, np.arange(30) // 2])
def test_a_number_of_folds_is_scikit_learns_shuffle_of_the_used_rows(groups):
    used = np.arange(29, 5, -1)
    splitter = (KFold if groups is None else GroupKFold)(
        3, shuffle=True, random_state=4
    )
    expected = splitter.split(used, None, None if groups is None else groups[used])
    found = Folds(3, 4).of_rows(None, None, {"groups": groups}, 30, used)
    for (_, test), (train_rows, test_rows) in zip(expected, found, strict=True):
        assert_array_equal(test_rows, used[test])
        assert sorted([*train_rows, *test_rows]) == sorted(used)


def test_stratified_folds_hold_each_group_out_once_and_keep_a_lone_one():
    groups = np.arange(26) // 2
    classes = np.minimum(groups // 6, 2)  # six groups, six groups, and one
    strata = Strata.of(classes, groups, np.ones(13, int))
    shares = np.array(list(Folds(3, 0).stratified(strata, 5, 2)))
    assert_array_equal(shares.sum(axis=0), classes < 2)
    assert_array_equal(shares[:, ::2], shares[:, 1::2])
    assert_array_equal(shares @ np.eye(3)[classes], [[4, 4, 0]] * 3)
