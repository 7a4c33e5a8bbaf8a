"""Where dates lie in the day, the week, the month and the year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .dates import DAY, is_duration, local_seconds
from .schema import Schema

CYCLES = "day", "week", "month", "year"
_LENGTHS = 1.0, 7.0, 30.44, 365.25  # in days
# Dates that are a whole cycle apart may still move within it by so many days: summer
# time moves a daily record in UTC by an hour, and months and years differ in length.
_WOBBLES = 1.01 / 24, 1.01 / 24, 3.05, 1.05
_MONDAY = 4.0  # the first one of 1970, in days


def _turns(seconds: Array, cycle: int) -> Array:
    """Count the days, weeks, months or years since 1970, with a fraction."""
    days = seconds / DAY
    if CYCLES[cycle] in ("day", "week"):
        return days if CYCLES[cycle] == "day" else (days - _MONDAY) / 7.0
    unit = f"M8[{CYCLES[cycle][0].upper()}]"
    first = np.floor(np.nan_to_num(days)).astype(np.int64).astype("M8[D]").astype(unit)
    start, end = ((first + k).astype("M8[D]").astype(float) for k in (0, 1))
    return first.astype(float) + (days - start) / (end - start)


def _resolved(seconds: Array) -> Iterator[int]:
    """Yield the cycles that local times span twice, and in which their places vary."""
    if len(seconds := np.unique(seconds[~np.isnan(seconds)])) < 2:
        return
    gaps = np.diff(seconds) / DAY
    for cycle, (length, wobble) in enumerate(zip(_LENGTHS, _WOBBLES, strict=True)):
        turns = _turns(seconds, cycle)
        places = np.unique(turns % 1.0)
        arc = 1.0 - np.diff(places, append=places[0] + 1.0).max()
        # Monthly records fall on every day of the week, but say nothing of weeks.
        is_coarse = gaps.min() > 3 * length and np.ptp(gaps) < 0.2 * gaps.min()
        # Each record stands for the time until the next, so 24 months are two years.
        spans_two = np.ptp(turns) + np.median(gaps) / length > 1.99
        if spans_two and arc * length > wobble and not is_coarse:
            yield cycle


class Cycles(NamedTuple):
    """The cycles of a table's dates, each of which is one more column for a predictor.

    ::

        cycles = Cycles.of(schema, rows)  # in fit; the schema describes these rows
        phases = cycles.phases(rows)      # (n_rows, n_cycles); n_cycles may be 0

    The fields are arrays with an entry for each cycle. Store ``tuple(cycles)``, and
    rebuild with ``Cycles(*stored)``; ``Cycles()`` has none.
    """

    columns: Array = np.empty(0, int)  # the position of the column of dates
    kinds: Array = np.empty(0, int)  # the position of the cycle in `CYCLES`
    zones: Array = np.empty(0, object)  # the column's time zone, or None

    @classmethod
    def of(cls, schema: Schema, rows: Array) -> "Cycles":
        """Find the cycles that the encoded rows resolve, and span at least twice."""
        pairs = [
            (j, cycle)
            for j, column in enumerate(schema.columns)
            if column.kind == "date" and not is_duration(column.origin)
            for cycle in _resolved(local_seconds(rows[:, j], column.zone))
        ]
        columns, kinds = np.array(pairs, int).reshape(-1, 2).T
        zones = np.fromiter((schema.columns[j].zone for j in columns), object)
        return cls(columns, kinds, zones)

    def select(self, chosen: Array) -> "Cycles":
        """Return some of the cycles, by a mask or by their positions."""
        return Cycles(*(field[chosen] for field in self))

    def turns(self, rows: Array) -> Array:
        """Return how many of each cycle have passed since 1970, with a fraction."""
        turns = np.empty((len(rows), len(self.columns)))
        for j, zone in dict(zip(self.columns, self.zones, strict=True)).items():
            seconds = local_seconds(rows[:, j], zone)
            for k in np.flatnonzero(self.columns == j):
                turns[:, k] = _turns(seconds, self.kinds[k])
        return turns

    def phases(self, rows: Array) -> Array:
        """Return the share of each cycle that has passed, from 0 to 1; NaN for a hole.

        Cycles start at midnight, on Monday, on the 1st and in January, by the clocks of
        the zone that the column had in ``fit``. Trees can split a phase as it is. For a
        linear model, take the sine and the cosine of 2π times it.
        """
        # Rounded, so that the same hour of two days gets the same number.
        return (self.turns(rows) % 1.0).round(7) % 1.0
