"""Shrinkage for rows with holes, applied to each row's observed columns alone.

It adds Σ Kⱼⱼ (γ rⱼ² + roundingⱼ) to the distance, where K = Q − QCQ is the inverse
scale matrix of the observed cells. K's differential is δK = (I − QC) δQ (I − CQ).
"""

from typing import Self

import numpy as np

from ..._families.holes import HiddenCovariances
from ..._typing import Array
from ..data.gaps import Gaps
from .shrunk import RoundedSums, ShrunkSums, column_parts
from .sums import KernelSums


class ShrunkMarginals:
    """What shrinkage adds to each row's distance, and its gradient."""

    def __init__(
        self,
        kernel: ShrunkSums | RoundedSums,
        u: Array,
        gaps: Gaps,
        hidden: HiddenCovariances,
    ) -> None:
        self.matrix, self.u = kernel.matrix, u
        self.axes, self.hidden = gaps.axes, hidden
        self.parts = column_parts(kernel.matrix, kernel.shrinkage)
        self.amount = kernel.shrinkage.columns.amount
        # The shrinkage acts on rescaled columns; ``units`` converts to the caller's.
        rescaled, callers = (
            np.hypot.reduce(np.abs(axes), axis=0)
            for axes in (self.parts.loadings, gaps.axes)
        )
        self.units = rescaled / np.where(callers > 0, callers, np.inf)
        self.residuals = (self.parts.residuals @ u).T * self.units
        rounding = kernel.shrinkage.columns.rounding * self.units**2
        spreads = self.amount * np.square(self.residuals) + rounding
        self.spreads = np.where(gaps.holes.mask, 0.0, spreads)
        self.precisions = hidden.precisions()
        self.added_distances = np.einsum("ij,ij->i", self.precisions, self.spreads)

    @classmethod
    def of(
        cls, kernel: KernelSums, u: Array, gaps: Gaps, hidden: HiddenCovariances
    ) -> Self | None:
        """Return an instance if ``kernel`` has shrinkage, else None."""
        is_shrunk = isinstance(kernel, (ShrunkSums, RoundedSums))
        return cls(kernel, u, gaps, hidden) if is_shrunk else None  # type: ignore[arg-type]

    def gradient(self, slope: Array) -> Array:
        """Return the gradient in A of the added distances, weighted by ``slope``."""
        spreads, dim = self.spreads * slope[:, None], self.spreads.shape[1]
        by_precision, crossed = np.diag(spreads.sum(axis=0)), np.zeros((dim, dim))
        for (batch, root), explained in zip(
            self.hidden.roots, self.hidden.explained, strict=True
        ):
            regression = root @ explained  # CQ
            weighted = regression * spreads[batch.rows, None]
            selection = batch.columns.ravel() == np.arange(dim)[:, None]
            crossed += selection @ weighted.reshape(-1, dim)
            by_precision += batch.total(weighted @ regression.mT, dim)
        by_precision -= crossed + crossed.T
        by_residuals = (self.amount * self.units) * self.precisions * self.residuals
        products = (by_residuals.T * slope) @ self.u.T @ self.parts.location.T
        return 2.0 * (
            self.hidden.whitening @ by_precision @ self.axes.T
            + self.parts.to_columns.T @ products
        )
