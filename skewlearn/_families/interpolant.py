"""Fast evaluation of smooth functions of one variable by piecewise polynomials."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .._typing import Array


@cache
def _power_basis(degree: int) -> Array:
    """Map values at the nodes around a cell to coefficients, highest power first."""
    nodes = np.arange(degree + 1) - degree // 2
    return np.linalg.inv(np.vander(nodes.astype(float)))


@dataclass(frozen=True)
class Interpolant:
    """Interpolate the outputs of ``function`` between ``lower`` and ``upper``.

    ``function`` itself is called for points outside that range, and for fewer than
    ``min_size`` points, which are not worth a table. Output k is a polynomial of odd
    degree ``degrees[k]`` in each cell of the grid.
    """

    function: Callable[[Array], Sequence[Array]]
    lower: float
    upper: float
    step: float
    degrees: tuple[int, ...]
    min_size: int

    @cached_property
    def _coefficients(self) -> list[Array]:
        n_cells = int((self.upper - self.lower) / self.step) + 2
        margin = max(self.degrees) // 2
        grid = self.lower + self.step * np.arange(-margin, n_cells + margin + 1)
        cells = np.arange(n_cells) + margin
        coefficients = []
        for values, degree in zip(self.function(grid), self.degrees, strict=True):
            around = values[cells + (np.arange(degree + 1) - degree // 2)[:, None]]
            # Subtracting the value at the cell's left node keeps rounding small.
            powers = _power_basis(degree) @ (around - values[cells])
            powers[-1] = values[cells]
            coefficients.append(powers)
        return coefficients

    def __call__(self, x: Array) -> list[Array]:
        """Evaluate every output at the points of a one-dimensional array."""
        if x.size < self.min_size:
            return list(self.function(x))
        if self.lower <= x.min() and x.max() <= self.upper:
            return self._interpolate(x)
        outside = np.flatnonzero(~((x >= self.lower) & (x <= self.upper)))
        inside = x.copy()
        inside[outside] = self.lower
        results = self._interpolate(inside)
        for result, exact in zip(results, self.function(x[outside]), strict=True):
            result[outside] = exact
        return results

    def _interpolate(self, x: Array) -> list[Array]:
        position = x - self.lower
        position *= 1.0 / self.step
        floor = np.floor(position)
        cell = floor.astype(np.intp)
        position -= floor
        results = []
        for powers in self._coefficients:
            result = powers[0].take(cell, mode="wrap")
            for coefficient in powers[1:]:
                result *= position
                result += coefficient.take(cell, mode="wrap", out=floor)
            results.append(result)
        return results
