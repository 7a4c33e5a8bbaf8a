"""The map of each column's support onto the whole line."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .._rounding import exceeds, reaches


class Link(NamedTuple):
    """A map that is the identity, except within about ``width`` of each end.

    There it behaves like a logarithm. A value on an end, or beyond it, is replaced by
    the value that lies ``margin`` inside, as is one that only rounding keeps off the
    end. The methods take values x of the columns j, and the caller must silence their
    overflow warnings.
    """

    lower: Array
    upper: Array
    width: Array
    margin: Array

    def at_ends(self, j: Array, x: Array) -> list[Array]:
        """Say which values are at or beyond the lower end, and which the upper."""
        return [reaches(x, self.lower[j], -1), reaches(x, self.upper[j], 1)]

    def _gaps(self, j: Array, x: Array) -> tuple[Array, Array]:
        """Return values inside the support, and their gaps to the ends, in widths."""
        lower, upper, width, margin = (field[j] for field in self)
        is_low, is_high = self.at_ends(j, x)
        inside = np.where(is_low, lower + margin, np.where(is_high, upper - margin, x))
        gaps = np.array([inside - lower, upper - inside]) / width
        return inside, np.maximum(np.where(np.isinf(inside), np.inf, gaps), 1e-300)

    def value(self, j: Array, x: Array) -> Array:
        """Return the linked values; an infinite one stays as it is."""
        inside, gaps = self._gaps(j, x)
        below, above = np.log(-np.expm1(-gaps))
        return np.where(np.isinf(x), x, inside + self.width[j] * (below - above))

    def derivative(self, j: Array, x: Array) -> Array:
        """Return the slope, which is 0 beyond the ends."""
        slopes = 1.0 + (1.0 / np.expm1(self._gaps(j, x)[1])).sum(axis=0)
        is_beyond = exceeds(x, self.lower[j], -1) | exceeds(x, self.upper[j], 1)
        return np.where(is_beyond, 0.0, slopes)

    def inverse(self, j: Array, y: Array) -> Array:
        """Invert `value`. The inverse is a smooth clip to the support."""
        lower, upper, width, _ = (field[j] for field in self)
        gaps = np.where(np.isinf(y), np.inf, np.abs([y - lower, upper - y]) / width)
        below, above = np.log1p(np.exp(-gaps))
        return (y.clip(lower, upper) + width * (below - above)).clip(lower, upper)
