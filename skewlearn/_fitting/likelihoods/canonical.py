"""The parameters of one law, in the form that the likelihood works with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._families import Family, Radial
from ..._typing import Array
from ..data.shrinkage import MappedShrinkage


def reflection(direction: Array) -> Array:
    """Return an orthogonal matrix whose last row is the unit vector ``direction``."""
    sign = math.copysign(1.0, direction[-1])
    normal = direction.copy()
    normal[-1] += sign
    matrix = normal * (normal * (sign / abs(normal[-1])))[:, None]
    matrix.flat[:: len(normal) + 1] -= sign
    return matrix


@dataclass(frozen=True, slots=True)
class Canonical:
    """Parameters in canonical form.

    For a row u = (design, response), z = ``matrix @ u`` follows the standard law that
    is skewed along its last axis only: d = z'z and a = ``alpha_star * z[-1]``.
    """

    family: Family
    matrix: Array
    alpha_star: float

    @classmethod
    def rotated(cls, family: Family, matrix: Array, slant: Array) -> "Canonical":
        """Build the point at which z = ``matrix @ u`` and a = ``slant @ z``."""
        alpha_star = math.sqrt(slant @ slant)
        if alpha_star > 0:
            matrix = reflection(slant / alpha_star) @ matrix
        return cls(family, matrix, alpha_star)

    @property
    def dim(self) -> int:
        """The number of responses."""
        return self.matrix.shape[0]

    @property
    def n_design(self) -> int:
        """The number of design columns."""
        return self.matrix.shape[1] - self.dim

    @property
    def alpha_stars(self) -> list[float]:
        return [self.alpha_star]

    def steepened(
        self, alpha_star: float, laws: Sequence[int], earlier: "Canonical | None" = None
    ) -> "Canonical":
        matrix = self.matrix.copy()
        if earlier is not None:
            # The plane a = 0 converges like 1/α*, so extrapolate it linearly in 1/α*.
            behind = 1 / earlier.alpha_star - 1 / self.alpha_star
            ahead = (1 / self.alpha_star - 1 / alpha_star) / behind
            matrix[-1] += ahead * (matrix[-1] - earlier.matrix[-1])
        return Canonical(self.family, matrix, alpha_star)

    def with_radial(self, radial: Radial) -> "Canonical":
        return Canonical(self.family.with_radial(radial), self.matrix, self.alpha_star)

    def uncorrelated(self, shrinkage: MappedShrinkage | None) -> "Canonical":
        """Make Ω exactly diagonal, if the amount of shrinkage is 1.

        The likelihood alone has a diagonal optimum, but a skewness penalty shifts it.
        """
        if shrinkage is None or shrinkage.columns.amount < 1 or not self.dim:
            return self
        mapped = shrinkage.mapped(self.matrix)
        spreads = np.linalg.norm(mapped.inverse, axis=1)
        scale_matrix = (mapped.loadings * spreads**2) @ mapped.loadings.T
        root = np.linalg.cholesky(scale_matrix)
        matrix = np.linalg.solve(root, self.matrix)
        return Canonical.rotated(self.family, matrix, self.alpha_star * root[-1])

    def to_standard(self) -> Array:
        """Return the square matrix that maps (design, response) to (design, z)."""
        square = np.eye(self.matrix.shape[1])
        square[self.n_design :] = self.matrix
        return square

    def narrowing_since(self, start: "Canonical") -> float:
        before, after = (point.matrix[:, self.n_design :] for point in (start, self))
        return float(np.abs(np.linalg.solve(before.T, after.T)).max())

    def log_det(self) -> float:
        """Return the log of the Jacobian from the response to z."""
        return float(np.linalg.slogdet(self.matrix[:, self.n_design :])[1])
