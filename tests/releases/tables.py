"""The same rows in many containers, and with many kinds of last column."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl

SIZE = 90
rng = np.random.default_rng(0)
LABELS = np.arange(SIZE) % 2
WEIGHTS = rng.integers(0, 4, SIZE)
GROUPS = np.arange(SIZE) // 6
ROWS = rng.gamma(4, size=(SIZE, 3)) + rng.gamma(2, size=(SIZE, 1))
ROWS[:, 0] += 12 * LABELS
RESPONSE = ROWS[:, :2] @ [0.5, -1] + rng.gamma(3, size=SIZE)
FRAME = pd.DataFrame(ROWS, np.arange(SIZE) + 100, ["a", "b", "c"])
WHOLE = np.round(3 * ROWS[:, 2]).astype(int)
FLAG = rng.random(SIZE) < 0.3 + 0.3 * LABELS
CODES = rng.integers(1, 4, SIZE)
WORDS = np.array(["", "low", "mid", "top"], object)[CODES]


def holed(column):
    """Return a column as objects, with every seventh cell missing."""
    return np.where(np.arange(SIZE) % 7 == 3, None, np.array(column, object))


def array(last, dtype=float):
    return np.column_stack([ROWS[:, :2], last]).astype(dtype)


def pandas(last, dtype=None):
    return FRAME.assign(c=pd.Series(last, FRAME.index, dtype))


def polars(last, dtype=None):
    last = pl.Series(last.tolist(), dtype=dtype)
    return pl.DataFrame({"a": ROWS[:, 0], "b": ROWS[:, 1], "c": last})


TABLES = {
    "array": ROWS,
    "array, float32": ROWS.astype("float32"),
    "array, int": np.round(10 * ROWS).astype(int),
    "array, bool": np.median(ROWS, axis=0) < ROWS,
    "array, object": array(holed(WHOLE), object),
    "array, holes": array(holed(ROWS[:, 2])),
    "array, 0/1": array(FLAG),
    "array, constant": array(np.full(SIZE, 5)),
    "list": ROWS.tolist(),
    "pandas": FRAME,
    "pandas, unnamed": pd.DataFrame(ROWS),
    "pandas, int": pandas(WHOLE),
    "pandas, years": pandas(1930 + np.argsort(np.argsort(ROWS[:, 2]))),
    "pandas, id": pandas(7 * np.arange(SIZE)).rename(columns={"c": "user_id"}),
    "pandas, key": pandas(np.arange(SIZE)).rename(columns={"c": "key"}),
    "pandas, notes": pandas([f"note {k}" for k in range(SIZE)]),
    "pandas, Int64": pandas(holed(WHOLE), "Int64"),
    "pandas, Float32": pandas(holed(ROWS[:, 2]), "Float32"),
    "pandas, object": pandas(holed(WHOLE), object),
    "pandas, sparse": pandas(holed(ROWS[:, 2]).astype(float), "Sparse[float]"),
    "pandas, bool": pandas(FLAG),
    "pandas, boolean": pandas(holed(FLAG), "boolean"),
    "pandas, codes": pandas(CODES, "category"),
    "pandas, category": pandas(holed(WORDS), "category"),
    "pandas, string": pandas(WORDS, "string"),
    "pandas, digits": pandas(ROWS[:, 2].round(3).astype(str), object),
    "pandas, date": pandas(pd.date_range("2020-01-01", periods=SIZE).to_numpy()),
    "polars, int": polars(holed(WHOLE), pl.Int32),
    "polars, bool": polars(FLAG),
    "polars, string": polars(holed(WORDS)),
    "dask, array": da.from_array(ROWS, (50, 3)),
    "dask, frame": dd.from_pandas(pandas(WHOLE), 2),
}


def with_hole(X):
    """Return the first rows of a pandas frame, with a hole in the last column."""
    new = X.iloc[:3].copy()
    new[new.columns[-1]] = new.iloc[:, -1].where(np.arange(3) != 1)
    return new
