"""Classes as mixtures of clusters, by a few reweighting steps that serve a grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._families.holes import Holes, has_nan
from ..._families.mixing import MixtureSum
from ..._typing import Array
from ..data.rows import Block
from ..data.shrinkage import Shrinkage
from ..data.standardise import medians
from .k_means import bisecting_k_means
from .moments import (
    FLOOR,
    Moments,
    StudentMixture,
    floored,
    moment_sums,
    student,
)

# The rows are weighed as by Student's law with this ν, whatever the family.
WEIGHING_NU = 20.0
_STEPS, _STEPS_WITH_HOLES = 3, 6
# The pooling and the shrinkage under which rows are weighed, before either is chosen.
_WEIGHING_POOLING, _WEIGHING_SHRINKAGE = 0.1, 0.02
_LEAST_CLUSTER = 10


class ClassRows(NamedTuple):
    """Standardised rows, sorted by class."""

    values: Array
    codes: Array
    weights: Array
    n_classes: int

    @classmethod
    def of(cls, block: Block) -> "ClassRows":
        """Sort a block whose covariates are class codes."""
        assert block.covariates is not None
        order = np.argsort(block.covariates, kind="stable")
        weights = block.counts[order]
        codes = block.covariates[order]
        return cls(block.response[order], codes, weights, block.n_classes)

    def each(self) -> list[tuple[Array, Array]]:
        """Return the values and the weights of each class."""
        ends = np.searchsorted(self.codes, np.arange(1, self.n_classes))
        parts = np.split(self.values, ends), np.split(self.weights, ends)
        return list(zip(*parts, strict=True))

    def median_filled(self) -> "ClassRows":
        """Fill each hole with the median of its class."""
        parts = [
            np.where(np.isnan(own), medians(own.T, weights), own)
            for own, weights in self.each()
            if len(own)
        ]
        return self._replace(values=np.concatenate(parts))


@dataclass(frozen=True)
class Clusters:
    """The clusters of all classes, sorted by class; each class has at least one."""

    moments: Moments
    owners: Array  # the class of each
    mean_shifts: Array  # how far each mean moves when remote rows count for more
    rounding: Array  # what rounding hides in each column

    @classmethod
    def fitted(cls, rows: ClassRows, count: int, rounding: Array) -> "Clusters":
        """Split each class into at most ``count`` clusters, and settle them."""
        if not has_nan(rows.values):
            return cls._started(rows, count, rounding)._settled(rows, _STEPS)
        clusters = cls._started(rows.median_filled(), 1, rounding)
        if count > 1:
            filled = clusters._settled(rows, _STEPS)._filled(rows)
            clusters = cls._started(filled, count, rounding)
        return clusters._settled(rows, _STEPS_WITH_HOLES)

    @classmethod
    def _started(cls, rows: ClassRows, count: int, rounding: Array) -> "Clusters":
        classes, parts = rows.each(), []
        offsets = [own - np.median(own, 0) if len(own) else own for own, _ in classes]
        squares = np.minimum(np.square(np.concatenate(offsets)), 1e4)
        spreads = np.sqrt(squares.mean(axis=0) + rounding + FLOOR)
        for (values, weights), own in zip(classes, offsets, strict=True):
            points, shares = own / spreads, np.ones((1, len(own)))
            if (wanted := min(int(weights.sum()) // _LEAST_CLUSTER, count)) > 1:
                shares = bisecting_k_means(points, weights, wanted)
            distances = np.square(points).sum(axis=1)
            precisions = student(distances, len(rounding), WEIGHING_NU)[1]
            parts.append(Moments.of(values, shares * weights, precisions))
        moments = Moments(*map(np.concatenate, zip(*parts, strict=True)))
        owners = np.repeat(np.arange(len(parts)), [len(part.counts) for part in parts])
        return cls(moments, owners, np.zeros(moments.means.shape), rounding)

    def _settled(self, rows: ClassRows, n_steps: int) -> "Clusters":
        clusters = self
        for _ in range(n_steps):
            clusters = clusters.updated(clusters.sums(clusters.mixture(), rows))
        return clusters

    def _filled(self, rows: ClassRows) -> ClassRows:
        """Complete each row by the first cluster of its class."""
        mixture = self.mixture()
        parts = [
            mixture.select(part).fill(values, Holes(np.isnan(values))).values[0]
            for (values, _), part in zip(rows.each(), self.parts, strict=True)
        ]
        return rows._replace(values=np.concatenate(parts))

    @cached_property
    def parts(self) -> list[slice]:
        """The clusters of each class."""
        ends = np.cumsum(np.bincount(self.owners)).tolist()
        return list(map(slice, [0, *ends], ends))

    @cached_property
    def log_shares(self) -> Array:
        """The log of each cluster's share of its class."""
        counts = self.moments.counts
        return np.log(counts / np.bincount(self.owners, counts)[self.owners])

    def pooled(self, pooling: float) -> Array:
        """Return the scatters, pooled by a share; more so the smaller the cluster."""
        moments = self.moments
        borrowed = pooling / max(1.0 - pooling, 1e-12) * moments.counts.mean()
        scatters = moments.toward(moments.pooled(), borrowed)
        return floored(Shrinkage(0.0, self.rounding)(scatters))

    def mixture(self) -> StudentMixture:
        """Return the laws that weigh the rows, regularised enough for any table."""
        moments, shrinkage = self.moments, Shrinkage(_WEIGHING_SHRINKAGE, self.rounding)
        borrowed = max(len(self.rounding), _WEIGHING_POOLING * moments.counts.mean())
        scales = shrinkage(moments.toward(moments.pooled(), borrowed))
        return StudentMixture.of(moments, scales, WEIGHING_NU)

    def sums(self, mixture: StudentMixture, rows: ClassRows) -> tuple[Array, ...]:
        """Weigh some rows, and sum what `updated` needs."""
        parts = []
        for (values, weights), part in zip(rows.each(), self.parts, strict=True):
            own = mixture.select(part)
            if holes := Holes.of(values):
                filled = own.fill(values, holes)
                sums = filled.moment_sums(own.means, weights)
                milder = filled.shares * weights * np.sqrt(filled.precisions)
                total = np.einsum("kn,kni->ki", milder, filled.values)
            else:
                _, shares, precisions = own.weigh(values)
                masses = shares * weights
                sums = moment_sums(values, own.means, masses, precisions)
                milder = masses * np.sqrt(precisions)
                total = milder @ values
            parts.append((*sums, milder.sum(axis=1), total))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def updated(self, sums: tuple[Array, ...]) -> "Clusters":
        """Finish a step."""
        moments = Moments.from_sums(self.moments.means, sums[:-2])
        milder, total = sums[-2:]
        mean_shifts = total - milder[:, None] * moments.means
        mean_shifts /= np.maximum(milder, 1e-300)[:, None]
        return Clusters(moments, self.owners, mean_shifts, self.rounding)

    def by_class(self, joint: Array) -> Array:
        """Sum the clusters' densities within each class; logs, along the first axis."""
        if len(self.parts) == len(self.owners):
            return joint
        return np.array([MixtureSum(joint[part]).log_density() for part in self.parts])
