"""One representation of the parameters for every model and solver."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._families import Family, Radial
from .._typing import Array

# A scale this many times narrower than a robust start marks a spike.
_COLLAPSE = 1e4


def reflection(direction: Array) -> Array:
    """Return an orthogonal matrix whose last row is the unit vector ``direction``."""
    sign = math.copysign(1.0, direction[-1])
    normal = direction.copy()
    normal[-1] += sign
    return sign * (normal * (normal / abs(normal[-1]))[:, None] - np.eye(len(normal)))


@dataclass(frozen=True, slots=True)
class Point:
    """Parameters in canonical form.

    For a row u = (design, response), z = ``matrix @ u`` follows the standard law that
    is skewed along its last axis only: d = z'z and a = ``slant * z[-1]``, so that
    ``slant`` is α*.
    """

    family: Family
    matrix: Array
    slant: float

    @classmethod
    def rotated(cls, family: Family, matrix: Array, slants: Array) -> "Point":
        """Build the point at which z = ``matrix @ u`` and a = ``slants @ z``."""
        slant = math.sqrt(slants @ slants)
        if slant > 0:
            matrix = reflection(slants / slant) @ matrix
        return cls(family, matrix, slant)

    @property
    def dim(self) -> int:
        """The number of responses."""
        return self.matrix.shape[0]

    @property
    def n_design(self) -> int:
        """The number of design columns."""
        return self.matrix.shape[1] - self.dim

    def with_radial(self, radial: Radial) -> "Point":
        """Swap in another form of the radial law, at this point's tail."""
        if not radial.parameters:
            return self
        family = replace(self.family, radial=radial).with_tail(self.family.radial.tail)
        return replace(self, family=family)

    def chart(self) -> Array:
        """Return the square matrix that maps (design, response) to (design, z)."""
        chart = np.eye(self.matrix.shape[1])
        chart[self.n_design :] = self.matrix
        return chart

    def collapsed_from(self, start: "Point") -> bool:
        """Say whether the scale has shrunk to a spike since ``start``."""
        before, after = (point.matrix[:, self.n_design :] for point in (start, self))
        return not np.abs(np.linalg.solve(before.T, after.T)).max() < _COLLAPSE

    def log_det(self) -> float:
        """Return the log of the Jacobian from the response to z."""
        return float(np.linalg.slogdet(self.matrix[:, self.n_design :])[1])
