"""The one likelihood: Σ w k(d, a) over a block of rows, with its derivatives.

Here d = ‖Au‖² and a = θ'u, with A, θ and the tail taken as unrelated. A model maps its
own parameters to these, and applies the chain rule to the sums.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._families import DISTANCE, SLANT, TAIL, Family, Terms
from .._typing import Array
from .rows import Totals, weighted_sum


class Sums(NamedTuple):
    """The totals of a pass; derivatives that were not asked for are 0."""

    lowest_slant: float
    value: float
    by_matrix: Any = 0.0  # gradient in A
    by_rest: Any = 0.0  # gradient in (θ, free tail)
    hessian: Any = 0.0  # in (the chosen entries of A, θ, free tail)
    diagonal: Any = 0.0  # second derivative in each entry of A, if asked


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
        return self.sum(u, weights, *self.evaluate(u))

    def evaluate(self, u: Array) -> tuple[Array, Array, Terms]:
        """Return z = Au, a and the kernel of each row."""
        z, a = self.matrix @ u, self.theta @ u
        d = np.einsum("ij,ij->j", z, z)
        return z, a, self.family.terms(d, a, len(z), self.order, bool(self.free))

    def sum(
        self, u: Array, weights: Array | None, z: Array, a: Array, terms: Terms
    ) -> Sums:
        """Sum what `evaluate` returned."""
        lowest, value = float(a.min()), float(weighted_sum(terms.value, weights))
        if self.order == 0:
            return Sums(lowest, value)

        def weighted(term: Any) -> Array:
            term = term if np.ndim(term) else np.full(len(a), term)
            return term if weights is None else term * weights

        tails = [TAIL + j for j in self.free]
        stretch = 2.0 * ((u * weighted(terms.first[DISTANCE])) @ u.T)
        by_rest = np.concatenate(
            [
                u @ weighted(terms.first[SLANT]),
                [weighted(terms.first[j]).sum() for j in tails],
            ]
        )
        if self.order == 1:
            return Sums(lowest, value, self.matrix @ stretch, by_rest)

        rows, columns = self.entries
        size, width = len(rows), len(u)
        hessian = np.zeros((size + len(by_rest),) * 2)
        part = {DISTANCE: slice(size), SLANT: slice(size, size + width)}
        part |= {j: slice(i, i + 1) for i, j in enumerate(tails, size + width)}
        # Each variable's gradient, row by row; a tail coordinate's is 1.
        slopes = {SLANT: u}
        if any(DISTANCE in pair for pair in terms.second):
            slopes[DISTANCE] = (2.0 * z)[rows]
            slopes[DISTANCE] *= u[columns]
        for (i, j), term in terms.second.items():
            if i not in part or j not in part:
                continue
            term = weighted(term)
            if j < TAIL:
                block = slopes[i] @ (slopes[j] * term).T
            else:
                block = (slopes[i] @ term)[:, None] if i < TAIL else term.sum()
            hessian[part[i], part[j]] = block
            if i != j:
                hessian[part[j], part[i]] = np.transpose(block)
        self.add_stretch(hessian, stretch)
        diagonal = 0.0
        if self.diagonal:
            bend = weighted(terms.second.get((DISTANCE, DISTANCE), 0.0))
            diagonal = 4.0 * (z * z * bend) @ (u * u).T + stretch.diagonal()
        return Sums(lowest, value, self.matrix @ stretch, by_rest, hessian, diagonal)

    def add_stretch(self, hessian: Array, stretch: Array) -> None:
        """Add the Hessian of ½ tr(A · stretch · A') in the chosen entries of A."""
        rows, columns = self.entries
        hessian[: len(rows), : len(rows)] += (rows == rows[:, None]) * stretch[columns][
            :, columns
        ]
