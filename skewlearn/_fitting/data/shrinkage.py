"""Shrink a scale matrix to its diagonal, add rounding variance, and pool classes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._typing import Array


def count_entries(n_matrices: float, dim: int, amount: float) -> float:
    """Count shrunk scale matrices' parameters; each correlation counts as 1 − γ."""
    return n_matrices * dim * (1 + (1.0 - amount) * (dim - 1) / 2)


@dataclass(frozen=True)
class Shrinkage:
    """The map S → (1 − λ) ((1 − γ) S + γ diag S + diag rounding) + λ target."""

    amount: float  # γ
    rounding: Array  # the rounding variance of each column
    pooling: float = 0.0  # λ
    target: Array | None = None

    @property
    def alters_distances(self) -> bool:
        """Whether it shrinks or adds rounding variance, and does not merely pool."""
        return bool(self.amount or self.rounding.any())

    def __call__(self, scatter: Array) -> Array:
        """Regularise a matrix, or each of a stack."""
        variances = self.amount * np.einsum("...ii->...i", scatter) + self.rounding
        result = (1.0 - self.amount) * scatter
        np.einsum("...ii->...i", result)[...] += variances
        if self.target is None:
            return result
        return (1.0 - self.pooling) * result + self.pooling * self.target

    def in_units(self, units: Array) -> "Shrinkage":
        """Return the same map for columns that were divided by ``units``."""
        target = None if self.target is None else self.target / units / units[:, None]
        return replace(self, rounding=self.rounding / units / units, target=target)


@dataclass(frozen=True)
class MappedShrinkage:
    """A shrinkage of the columns r, expressed in coordinates z = ``loadings @ r``."""

    columns: Shrinkage
    loadings: Array
    inverse: Array  # from z to r

    @cached_property
    def rounding(self) -> Array:
        """The covariance that the columns' rounding errors add to z."""
        return self.loadings * self.columns.rounding @ self.loadings.T

    def mapped(self, matrix: Array) -> "MappedShrinkage":
        """Return this shrinkage after u = (design, z) changes to ``matrix @ u``."""
        dim = len(self.loadings)
        square = matrix[-dim:, -dim:]
        inverse = np.linalg.solve(square.T, self.inverse.T).T
        return MappedShrinkage(self.columns, square @ self.loadings, inverse)

    def __call__(self, scatter: Array) -> Array:
        """Regularise the residual covariance within the moments of (design, z)."""
        split = len(scatter) - len(self.loadings)
        design, cross = scatter[:split, :split], scatter[:split, split:]
        explained = cross.T @ np.linalg.lstsq(design, cross)[0] if split else 0.0
        residual = self.inverse @ (scatter[split:, split:] - explained) @ self.inverse.T
        shrunk = self.loadings @ self.columns(residual) @ self.loadings.T
        result = scatter.copy()
        result[split:, split:] = shrunk + explained
        return result

    def added_distances(self, z: Array) -> Array:
        """Return what shrinkage adds to the squared norm of each column of ``z``."""
        amount, precisions = self.columns.amount, np.square(self.loadings).sum(axis=0)
        spread = amount * np.square(self.inverse @ z) + self.columns.rounding[:, None]
        return precisions @ spread - amount * np.square(z).sum(axis=0)
