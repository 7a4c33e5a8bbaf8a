"""Find a column's atoms, the grid on which it is recorded, and its natural bounds."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...distributions._grid import Grid, is_at

# Any value with _LARGE of the rows may be an atom; the least or the greatest needs only
# _SMALL of them, if it stands out.
_LARGE, _SMALL, _FEWEST = 0.1, 0.01, 5
_LEAD = 3.0  # on a grid, a value stands out if it is this much commoner than those near
_MISSING_ROWS = 8.0  # so many rows do not fail to lie beyond an end by chance
_MOST_STEPS = 1e12  # a finer grid cannot be told from rounding error
_MOST_HEAPS = 256


class Tally(NamedTuple):
    """A column's distinct values in order, and how many rows have each."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, column: Array, counts: Array) -> "Tally":
        """Count the values; those that differ by the last few bits are one."""
        values, places = np.unique(column + 0.0, return_inverse=True)
        is_new = np.append(True, np.diff(values) > 1e-14 * np.abs(values[1:]))
        return cls(values[is_new], np.bincount(is_new.cumsum()[places] - 1, counts))


def find_step(tally: Tally) -> float | None:
    """Return the largest step of which all values are multiples, if there is one.

    Whole numbers always have one. Any step but 1 needs the evidence of many ties.
    """
    values, counts = tally
    if len(values) < 3 or np.abs(values).max() > _MOST_STEPS * np.diff(values).min():
        return None
    is_tied = len(values) <= counts.sum() / 2
    if (values == values.round()).all() and np.abs(values).max() < _MOST_STEPS:
        return float(np.gcd.reduce(values.astype(np.int64))) if is_tied else 1.0
    gap = np.diff(values).min()
    for parts in range(1, 6 * is_tied):
        # The farthest value gives the step more digits than the gap does.
        count = round(np.abs(values).max() * parts / gap)
        exact = np.abs(values).max() / count
        for step in float(f"{exact:.4g}"), 1.0 / max(round(1.0 / exact), 1), exact:
            if abs(step / exact - 1) < 1e-3 and Grid(step).has(values).all():
                return float(step)
    return None


def find_atoms(tally: Tally, has_step: bool) -> Array:
    """Return the values that are too common for a smooth law."""
    values, counts = tally
    if len(values) <= 2:
        return values[: 2 * (len(values) - 1)]
    shares, is_end = counts / counts.sum(), np.isin(values, values[[0, -1]])
    is_common = (counts >= _FEWEST) & (shares >= np.where(is_end, _SMALL, _LARGE))
    if not has_step:
        # Resampled or weighted rows repeat every value a few times.
        repeats = np.minimum(np.median(counts), np.where(shares < _LARGE, 5, 2))
        return values[is_common & (counts >= _FEWEST * repeats)]
    padded = np.pad(counts, 2)
    near = np.max([padded[start:][: len(counts)] for start in (0, 1, 3, 4)], axis=0)
    # An end is a bound if the trend of the counts would have put rows beyond it.
    is_bound = is_end & (counts**2 / (near + 2) >= _MISSING_ROWS)
    is_bound[0] |= shares[0] >= _LARGE and values[0] >= 0
    return values[is_common & (is_bound | (counts >= _LEAD * near + 2))]


def find_heaps(column: Array) -> Array:
    """Return the values that recur in distinct rows, if most of the rows are tied.

    Such a column often describes a group of rows, as a school's mean mark does.
    """
    values, counts = Tally.of(column, np.ones(len(column)))
    return commonest(values, counts) if len(values) <= len(column) / 2 else values[:0]


def commonest(values: Array, counts: Array) -> Array:
    """Return the values that recur; if they are many, the commonest."""
    places = np.argsort(-counts, kind="stable")[:_MOST_HEAPS]
    return values[places[counts[places] >= 2]]


class Ties(NamedTuple):
    """The atoms of a column, and the values that its other rows can take."""

    atoms: Array
    grid: Grid | None
    ends: tuple[float, float]  # of the continuous law, before any rounding

    @classmethod
    def of(
        cls,
        values: Array,
        atoms: Array,
        step: float | None,
        support: tuple[float, float],
    ) -> "Ties":
        """Add the natural bounds of sorted, distinct values to the caller's support.

        An atom at an end is a bound, and so is 0 for a grid with no negative value.
        """
        is_atom = cls(atoms, None, support).codes(values) < len(atoms)
        if is_atom.all():
            return cls(atoms, None, (float(atoms[0]), float(atoms[-1])))
        is_natural = is_atom[[0, -1]] & np.isinf(support)
        lower, upper = np.where(is_natural, values[[0, -1]], support).tolist()
        if step is None:
            return cls(atoms, None, (lower, upper))
        least = values[~is_atom][0]
        grid = Grid(
            step, 0.0 if Grid(step).has(least) else float(f"{least % step:.10g}")
        )
        is_count = lower == -np.inf and values[0] >= 0
        grid = grid.between(0.0 if is_count else lower, upper)
        # The other rows cannot take the value of an atom at an end.
        taken = grid.number(atoms)
        while grid.first in taken:
            grid = grid._replace(first=grid.first + 1)
        while grid.last in taken:
            grid = grid._replace(last=grid.last - 1)
        lower, upper = grid.value(
            np.array([grid.first - 0.5, grid.last + 0.5])
        ).tolist()
        # Counts that stay well above 0 are only clipped there, which bends no law.
        is_far = is_count and grid.number(least) > grid.first + 1
        return cls(atoms, grid, (-np.inf if is_far else lower, upper))

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        ends = self.grid.bounds if self.grid else self.ends
        possible = np.append(ends, self.atoms)
        return float(possible.min()), float(possible.max())

    def codes(self, y: Array) -> Array:
        """Return the number of each value's atom; for any other, the count of atoms."""
        codes = np.full(len(y), len(self.atoms))
        for j, atom in enumerate(self.atoms):
            codes[is_at(y, atom)] = j
        return codes
