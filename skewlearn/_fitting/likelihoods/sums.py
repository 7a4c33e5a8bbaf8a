"""The likelihood that all models share: Σ w k(d, a) over rows, with derivatives.

Here d = ‖Au‖² and a = θ'u for a row u, and A, θ and the tail count as independent
variables. A model maps its parameters to these, and applies the chain rule to the sums.
The "chosen entries" of A are those that the Hessian covers.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._families import DISTANCE, TAIL, TILT, Family, Terms
from ..._typing import Array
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
    """The parameters at which to sum the kernel, with derivatives up to ``order``."""

    family: Family
    matrix: Array
    theta: Array
    free: tuple[int, ...] = ()  # the tail parameters to differentiate
    order: int = 0
    entries: tuple[Array, ...] = ()  # the rows and columns of A that the Hessian covers
    diagonal: bool = False

    def sum(
        self, u: Array, weights: Array | None, z: Array, terms: Terms
    ) -> tuple[Any, ...]:
        """Return the first fields of `Sums`, given z = Au and each row's kernel."""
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
        by_theta = weighted_sum(u, weighted(terms.first[TILT]))
        by_tail = [weighted(terms.first[j]).sum() for j in tails]
        by_rest = np.concatenate([by_theta, by_tail])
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
            elif i == j == TILT:
                hessian[parts[i], parts[j]] = gram(u, curvature)
            elif i == TILT:
                hessian[parts[i], parts[j]] = weighted_sum(u, curvature)[:, None]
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
        is_same_row = rows == rows[:, None]
        hessian[: len(rows), : len(rows)] += is_same_row * stretch[columns][:, columns]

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


class Evaluated(ABC):
    """Evaluated rows; ``values`` are their log-likelihoods without A's log-Jacobian."""

    kernel: KernelSums
    values: Array

    @abstractmethod
    def sum(self, weights: Array | None, rows: Array | None = None) -> tuple[Any, ...]:
        """Return the first fields of `Sums`; rows not in ``rows`` may be skipped."""

    def slopes(self) -> Array:
        """Return each row's gradient in (the chosen entries of A, θ, the free tail)."""
        raise NotImplementedError

    def scores(self, slant: Array) -> tuple[Array, Array, Any]:
        """Return each row's gradient in A's chosen entries, in β and in the tail."""
        (rows, columns), matrix = self.kernel.entries, self.kernel.matrix
        ends = len(rows), len(rows) + matrix.shape[1]
        by_entries, by_theta, by_tail = np.split(self.slopes(), ends)
        by_entries += slant[rows, None] * by_theta[columns]
        return by_entries, matrix @ by_theta, by_tail


class WholeRows(Evaluated):
    """Rows with no missing or censored cell."""

    def __init__(self, kernel: KernelSums, u: Array) -> None:
        self.kernel, self.u = kernel, u
        self.z, self.tilts = kernel.matrix @ u, kernel.theta @ u
        d, dim, has_tail = kernel.distances(u, self.z), len(self.z), bool(kernel.free)
        self.terms = kernel.family.terms(d, self.tilts, dim, kernel.order, has_tail)
        self.values = self.terms.value

    def sum(self, weights: Array | None, rows: Array | None = None) -> tuple[Any, ...]:
        if rows is None or weights is None:
            return self.kernel.sum(self.u, weights, self.z, self.terms)
        u, z = self.u.take(rows, 1), self.z.take(rows, 1)
        return self.kernel.sum(u, weights[rows], z, self.terms.take(rows))

    def scores(self, slant: Array) -> tuple[Array, Array, Any]:
        first = self.terms.first
        by_z = slant[:, None] * first[TILT]
        return (
            self.kernel.row_slopes(self.u, self.z, first[DISTANCE], by_z),
            self.z * first[TILT],
            [first[TAIL + j] for j in self.kernel.free],
        )
