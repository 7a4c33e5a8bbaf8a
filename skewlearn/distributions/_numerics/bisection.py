"""Invert a monotone function at many values at once."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array


def first_reached(rising: Callable[[Array], Array], levels: Array, end: float) -> Array:
    """Return the least x in [0, end] at which a rising function reaches each level.

    Positive doubles are ordered like their bit patterns, so 63 halvings find any root
    to the last bit, whatever its magnitude. A level never reached gives ``end``.
    """
    below = np.full(len(levels), -1, dtype=np.int64)
    above = np.full(len(levels), end, dtype=float).view(np.int64)
    for _ in range(63):
        middle = np.maximum(below + (above - below) // 2, 0)
        passes = rising(middle.view(float)) >= levels
        below, above = np.where(passes, below, middle), np.where(passes, middle, above)
    return above.view(float)
