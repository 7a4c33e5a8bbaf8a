"""Linear maps of a standard law, and the family of the coordinates that they keep."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._families import Family, Terms
from ..._typing import Array
from .._checks import SMALLEST_PIVOT


@dataclass(frozen=True)
class Projection(Family):
    """The marginal of a ``whole`` family without its last ``hidden`` coordinates.

    The other coordinates are called visible. Its kernel has no derivatives, since it is
    never fitted.
    """

    whole: Family
    hidden: int = 0
    hidden_alpha_star: float = 0.0  # the length of the slant in the hidden coordinates

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        if self.hidden == 0:
            return self.whole.terms(d, a, dim)
        lengths = np.full(len(d), self.hidden_alpha_star)
        logs = self.whole.log_marginal_kernel(d, a, int(dim), self.hidden, lengths)
        return Terms(logs)

    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        return self.whole.draw(rng, size, self.whole_slant(slant))[:, : len(slant)]

    def whole_slant(self, slant: Array) -> Array:
        """Extend the visible slant by the hidden coordinates."""
        is_first = np.arange(self.hidden) == 0
        return np.concatenate([slant, self.hidden_alpha_star * is_first])


class Image(NamedTuple):
    """The parameters of ``loadings @ z``, for a standard z with a given slant."""

    scale_matrix: Array
    alpha: Array  # the slant in the visible coordinates
    hidden_alpha_star: float


def linear_image(loadings: Array, slant: Array) -> Image:
    """Rotate z so that the map depends only on the first coordinates of z."""
    visible = len(loadings)
    scales = np.hypot.reduce(np.abs(loadings), axis=1)
    if visible <= len(slant) and scales.all():
        rotation, triangle = np.linalg.qr(loadings.T / scales, mode="complete")
        if np.abs(triangle.diagonal()).min() > SMALLEST_PIVOT:
            rotated = slant @ rotation
            alpha = linalg.solve_triangular(triangle[:visible], rotated[:visible])
            hidden_alpha_star = float(np.linalg.norm(rotated[visible:]))
            return Image(loadings @ loadings.T, alpha, hidden_alpha_star)
    raise ValueError(
        "The result has no density, because some of its coordinates are combinations "
        "of the others. Give a matrix whose rows are linearly independent."
    )
