"""The columns that a fit has seen: from the caller's table to floats, and back."""

from collections.abc import Collection, Iterator, Mapping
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
    select_columns,
)
from ..dask_arrays import is_dask, lazily, row_chunks
from ..names import check_names, check_width
from ..records import read_censored
from .dates import check_zone, rounded_for, seconds_of, times_of
from .frames import spelt_as, with_column, with_fills
from .kinds import (
    SET_ASIDE,
    are_numbers,
    column_kinds,
    find_clocks,
    find_levels,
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
    zone: Any = None  # the time zone of dates, if they have one
    extent: tuple[float, float] | None = None  # the least and the greatest integer ID


class Cells(NamedTuple):
    """What an estimator takes in a cell, beside a finite number or a level."""

    on_nan: str | None = DROP_OR_IMPUTE  # the advice in the error; None allows NaN
    censored: bool = False  # whether the table may be one column of censored values
    limits: Limits | None = None  # an infinity beyond them is a censored value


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


def without_columns(X: Any, dropped: Collection[int]) -> Any:
    """Return a frame or an array without the columns at some positions."""
    if not dropped:
        return X
    kept = [j for j in range(X.shape[1]) if j not in dropped]
    return X[:, kept] if column_names(X) is None else select_columns(X, kept)


@dataclass(frozen=True, eq=False)
class Schema:
    """The columns of X, learnt once in ``fit``.

    Encoded rows are floats. A level becomes its position among the sorted levels, and a
    new level the next position. A date becomes its seconds since 1970, and a duration
    its seconds. A hole, and any cell of a column set aside, is NaN.
    """

    columns: tuple[Column, ...] = ()

    @classmethod
    def of(
        cls,
        width: int,
        names: Any = None,
        kinds: dict[int, str] | None = None,
        levels: dict[int, Array] | None = None,
        clocks: dict[int, Any] | None = None,
    ) -> "Schema":
        """Return the schema of columns that are numeric, unless ``kinds`` says not."""
        is_named = names is not None and all(type(name) is str for name in names)
        kinds, levels, clocks = kinds or {}, levels or {}, clocks or {}
        columns = (
            Column(name, kinds.get(j, "numeric"), levels.get(j), *clocks.get(j, ()))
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
        kinds = column_kinds(X, categorical_features)
        levels = find_levels(X, kinds)
        if levels and on_levels:
            # Flags and codes can still be fitted as numbers, unless they were listed.
            is_listed = not is_from_dtype(categorical_features)
            if is_listed or not are_numbers(levels.values()):
                raise ValueError(on_levels.format(column_labels([*levels], names)))
            kinds, levels = {j: kinds[j] for j in kinds.keys() - levels}, {}
        if (clocks := find_clocks(X, kinds)) or levels:
            schema = cls.of(as_table(X).shape[1], names, kinds, levels, clocks)
            return schema, _floats(schema.with_codes(X), cells, names)
        rows = _floats(X, cells, names)
        return cls.of(rows.shape[1], names, kinds), rows

    @classmethod
    def of_readable(cls, X: Any) -> "Schema":
        """Return the schema of the columns that can be read, which may be none.

        A caller's estimator may take documents or a sparse matrix as its X.
        """
        if (names := column_names(X)) is not None:
            kinds = readable_kinds(X)
            found = find_levels(X, kinds), find_clocks(X, kinds)
            return cls.of(len(names), names, kinds, *found)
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
    def aside(self) -> dict[int, Column]:
        """The columns that are set aside, by position."""
        return {j: c for j, c in enumerate(self.columns) if c.kind in SET_ASIDE}

    @cached_property
    def part(self) -> "Schema":
        """The schema of the `modelled` columns."""
        return self.select(self.modelled) if self.aside else self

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

    def within(self, aside: Mapping[int, Column]) -> "Schema":
        """Return the schema of a wider frame, which adds the columns set aside."""
        columns = list(self.columns)
        for j, column in aside.items():
            columns.insert(j, column)
        return Schema(tuple(columns)) if aside else self

    def widened(self, values: Array, fill: float = np.nan) -> Array:
        """Add the columns set aside to an array whose last axis has the others."""
        if not self.aside:
            return values
        wide = np.full((*values.shape[:-1], len(self)), fill)
        wide[..., self.modelled] = values
        return wide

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

    def encode_part(self, X: Any, estimator: Any, cells: Cells) -> Any:
        """Return what `encode` does, without the columns that are set aside."""
        if not self.aside:
            return self.encode(X, estimator, cells)
        check_names(estimator, X := as_table(X))
        check_width(estimator, X.shape[1], is_named=column_names(X) is not None)
        X, part = without_columns(X, self.aside), self.part
        return _floats(X if part.is_numeric else part.with_codes(X), cells, part.names)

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

        It ``warns`` of each categorical column in which no level matches, and of dates
        that have gained or lost a time zone.
        """
        rows, names = np.full(X.shape, np.nan, order="F"), column_names(X) or self.names
        for j in self.modelled:
            label = column_labels([j], names)
            rows[:, j] = self.encode_column(j, column_of(X, j), label, warns)
        return rows

    def encode_column(self, j: int, column: Any, label: str, warns: bool) -> Any:
        """Encode cells of the column j, which messages call ``label``."""
        if self.kinds[j] == "date":
            seconds = seconds_of(column, label, origin := self.columns[j].origin)
            if warns:
                check_zone(column, seconds, label, origin)
            return seconds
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
                if like is not None:
                    fills = rounded_for(fills, getattr(column_of(like, j), "dtype", ""))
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

    def decode_draws(self, rows: Array) -> Array:
        """Return draws of the `part` as an array, with `placeholders` for the rest."""
        if not self.aside:
            return self.decode(rows)
        table: Array = np.empty((len(rows), len(self)), self.array_type)
        table[:, self.modelled] = self.part.decode(rows)
        for j, column in self.aside.items():
            table[:, j] = placeholders(column.kind, len(rows))
        return table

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


def placeholders(kind: str, n_rows: int) -> Array:
    """Return the drawn cells of a column that is set aside: row numbers, or nothing."""
    cells = {"id": range(n_rows), "text": map(str, range(n_rows))}
    return np.fromiter(cells.get(kind, [None] * n_rows), object)


def _encoded_partition(schema: Schema, frame: Any) -> Any:
    return type(frame)(schema.encode_chunk(frame), frame.index, frame.columns)
