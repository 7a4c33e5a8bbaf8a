"""Tell which values are at the end of a range, once rounding is allowed for."""

from typing import Any

import numpy as np

from .._typing import Array

_DOUBLE, _SINGLE, _HALF = 4 * 2.0**-52, 2.0**-23, 2.0**-10


def _looks_rounded(values: Array, dtype: Any) -> Array:
    """Say which values are numbers of a narrow dtype, and too long to be written so."""
    return (values.astype(dtype) == values) & (values.round(4) != values)


def reaches(values: Array, ends: Any, side: int) -> Array:
    """Say which values are at or beyond a lower (``side`` −1) or an upper (1) end.

    A value just short of the end counts if arithmetic explains the gap, or if either
    number was stored in less precision.
    """
    is_past = values >= np.asarray(ends) if side > 0 else values <= np.asarray(ends)
    return is_past | _is_rounding(values, ends, -side, False)


def exceeds(values: Array, ends: Any, side: int) -> Array:
    """Say which values are beyond an end by more than rounding."""
    is_past = values > np.asarray(ends) if side > 0 else values < np.asarray(ends)
    return is_past & ~_is_rounding(values, ends, side, True)


@np.errstate(over="ignore", invalid="ignore")
def _is_rounding(values: Array, ends: Any, side: int, is_outside: bool) -> Any:
    """Say which values only rounding has moved to one side of their ends."""
    if all(abs(end) in (0.0, np.inf) for end in np.asarray(ends).flat):
        return np.False_  # the commonest ends are exact in every precision
    gaps = side * np.subtract(values, ends, dtype=float)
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
