"""Rows with hidden cells, and their marginals under the skew-normal and the SNI laws.

Write Q for Ω⁻¹, and C for the inverse of its block on a row's hidden cells. Moving
those cells to where d is least leaves a distance d* and a tilt a*. With the slant's
hidden part s = η'Cη, the q other cells have the log-density

    ½ log|Q| + ½ log|C| + k(d*, a* / √(1 + s)),  in q dimensions.

Rows are batched by how many cells they hide, so their patterns may all differ.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .base import Family
from .density import LogDensity
from .terms import Terms

# The most numbers that a block of rows may need for its hidden cells' matrices.
_BLOCK_CELLS = 2_000_000
# Rows are pulled in to so many scales, where their squares can still be summed.
_FARTHEST = 1e80


class Batch(NamedTuple):
    """Rows that hide equally many cells, and the columns of those: (n_rows, count)."""

    rows: Array
    columns: Array

    @property
    def cells(self) -> tuple[Array, Array]:
        """An index of the hidden cells."""
        return self.rows[:, None], self.columns

    @property
    def pairs(self) -> tuple[Array, Array]:
        """An index of each row's block of a square matrix."""
        return self.columns[..., None], self.columns[:, None]

    def total(self, blocks: Array, dim: int) -> Array:
        """Add up one block for each row, in its place in a square matrix."""
        rows, columns = self.pairs
        places = (dim * rows + columns).ravel()
        return np.bincount(places, blocks.ravel(), dim * dim).reshape(dim, dim)


class Holes:
    """The hidden cells of a table, given as a ``mask`` of shape (n_rows, n_columns)."""

    def __init__(self, mask: Array) -> None:
        self.mask, self.counts = mask, mask.sum(axis=1)
        self.batches = []
        for count in np.unique(self.counts).tolist():
            rows = np.flatnonzero(self.counts == count)
            columns = mask[rows].nonzero()[1].reshape(len(rows), count)
            self.batches.append(Batch(rows, columns))

    @classmethod
    def of(cls, values: Array) -> "Holes | None":
        """Return the NaN cells of a table, if it has any."""
        return cls(np.isnan(values)) if has_nan(values) else None


def has_nan(values: Array) -> bool:
    """Say whether an array holds NaN, without a mask of its size."""
    return values.dtype.kind == "f" and values.size > 0 and math.isnan(values.min())


def blocks_of(values: Array) -> Iterator[slice]:
    """Cut a table into blocks in which even the emptiest rows take little memory."""
    step = max(_BLOCK_CELLS // values.shape[1] ** 2, 500)
    return (slice(start, start + step) for start in range(0, len(values), step))


def _lower_inverse(roots: Array) -> Array:
    """Invert a stack of lower triangular matrices; NumPy would take them as full."""
    inverse, pivots = np.zeros(roots.shape), np.einsum("kii->ki", roots)
    np.einsum("kii->ki", inverse)[...] = 1.0 / pivots
    for i in range(1, roots.shape[1]):
        earlier = np.einsum("kj,kjl->kl", roots[:, i, :i], inverse[:, :i, :i])
        inverse[:, i, :i] = earlier / -pivots[:, i, None]
    return inverse


class HiddenCovariances:
    """Each row's C, for Q = W'W. It has a root F, with FF' = C, for each batch."""

    def __init__(self, whitening: Array, holes: Holes) -> None:
        self.whitening, self.holes = whitening, holes
        lengths = np.hypot.reduce(np.abs(whitening), axis=0)
        lengths[lengths == 0] = 1.0
        unit = whitening / lengths
        # So little on the diagonal only makes up for the rounding of the products.
        cosines = unit.T @ unit + 1e-16 * len(lengths) * np.eye(len(lengths))
        self.log_dets = np.zeros(len(holes.mask))  # ½ log|C|
        self.roots: list[tuple[Batch, Array]] = []
        for batch in holes.batches:
            if batch.columns.size:
                inverse = _lower_inverse(np.linalg.cholesky(cosines[batch.pairs]))
                root = inverse.mT / lengths[batch.columns][..., None]
                self.log_dets[batch.rows] = np.log(np.einsum("kii->ki", root)).sum(1)
                self.roots.append((batch, root))

    def times(self, vectors: Array) -> Array:
        """Return Cv for each row, as a table with 0 in the cells that were seen."""
        vectors = np.broadcast_to(vectors, self.holes.mask.shape)
        result = np.zeros(vectors.shape)
        for batch, root in self.roots:
            half = np.einsum("kij,ki->kj", root, vectors[batch.cells])
            result[batch.cells] = np.einsum("kij,kj->ki", root, half)
        return result

    def slant_parts(self, eta: Array) -> tuple[Array, Array]:
        """Return each row's Cη, and s."""
        pulls = self.times(eta)
        return pulls, np.maximum(pulls @ eta, 0.0)

    def coloured(self, noise: Array) -> Array:
        """Give a table of standard noise the covariance C in each row."""
        result = np.zeros(noise.shape)
        for batch, root in self.roots:
            result[batch.cells] = np.einsum("kij,kj->ki", root, noise[batch.cells])
        return result

    def variances(self) -> Array:
        """Return the diagonal of each row's C."""
        result = np.zeros(self.holes.mask.shape)
        for batch, root in self.roots:
            result[batch.cells] = np.square(root).sum(axis=2)
        return result

    def total(self, weights: Array) -> Array:
        """Return the weighted sum of C over the rows."""
        dim = self.holes.mask.shape[1]
        result = np.zeros((dim, dim))
        for batch, root in self.roots:
            result += batch.total(root * weights[batch.rows, None, None] @ root.mT, dim)
        return result

    @cached_property
    def explained(self) -> list[Array]:
        """For each batch F'Q, whose square is what Q loses to the hidden cells."""
        precision = self.whitening.T @ self.whitening
        return [root.mT @ precision[batch.columns] for batch, root in self.roots]

    def precisions(self) -> Array:
        """Return the diagonal of the inverse scale matrix of each row's seen cells."""
        result = np.tile(np.square(self.whitening).sum(axis=0), (len(self.log_dets), 1))
        for (batch, _), explained in zip(self.roots, self.explained, strict=True):
            result[batch.rows] -= np.square(explained).sum(axis=1)
        return np.where(self.holes.mask, 0.0, np.maximum(result, 0.0))


class ObservedCells:
    """The marginal density of rows z = Wr, whose hidden cells hold any finite values.

    ``moves`` take those cells to where d is least, and ``z`` and ``distances`` are as
    they are there. Every likelihood, E-step and score of rows with holes starts here.
    """

    def __init__(self, hidden: HiddenCovariances, z: Array) -> None:
        self.hidden, self.holes = hidden, hidden.holes
        self.moves = -hidden.times(z @ hidden.whitening)
        self.z = z + self.moves @ hidden.whitening.T
        self.distances = np.einsum("ij,ij->i", self.z, self.z)
        self.dims = z.shape[1] - self.holes.counts

    def terms(
        self, family: Family, d: Array, a: Array, order: int = 0, tail: bool = False
    ) -> Terms:
        """Return each row's kernel, in as many dimensions as it has cells."""
        result = Terms(np.empty(len(d)))
        for rows, _ in self.holes.batches:
            dim = int(self.dims[rows[0]])
            result.put(rows, family.terms(d[rows], a[rows], dim, order, tail))
        return result


class Marginals(ObservedCells):
    """A law, seen through each row of a table in which NaN marks the hidden cells."""

    def __init__(self, density: LogDensity, X: Array, holes: Holes) -> None:
        self.density, whitening = density, density.whitening
        halves = np.where(holes.mask, 0.0, X / 2 - density.location / 2)
        reach = _FARTHEST / np.abs(whitening).max(axis=0)
        self.nearness = (reach / np.maximum(np.abs(halves), reach)).min(axis=1)
        offsets = halves * (2.0 * self.nearness[:, None])
        super().__init__(HiddenCovariances(whitening, holes), offsets @ whitening.T)
        self.offsets, self.eta = offsets + self.moves, density.slant @ whitening
        self.pulls, self.hidden_slants = self.hidden.slant_parts(self.eta)
        self.tilts = self.z @ density.slant / np.sqrt(1.0 + self.hidden_slants)

    @cached_property
    def kernels(self) -> Array:
        """Each row's k. For a row that was pulled in, it is continued along its ray."""
        family = self.density.family
        values = self.terms(family, self.distances, self.tilts).value
        if math.isfinite(index := family.radial.tail_index):
            return values + (index + self.dims) * np.log(self.nearness)
        with np.errstate(over="ignore"):
            return values / self.nearness / self.nearness

    def log_densities(self) -> Array:
        """Return the log-density of each row's seen cells; 0 if it has none."""
        total = self.kernels + (self.density.log_det + self.hidden.log_dets)
        return np.where(self.dims > 0, total, 0.0)

    def alpha_stars(self) -> Array:
        """Return the α* of each row's marginal."""
        seen = self.density.slant @ self.density.slant - self.hidden_slants
        return np.sqrt(np.maximum(seen, 0.0) / (1.0 + self.hidden_slants))
