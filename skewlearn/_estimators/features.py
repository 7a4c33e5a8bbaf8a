"""Turn a table with levels and holes into standardised numbers, ranks and flags."""

from typing import Any, NamedTuple

import numpy as np

from .._input.schema.cycles import Cycles
from .._typing import Array

_LEVELS = (np.arange(100) + 0.5) / 100
_MOST_LEVELS = 100  # of a column; rarer ones get no flag
_BLOCK_CELLS = 2**20
_FARTHEST = 1e6  # in spreads; trees work in single precision


def percentiles(values: Array, weights: Array) -> Array:
    """Return 100 percentiles; a weight has the same effect as repeating a value."""
    return np.quantile(values, _LEVELS, weights=weights, method="inverted_cdf")


def ranks(knots: Array, values: Array) -> Array:
    """Return where values lie among `percentiles`, strictly between 0 and 1."""
    distinct, places = np.unique(knots, return_inverse=True)
    middles = np.bincount(places, _LEVELS) / np.bincount(places)
    return np.interp(values, distinct, middles)


def spread_of(knots: Array, values: Array) -> float:
    """Return a positive spread, ignoring the outermost values if the rest differ."""
    size = np.ptp(knots)
    return float(size * np.std(knots / size) if size else np.ptp(values) or 1.0)


def _with_phases(values: Array, cycles: Any) -> Array:
    return np.hstack([values, Cycles(*cycles).phases(values)]) if cycles else values


class Features(NamedTuple):
    """Some rows, in four blocks of columns."""

    numbers: Array  # standardised
    ranks: Array  # of the numbers, with a spread of 1
    flags: Array  # for levels, holes and columns of two values
    codes: Array  # of the columns with too many levels to flag; −1 is a hole

    def take(self, rows: Array) -> "Features":
        return Features(*(block[rows] for block in self))


class Encoder(NamedTuple):
    """How to turn each column into features, learnt as plain arrays."""

    numeric: Array  # the positions of the columns of three values or more
    knots: Array  # the percentiles of each
    spreads: Array
    ends: Array  # each column's values are clipped to these
    flagged: Array  # the column of each flag
    marks: Array  # and the value that sets it, which is NaN for a hole
    coded: Array  # the positions of the columns with more levels than flags
    # A released fit has neither of these, and matches the marks exactly.
    others: Any = np.nan  # for a flag of a column of two numbers, the number that is 0
    averages: Any = 0.0  # of each flag, which a hole in its column gets
    cycles: Any = ()  # the fields of the `Cycles` whose phases follow the last column

    @classmethod
    def of(
        cls, values: Array, weights: Array, n_levels: Array | None, cycles: Any = ()
    ) -> "Encoder":
        """Learn the features from encoded rows, in which levels are codes."""
        width, values = values.shape[1], _with_phases(values, cycles)
        numeric, knots, spreads, ends, flags, coded = [], [], [], [], [], []
        for j, column in enumerate(values.T):
            is_seen = ~np.isnan(column)
            distinct, counts = np.unique(column[is_seen], return_counts=True)
            if is_seen.any() and not is_seen.all() and j < width:
                flags.append((j, np.nan, np.nan))
            if n_levels is not None and j < width and n_levels[j]:
                commonest = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
                flags += [(j, distinct[k], np.nan) for k in commonest if counts[k] > 1]
                coded += [j] * int(np.count_nonzero(counts > 1) > _MOST_LEVELS)
            elif len(distinct) == 2:
                flags.append((j, distinct[1], distinct[0]))
            elif len(distinct) > 2:
                numeric.append(j)
                knots.append(percentiles(column[is_seen], weights[is_seen]))
                spreads.append(spread_of(knots[-1], distinct))
                # Extrapolate by at most the range of the training values.
                ends.append(distinct[[0, -1]] + np.ptp(distinct) * np.array([-1, 1]))
        flagged, marks, others = np.reshape(flags, (-1, 3)).T
        encoder = cls(
            np.array(numeric, int),
            np.reshape(knots, (-1, len(_LEVELS))),
            np.array(spreads),
            np.reshape(ends, (-1, 2)),
            flagged.astype(int),
            marks,
            np.array(coded, int),
            others,
            cycles=tuple(cycles),
        )
        seen = weights @ ~np.isnan(values)
        # Rounded, since trees can change with the last bit.
        averages = weights @ encoder.flags(values) / seen[encoder.flagged]
        return encoder._replace(averages=averages.round(6))

    @property
    def block_rows(self) -> int:
        """How many rows to predict at once, so that memory is bounded."""
        # A number becomes about 16 columns of splines, and the kernel adds 100.
        return 1 + _BLOCK_CELLS // (100 + 16 * len(self.numeric) + len(self.flagged))

    @np.errstate(over="ignore")
    def flags(self, values: Array) -> Array:
        """Return the block of flags."""
        cells = values[:, self.flagged]
        # A column of two numbers is still a number: 0 at one, 1 at the other.
        places = ((cells - self.others) / (self.marks - self.others)).clip(-1.0, 2.0)
        flags = np.where(np.isnan(self.others), cells == self.marks, places)
        flags = np.where(np.isnan(cells), self.averages, flags)
        return np.where(np.isnan(self.marks), np.isnan(cells), flags)

    def __call__(self, values: Array) -> Features:
        values = _with_phases(values, self.cycles)
        medians, numbers = self.knots[:, len(_LEVELS) // 2], values[:, self.numeric]
        numbers = np.where(np.isnan(numbers), medians, numbers).clip(*self.ends.T)
        shares = np.reshape(list(map(ranks, self.knots, numbers.T)), numbers.T.shape).T
        standard = ((numbers - medians) / self.spreads).clip(-_FARTHEST, _FARTHEST)
        codes = np.nan_to_num(values[:, self.coded], nan=-1.0)
        flags = self.flags(values)
        return Features(standard, (shares - 0.5) * np.sqrt(12.0), flags, codes)
