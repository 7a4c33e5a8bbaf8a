"""A block of rows evaluated at given parameters: the interface, and exact rows."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._families import DISTANCE, TAIL, TILT
from ..._typing import Array
from .sums import KernelSums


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
        self.z, _, self.terms = kernel.evaluate(u)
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
