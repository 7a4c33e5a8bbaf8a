"""The columns that a fit has seen: from the caller's table to floats, and back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._fitting.settings import Limits
from ..._typing import Array
from ..containers import (
    as_table,
    cells_of,
    collected,
    column_labels,
    column_names,
    column_of,
    is_censored,
)
from ..dask_arrays import is_dask, lazily, row_chunks
from ..names import check_names, check_width
from ..records import read_censored
from .dates import seconds_of, times_of
from .frames import spelt_as, with_column, with_fills
from .kinds import (
    SET_ASIDE,
    are_numbers,
    column_kinds,
    find_levels,
    find_origins,
    is_from_dtype,
    kind_of_dtype,
    readable_kinds,
)
from .levels import Matcher
from .numbers import (
    DROP_OR_IMPUTE,
    as_numbers,
    checked_numbers,
    has_text,
    numeric_column,
)
from .text import LARGEST_EXACT


class Column(NamedTuple):
    """One column: its name if that is a string, its kind, and any levels."""

    name: str | None
    kind: str
    levels: Array | None = None
    origin: Any = None  # of dates or durations; see the module `dates`


class Cells(NamedTuple):
    """What an estimator takes in a cell, beside a finite number or a level."""

    on_nan: str | None = DROP_OR_IMPUTE  # the advice in the error; None allows NaN
    censored: bool = False  # whether the table may be one column of censored values
    limits: Limits | None = None  # an infinity beyond them is a censored value
    dates: bool = False  # whether dates and durations are read as seconds


def _floats(X: Any, cells: Cells, names: Any) -> Any:
    """Return a table of numbers as a checked array, in memory or lazy."""
    if cells.censored and is_censored(X):
        return read_censored(X, "X")[:, None]
    if is_dask(X) and not (is_censored(X) or (X.ndim == 2 and X.shape[1])):
        raise ValueError(
            f"Expected a 2D table with columns, got shape {X.shape}. Reshape a single "
            "column with X[:, None], or X.to_frame()."
        )
    return checked_numbers(X, "X", names, cells.on_nan, cells.limits)


@dataclass(frozen=True, eq=False)
class Schema:
    """The columns of X, learnt once in ``fit``.

    Encoded rows are floats. A level becomes its position among the sorted levels, and a
    new level the next position. A hole, and any cell of a column set aside, is NaN.
    """

    columns: tuple[Column, ...] = ()

    @classmethod
    def of(
        cls,
        width: int,
        names: Any = None,
        kinds: dict[int, str] | None = None,
        levels: dict[int, Array] | None = None,
        origins: dict[int, Any] | None = None,
    ) -> "Schema":
        """Return the schema of columns that are numeric, unless ``kinds`` says not."""
        is_named = names is not None and all(type(name) is str for name in names)
        kinds, levels, origins = kinds or {}, levels or {}, origins or {}
        columns = (
            Column(name, kinds.get(j, "numeric"), levels.get(j), origins.get(j))
            for j, name in enumerate(names if is_named else [None] * width)
        )
        return cls(tuple(columns))

    @classmethod
    def learn(
        cls, X: Any, categorical_features: Any, cells: Cells, on_levels: str = ""
    ) -> tuple["Schema", Any]:
        """Return the schema of a table, and its encoded rows.

        If categorical columns are refused, ``on_levels`` is the error; "{}" names them.
        """
        names = column_names(X := collected(X))
        kinds = column_kinds(X, categorical_features, dates=cells.dates)
        levels = find_levels(X, kinds)
        if levels and on_levels:
            # Flags and codes can still be fitted as numbers, unless they were listed.
            is_listed = not is_from_dtype(categorical_features)
            if is_listed or not are_numbers(levels.values()):
                raise ValueError(on_levels.format(column_labels([*levels], names)))
            kinds, levels = {}, {}
        if (origins := find_origins(X, kinds)) or levels:
            schema = cls.of(as_table(X).shape[1], names, kinds, levels, origins)
            return schema, _floats(schema.with_codes(X), cells, names)
        rows = _floats(X, cells, names)
        return cls.of(rows.shape[1], names, kinds), rows

    @classmethod
    def of_readable(cls, X: Any) -> "Schema":
        """Return the schema of the columns that can be read, which may be none.

        A caller's estimator may take dates, documents or a sparse matrix as its X.
        """
        if (names := column_names(X)) is not None:
            kinds = readable_kinds(X)
            return cls.of(len(names), names, kinds, find_levels(X, kinds))
        table = np.asarray(X) if isinstance(X, (list, tuple)) and np.ndim(X[0]) else X
        is_table = isinstance(table, np.ndarray) and table.ndim == 2
        return cls.of(table.shape[1] if is_table and table.dtype.kind in "biuf" else 0)

    def __len__(self) -> int:
        return len(self.columns)

    @cached_property
    def names(self) -> list[Any] | None:
        """The names of the columns, if they are all strings."""
        names = [column.name for column in self.columns]
        return names if names and names[0] is not None else None

    @cached_property
    def kinds(self) -> Array:
        """The kind of each column."""
        return np.array([column.kind for column in self.columns], object)

    @cached_property
    def modelled(self) -> list[int]:
        """The positions of the columns that are not set aside."""
        return [j for j, kind in enumerate(self.kinds) if kind not in SET_ASIDE]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether every column holds numbers."""
        return {*self.kinds} <= {"numeric", "integer"}

    @cached_property
    def n_levels(self) -> Array | None:
        """The number of levels of each column, 0 if it is numeric; None if all are."""
        counts = [
            0 if c.levels is None else max(len(c.levels), 1) for c in self.columns
        ]
        return np.array(counts) if any(counts) else None

    @cached_property
    def _matchers(self) -> dict[int, Matcher]:
        """The matcher of each categorical column, by its position."""
        found = enumerate(column.levels for column in self.columns)
        return {j: Matcher(levels) for j, levels in found if levels is not None}

    def select(self, positions: Any) -> "Schema":
        """Return the schema of some of the columns."""
        return Schema(tuple(self.columns[j] for j in positions))

    def within(self, kinds: dict[int, str], names: Any) -> "Schema":
        """Return the schema of a wider frame, which adds the columns set aside."""
        columns = list(self.columns)
        for j, kind in kinds.items():
            if kind in SET_ASIDE:
                columns.insert(j, Column(None, kind))
            elif kind == "integer" and columns[j].levels is None:
                columns[j] = Column(None, kind)
        named = zip(columns, Schema.of(len(columns), names).columns, strict=True)
        return Schema(tuple(own._replace(name=other.name) for own, other in named))

    # From the caller's table to floats

    def encode(self, X: Any, estimator: Any, cells: Cells) -> Any:
        """Return new rows as a checked array, in memory or lazy.

        scikit-learn compares their names and their number with the ``estimator``'s.
        """
        # A wrong name explains more than the NaN that it may have caused.
        check_names(estimator, X := collected(X))
        names = column_names(X)
        is_plain = self.is_numeric or (cells.censored and is_censored(X))
        rows = _floats(X if is_plain else self.with_codes(X), cells, names)
        check_width(estimator, rows.shape[1], is_named=names is not None)
        return rows

    def encode_readable(self, X: Any) -> Array:
        """Return the columns that `of_readable` found; what is not finite is NaN."""
        if not self.columns:
            return np.empty((X.shape[0] if hasattr(X, "shape") else len(X), 0))
        # The caller's estimator may read documents, which are all new levels.
        rows = self.encode_chunk(as_table(X), warns=False)
        return np.where(np.isfinite(rows), rows, np.nan)

    def with_codes(self, X: Any) -> Any:
        """Replace levels by codes, lazily for Dask; the numbers are not yet checked."""
        if (X := as_table(X)).shape[1] != len(self):
            return np.zeros((1, X.shape[1]))  # its width is refused next
        if not is_dask(X):
            return self.encode_chunk(X)
        if column_names(X) is None:
            return lazily(self.encode_chunk, row_chunks(X), float)
        meta = dict.fromkeys(X.columns, float)
        return X.map_partitions(partial(_encoded_partition, self), meta=meta)

    def encode_chunk(self, X: Any, warns: bool = True) -> Array:
        """Encode a table in memory whose columns are known to match.

        It ``warns`` of each categorical column in which no level matches.
        """
        rows, names = np.full(X.shape, np.nan, order="F"), column_names(X) or self.names
        for j in self.modelled:
            label = column_labels([j], names)
            rows[:, j] = self.encode_column(j, column_of(X, j), label, warns)
        return rows

    def encode_column(self, j: int, column: Any, label: str, warns: bool) -> Any:
        """Encode cells of the column j, which messages call ``label``."""
        if self.kinds[j] == "date":
            return seconds_of(column, label, self.columns[j].origin)
        if (matcher := self._matchers.get(j)) is None:
            return numeric_column(column, label, "X", holes=True)
        if not matcher.levels:  # a column of which no level was seen tells nothing
            return np.nan
        return matcher.codes(column, label if warns else None)

    # From floats to the caller's table

    @cached_property
    def array_type(self) -> type:
        """The dtype of decoded rows: float if that can hold them, else object."""
        levels = (c.levels for c in self.columns if c.levels is not None)
        has_objects = {"text", "date", "other"} & {*self.kinds} or not are_numbers(
            levels
        )
        return object if has_objects else float

    def _fills(
        self, rows: Array, holes: Array, like: Any
    ) -> Iterator[tuple[int, Array, Array]]:
        """Yield each column that has fills, a mask of their rows, and their values."""
        is_filled = holes & ~np.isnan(rows)
        for j in np.flatnonzero(is_filled.any(axis=0)).tolist():
            fills, levels = rows[is_filled[:, j], j], self.columns[j].levels
            if self.kinds[j] == "date":
                yield j, is_filled[:, j], times_of(fills, self.columns[j].origin)
            elif levels is None:
                yield j, is_filled[:, j], fills
            elif len(levels):
                codes = fills.astype(np.intp)
                if like is None:
                    yield j, is_filled[:, j], levels[codes]
                else:
                    column, matcher = column_of(like, j), self._matchers[j]
                    yield j, is_filled[:, j], spelt_as(column, matcher, codes)

    def decode(self, rows: Array, like: Any = None, holes: Any = True) -> Array:
        """Return encoded rows as an array, with levels in place of their codes.

        Given the original table ``like``, only its ``holes`` are taken from the rows.
        """
        if self.is_numeric:
            return rows
        table = rows.astype(object)
        is_number = np.isin(self.kinds, ["numeric", "integer"])
        if like is None:
            table[:, ~is_number] = np.nan
        else:
            like = as_table(like)
            # Large numbers are copied too, as floats may have rounded them.
            is_copied = ~is_number | ((np.abs(rows) >= LARGEST_EXACT) & ~holes)
            for j in np.flatnonzero(is_copied.any(axis=0)).tolist():
                cells = np.fromiter(cells_of(column_of(like, j)), object, len(rows))
                np.copyto(table[:, j], cells, where=is_copied[:, j])
        for j, is_filled, fills in self._fills(rows, holes, like):
            table[is_filled, j] = fills
        if self.array_type is object:
            return table
        return as_numbers(table, "X", False, holes=True).astype(float)

    def decode_columns(self, rows: Array) -> list[Array]:
        """Return each column of encoded rows: numbers as floats, others as objects."""
        is_number = np.isin(self.kinds, ["numeric", "integer"])
        columns = [
            x.copy() if is_kept else np.full(len(x), None)
            for x, is_kept in zip(rows.T, is_number, strict=True)
        ]
        for j, is_filled, fills in self._fills(rows, ~is_number, None):
            columns[j][is_filled] = fills
        return columns

    def decode_frame(self, rows: Array, like: Any, holes: Array) -> Any:
        """Return a copy of the frame ``like``, with its ``holes`` filled from rows.

        A numeric column that came as text is returned as floats.
        """
        holes = holes.copy()
        for j, dtype in enumerate(like.dtypes):
            is_number = self.kinds[j] in ("numeric", "integer")
            if is_number and kind_of_dtype(dtype) not in ("numeric", "integer"):
                cells = cells_of(column_of(like, j))
                if kind_of_dtype(dtype) == "text" or has_text(cells):
                    like, holes[:, j] = with_column(like, j, rows[:, j]), False
        return with_fills(like, self._fills(rows, holes, like))


def _encoded_partition(schema: Schema, frame: Any) -> Any:
    return type(frame)(schema.encode_chunk(frame), frame.index, frame.columns)
