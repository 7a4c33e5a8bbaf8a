"""The joint law of a table's row, whose cells may be levels, missing or censored."""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from ..._families import BLOCK_ROWS, LogDensity, SNIFamily
from ..._families.holes import Holes, Marginals, blocks_of, has_nan
from ..._families.intervals import Intervals
from ..._families.mixing import MixtureSum
from ..._random import make_generator
from ..._typing import Array, Seed
from .._derived.finite_mixture import draw_labelled
from .._derived.warp import Warp, warped_bounds
from .._derived.warped import WarpedLaw, unwarped
from .._frozen import Frozen
from .._law import log_density_of
from .._row_laws.base import RowLaws
from .._row_laws.table_column import column_mixtures
from .._row_laws.warped import WarpedRows
from .levels import codes_of, numbers_of

# To find a row's most probable level, each component proposes this many levels.
_CANDIDATES = 20


def observed_log_jacobian(warp: Warp, X: Array) -> Array:
    """Return what a warp adds to the log-density of the cells that are not NaN."""
    return np.nansum(warp._log_slopes(X), axis=1)


def exact_log_jacobian(warp: Warp, bounds: Array) -> Array:
    """Return what a warp adds to the log-likelihood of each (lower, upper).

    An exact value, whose ends are equal, gets the log-slope, and an interval gets 0.
    """
    points = np.where(bounds[:, :1] < bounds[:, 1:], np.nan, bounds[:, :1])
    return observed_log_jacobian(warp, points)


def _interval_logs(density: LogDensity, bounds: Array) -> Array:
    """Return the log-probability of each (lower, upper) under one component."""
    with np.errstate(over="ignore"):
        ends = (bounds.T - density.location) * density.whitening.item()
    return Intervals(density.family, density.slant.item(), ends).log_probabilities


class ComponentMarginals(NamedTuple):
    """The components' marginal laws in the observed cells of a block of ``rows``.

    The ``parts`` describe the numeric cells, inside any warp. ``log_weights`` adds the
    log-probability of any observed levels to the log of each component's weight.
    """

    rows: slice
    parts: list[Marginals]
    log_weights: Array  # (components, rows), or (components, 1) without levels

    def weighted_log_densities(self) -> Array:
        """Return each component's log-weight plus log-density, as (components, rows).

        The values are kept finite, so that even a remote row has a posterior.
        """
        logs = np.vstack([part.log_densities() for part in self.parts]).clip(-1e300)
        return logs + self.log_weights


class TableLaw(Frozen):
    """The joint law of a row: a mixture whose components may have numbers and levels.

    Within a component, the numbers follow a skew law, and each categorical column is
    independent of all other columns.

    ``numeric`` is the law of the numeric columns: one of the nine laws or a mixture of
    them, warped or not. ``n_levels`` marks any categorical columns, as the module
    `levels` describes. ``tables`` has the probabilities of each categorical column, as
    (components, levels). ``unseen`` has each such column's probability for a level that
    the fit did not see. Without ``unseen``, such a level counts as a missing cell.
    """

    numeric: Any
    n_levels: Array | None
    tables: Sequence[Array]
    unseen: Sequence[float]

    def __init__(
        self,
        numeric: Any,
        n_levels: Array | None = None,
        tables: Sequence[Array] = (),
        unseen: Sequence[float] = (),
    ) -> None:
        super().__init__(
            numeric=numeric, n_levels=n_levels, tables=tables, unseen=unseen
        )

    def _key(self) -> tuple[Any, ...]:
        arrays = self.is_numeric, *self.tables
        return self.numeric, *self.unseen, *(array.tobytes() for array in arrays)

    @property
    def has_levels(self) -> bool:
        """Whether any column is categorical."""
        return self.n_levels is not None

    @cached_property
    def is_numeric(self) -> Array:
        """A mask of the numeric columns."""
        if self.n_levels is None:
            return np.ones(self.numeric.dim, bool)
        return self.n_levels == 0

    @property
    def warp(self) -> Warp | None:
        """The warp of the numeric columns, if any."""
        return self.numeric.warp if isinstance(self.numeric, WarpedLaw) else None

    @property
    def weights(self) -> Array:
        """The weight of each component; a single law is one component."""
        return getattr(unwarped(self.numeric), "weights", np.ones(1))

    @property
    def components(self) -> Sequence[Any]:
        """Each component's law of the numeric columns, inside any warp."""
        inner = unwarped(self.numeric)
        return getattr(inner, "components", [inner])

    @cached_property
    def densities(self) -> list[LogDensity]:
        """The factorised density of each of the `components`."""
        return list(map(log_density_of, self.components))

    @cached_property
    def _stacks(self) -> list[LogDensity]:
        return LogDensity.runs(self.densities)

    @cached_property
    def unwarped(self) -> "TableLaw":
        """The law of a row whose numbers have passed through the warp."""
        return TableLaw(unwarped(self.numeric), self.n_levels, self.tables, self.unseen)

    @cached_property
    def by_component(self) -> list["TableLaw"]:
        """The law of a whole row in each component."""
        return [
            TableLaw(
                law if self.warp is None else WarpedLaw(law, self.warp),
                self.n_levels,
                [table[k, None] for table in self.tables],
            )
            for k, law in enumerate(self.components)
        ]

    def numbers(self, X: Array) -> Array:
        """Return the columns that `numeric` describes."""
        return numbers_of(X, self.n_levels)

    def warped_numbers(self, X: Array) -> Array:
        """Return the numeric columns after any warp, clipped to finite values."""
        values = self.numbers(X)
        return values if self.warp is None else self.warp(values).clip(-1e308, 1e308)

    # Densities

    @cached_property
    def _log_tables(self) -> list[Array]:
        """The log of each table, with two more columns: a new level, a missing cell."""
        result = []
        for j, table in enumerate(self.tables):
            padded = np.hstack([table, np.tile([0.0, 1.0], (len(table), 1))])
            unseen = self.unseen[j] if self.unseen else 1.0
            result.append(np.log(np.where(padded > 0, padded, unseen)))
        return result

    def level_logs(self, X: Array) -> Iterator[Array]:
        """Yield each categorical column's log-probabilities, as (components, rows)."""
        if self.n_levels is not None:
            columns = zip(self._log_tables, codes_of(X, self.n_levels).T, strict=True)
            yield from (logs[:, codes] for logs, codes in columns)

    def marginals(
        self, X: Array, stacked: bool = False
    ) -> Iterator[ComponentMarginals]:
        """Yield the components' marginals in the observed cells, block by block.

        Each part of a block describes one component. If ``stacked``, a part instead
        describes a run of consecutive components of one family, which is faster.
        """
        densities = self._stacks if stacked else self.densities
        for rows in blocks_of(X, len(self.densities)):
            values = self.warped_numbers(X[rows])
            holes, log_weights = Holes(np.isnan(values)), np.log(self.weights)[:, None]
            if self.has_levels:
                log_weights = log_weights + reduce(np.add, self.level_logs(X[rows]))
            parts = [Marginals(density, values, holes) for density in densities]
            yield ComponentMarginals(rows, parts, log_weights)

    def logpdf(self, X: Array) -> Array:
        """Return the log-density of each row's observed cells; 0 if it has none."""
        if not (self.has_levels or has_nan(X)):
            return self.numeric.logpdf(X)
        result = np.empty(len(X))
        for rows, parts, log_weights in self.marginals(X, stacked=True):
            logs = np.vstack([part.log_densities() for part in parts])
            result[rows] = MixtureSum(logs, log_weights).log_density()
            if self.warp is not None:
                result[rows] += observed_log_jacobian(self.warp, self.numbers(X[rows]))
        result[np.isnan(X).all(axis=1)] = 0.0
        return result

    def left_out_logs(self, X: Array) -> Array:
        """Return 0 for each cell; `RareLevelLaw` overrides this with a correction."""
        return np.zeros(X.shape)

    def censored_logpdf(self, bounds: Array) -> Array:
        """Return the log-probability of each (lower, upper), for a law of one column.

        A row with equal ends is exact, and gets its log-density. A row of NaN gets 0.
        """
        if self.warp is not None:
            logs = self.unwarped.censored_logpdf(warped_bounds(self.warp, bounds))
            return logs + exact_log_jacobian(self.warp, bounds)
        result, is_exact = np.zeros(len(bounds)), bounds[:, 0] == bounds[:, 1]
        result[is_exact] = self.logpdf(bounds[is_exact, :1])
        censored = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
        for start in range(0, len(censored), BLOCK_ROWS):
            rows = censored[start : start + BLOCK_ROWS]
            parts = [_interval_logs(each, bounds[rows]) for each in self.densities]
            result[rows] = MixtureSum(parts, np.log(self.weights)).log_density()
        return result

    def mahalanobis(self, X: Array) -> Array:
        """Return the squared distance of the observed cells; not for mixtures."""
        if not has_nan(X):
            return self.numeric.mahalanobis(X)
        result = np.empty(len(X))
        for rows, (part,), _ in self.marginals(X):
            with np.errstate(over="ignore"):
                result[rows] = part.distances / part.nearness / part.nearness
        return result

    def conditional(self, rows: Array, column: int) -> RowLaws:
        """Return a numeric column's law in each row, given the other observed cells.

        The values that ``rows`` has in that column are ignored.
        """
        families = [density.family for density in self.densities]
        if not all(isinstance(family, SNIFamily) for family in families):
            raise ValueError("Only the skew-normal and SNI laws have conditional laws.")
        if not self.is_numeric[column]:
            raise ValueError(f"column must be numeric, but {column} is categorical.")
        X, place = np.array(rows, float), int(self.is_numeric[:column].sum())
        if np.isinf(np.delete(X, column, axis=1)).any():
            raise ValueError("rows must be finite, or NaN where a cell is missing.")
        X[:, column] = np.nan
        laws = column_mixtures(families, self.marginals(X, stacked=True), place)
        if self.warp is None:
            return laws
        return WarpedRows(laws, self.warp._select([place]))

    # Levels and draws

    @cached_property
    def _candidates(self) -> list[Array]:
        """For each categorical column, the levels that some component proposes."""
        orders = (np.argsort(-table, axis=1, kind="stable") for table in self.tables)
        return [np.unique(order[:, :_CANDIDATES]) for order in orders]

    def likeliest_levels(self, shares: Array) -> Array:
        """Return the code of the most probable level, as (rows, categorical columns).

        ``shares`` has the probability of each component, as (components, rows).
        """
        modes = []
        for table, candidates in zip(self.tables, self._candidates, strict=True):
            modes.append(candidates[(shares.T @ table[:, candidates]).argmax(axis=1)])
        return np.transpose(modes)

    def levels_at(self, labels: Array, chances: Array) -> Array:
        """Choose levels in the rows' components, by uniform numbers (columns, rows)."""
        codes = []
        for table, own in zip(self.tables, chances, strict=True):
            places = np.searchsorted(table.cumsum(), labels + own, "right")
            codes.append((places - labels * table.shape[1]).clip(0, table.shape[1] - 1))
        return np.transpose(codes)

    def draw_levels(self, labels: Array, rng: np.random.Generator) -> Array:
        """Draw the categorical cells of rows, given each row's component."""
        return self.levels_at(labels, rng.random((len(self.tables), len(labels))))

    def draw_labelled(self, size: int, random_state: Seed) -> tuple[Array, Array]:
        """Draw rows, and return their components too."""
        rng = make_generator(random_state)
        numbers, labels = draw_labelled(self.weights, self.components, size, rng)
        numbers = numbers if self.warp is None else self.warp.inverse(numbers)
        if not self.has_levels:
            return numbers, labels
        X = np.empty((size, len(self.is_numeric)))
        X[:, self.is_numeric] = numbers
        X[:, ~self.is_numeric] = self.draw_levels(labels, rng)
        return X, labels

    def rvs(self, size: int, random_state: Seed) -> Array:
        """Draw rows."""
        if self.has_levels:
            return self.draw_labelled(size, random_state)[0]
        return self.numeric.rvs(size, random_state)
