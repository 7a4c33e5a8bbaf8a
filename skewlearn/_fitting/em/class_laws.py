"""The laws of the clusters of classes, in any family, from their moments."""

import math
from typing import NamedTuple

import numpy as np

from ..._families import SKEW_NORMAL, TILT, Family, LogDensity, resolve
from ..._families.holes import Holes, Marginals
from ..._typing import Array
from ..data.shrinkage import Shrinkage
from .class_mixtures import WEIGHING_NU, Clusters
from .moments import floored, observed_cells

# A skew-normal's third cumulant, over the cube of its mean's offset from the location.
_THIRD_CUMULANT = (4.0 - math.pi) / 2
# That offset is at most 1.32 standard deviations. This is α* = 4, with no sharp edge.
_LARGEST_OFFSET = 1.22
# Its tail is heavier than any that a class is given by default, so it outlasts them.
BACKGROUND_NU = 2.0
_BACKGROUND_SHRINKAGE = 0.8


def _tail_scale(family: Family, dim: int) -> float:
    """Return the scale at which a family's typical distance is the normal law's."""
    normal, own = (each.radial.mean_log_distance(dim) for each in (SKEW_NORMAL, family))
    return math.exp(normal - own)


def _skewed(
    clusters: Clusters, covariances: Array, skewness: float
) -> tuple[Array, Array]:
    """Return the means of skew-normals, and their offsets from the locations."""
    counts, means, _ = clusters.moments
    dim = means.shape[1]
    # A precision is about 1 − (d − p) / (ν + p), so a mean's shift shows E[(x − μ) d].
    thirds = 2.0 * (WEIGHING_NU + dim) * clusters.mean_shifts
    pulls = np.linalg.solve(covariances, thirds[..., None])[..., 0]
    squares = (thirds * pulls).sum(axis=1, keepdims=True) + 1e-300
    by_chance = 2.0 * dim * (dim + 2) / counts[:, None]
    trust = skewness * squares / (squares + by_chance)
    sizes = np.cbrt(trust * np.sqrt(squares) / _THIRD_CUMULANT)
    offsets = np.minimum(sizes, _LARGEST_OFFSET) * thirds / np.sqrt(squares)
    return means + 2.0 * np.minimum(trust, 1.0) * clusters.mean_shifts, offsets


class Distances(NamedTuple):
    """Rows' squared distances from symmetric clusters, under several shrinkages."""

    clusters: Clusters
    squares: Array  # (clusters, amounts, rows)
    offsets: Array  # log share + log Jacobian

    @classmethod
    def of(
        cls, clusters: Clusters, values: Array, pooling: float, amounts: Array
    ) -> "Distances":
        """One eigendecomposition of a cluster's correlations serves every amount."""
        scales = clusters.pooled(pooling)[: 1 if pooling == 1 else None]
        spreads = np.sqrt(np.einsum("kii->ki", scales))[:, None]
        correlations = scales / spreads / spreads.transpose(0, 2, 1)
        eigenvalues, vectors = np.linalg.eigh(correlations)
        eigenvalues = np.maximum(eigenvalues, 1e-12)[:, None]
        variances = eigenvalues + amounts[:, None] * (1.0 - eigenvalues)
        rotations = vectors.transpose(0, 2, 1) / spreads
        log_dets = np.log(variances).sum(axis=2) / 2 + np.log(spreads).sum(axis=2)
        means = clusters.moments.means
        squares = np.empty((len(means), len(amounts), len(values)))
        for k, mean in enumerate(means):
            own = k % len(scales)
            z = rotations[own] @ (values - mean).T
            np.matmul(1.0 / variances[own], np.square(z, out=z), out=squares[k])
        return cls(clusters, squares, clusters.log_shares[:, None] - log_dets)

    def log_densities(self, family: Family) -> Array:
        """Return each class's, as (classes, amounts, rows)."""
        dim = len(self.clusters.rounding)
        scale = _tail_scale(family, dim)
        joint = family.radial.log_density(self.squares / scale, dim)
        joint += self.offsets[..., None] - dim / 2 * math.log(scale)
        return self.clusters.by_class(joint)


class MarginalDistances(NamedTuple):
    """The same for rows with holes, under one shrinkage: no work can be shared."""

    clusters: Clusters
    holes: Holes
    squares: Array  # (clusters, rows)
    offsets: Array

    @classmethod
    def of(
        cls, clusters: Clusters, values: Array, pooling: float, amounts: Array
    ) -> "MarginalDistances":
        """Measure each row in the cells that it has."""
        holes, means = Holes(np.isnan(values)), clusters.moments.means
        scales = clusters.pooled(pooling)[: 1 if pooling == 1 else None]
        scales = Shrinkage(amounts.item(), np.zeros(values.shape[1]))(scales)
        whitenings = np.linalg.inv(np.linalg.cholesky(scales))
        squares, offsets = np.empty((2, len(means), len(values)))
        for k, own in enumerate(observed_cells(values, holes, means, whitenings)):
            log_det = np.log(own.hidden.whitening.diagonal()).sum()
            squares[k], offsets[k] = own.distances, own.hidden.log_dets + log_det
        return cls(clusters, holes, squares, offsets + clusters.log_shares[:, None])

    def log_densities(self, family: Family) -> Array:
        """Return each class's, as (classes, 1, rows)."""
        dim, joint = len(self.clusters.rounding), self.offsets.copy()
        scale = _tail_scale(family, dim)
        for rows, columns in self.holes.batches:
            if left := dim - columns.shape[1]:
                kernels = family.radial.log_density(self.squares[:, rows] / scale, left)
                joint[:, rows] += kernels - left / 2 * math.log(scale)
        return self.clusters.by_class(joint)[:, None]


class ClusterLaws(NamedTuple):
    """The direct parameters of every cluster, with η = ω⁻¹α for α."""

    clusters: Clusters
    family: Family
    locations: Array
    scale_matrices: Array
    etas: Array

    @classmethod
    def of(
        cls,
        clusters: Clusters,
        family: Family,
        pooling: float,
        amount: float,
        skewness: float,
    ) -> "ClusterLaws":
        """Match the regularised moments, and ``skewness`` times the third ones."""
        means = clusters.moments.means
        dim = means.shape[1]
        covariances = Shrinkage(amount, np.zeros(dim))(clusters.pooled(pooling))
        scale = _tail_scale(family, dim)
        if not skewness:
            return cls(clusters, family, means, scale * covariances, 0 * means)
        means, offsets = _skewed(clusters, covariances, skewness)
        scale_matrices = covariances + offsets[:, None] * offsets[..., None]
        pulls = np.linalg.solve(scale_matrices, offsets[..., None])[..., 0]
        slants = pulls / np.sqrt(1 - math.pi / 2 * (offsets * pulls).sum(1))[:, None]
        # That is the skew-normal. Any other family gets the same slope at its centre.
        centre = family.terms(np.array([dim / scale]), np.zeros(1), dim, 1)
        etas = slants / centre.first[TILT]
        return cls(clusters, family, means - offsets, scale * scale_matrices, etas)

    @property
    def alphas(self) -> Array:
        """The slants in the direct parameters."""
        return self.etas * np.sqrt(np.einsum("kii->ki", self.scale_matrices))

    def _factorised(self) -> list[LogDensity]:
        laws = zip(self.locations, self.scale_matrices, self.alphas, strict=True)
        return [LogDensity.from_direct(self.family, *own) for own in laws]

    def log_densities(self, values: Array) -> Array:
        """Return each class's, as (classes, rows)."""
        if holes := Holes.of(values):
            parts = [Marginals(own, values, holes) for own in self._factorised()]
            joint = np.array([own.log_densities() for own in parts])
            return self.clusters.by_class(joint + self.clusters.log_shares[:, None])
        roots = np.linalg.cholesky(self.scale_matrices)
        distances, tilts = np.empty((2, len(roots), len(values)))
        for k, whitening in enumerate(np.linalg.inv(roots)):
            offsets = values - self.locations[k]
            distances[k] = np.square(whitening @ offsets.T).sum(axis=0)
            tilts[k] = offsets @ self.etas[k]
        joint = self.family.log_kernel(distances, tilts, values.shape[1])
        log_dets = np.log(np.einsum("kii->ki", roots)).sum(axis=1)
        return self.clusters.by_class(
            joint + (self.clusters.log_shares - log_dets)[:, None]
        )


class Background(NamedTuple):
    """One broad Student law of all rows, for new rows that no cluster accounts for."""

    location: Array
    scale_matrix: Array
    weight: float

    @classmethod
    def of(cls, clusters: Clusters) -> "Background":
        """Match the moments of all clusters together, with the weight of one row."""
        counts, means, _ = clusters.moments
        total = counts.sum()
        location = counts @ means / total
        between = (means - location).T * counts @ (means - location) / total
        shrinkage = Shrinkage(_BACKGROUND_SHRINKAGE, clusters.rounding)
        scale_matrix = floored(shrinkage(clusters.moments.pooled() + between))
        return cls(location, scale_matrix, float(1.0 / (total + 1.0)))

    def log_densities(self, values: Array) -> Array:
        """Return that of each row's observed cells."""
        family, alpha = resolve("SNI", "t", BACKGROUND_NU, None)[0], 0 * self.location
        law = LogDensity.from_direct(family, self.location, self.scale_matrix, alpha)
        holes = Holes.of(values)
        return Marginals(law, values, holes).log_densities() if holes else law(values)
