"""Dates and durations as numbers of seconds, and back.

A column's *origin* is the cell that stands for 0 seconds: the start of 1970, as a date
or as a time with or without a zone; or for durations, no time at all.
"""

import math
import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from sklearn.exceptions import DataConversionWarning

from ..._typing import Array
from ..._warnings import warn
from ..containers import cells_of, dense_of, dtype_class, is_null, select_rows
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


def is_duration(origin: Any) -> bool:
    """Say whether the column that has this origin holds durations."""
    return isinstance(origin, timedelta)


def seconds_of(column: Any, label: str = "a column", origin: Any = None) -> Array:
    """Convert a column to seconds; a time without a zone is taken as UTC.

    Given the ``origin`` of a fit, durations are refused for dates, and the reverse.
    """
    # pandas would make an object of each time that has a zone.
    dtype = column.dtype.base if dtype_class(column) == "DatetimeTZDtype" else None
    values, is_wanted = np.asarray(dense_of(column), dtype), is_duration(origin)
    is_typed = values.dtype.kind in "mM"
    cells = values[~np.isnat(values)][:1] if is_typed else cells_of(column)
    try:
        for cell in cells if origin is not None else ():
            is_other = (
                isinstance(cell, TIME) and isinstance(cell, _DURATION) != is_wanted
            )
            if is_other and not math.isnan(seconds_of_cell(cell)):
                raise TypeError(f"it holds {cell!r}")
        if is_typed:
            return _in_seconds(values)
        return np.array(list(map(seconds_of_cell, cells)), float)
    except TypeError as error:
        raise ValueError(
            f"As in fit, {label} must hold {'durations' if is_wanted else 'dates'}, "
            f"but {error}. Convert it to the dtype that it had."
        ) from error


def _first_cell(column: Any, seconds: Array) -> list[Any]:
    """Return a list with a column's first cell that is no hole, if it has one."""
    rows = np.flatnonzero(~np.isnan(seconds))[:1]
    return cells_of(select_rows(column, rows)) if len(rows) else []


def check_zone(column: Any, seconds: Array, label: str, origin: Any) -> None:
    """Warn if times have a zone and those of the fit had none, or the reverse."""
    had_zone = getattr(origin, "tzinfo", None) is not None
    for cell in _first_cell(column, seconds):
        if isinstance(cell, datetime) and (cell.tzinfo is not None) != had_zone:
            message = (
                f"In fit, {label} had {'a' if had_zone else 'no'} time zone, and now "
                f"it has {'none' if had_zone else 'one'}. Times without a zone are "
                "taken as UTC. Give the column a zone both times, or neither time."
            )
            warn(DataConversionWarning(message))


def clocks_of(column: Any) -> list[tuple[Any, Any]]:
    """Return a list with a column's origin and zone, unless it has no value."""
    if not (cells := _first_cell(column, seconds_of(column))):
        return []
    (cell,) = cells
    if isinstance(cell, _DURATION):
        return [(timedelta(), None)]
    if type(cell) is date:
        return [(EPOCH.date(), None)]
    zone = getattr(cell, "tzinfo", None)
    return [(EPOCH.replace(tzinfo=zone and UTC), zone)]


def local_seconds(seconds: Array, zone: tzinfo | None) -> Array:
    """Return the seconds since 1970 by the clocks of a zone, if there is one."""
    seconds = seconds.clip(_PYTHON_RANGE[0] + DAY, _PYTHON_RANGE[1] - DAY)
    if zone is None:
        return seconds
    # Clocks change only on a quarter of an hour.
    quarters, places = np.unique(np.nan_to_num(seconds) // 900, return_inverse=True)
    times = times_of(900.0 * quarters, EPOCH.replace(tzinfo=UTC))
    offsets = [time.astimezone(zone).utcoffset().total_seconds() for time in times]
    return seconds + np.array(offsets)[places]


def rounded_for(seconds: Array, dtype: Any) -> Array:
    """Round to whole seconds or milliseconds, if a dtype holds no finer times."""
    unit = re.search(r"[\['](m?s)\b", str(dtype))
    return seconds.round(0 if unit[1] == "s" else 3) if unit else seconds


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
