"""Groups of rows, each of which enters the likelihood in a way of its own."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ..._typing import Array
from ..data.frame import Frame
from ..data.views import View
from .sums import KernelSums, Sums


class Group(Protocol):
    """Rows whose log-likelihood is a function of A, θ and the tail."""

    def mapped(self, matrix: Array) -> Self:
        """Return the same rows in the coordinates ``matrix @ u``."""

    def sums(self, kernel: KernelSums) -> Sums:
        """Sum their log-likelihood, and the derivatives that ``kernel`` asks for."""


@dataclass
class CompleteRows:
    """Rows that were seen whole. A ``proxy`` sample gives their first Hessian."""

    data: View
    proxy: View | None = None

    def mapped(self, matrix: Array) -> "CompleteRows":
        return CompleteRows(self.data.mapped(matrix))

    def sums(self, kernel: KernelSums) -> Sums:
        if kernel.order == 2 and self.proxy is not None:
            sampled, self.proxy = CompleteRows(self.proxy).sums(kernel), None
            ratio = self.data.size / sampled.weight
            return self.sums(replace(kernel, order=1))._replace(
                hessian=ratio * sampled.hessian, diagonal=ratio * sampled.diagonal
            )
        totals = self.data.total(kernel)
        return Sums(*totals.sums, weight=self.data.size, least_tilt=totals.least)  # type: ignore[misc]


@dataclass(frozen=True)
class ImaginaryRow:
    """A prior on the scale: one normal row whose expected uu' is ``scatter``."""

    scatter: Array

    @classmethod
    def of_variance(cls, variance: float, frame: Frame) -> "ImaginaryRow":
        """Return the row that has a given variance in each direction of a frame."""
        return cls(np.diag(np.repeat([0.0, variance], [frame.n_design, frame.dim])))

    def on_share(self, share: float) -> "ImaginaryRow":
        """Return the row that widens a share of the rows as this one does all."""
        return ImaginaryRow(share * self.scatter)

    def mapped(self, matrix: Array) -> "ImaginaryRow":
        return ImaginaryRow(matrix @ self.scatter @ matrix.T)

    def sums(self, kernel: KernelSums) -> Sums:
        by_matrix = -kernel.matrix @ self.scatter
        value = 0.5 * float((by_matrix * kernel.matrix).sum())
        if kernel.order < 2:
            return Sums(value, by_matrix, weight=1.0)
        size = len(kernel.entries[0]) + len(kernel.theta) + len(kernel.free)
        hessian = np.zeros((size, size))
        kernel.add_stretch(hessian, -self.scatter)
        return Sums(value, by_matrix, 0.0, hessian, -self.scatter.diagonal(), 1.0)
