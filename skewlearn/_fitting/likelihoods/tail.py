"""The tail parameters that a fit estimates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._families import Family
from ..._typing import Array


@dataclass(frozen=True)
class FreeTail:
    """The tail parameters under estimation, and their ranges."""

    indices: tuple[int, ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(
        cls,
        family: Family,
        free: Sequence[bool],
        reach: float,
        lightest_index: float = math.inf,
    ) -> "FreeTail":
        """Describe the parameters flagged in ``free``."""
        indices = tuple(j for j, is_free in enumerate(free) if is_free)
        radial = family.radial
        ranges = radial.search_ranges(reach)
        if math.isfinite(radial.tail_index):
            # A polynomial tail has one parameter, which is proportional to its index.
            lightest = lightest_index * radial.tail[0] / radial.tail_index
            ranges = [(lowest, min(highest, lightest)) for lowest, highest in ranges]
        return cls(indices, tuple(ranges[j] for j in indices))

    def coordinates(self, family: Family) -> tuple[Array, Array, Array, Array]:
        """Return the tail's coordinates, their lower and upper bounds, and steps."""
        table = np.empty((4, len(self.indices)))
        for column, (j, ends) in enumerate(zip(self.indices, self.ranges, strict=True)):
            parameter = family.radial.parameters[j]
            lower, upper = sorted(map(parameter.to_coordinate, ends))
            value = parameter.to_coordinate(family.radial.tail[j])
            value = min(max(value, lower), upper)
            table[:, column] = value, lower, upper, parameter.step
        return table[0], table[1], table[2], table[3]

    def family_at(self, family: Family, coordinates: Array) -> Family:
        """Return ``family`` with its free parameters at ``coordinates``."""
        if not self.indices:
            return family
        tail = list(family.radial.tail)
        for j, ends, x in zip(self.indices, self.ranges, coordinates, strict=True):
            parameter = family.radial.parameters[j]
            at_end = [end for end in ends if parameter.to_coordinate(end) == x]
            tail[j] = at_end[0] if at_end else parameter.from_coordinate(float(x))
        return family.with_tail(tail)

    def adopt(self, family: Family, tail: Sequence[float]) -> Family:
        """Return ``family`` with its free parameters taken from ``tail``."""
        values = list(family.radial.tail)
        for j, (lowest, highest) in zip(self.indices, self.ranges, strict=True):
            values[j] = min(max(tail[j], lowest), highest)
        return family.with_tail(values)
