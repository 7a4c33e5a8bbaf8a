"""The values that a rounded law can take, and which floats stand for them."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._rounding import reaches


def is_at(x: Array, value: Any) -> Array:
    """Say which x equal the value, but for arithmetic or storage in less precision."""
    is_close = np.abs(x - value) <= 2e-14 * np.abs(value)
    return is_close | (reaches(x, value, -1) & reaches(x, value, 1))


@lru_cache
def _as_fractions(step: float, origin: float) -> tuple[float, float, float]:
    """Return whole numerators of both and their denominator, or else both and 1."""
    fractions = [Fraction(x).limit_denominator(10**7) for x in (step, origin)]
    if list(map(float, fractions)) != [step, origin]:
        return step, origin + 0.0, 1.0
    common = math.lcm(*(each.denominator for each in fractions))
    return float(fractions[0] * common), float(fractions[1] * common), float(common)


class Grid(NamedTuple):
    """The values origin + k · step, for whole k from ``first`` to ``last``."""

    step: float
    origin: float = 0.0
    first: float = -np.inf
    last: float = np.inf

    @np.errstate(over="ignore")
    def value(self, k: Any) -> Array:
        """Return the values with these numbers, which need not be whole."""
        # 3 / 10 is 0.3, whereas 3 · 0.1 is 0.30000000000000004.
        step, origin, denominator = _as_fractions(float(self.step), float(self.origin))
        return (origin + k * step) / denominator

    @np.errstate(invalid="ignore", over="ignore")
    def number(self, x: Any) -> Array:
        """Invert `value`; a result is whole if only rounding keeps it from that."""
        x = np.asarray(x, float)
        k = (x - self.origin) / self.step
        whole = np.asarray(k.round())
        gaps = np.abs(k - whole)
        is_whole = np.asarray(gaps <= 1e-9)
        if (is_near := (gaps > 1e-9) & (gaps < 0.1)).any():
            is_whole[is_near] = is_at(x[is_near], self.value(whole[is_near]))
        return np.where(is_whole, whole, k)

    @property
    def bounds(self) -> Array:
        """The least and the greatest value."""
        return self.value(np.array([self.first, self.last]))

    def has(self, x: Array) -> Array:
        """Say which x are on the grid."""
        k = self.number(x)
        return (k == k.round()) & (self.first <= k) & (k <= self.last) & np.isfinite(k)

    def between(self, lower: float, upper: float) -> "Grid":
        """Return the part of the grid from ``lower`` to ``upper``."""
        first, last = self.number([lower, upper])
        return self._replace(first=float(np.ceil(first)), last=float(np.floor(last)))
