"""The likelihood that all models share: Σ w k(d, a) over rows, with derivatives.

Here d = ‖Au‖² and a = θ'u for a row u, and A, θ and the tail count as independent
variables. A model maps its parameters to these, and applies the chain rule to the sums.
The "chosen entries" of A are those that the Hessian covers.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._families import DISTANCE, TAIL, TILT, Family, Terms
from ..._typing import Array
from ..data.rows import Totals
from ..data.views import gram, weighted_sum

_FEATURES_IN_CACHE = 100_000


class Sums(NamedTuple):
    """The sums over a group of rows; derivatives that were not asked for are 0."""

    value: float
    by_matrix: Any = 0.0  # gradient in A
    by_rest: Any = 0.0  # gradient in (θ, free tail)
    hessian: Any = 0.0  # in (the chosen entries of A, θ, free tail)
    diagonal: Any = 0.0  # second derivative in each entry of A, if asked
    weight: float = 0.0  # the rows' total weight, which multiplies log |A|
    least_tilt: float = math.inf

    def plus(self, other: "Sums") -> "Sums":
        """Return the sums over both groups."""
        added = (a + b for a, b in zip(self[:-1], other[:-1], strict=True))
        return Sums._make([*added, min(self.least_tilt, other.least_tilt)])


@dataclass(frozen=True)
class KernelSums:
    """A pass that sums the kernel and its derivatives up to ``order``."""

    family: Family
    matrix: Array
    theta: Array
    free: tuple[int, ...] = ()  # the tail parameters to differentiate
    order: int = 0
    entries: tuple[Array, ...] = ()  # the rows and columns of A that the Hessian covers
    diagonal: bool = False

    def __call__(self, u: Array, weights: Array | None) -> Totals:
        z, a, terms = self.evaluate(u)
        return Totals(self.sum(u, weights, z, terms), least=float(a.min()))

    def evaluate(self, u: Array) -> tuple[Array, Array, Terms]:
        """Return z = Au, a and the kernel of each row."""
        z, a = self.matrix @ u, self.theta @ u
        d = self.distances(u, z)
        return z, a, self.family.terms(d, a, len(z), self.order, bool(self.free))

    def sum(
        self, u: Array, weights: Array | None, z: Array, terms: Terms
    ) -> tuple[Any, ...]:
        """Sum the results of `evaluate`, and return the first fields of `Sums`."""
        value = float(weighted_sum(terms.value, weights))
        if self.order == 0:
            return (value,)

        def weighted(term: Any) -> Array:
            term = term if np.ndim(term) else np.full(u.shape[1], term)
            return term if weights is None else term * weights

        tails = [TAIL + j for j in self.free]
        slope = weighted(terms.first[DISTANCE])
        stretch = 2.0 * gram(u, slope)
        by_matrix = self.gradient(stretch, slope)
        by_rest = np.concatenate(
            [
                weighted_sum(u, weighted(terms.first[TILT])),
                [weighted(terms.first[j]).sum() for j in tails],
            ]
        )
        if self.order == 1:
            return value, by_matrix, by_rest

        variables = [DISTANCE, TILT, *tails]
        curvatures = {
            (variables.index(i), variables.index(j)): weighted(term)
            for (i, j), term in terms.second.items()
            if i in variables and j in variables
        }
        hessian = self._outer_sums(u, z, curvatures)
        diagonal = self.add_curvature(hessian, stretch, slope)
        if not self.diagonal:
            return value, by_matrix, by_rest, hessian, 0.0
        curvature = weighted(terms.second.get((DISTANCE, DISTANCE), 0.0))
        diagonal = diagonal + self.squared_slopes(u, z, curvature)
        return value, by_matrix, by_rest, hessian, diagonal

    def _outer_sums(
        self, u: Array, z: Array, curvatures: dict[tuple[int, int], Array]
    ) -> Array:
        """Sum each second derivative of the kernel times its variables' gradients."""
        size, width = len(self.entries[0]), len(u)
        total = size + width + len(self.free)
        parts = [slice(size), slice(size, size + width)]
        parts += [slice(i, i + 1) for i in range(size + width, total)]
        hessian = np.zeros((total, total))
        # The gradient of a is u, and that of a tail coordinate is 1.
        for (i, j), curvature in curvatures.items():
            if i >= TAIL:
                hessian[parts[i], parts[j]] = curvature.sum()
            elif i == TILT:
                hessian[parts[i], parts[j]] = (
                    gram(u, curvature)
                    if i == j
                    else weighted_sum(u, curvature)[:, None]
                )
        # The gradient of d is as long as A, so it is formed for a few rows at a time.
        with_distance = [
            (j, curvature) for (i, j), curvature in curvatures.items() if i == DISTANCE
        ]
        step = max(_FEATURES_IN_CACHE // size, 500)
        for start in range(0, u.shape[1] if with_distance else 0, step):
            few = slice(start, start + step)
            slopes = self.row_slopes(u[:, few], z[:, few], 1.0)
            right = np.zeros((total, slopes.shape[1]))
            for j, curvature in with_distance:
                factor = slopes if j == DISTANCE else u[:, few] if j == TILT else 1.0
                np.multiply(factor, curvature[few], out=right[parts[j]])
            hessian[:size] += np.dot(slopes, right.T)
        return np.where(np.tri(total, dtype=bool), hessian.T, hessian)

    def add_stretch(self, hessian: Array, stretch: Array) -> None:
        """Add the Hessian of ½ tr(A · stretch · A') in the chosen entries of A."""
        rows, columns = self.entries
        hessian[: len(rows), : len(rows)] += (rows == rows[:, None]) * stretch[columns][
            :, columns
        ]

    # The distance and its derivatives in A. Below, ``slope`` is each row's weighted
    # ∂k/∂d, and ``stretch`` is 2 Σ slope · uu'.

    def distances(self, u: Array, z: Array) -> Array:
        """Return d for each row."""
        return np.einsum("ij,ij->j", z, z)

    def row_slopes(
        self, u: Array, z: Array, by_distance: Any, by_z: Array | None = None
    ) -> Array:
        """Apply the chain rule from d, and optionally z, to A's chosen entries."""
        rows, columns = self.entries
        through_z = (2.0 * by_distance) * z
        slopes = (through_z if by_z is None else through_z + by_z)[rows]
        slopes *= u[columns]
        return slopes

    def gradient(self, stretch: Array, slope: Array) -> Array:
        """Return Σ slope · ∂d/∂A."""
        return self.matrix @ stretch

    def add_curvature(self, hessian: Array, stretch: Array, slope: Array) -> Array:
        """Add Σ slope · ∂²d/∂A² to ``hessian``; return its diagonal for all of A."""
        self.add_stretch(hessian, stretch)
        return stretch.diagonal()

    def squared_slopes(self, u: Array, z: Array, curvature: Array) -> Array:
        """Return Σ curvature · (∂d/∂A)², entry by entry."""
        return 4.0 * (z * z * curvature) @ (u * u).T
