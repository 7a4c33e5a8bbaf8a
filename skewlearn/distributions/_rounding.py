"""Tell which values are at the end of a range, once rounding is allowed for."""

from typing import Any

import numpy as np

from .._typing import Array

_DOUBLE, _SINGLE, _HALF = 4 * 2.0**-52, 2.0**-23, 2.0**-10


def _looks_rounded(values: Array, dtype: Any) -> Array:
    """Say which values are numbers of a narrow dtype, and too long to be written so."""
    return (values.astype(dtype) == values) & (values.round(4) != values)


@np.errstate(over="ignore", invalid="ignore")
def reaches(values: Array, ends: Any, side: int) -> Array:
    """Say which values are at or beyond a lower (``side`` −1) or an upper (1) end.

    A value just short of the end counts if arithmetic explains the gap, or if either
    number was stored in less precision.
    """
    shortfalls = side * np.subtract(ends, values, dtype=float)
    return (shortfalls <= 0) | _is_rounding(shortfalls, values, ends, False)


@np.errstate(over="ignore", invalid="ignore")
def exceeds(values: Array, ends: Any, side: int) -> Array:
    """Say which values are beyond an end by more than rounding."""
    excesses = side * np.subtract(values, ends, dtype=float)
    return (excesses > 0) & ~_is_rounding(excesses, values, ends, True)


def _is_rounding(gaps: Array, values: Array, ends: Any, is_outside: bool) -> Array:
    """Say which of the positive gaps between values and ends come from rounding."""
    is_near = np.asarray((gaps > 0) & (gaps < _HALF * np.abs(ends)))
    if not is_near.any():
        return is_near
    gap, x, end = (
        np.broadcast_to(each, is_near.shape)[is_near].astype(float)
        for each in (gaps, values, ends)
    )
    is_single = _looks_rounded(x, np.float32) | _looks_rounded(end, np.float32)
    if is_outside:  # no true value lies there, however short it is
        is_single |= end.astype(np.float32) == x
    is_half = _looks_rounded(x, np.float16) & (end.astype(np.float16) == x)
    allowed = np.where(is_single, _SINGLE, _DOUBLE) * np.abs(end)
    is_near[is_near.copy()] = is_half | (gap <= allowed)
    return is_near
