"""A profile of one parameter: where it is high, and where it crosses a level."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from ..._typing import Array

# A change of fewer nats than this does not show in a plot.
_FLAT = 0.1


@dataclass
class Curve:
    """The profile of one parameter, with a cache of its ``heights``.

    The curve is explored in a coordinate, such as log ν, in which equal steps are
    sensible. ``forward`` maps a value to that coordinate, and ``inverse`` maps it back.
    """

    function: Callable[[float], float]
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    limits: tuple[float, float]  # the lowest and highest values to try
    open_ends: tuple[float, float]  # what to report if an interval reaches a limit
    estimate: float
    heights: dict[float, float] = field(default_factory=dict)

    def value(self, coordinate: float) -> float:
        """Return the parameter's value at a coordinate, within the limits."""
        return float(np.clip(self.inverse(coordinate), *self.limits))

    def height(self, coordinate: float) -> float:
        """Return the profile log-likelihood at a coordinate."""
        if coordinate not in self.heights:
            self.heights[coordinate] = self.function(self.value(coordinate))
        return self.heights[coordinate]

    def explore(self, floor: float, first_step: float) -> None:
        """Walk both ways from the estimate, until the profile is below ``floor``."""
        lowest, highest = map(self.forward, self.limits)
        start = float(self.forward(np.clip(self.estimate, *self.limits)))
        self.height(start)
        for sign, end in ((-1.0, lowest), (1.0, highest)):
            here, step = start, first_step
            while here != end and (here == start or self.height(here) > floor):
                here = min(max(here + sign * step, lowest), highest)
                self.height(here)
                step = min(2.0 * step, max(0.5, abs(here - start) / 2))

    def span(self, level: float, precision: float) -> list[float]:
        """Return the outermost coordinates at which the profile is at ``level``."""

        def excess(coordinate: float) -> float:
            return self.height(coordinate) - level

        nodes = sorted(self.heights)
        inside = [i for i, node in enumerate(nodes) if self.heights[node] >= level]
        inside = inside or [int(np.argmax([self.heights[node] for node in nodes]))]
        ends = []
        for last, beyond in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)):
            end = nodes[last]
            if 0 <= beyond < len(nodes) and self.heights[end] >= level:
                xtol = precision * abs(end - nodes[beyond])
                end = optimize.brentq(excess, end, nodes[beyond], xtol=xtol)
            ends.append(end)
        return ends

    def interval(self, level: float) -> tuple[float, float]:
        """Return the lowest and highest values whose profile reaches ``level``."""
        values = list(self.open_ends)
        for side, end in enumerate(self.span(level, 1e-4)):
            if end != self.forward(self.limits[side]):
                values[side] = self.value(end)
        return values[0], values[1]

    def grid(self, floor: float, n_points: int) -> Array:
        """Return values where the profile is above ``floor``, densest at its peak."""
        ends = self.span(floor, 0.1)
        nodes, heights = np.array(sorted(self.heights.items())).T
        # Leave out a plateau that runs on to a limit, as towards ν = ∞.
        lower, upper = (
            np.flatnonzero(np.abs(heights - heights[side]) > _FLAT) for side in (0, -1)
        )
        if lower.size and upper.size:
            ends[0] = max(ends[0], nodes[max(lower[0] - 2, 0)])
            ends[1] = min(ends[1], nodes[min(upper[-1] + 2, len(nodes) - 1)])
        peak = np.clip(nodes[heights.argmax()], ends[0], ends[1])
        fallen = np.abs(nodes - peak)[heights < heights.max() - 1.0]
        width = max(fallen.min(initial=ends[1] - ends[0]), 1e-12)
        first, last = np.arcsinh((np.array(ends) - peak) / width)
        coordinates = peak + width * np.sinh(np.linspace(first, last, n_points))
        return np.clip(self.inverse(coordinates), self.limits[0], self.limits[1])
