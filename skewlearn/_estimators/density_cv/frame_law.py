"""A fitted law of the caller's frame: it reads given cells, and builds drawn frames."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._input.containers import (
    as_table,
    cells_of,
    column_labels,
    column_names,
    column_of,
    is_null,
)
from ..._input.dask_arrays import computed
from ..._input.names import column_positions
from ..._input.schema.kinds import SET_ASIDE
from ..._input.schema.layout import Layout
from ..._input.schema.schema import Schema, placeholders
from ..._typing import Array
from ..._warnings import warn
from ...distributions import CategoricalLaw, ColumnLaw
from ...distributions._rows.tied_table import TiedTableLaw


def position_of(
    labels: Sequence[Any] | None, width: int, column: Any, option: str
) -> int:
    """Return the position of a column that is given by its label, or else its place."""
    if isinstance(column, Hashable) and column in (labels or ()):
        return list(labels or ()).index(column)
    return column_positions([column], labels, width, option)[0]


def _is_column(cells: Any) -> bool:
    return (
        hasattr(cells, "__len__")
        and np.iterable(cells)
        and not isinstance(cells, (str, bytes))
    )


@dataclass(frozen=True, eq=False)
class FrameLaw:
    """The ``law`` of a schema's modelled columns, and the layout of the whole table."""

    schema: Schema
    layout: Layout
    law: TiedTableLaw

    def _label(self, j: int) -> str:
        return column_labels([j], self.layout.labels)

    def position(self, column: Any, option: str) -> int:
        """Return the position of the column that an option names."""
        return position_of(self.layout.labels, len(self.schema), column, option)

    def logpdf(self, rows: Array) -> Array:
        """Return the log-density of encoded rows."""
        return self.law.logpdf(rows[:, self.schema.modelled].astype(float))

    def conditional(self, rows: Array, j: int) -> ColumnLaw | CategoricalLaw:
        """Return the law of column j in each encoded row, given the other cells."""
        if self.schema.kinds[j] in SET_ASIDE:
            raise ValueError(
                f"In fit, {self._label(j)} was set aside, and so has no law. To "
                "model it, give it the dtype float or category in fit."
            )
        X, place = rows[:, self.schema.modelled], self.schema.modelled.index(j)
        if not self.law.is_modelled[place]:
            raise ValueError(
                f"In fit, {self._label(j)} had no value, so it has no law."
            )
        if (levels := self.schema.columns[j].levels) is None:
            return self.law.conditional(X, place)
        return CategoricalLaw(levels, self.law.level_probabilities(X, place))

    def columns_of(self, given: Any) -> dict[int, Any]:
        """Return the cells of a dict or a table, by the position of their column."""
        if hasattr(given, "to_dict") and np.ndim(given) == 1:  # one row of pandas
            given = given.to_dict()
        if isinstance(given, Mapping):
            return {
                self.position(key, "given"): computed(x) for key, x in given.items()
            }
        if (keys := column_names(given)) is None:
            if np.ndim(given) != 2 or np.shape(given)[1] != len(self.schema):
                raise ValueError(
                    "given must be a dict of cells by column, a frame of some columns, "
                    f"or an array of all {len(self.schema)} with NaN in those to draw."
                )
            places: Any = range(len(self.schema))
        else:
            places = [self.position(key, "given") for key in keys]
        return {j: column_of(as_table(given), k) for k, j in enumerate(places)}

    def encoded(self, columns: dict[int, Any], n_rows: int, name: str) -> Array:
        """Return encoded rows with the cells of the argument ``name``, and else NaN."""
        rows = np.full((n_rows, len(self.schema)), np.nan)
        for j in columns.keys() & self.schema.modelled:
            rows[:, j] = self.schema.encode_column(
                j, columns[j], self._label(j), name == "X"
            )
            if np.isinf(rows[:, j]).any():
                raise ValueError(
                    f"{name} has infinity in {self._label(j)}. Give a finite value, or "
                    "NaN for a cell that is not known."
                )
        return rows

    def _check_given(self, rows: Array, columns: dict[int, Any]) -> None:
        """Refuse cells that cannot be returned, and warn of those beyond a bound."""
        X = rows[:, self.schema.modelled]
        is_new, is_beyond = self.law.new_levels(X), self.law.beyond_bounds(X)
        for k, j in enumerate(self.schema.modelled):
            is_fraction = (X[:, k] % 1 > 0) & (self.schema.kinds[j] == "integer")
            if (is_odd := is_new[:, k] | is_fraction | is_beyond[:, k]).any():
                cell = cells_of(columns[j])[
                    0 if len(columns[j]) == 1 else is_odd.argmax()
                ]
                fact = f"given has {cell!r} in {self._label(j)}, which"
                if is_new[:, k].any():
                    raise ValueError(
                        f"{fact} is no level seen in fit. See categories_."
                    )
                if is_fraction.any():
                    raise ValueError(f"{fact} holds whole numbers. Round it.")
                remedy = (
                    "The other cells are drawn as if it lay on the bound; see support_."
                )
                warn(UserWarning(f"{fact} lies beyond a bound. {remedy}"))

    def sample(self, n_rows: int, given: Any, rng: np.random.Generator) -> Any:
        """Draw a table like the caller's, which keeps the cells that are ``given``."""
        found = {} if given is None else self.columns_of(given := computed(given))
        columns = {j: x if _is_column(x) else [x] for j, x in found.items()}
        sizes = {n_rows, *map(len, columns.values())} - {1}
        if len(sizes) > 1 or 0 in sizes:
            raise ValueError(
                f"given must have one value, or n_samples={n_rows}, in each column, "
                f"but has {sorted({*map(len, columns.values())})}."
            )
        rows, modelled = (
            self.encoded(columns, max(sizes, default=1), "given"),
            self.schema.modelled,
        )
        self._check_given(rows, columns)
        rows[:, modelled] = self.law.draws(rows[:, modelled], rng)
        if self.layout.labels is None:
            return self.layout.array(self.schema.decode(rows))
        decoded = self.schema.decode_columns(rows)
        for j, kind in enumerate(self.schema.kinds):
            if kind in SET_ASIDE:
                decoded[j] = _placeholders(kind, columns.get(j), len(rows))
        is_indexed = (
            hasattr(given, "iloc") and given.ndim == 2 and len(given) == len(rows)
        )
        return self.layout.frame(decoded, given.index if is_indexed else None)


def _placeholders(kind: str, given: Any, n_rows: int) -> Array:
    """Return the cells of a column that is set aside: those given, or row numbers."""
    if given is not None:
        cells: Any = [None if is_null(cell) else cell for cell in cells_of(given)]
        return np.resize(np.fromiter(cells, object), n_rows)
    return placeholders(kind, n_rows)
