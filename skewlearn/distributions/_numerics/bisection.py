"""Invert a monotone function at many values at once."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array


def first_reached(reached: Callable[[Array], Array], size: int, upper: float) -> Array:
    """Return the least x in [0, upper] at which each of ``size`` conditions holds.

    Positive doubles are ordered like their bit patterns, so 63 halvings find any root
    to the last bit, whatever its magnitude. If no x does, the result is ``upper``.
    """
    below = np.full(size, -1, dtype=np.int64)
    above = np.full(size, upper, dtype=float).view(np.int64)
    for _ in range(63):
        middle = np.maximum(below + (above - below) // 2, 0)
        passes = reached(middle.view(float))
        below, above = np.where(passes, below, middle), np.where(passes, middle, above)
    return above.view(float)
