"""Build the laws of each class's clusters from their moments, in any family."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._families import SKEW_NORMAL, TILT, Family, LogDensity
from ..._families.holes import HiddenCovariances, Holes, Marginals
from ..._typing import Array
from ..data.shrinkage import Shrinkage
from .categorical import CategoricalBlock
from .loop import Mixture
from .numeric import floored
from .subsample import Subsample
from .subsample_fit import student

# The background's tail is heavier than any class's default tail, so the background
# dominates far from the data.
BACKGROUND_NU = 2.0
_BACKGROUND_SHRINKAGE = 0.8


def _tail_scale(family: Family, dim: int) -> float:
    """Return the scale at which a family's typical distance is the normal law's."""
    normal = SKEW_NORMAL.radial.mean_log_distance(dim)
    return math.exp(normal - family.radial.mean_log_distance(dim))


def _scatters(clusters: Mixture, pooling: float, amount: float) -> Array:
    """Pool the clusters' scatter matrices, small clusters most; then shrink them."""
    moments = clusters.blocks[0].moments
    rounding = clusters.blocks[0].shrinkage.rounding
    borrowed = pooling / max(1.0 - pooling, 1e-12) * moments.counts.mean()
    scatters = Shrinkage(0.0, rounding)(moments.toward(moments.pooled(), borrowed))
    return Shrinkage(amount, 0.0 * rounding)(floored(scatters))


def _log_densities(laws: LogDensity, rows: Subsample) -> Array:
    """Return the log-densities of the rows' observed cells, as (laws, rows)."""
    pieces = rows.pieces(len(laws.location))
    marginals = (Marginals(laws, piece.values, piece.holes) for *_, piece in pieces)
    return np.hstack([cells.log_densities() for cells in marginals])


class Distances(NamedTuple):
    """Rows' squared distances from symmetric clusters, under several shrinkages."""

    clusters: Mixture
    holes: Holes
    log_priors: Array
    squares: Array  # (clusters, amounts, rows)
    log_dets: Array

    @classmethod
    def of(
        cls, clusters: Mixture, rows: Subsample, pooling: float, amounts: Array
    ) -> "Distances":
        """Compute each row's distances, using only its observed cells."""
        scales = _scatters(clusters, pooling, 0.0)[: 1 if pooling == 1 else None]
        measure = _marginal_distances if rows.holes else _whole_distances
        means = clusters.blocks[0].moments.means
        squares, log_dets = measure(means, scales, rows, amounts)
        return cls(clusters, rows.holes, clusters.log_priors(rows), squares, log_dets)

    def log_densities(self, family: Family, kept: Any = slice(None)) -> Array:
        """Return log-densities at the ``kept`` amounts: (classes, amounts, rows)."""
        scale = _tail_scale(family, self.holes.mask.shape[1])
        squares = self.squares[:, kept] / scale
        joint = self.holes.radial_terms(family.radial, squares).value
        joint += self.log_dets[:, kept] + self.log_priors[:, None]
        return self.clusters.by_class(joint) - self.holes.dims / 2 * math.log(scale)


def _whole_distances(
    means: Array, scales: Array, rows: Subsample, amounts: Array
) -> tuple[Array, Array]:
    """Return the squared distances and log-determinants of complete rows.

    One eigendecomposition of a cluster's correlations serves every amount of shrinkage.
    """
    spreads = np.sqrt(np.einsum("kii->ki", scales))[:, None]
    eigenvalues, vectors = np.linalg.eigh(scales / spreads / spreads.mT)
    eigenvalues = np.maximum(eigenvalues, 1e-12)[:, None]
    variances = eigenvalues + amounts[:, None] * (1.0 - eigenvalues)
    rotations = vectors.mT / spreads
    squares = np.empty((len(means), len(amounts), len(rows.values)))
    for k, mean in enumerate(means):
        z = rotations[k % len(scales)] @ (rows.values - mean).T
        np.matmul(1.0 / variances[k % len(scales)], np.square(z, out=z), out=squares[k])
    return squares, -np.log(np.sqrt(variances) * spreads).sum(axis=2, keepdims=True)


def _marginal_distances(
    means: Array, scales: Array, rows: Subsample, amounts: Array
) -> tuple[Array, Array]:
    """Return the squared distances and log-determinants of rows with holes.

    No work can be shared between amounts of shrinkage, so ``amounts`` has only one.
    """
    scales = Shrinkage(amounts.item(), np.zeros(1))(scales)
    laws = LogDensity.stack(SKEW_NORMAL, means, scales, np.zeros(scales.shape[:2]))
    precisions = laws.whitening.mT @ laws.whitening
    squares, log_dets = np.empty((2, len(means), 1, len(rows.values)))
    for _, places, piece in rows.pieces(len(means)):
        offsets = np.nan_to_num(piece.values.T, copy=True) - means[..., None]
        offsets *= ~piece.holes.mask.T
        hidden = HiddenCovariances(laws.whitening, piece.holes)
        pulls = precisions @ offsets
        whole = np.einsum("kin,kin->kn", pulls, offsets)
        squares[:, 0, places] = np.maximum(whole - hidden.squares(pulls.mT), 0.0)
        log_dets[:, 0, places] = hidden.log_dets + laws.log_det[:, None]
    return squares, log_dets


class ClusterLaws(NamedTuple):
    """The direct parameters of every cluster, with η = ω⁻¹α in place of α."""

    clusters: Mixture
    family: Family
    locations: Array
    scale_matrices: Array
    etas: Array

    @classmethod
    def of(
        cls,
        clusters: Mixture,
        family: Family,
        pooling: float,
        amount: float,
        skewness: float,
    ) -> "ClusterLaws":
        """Match the regularised covariances, and ``skewness`` × the third moments."""
        means = clusters.blocks[0].moments.means
        dim = means.shape[1]
        covariances = _scatters(clusters, pooling, amount)
        scale = _tail_scale(family, dim)
        if not skewness:
            return cls(clusters, family, means, scale * covariances, 0 * means)
        means, offsets = clusters.blocks[0].skew_normals(covariances, skewness)
        scale_matrices = covariances + offsets[:, None] * offsets[..., None]
        pulls = np.linalg.solve(scale_matrices, offsets[..., None])[..., 0]
        slants = pulls / np.sqrt(1 - math.pi / 2 * (offsets * pulls).sum(1))[:, None]
        # These are the skew-normal's slants. For another family, rescale them so that
        # the log-density has the same slope in the tilt at its centre.
        centre = family.terms(np.array([dim / scale]), np.zeros(1), dim, 1)
        etas = slants / centre.first[TILT]
        return cls(clusters, family, means - offsets, scale * scale_matrices, etas)

    @property
    def alphas(self) -> Array:
        """The α of each cluster."""
        return self.etas * np.sqrt(np.einsum("kii->ki", self.scale_matrices))

    def log_densities(self, rows: Subsample) -> Array:
        """Return each class's log-densities, as (classes, rows)."""
        logs = _log_densities(LogDensity.stack(*self[1:]), rows)
        return self.clusters.by_class(logs + self.clusters.log_priors(rows))


class Background(NamedTuple):
    """One broad Student law of all rows, for new rows that no cluster accounts for."""

    location: Array
    scale_matrix: Array
    weight: float
    levels: list[CategoricalBlock]  # of one component, if there are such columns

    @classmethod
    def of(cls, clusters: Mixture) -> "Background":
        """Match the moments of all clusters together; the law weighs as one row."""
        numeric, total = clusters.blocks[0], clusters.counts.sum()
        counts, means = clusters.counts, numeric.moments.means
        location = counts @ means / total
        between = (means - location).T * counts @ (means - location) / total
        shrinkage = Shrinkage(_BACKGROUND_SHRINKAGE, numeric.shrinkage.rounding)
        scale_matrix = floored(shrinkage(numeric.moments.pooled() + between))
        levels = [block.pooled() for block in clusters.blocks[1:]]
        return cls(location, scale_matrix, float(1.0 / (total + 1.0)), levels)

    def log_densities(self, rows: Subsample) -> Array:
        """Return the log-density of each row's observed cells."""
        parts = self.location[None], self.scale_matrix[None], 0 * self.location[None]
        logs = _log_densities(LogDensity.stack(student(BACKGROUND_NU), *parts), rows)
        for block in self.levels:
            logs = logs + block.posterior(rows, slice(1)).log_densities
        return logs[0]
