"""The terms that a likelihood sums: real rows, priors and penalties, each a group."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, Self

import numpy as np

from ..._typing import Array
from ..data.shrinkage import MappedShrinkage
from ..data.standardise import CoordinateFrame
from ..data.views import View
from .observed import observed_totals
from .sums import KernelSums, Sums


class Group(Protocol):
    """Rows whose log-likelihood is a function of A, θ and the tail."""

    def mapped(self, matrix: Array) -> Self:
        """Return the same rows in the coordinates ``matrix @ u``."""

    def sums(self, kernel: KernelSums) -> Sums:
        """Sum their log-likelihood, and the derivatives that ``kernel`` asks for."""


@dataclass
class RealRows:
    """The data's rows. If ``proxy`` is set, the first Hessian uses that sample."""

    data: View
    proxy: View | None = None

    def mapped(self, matrix: Array) -> "RealRows":
        return RealRows(self.data.mapped(matrix))

    def sums(self, kernel: KernelSums) -> Sums:
        if kernel.order == 2 and self.proxy is not None:
            sampled, self.proxy = RealRows(self.proxy).sums(kernel), None
            ratio = self.data.size / sampled.weight
            return self.sums(replace(kernel, order=1))._replace(
                hessian=ratio * sampled.hessian, diagonal=ratio * sampled.diagonal
            )
        totals = self.data.gapped_total(partial(observed_totals, kernel))
        return Sums(*totals.sums, weight=self.data.size, least_tilt=totals.least)  # type: ignore[misc]


@dataclass(frozen=True)
class PseudoObservation:
    """A prior on the scale, as extra normal rows whose Σ w uu' is ``scatter``."""

    scatter: Array
    weight: float = 1.0

    @classmethod
    def of_variance(cls, variance: float, frame: CoordinateFrame) -> Self:
        """Return one row with the given variance in each response direction."""
        return cls(np.diag(np.repeat([0.0, variance], [frame.n_design, frame.dim])))

    def on_share(self, share: float) -> "PseudoObservation":
        """Scale the prior for a subsample that has ``share`` of the rows."""
        return PseudoObservation(share * self.scatter, share * self.weight)

    def mapped(self, matrix: Array) -> "PseudoObservation":
        return PseudoObservation(matrix @ self.scatter @ matrix.T, self.weight)

    def sums(self, kernel: KernelSums) -> Sums:
        by_matrix = -kernel.matrix @ self.scatter
        value = 0.5 * float((by_matrix * kernel.matrix).sum())
        if kernel.order < 2:
            return Sums(value, by_matrix, weight=self.weight)
        size = len(kernel.entries[0]) + len(kernel.theta) + len(kernel.free)
        hessian = np.zeros((size, size))
        kernel.add_stretch(hessian, -self.scatter)
        diagonal = -self.scatter.diagonal()
        return Sums(value, by_matrix, 0.0, hessian, diagonal, self.weight)


@dataclass(frozen=True)
class RoundedEdge:
    """A penalty on an edge that is sharper than rounded columns could reveal.

    Rounding adds the variance v = θ' ``rounding`` θ to the tilt. The penalty is v² / π
    for each of ``size`` rows: negligible on a fine grid, and most of what an edge can
    gain once v reaches 1. So α cannot diverge, even if every row is on the long side.
    """

    rounding: Array
    size: float

    def mapped(self, matrix: Array) -> "RoundedEdge":
        return RoundedEdge(matrix @ self.rounding @ matrix.T, self.size)

    def sums(self, kernel: KernelSums) -> Sums:
        pull, rate = self.rounding @ kernel.theta, -self.size / math.pi
        variance, n_tails = float(kernel.theta @ pull), len(kernel.free)
        by_rest = np.append(4.0 * rate * variance * pull, np.zeros(n_tails))
        if kernel.order < 2:
            return Sums(rate * variance * variance, 0.0, by_rest, least_tilt=0.0)
        in_theta = 4.0 * rate * (variance * self.rounding + 2.0 * np.outer(pull, pull))
        hessian = np.pad(in_theta, (len(kernel.entries[0]), n_tails))
        return Sums(rate * variance * variance, 0.0, by_rest, hessian, least_tilt=0.0)


def shrinkage_groups(
    shrinkage: MappedShrinkage | None, n_design: int, size: float
) -> list[Group]:
    """Return what a shrinkage adds to the likelihood of one law's ``size`` rows."""
    groups: list[Group] = []
    if shrinkage is None:
        return groups
    columns, loadings = shrinkage.columns, shrinkage.loadings
    if columns.pooling:
        # Pooling is a prior of extra rows whose covariance is the shrinkage's target.
        weight = size * columns.pooling / (1.0 - columns.pooling)
        target = np.pad(loadings @ columns.target @ loadings.T, (n_design, 0))
        groups.append(PseudoObservation(weight * target, weight))
    if columns.rounding.any():
        groups.append(RoundedEdge(np.pad(shrinkage.rounding, (n_design, 0)), size))
    return groups
