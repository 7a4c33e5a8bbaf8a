"""Dates and durations as numbers of seconds, and back.

A column's *origin* is the cell that stands for 0 seconds: the start of 1970, as a date
or as a time with or without a zone; or for durations, no time at all.
"""

import math
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from ..._typing import Array
from ..containers import cells_of, dense_of, is_null, select_rows
from .text import TEXT, meaning

_DURATION = timedelta, np.timedelta64
TIME = date, np.datetime64, *_DURATION
EPOCH = datetime(1970, 1, 1)
DAY = 86400.0
# The years 1678 to 2261, which every library's dtypes can hold.
USUAL_RANGE = -9.2e9, 9.2e9
_PYTHON_RANGE = -6.2135e10, 2.53402214400e11  # the years 1 to 9999


def _in_seconds(values: Any) -> Any:
    """Convert NumPy's dates or durations, of any unit; NaT becomes NaN."""
    if values.dtype.kind == "M":
        values = values - np.datetime64(EPOCH, "s")
    # Whole seconds are split off, as floats cannot hold a count of nanoseconds.
    whole, second = values.astype("m8[s]"), np.timedelta64(1, "s")
    return whole / second + (values - whole) / second


def seconds_of_cell(cell: Any) -> float:
    """Return the seconds of a date, a duration or an ISO text; else raise TypeError."""
    time = meaning(cell) if isinstance(cell, TEXT) else cell
    if is_null(time):
        return math.nan
    if isinstance(time, (np.datetime64, np.timedelta64)):
        return float(_in_seconds(time))
    if isinstance(time, datetime):
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    if isinstance(time, (date, timedelta)):
        return (time - EPOCH.date() if isinstance(time, date) else time).total_seconds()
    raise TypeError(f"it holds {cell!r} ({type(cell).__name__})")


def seconds_of(column: Any, label: str = "a column", origin: Any = None) -> Array:
    """Convert a column to seconds; a time without a zone is taken as UTC.

    Given the ``origin`` of a fit, durations are refused for dates, and the reverse.
    """
    values, is_wanted = np.asarray(dense_of(column)), isinstance(origin, timedelta)
    cells = values[:1] if values.dtype.kind in "mM" else cells_of(column)
    try:
        for cell in cells if origin is not None else ():
            is_other = (
                isinstance(cell, TIME) and isinstance(cell, _DURATION) != is_wanted
            )
            if is_other and not math.isnan(seconds_of_cell(cell)):
                raise TypeError(f"it holds {cell!r}")
        if values.dtype.kind in "mM":
            return _in_seconds(values)
        return np.array(list(map(seconds_of_cell, cells)), float)
    except TypeError as error:
        raise ValueError(
            f"As in fit, {label} must hold {'durations' if is_wanted else 'dates'}, "
            f"but {error}. Convert it to the dtype that it had."
        ) from error


def origins_of(column: Any) -> set[Any]:
    """Return a set with the origin of a column; an empty one if it has no value."""
    if not len(rows := np.flatnonzero(~np.isnan(seconds_of(column)))):
        return set()
    (cell,) = cells_of(select_rows(column, rows[:1]))
    if isinstance(cell, _DURATION):
        return {timedelta()}
    if type(cell) is date:
        return {EPOCH.date()}
    return {EPOCH.replace(tzinfo=UTC if getattr(cell, "tzinfo", None) else None)}


def times_of(seconds: Array, origin: Any) -> Array:
    """Return an array of objects in the type of the ``origin``; none may be NaN."""
    if type(origin) is date:
        seconds = np.rint(seconds / DAY) * DAY
    times = (
        origin + timedelta(seconds=x) for x in seconds.clip(*_PYTHON_RANGE).tolist()
    )
    return np.fromiter(times, object, len(seconds))


def resolution_of(seconds: Array) -> float | None:
    """Return the longest of a day, an hour and so on that divides all differences."""
    gaps = np.rint(np.diff(seconds) * 1e6)  # in microseconds, so that they are whole
    units = 7 * DAY, DAY, 3600.0, 60.0, 1.0, 1e-3
    found = (unit for unit in units if gaps.all() and not (gaps % (unit * 1e6)).any())
    return next(found, None)
