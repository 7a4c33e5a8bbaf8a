"""Helpers for Dask collections, which keep the rows of X, y and weights aligned."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import indexable

from .._blocks import in_blocks
from .._optional import require
from .._typing import Array
from .containers import collected, is_dask, select_rows

# The steps of Dask's shuffles that give rows in another order each time they run.
_UNORDERED = "diskshuffle", "shuffle-transfer", "hash-join-transfer"


def computed(values: Any) -> Any:
    """Compute a Dask collection or a polars ``LazyFrame``; leave anything else."""
    return values.compute() if is_dask(values) else collected(values)


def computed_together(*values: Any) -> tuple[Any, ...]:
    """Compute the Dask values: all frames in one pass, and all arrays in another."""
    for is_of_kind in (_is_frame, is_dask):
        if places := [k for k, value in enumerate(values) if is_of_kind(value)]:
            results = require("dask", "dask").compute(*(values[k] for k in places))
            by_place = dict(zip(places, results, strict=True))
            values = tuple(by_place.get(k, value) for k, value in enumerate(values))
    return values


def _as_array(dtype: Any, frame: Any) -> Array:
    # Converting the frame first keeps its integers from passing through floats.
    return np.asarray(frame if dtype is None else frame.astype(dtype))


def row_chunks(table: Any, dtype: Any = None) -> Any:
    """Return a Dask collection as an array whose chunks are whole rows."""
    if hasattr(table, "to_dask_array"):
        table = table.map_partitions(partial(_as_array, dtype))
    is_split = table.ndim == 2 and table.numblocks[1] > 1
    return table.rechunk({1: -1}) if is_split else table


def sized(array: Any) -> Any:
    """Return a Dask array that knows the lengths of its chunks."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape[0]) else array


def lazily(function: Callable[..., Array], array: Any, dtype: Any = None) -> Any:
    """Apply a function that keeps the shape to each chunk of a Dask array."""
    dtype = array.dtype if dtype is None else dtype
    return array.map_blocks(function, meta=np.empty((0,) * array.ndim, dtype))


def map_rows(
    function: Callable[..., Array], X: Any, *others: Any, blocked: bool = True
) -> Any:
    """Apply a function of rows block by block; lazily if X is a Dask array."""
    function = partial(in_blocks, function) if blocked else function
    if not is_dask(X):
        return function(X, *others)
    if others:
        X = sized(X)
    arrays = [X, *(aligned(other, X, "y") for other in others)]
    one_row = [np.zeros((1, *array.shape[1:]), array.dtype) for array in arrays]
    probe = function(*one_row)
    axes = tuple(range(probe.ndim))
    indexed = [
        part
        for number, array in enumerate(arrays, 1)
        for part in (array, (0, -number)[: array.ndim])
    ]
    return require("dask.array", "dask").blockwise(
        partial(_apply_to_chunk, function, probe[:0]),
        axes,
        *indexed,
        new_axes={axis: probe.shape[axis] for axis in axes[1:]},
        concatenate=True,
        align_arrays=False,
        meta=probe[:0],
    )


def _apply_to_chunk(
    function: Callable[..., Array], empty: Array, *chunks: Array
) -> Array:
    return function(*chunks) if len(chunks[0]) else empty


def aligned(column: Any, X: Any, name: str) -> Any:
    """Return a per-row array in memory if X is, and otherwise chunked like X."""
    if is_dask(column):
        column = sized(column) if is_dask(X) else computed(column)
    if len(column) != len(X):
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: X has "
            f"{len(X)} rows and {name} has {len(column)}. Pass one {name} for each row."
        )
    if not is_dask(X):
        return column
    chunks = (X.chunks[0], *column.shape[1:])
    if is_dask(column):
        return column if column.chunks[0] == X.chunks[0] else column.rechunk(chunks)
    return require("dask.array", "dask").from_array(column, chunks)


def take_rows(table: Any, parts: list[Array], lengths: Any = None) -> list[Any]:
    """Return each of several selections of rows, in the table's kind of container.

    A Dask table is read once; ``lengths`` are those of a frame's partitions.
    """
    if is_dask(table):
        wanted = np.unique(np.concatenate(parts))
        parts = [np.searchsorted(wanted, rows) for rows in parts]
        if hasattr(table, "to_dask_array"):
            dask, starts = require("dask", "dask"), np.cumsum([0, *lengths[:-1]])
            places = np.split(wanted, np.searchsorted(wanted, starts[1:]))
            local = (rows - start for rows, start in zip(places, starts, strict=True))
            pieces = map(dask.delayed(select_rows), table.to_delayed(), local)
            table = require("pandas", "pandas").concat(dask.compute(*pieces))
        else:
            table = table[wanted].compute()
    (table,) = indexable(table)
    return [select_rows(table, rows) for rows in parts]


def _is_frame(table: Any) -> bool:
    return is_dask(table) and hasattr(table, "to_dask_array")


def unordered_shuffles(table: Any) -> set[str]:
    """Name the unordered shuffles that computing a table would run."""
    if not is_dask(table):
        return set()
    graph = (table.optimize() if _is_frame(table) else table).__dask_graph__()
    names = {str(key[0] if isinstance(key, tuple) else key) for key in graph}
    return {name for name in names if any(step in name for step in _UNORDERED)}


def _bundle(*partitions: Any) -> Any:
    return require("pandas", "pandas").Series([partitions])


def _unbundle(bundle: Any, place: int) -> Any:
    return bundle.iloc[0][place]


def _from_one_shuffle(frames: list[Any]) -> list[Any]:
    """Return the same frames, computed together so that they share each shuffle.

    Computed alone, each frame would be shuffled separately, into a different order.
    """
    dataframe = require("dask.dataframe", "dask")
    options = {"enforce_metadata": False, "transform_divisions": False}
    bundles = dataframe.map_partitions(
        _bundle, *frames, meta=(None, object), align_dataframes=False, **options
    )
    metas = map(dataframe.utils.make_meta, frames)
    return [
        bundles.map_partitions(_unbundle, place, meta=meta, **options)
        for place, meta in enumerate(metas)
    ]


def _by_index(tables: tuple[Any, ...], given: list[Any]) -> tuple[Any, ...]:
    """Reorder pandas and Dask tables with the same index labels to match the first.

    They can differ because ``dask.dataframe.from_pandas`` sorts the rows by index.
    """
    frames = [table for table in given if _is_frame(table) or hasattr(table, "iloc")]
    if len(set(map(is_dask, frames))) < 2:
        return tables
    first, *others = computed_together(*(frame.index for frame in frames))
    # An index with other labels says nothing of the order.
    indexes = {
        id(frame): index
        for frame, index in zip(frames[1:], others, strict=True)
        if len(index) == len(first)
        and (index.equals(first) or set(index) == set(first))
    }
    moved = {key: index for key, index in indexes.items() if not index.equals(first)}
    if not moved:
        return tables
    # Labels from reset_index mean nothing, and an array may be in either order.
    numbered = require("pandas", "pandas").RangeIndex
    is_reset = any(isinstance(index, numbered) for index in (first, *moved.values()))
    if is_reset or not first.is_unique or len(indexes) + 1 < len(given):
        raise ValueError(
            "X, y and sample_weight cannot be kept row for row: the indexes of a Dask "
            "and of a pandas table have the same labels in different orders "
            "(from_pandas sorts by the index). Take all from the same Dask frame, or "
            "sort_index() first; to pair rows by position, pass arrays."
        )
    return tuple(
        computed(table).iloc[moved[id(table)].get_indexer(first)]
        if id(table) in moved
        else table
        for table in tables
    )


def row_for_row(*tables: Any) -> tuple[Any, ...]:
    """Return X, y and weights with their rows paired, however Dask orders them."""
    tables = tuple(map(collected, tables))
    given = [table for table in tables if not (table is None or np.isscalar(table))]
    shuffles = [unordered_shuffles(table) for table in given] if len(given) > 1 else []
    if not any(shuffles):
        return _by_index(tables, given)
    counts = {len(names) for names in shuffles}
    if all(map(_is_frame, given)) and len({frame.npartitions for frame in given}) == 1:
        joined = _from_one_shuffle(given)
        by_identity = dict(zip(map(id, given), joined, strict=True))
        tables = tuple(by_identity.get(id(table), table) for table in tables)
        shuffles = [unordered_shuffles(frame) for frame in joined]
    # A bundle of frames that were shuffled apart has more shuffles than any of them.
    if all(names == shuffles[0] for names in shuffles) and counts == {len(shuffles[0])}:
        return tables
    raise ValueError(
        "X, y and sample_weight cannot be kept row for row: they do not come from one "
        "Dask shuffle (set_index, sort_values, merge), whose order differs on each "
        "run. Pass columns of the same shuffled frame, or persist() it before you "
        "split it."
    )
