"""The sums of the likelihood under shrinkage.

A residual r enters the distance as d = tr(Ω⁻¹ rr'). Shrinkage replaces rr' by (1 − γ)
rr' + γ diag(rr') + diag(rounding). For the normal law the maximum is then the shrunk
covariance. For other laws d keeps its usual size, so the estimate of the tail is not
distorted, as it would be by a prior on Ω.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..._families.holes import HiddenCovariances
from ..._typing import Array
from ..data.shrinkage import MappedShrinkage
from ..data.views import Gaps
from .sums import KernelSums


class _ColumnParts:
    """The matrices, derived from A, that give the shrunk distance of a row u."""

    def __init__(self, matrix: Array, shrinkage: MappedShrinkage) -> None:
        dim, width = matrix.shape
        # W maps a column's residual to u, and V = AW maps that residual to z.
        self.loadings = np.zeros((width, shrinkage.loadings.shape[1]))
        self.loadings[-dim:] = shrinkage.loadings
        self.whitened = matrix @ self.loadings
        self.precisions = np.square(self.whitened).sum(axis=0)  # the diagonal of Ω⁻¹
        self.inverse = np.zeros((width, dim))  # from z to a residual in u
        self.inverse[-dim:] = lapack.dgetri(*lapack.dgetrf(matrix[:, -dim:])[:2])[0]
        # T maps z to the columns' residuals, and R = TA maps u to them.
        self.to_columns = shrinkage.inverse @ self.inverse[-dim:]
        self.residuals = self.to_columns @ matrix
        # N maps u to (design, location).
        self.location = np.eye(width) - self.inverse @ matrix


@dataclass(frozen=True)
class ShrunkSums(KernelSums):
    """Here d = (1 − γ) ‖Au‖² + Σ (Ω⁻¹)ⱼⱼ (γ rⱼ² + roundingⱼ)."""

    shrinkage: MappedShrinkage = field(kw_only=True)

    @property
    def amount(self) -> float:
        return self.shrinkage.columns.amount

    @cached_property
    def _parts(self) -> _ColumnParts:
        return _ColumnParts(self.matrix, self.shrinkage)

    def _spreads(self, squares: Array, weight: float = 1.0) -> Array:
        """Return γ r² + rounding; for sums of r², ``weight`` is the total weight."""
        return self.amount * squares + weight * self.shrinkage.columns.rounding

    def distances(self, u: Array, z: Array) -> Array:
        spreads = self._spreads(np.square(u.T @ self._parts.residuals.T))
        plain = super().distances(u, z)
        return (1.0 - self.amount) * plain + spreads @ self._parts.precisions

    def row_slopes(
        self, u: Array, z: Array, by_distance: Any, by_z: Array | None = None
    ) -> Array:
        parts, (rows, columns) = self._parts, self.entries
        residuals, twice = parts.residuals @ u, 2.0 * by_distance
        pull = (self.amount * parts.to_columns.T * parts.precisions) @ residuals
        slopes = super().row_slopes(u, z, (1.0 - self.amount) * by_distance, by_z)
        spreads = self._spreads(np.square(residuals.T)).T * twice
        slopes += (parts.whitened[rows] * parts.loadings[columns]) @ spreads
        slopes += (pull * twice)[rows] * (parts.location @ u)[columns]
        return slopes

    def _sums(self, stretch: Array, slope: Array) -> tuple[Array, Array]:
        """Sum, with the weights 2 ∂k/∂d, the spreads and the products of r with Nu."""
        residuals = self._parts.residuals
        products = residuals @ stretch
        spreads = self._spreads((products * residuals).sum(axis=1), 2.0 * slope.sum())
        return spreads, products @ self._parts.location.T

    def gradient(self, stretch: Array, slope: Array) -> Array:
        parts, (spreads, products) = self._parts, self._sums(stretch, slope)
        return (
            (1.0 - self.amount) * self.matrix @ stretch
            + (parts.whitened * spreads) @ parts.loadings.T
            + self.amount * (parts.to_columns.T * parts.precisions) @ products
        )

    def add_curvature(self, hessian: Array, stretch: Array, slope: Array) -> Array:
        parts, (spreads, products) = self._parts, self._sums(stretch, slope)
        rows, columns = self.entries
        plain = (1.0 - self.amount) * stretch
        plain += (parts.loadings * spreads) @ parts.loadings.T
        self.add_stretch(hessian, plain)
        # The remaining terms arise because the residuals r depend on the location.
        weighted = self.amount * parts.to_columns.T * parts.precisions
        by_rows = weighted @ parts.to_columns
        by_columns = parts.location @ stretch @ parts.location.T
        crossed = (parts.whitened[rows] * parts.loadings[columns]) @ (
            2.0 * self.amount * parts.to_columns[:, rows] * products[:, columns]
        )
        inverse = parts.inverse[columns][:, rows]
        crossed -= (weighted @ products)[rows][:, columns] * inverse
        squares = by_rows[rows][:, rows] * by_columns[columns][:, columns]
        hessian[: len(rows), : len(rows)] += squares + crossed + crossed.T
        return plain.diagonal() + np.outer(by_rows.diagonal(), by_columns.diagonal())

    def squared_slopes(self, u: Array, z: Array, curvature: Array) -> Array:
        """Omit the term from γ diag(rr'), which is small in any one entry of A."""
        return (1.0 - self.amount) ** 2 * super().squared_slopes(u, z, curvature)


@dataclass(frozen=True)
class RoundedSums(KernelSums):
    """The case γ = 0, in which d = ‖Au‖² + tr(A N A') for a fixed matrix N."""

    shrinkage: MappedShrinkage = field(kw_only=True)

    @cached_property
    def _rounding(self) -> Array:
        dim, width = self.matrix.shape
        rounding = np.zeros((width, width))
        rounding[-dim:, -dim:] = self.shrinkage.rounding
        return rounding

    def distances(self, u: Array, z: Array) -> Array:
        added = (self.matrix @ self._rounding * self.matrix).sum()
        return super().distances(u, z) + added

    def row_slopes(
        self, u: Array, z: Array, by_distance: Any, by_z: Array | None = None
    ) -> Array:
        slopes = super().row_slopes(u, z, by_distance, by_z)
        by_entries = (2.0 * self.matrix @ self._rounding)[self.entries]
        slopes += by_entries[:, None] * by_distance
        return slopes

    def gradient(self, stretch: Array, slope: Array) -> Array:
        return super().gradient(stretch + 2.0 * slope.sum() * self._rounding, slope)

    def add_curvature(self, hessian: Array, stretch: Array, slope: Array) -> Array:
        stretch = stretch + 2.0 * slope.sum() * self._rounding
        return super().add_curvature(hessian, stretch, slope)


class ShrunkMarginals:
    """What shrinkage adds to each row's distance, and its gradient, given holes.

    Shrinkage acts on a row's observed columns alone. It adds Σ Kⱼⱼ (γ rⱼ² + roundingⱼ)
    to the distance, where K = Q − QCQ is the inverse scale matrix of those columns.
    K's differential is δK = (I − QC) δQ (I − CQ).
    """

    def __init__(
        self,
        kernel: ShrunkSums | RoundedSums,
        u: Array,
        gaps: Gaps,
        hidden: HiddenCovariances,
    ) -> None:
        self.matrix, self.u = kernel.matrix, u
        self.axes, self.hidden = gaps.axes, hidden
        self.parts = _ColumnParts(kernel.matrix, kernel.shrinkage)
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

    def gradient(self, slope: Array) -> Array:
        """Return the gradient in A of the added distances, weighted by ``slope``."""
        spreads, dim = self.spreads * slope[:, None], self.spreads.shape[1]
        by_precision, crossed = np.diag(spreads.sum(axis=0)), np.zeros((dim, dim))
        roots = self.hidden.roots
        for (batch, root), explained in zip(roots, self.hidden.explained, strict=True):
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
