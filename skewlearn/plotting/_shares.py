"""The shares of real and of drawn cells, at the same values and in the same bins."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._input.schema.dates import times_of
from .._input.schema.schema import Column
from .._typing import Array
from ._sampling import extent, quantiles

_MOST_LEVELS, _MOST_VALUES = 12, 25  # pairs of bars in a panel
_COARSE = 0.98  # numbers get bars if the commonest values hold this share of the cells
_RARE = 0.002  # a number that is only drawn, and less often than this, gets no bar
# An atom has this share, this many cells, and this multiple of its neighbours' shares.
_ATOM_SHARE, _ATOM_CELLS, _ATOM_RISE = 0.04, 5, 3.0
_LONG_TAIL = 8.0  # the range of 99% of the cells, over that of the central half


@dataclass(frozen=True)
class Panel:
    """One column's shares: those of the real rows above those of the draws."""

    name: str
    values: Array  # levels or atoms; a date is in seconds
    shares: Array
    labels: list[str] | None = None  # of bars, which are all that such a panel has
    edges: Array = field(default_factory=lambda: np.empty(0))
    heights: Array = field(default_factory=lambda: np.empty((2, 0)))
    linear_width: float | None = None  # of an asinh axis
    is_date: bool = False


class _Shares(NamedTuple):
    """The distinct values of a column, and their real and their drawn shares."""

    values: Array
    shares: Array
    counts: Array

    @classmethod
    def of(cls, real: Array, weights: Array | None, drawn: Array) -> "_Shares":
        values = np.unique(np.append(real, drawn))
        values, shares, counts = values[~np.isnan(values)], [], []
        for cells, each in (real, weights), (drawn, None):
            # Holes sort after every value, and so fall in the count that is cut off.
            places, size = np.searchsorted(values, cells), len(values)
            totals = np.bincount(places, each, size)[:size]
            shares.append(totals / (totals.sum() or 1.0))
            counts.append(np.bincount(places, None, size)[:size])
        return cls(values, np.array(shares), np.array(counts))

    def commonest(self, count: int) -> Array:
        """Return the places of the values that are commonest on either side."""
        return np.sort(np.argsort(-self.shares.max(axis=0), kind="stable")[:count])

    def is_atom(self) -> Array:
        """Mark the values that stand out from their neighbours, on either side."""
        found = np.zeros(len(self.values), bool)
        for shares, counts in zip(self.shares, self.counts, strict=True):
            seen = np.pad(shares[counts > 0], 1)
            least = np.maximum(
                _ATOM_RISE * np.maximum(seen[:-2], seen[2:]), _ATOM_SHARE
            )
            found[counts > 0] |= seen[1:-1] >= least
        return found & (self.counts.max(axis=0) >= _ATOM_CELLS)


def _labels(values: Array, column: Column) -> list[str]:
    if column.levels is not None:
        return [str(level) for level in column.levels[values.astype(int)]]
    if column.kind == "date":
        times = times_of(values, column.origin)
        return [str(time).removesuffix(" 00:00:00") for time in times]
    return [f"{x:.0f}" if x.is_integer() else f"{x:.7g}" for x in values.tolist()]


def _bars(name: str, column: Column, found: _Shares, kept: Array) -> Panel:
    """Give bars to the values that are ``kept``, and one pair to all the others."""
    values, shares = found.values[kept], found.shares[:, kept]
    labels = _labels(values, column)
    if len(kept) < len(found.values):
        others = np.delete(found.shares, kept, axis=1).sum(axis=1)
        values, shares = np.append(values, np.nan), np.column_stack([shares, others])
        labels.append("(other)")
    return Panel(name, values, shares, labels)


def _linear_width(values: Array, weights: Array) -> float | None:
    """Return where an axis should turn logarithmic, if the tails are long enough."""
    low, first, third, high = quantiles(values, weights, [0.005, 0.25, 0.75, 0.995])
    if high - low <= _LONG_TAIL * (third - first):
        return None
    # A narrow linear part would split a peak that lies across 0 in two.
    level = 0.75 if low < 0 < high else 0.1
    width = quantiles(np.abs(values), weights * (values != 0), level)
    return float(width) if max(-low, high) > 10 * width else None


def _edges(values: Array, shares: Array, n_cells: int, width: float | None) -> Array:
    """Return bins that are even on the axis, with edges between the real values."""
    places = values if width is None else np.arcsinh(values / width)
    low, high = extent(places, shares.sum(axis=0))
    count = int(np.clip(2.5 * n_cells ** (1 / 3), 8, 40))
    edges = np.linspace(low, high, count + 1)
    real = values[shares[0] > 0]
    if len(real) and low < (least := places[shares[0] > 0][0]) < high:
        # An edge at the least real value sets apart the draws below it.
        size = edges[1] - low
        edges = least + size * (np.floor((low - least) / size) + np.arange(count + 2))
        edges = np.unique(edges.clip(low))
    if width is not None:  # with a margin for rounding
        edges = width * np.sinh(edges + np.append(np.full(len(edges) - 1, -1e-9), 1e-9))
    step = np.diff(real).min(initial=np.inf)
    if not 1e-4 < step / np.ptp(edges) < 0.5:
        return edges
    # On a grid, bins that held unequal numbers of steps would show false peaks.
    steps = np.floor((edges - real[0]) / step + 0.5)
    if width is None:
        stride = np.ceil((np.ptp(steps) + 1) / count)
        whole = np.arange(steps[0] // stride, steps[-1] // stride + 2)
        steps = (stride * whole).clip(steps[0])
    else:
        steps[-1] += 1
    return real[0] + (np.unique(steps) - 0.5) * step


def panel_of(
    name: str, column: Column, real: Array, weights: Any, drawn: Array
) -> Panel:
    """Compare a column's real and drawn cells, which are encoded and may have holes."""
    found = _Shares.of(real, weights, drawn)
    if column.levels is not None:
        kept = found.commonest(_MOST_LEVELS)
        return _bars(name, column, found, kept[found.values[kept] < len(column.levels)])
    kept = found.commonest(_MOST_VALUES)
    is_coarse = found.shares[:, kept].sum(axis=1) >= _COARSE * found.shares.sum(axis=1)
    is_real, n_cells = found.counts[0] > 0, found.counts[0].sum()
    is_atom = found.is_atom()
    if is_coarse[0] and 2 * (found.counts[0] > 1).sum() > is_real.sum():
        is_atom |= is_real  # the real cells keep to a few values, but the draws do not
    if is_coarse.all() or is_atom.all():
        is_shown = is_real | (found.shares[1] >= _RARE)
        return _bars(name, column, found, kept[is_shown[kept]])
    values, shares = found.values[~is_atom], found.shares[:, ~is_atom]
    is_date, width = hasattr(column.origin, "year"), None
    if not is_date:
        width = _linear_width(values, shares[0 if shares[0].any() else 1])
    edges = _edges(values, shares, n_cells, width)
    if column.kind == "date":
        is_zoned = getattr(column.origin, "tzinfo", None) is not None
        name += " (UTC)" * is_zoned if is_date else " (seconds)"
    return Panel(
        name,
        found.values[is_atom],
        found.shares[:, is_atom],
        edges=edges,
        heights=np.array([np.histogram(values, edges, weights=x)[0] for x in shares]),
        linear_width=width,
        is_date=is_date,
    )
