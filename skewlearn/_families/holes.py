"""The marginal densities of rows with hidden (missing) cells, for the SNI laws.

Write Q for Ω⁻¹, and C for the inverse of Q's block on a row's hidden cells. Setting
those cells to the values that minimise d gives a distance d* and a tilt a*. With
η = ω⁻¹α and s = η'Cη, the q observed cells have the log-density

    ½ log|Q| + ½ log|C| + k(d*, a* / √(1 + s)),  in q dimensions.

Rows are grouped by their number of hidden cells, so their patterns may all differ. Laws
may be stacked along a first axis, which every result then has too.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .base import Family, Radial
from .density import LogDensity
from .terms import Terms

# The most array elements that the matrices C of one block of rows may take.
_BLOCK_CELLS = 2_000_000
# Rows farther than this, in scales, are scaled down so that d cannot overflow.
_FARTHEST = 1e80


class Batch(NamedTuple):
    """Rows with equally many hidden cells; ``columns`` is (n_rows, n_hidden)."""

    rows: Array
    columns: Array

    def total(self, blocks: Array, dim: int) -> Array:
        """Sum the rows' matrices on their hidden columns into a (dim, dim) matrix."""
        places = (dim * self.columns[..., None] + self.columns[:, None]).ravel()
        return np.bincount(places, blocks.ravel(), dim * dim).reshape(dim, dim)


class Holes:
    """The hidden cells of a table, given as a ``mask`` of shape (n_rows, n_columns)."""

    def __init__(self, mask: Array) -> None:
        self.mask, self.counts = mask, mask.sum(axis=1)
        self.dims = mask.shape[1] - self.counts
        # `order` lists the incomplete rows, emptiest first. Its first `reaches[j]` rows
        # have more than j hidden cells.
        self.reaches = (len(mask) - np.bincount(self.counts).cumsum()[:-1]).tolist()
        n_incomplete = max(self.reaches, default=0)
        self.order = np.argsort(self.dims, kind="stable")[:n_incomplete]
        # Each row's hidden columns, padded with observed ones to a common length.
        places = np.argsort(~mask[self.order], axis=1, kind="stable")
        self.columns = np.ascontiguousarray(places.T[: len(self.reaches)])

    def __bool__(self) -> bool:
        return bool(self.reaches)

    @cached_property
    def spans(self) -> dict[int, slice]:
        """For each number of hidden cells, the slice of `order` with those rows."""
        ends = enumerate(pairwise([*self.reaches, 0]), 1)
        return {
            count: slice(start, stop) for count, (stop, start) in ends if stop > start
        }

    @cached_property
    def batches(self) -> list[Batch]:
        """All rows, in batches by their number of hidden cells, fewest first."""
        whole = np.flatnonzero(self.counts == 0)
        return [Batch(whole, np.empty((len(whole), 0), int))][: len(whole)] + [
            Batch(self.order[span], self.columns[:count, span].T)
            for count, span in self.spans.items()
        ]

    @cached_property
    def cells(self) -> Array:
        """The flat index of each entry of `columns` in the column-major table."""
        return self.columns * len(self.mask) + self.order

    @cached_property
    def pairs(self) -> list[Array]:
        """For each j, the flat indices in Q of (hidden cell j, hidden cells ≤ j)."""
        starts = self.mask.shape[1] * self.columns
        return [
            starts[j, :size] + self.columns[: j + 1, :size]
            for j, size in enumerate(self.reaches)
        ]

    def terms(self, kernel: Callable[..., Terms], *arrays: Array) -> Terms:
        """Return ``kernel(*arrays, dim)``; dim is a row's count of observed cells."""
        result = Terms(np.empty(arrays[0].shape))
        for rows, _ in self.batches:
            parts = (array[..., rows].ravel() for array in arrays)
            result.put(rows, kernel(*parts, int(self.dims[rows[0]])))
        return result

    def radial_terms(self, radial: Radial, d: Array, order: int = 0) -> Terms:
        """Return the `terms` of a symmetric law."""
        if radial.broadcasts:
            return radial.terms(d, self.dims if self else self.mask.shape[1], order)
        return self.terms(partial(radial.terms, order=order), d)


def has_nan(values: Array) -> bool:
    """Say whether an array holds NaN, without a mask of its size."""
    return values.dtype.kind == "f" and values.size > 0 and math.isnan(values.min())


def blocks_of(values: Array, n_laws: int) -> Iterator[slice]:
    """Yield slices of rows, short enough that their matrices C take little memory."""
    step = max(_BLOCK_CELLS // values.shape[1] ** 2 // n_laws, 1 + 500 // n_laws)
    return (slice(start, start + step) for start in range(0, len(values), step))


class HiddenCovariances:
    """The matrix C of each row, for Q = W'W, stored as a triangular F with FF' = C.

    Step j adds a column to F in all rows that have more than j hidden cells. Rows run
    along the last axis, where NumPy is far faster than on stacks of small matrices.
    """

    def __init__(self, whitening: Array, holes: Holes) -> None:
        self.whitening, self.holes = whitening, holes
        self.stack, dim = whitening.shape[:-2], whitening.shape[-1]
        self.factors: list[Array] = []  # the columns of F: (..., j + 1, rows)
        self.log_dets = np.zeros((*self.stack, len(holes.mask)))  # ½ log|C|
        if not holes:
            return
        precision = (whitening.mT @ whitening).reshape(*self.stack, -1)
        precision[..., :: dim + 1] += precision[..., :: dim + 1] == 0
        logs = np.zeros((*self.stack, len(holes.order)))
        inverse = np.zeros((*self.stack, 0, 0, len(holes.order)))  # F'
        for j, (pairs, size) in enumerate(zip(holes.pairs, holes.reaches, strict=True)):
            column, known = precision.take(pairs, axis=-1), inverse[..., :j, :j, :size]
            half = np.einsum("...ijn,...jn->...in", known, column[..., :j, :])
            pivot = column[..., j, :] - np.einsum("...in,...in->...n", half, half)
            # The floor only guards against rounding error in the subtraction.
            pivot = np.maximum(pivot, 1e-16 * dim * column[..., j, :]) ** -0.5
            half *= -pivot[..., None, :]
            np.einsum("...ijn,...in->...jn", known, half, out=column[..., :j, :])
            column[..., j, :] = pivot
            if j == inverse.shape[-2]:
                room = min(2 * j + 3, len(holes.reaches))
                inverse = np.zeros((*self.stack, room, room, size))
                inverse[..., :j, :j, :] = known
            inverse[..., j, : j + 1, :size] = column
            logs[..., :size] += np.log(pivot)
            self.factors.append(column)
        self.log_dets[..., holes.order] = logs

    def _gathered(self, table: Array) -> Array:
        """Return the hidden cells of a table, laid out as `Holes.columns`."""
        if table.shape[-2] == 1 < len(self.holes.mask):
            return table[..., 0, :].take(self.holes.columns, axis=-1)
        return table.mT.reshape(*table.shape[:-2], -1).take(self.holes.cells, axis=-1)

    def _table(self, parts: Iterable[Array]) -> Array:
        """Sum arrays shaped like `factors` into a table, with 0 in observed cells."""
        holes = self.holes
        total = np.zeros((*self.stack, *holes.columns.shape))
        for part in parts:
            total[..., : part.shape[-2], : part.shape[-1]] += part
        table = np.zeros((*self.stack, holes.mask.size))
        table[..., holes.cells] = total
        return table.reshape(*self.stack, *holes.mask.shape[::-1]).mT

    def _halves(self, vectors: Array) -> Iterator[Array]:
        """Yield each entry of F'v."""
        cells = self._gathered(vectors)
        for j, factor in enumerate(self.factors):
            reached = cells[..., : j + 1, : factor.shape[-1]]
            yield np.einsum("...in,...in->...n", factor, reached)

    def times(self, vectors: Array) -> Array:
        """Return Cv for each row v of a table; a single v is used for every row."""
        pairs = zip(self.factors, self._halves(vectors), strict=True)
        return self._table(factor * half[..., None, :] for factor, half in pairs)

    def squares(self, vectors: Array) -> Array:
        """Return v'Cv for each row."""
        total = np.zeros((*vectors.shape[:-2], len(self.holes.order)))
        for half in self._halves(vectors):
            total[..., : half.shape[-1]] += half * half
        result = np.zeros(vectors.shape[:-1])
        result[..., self.holes.order] = total
        return result

    def slant_parts(self, eta: Array) -> tuple[Array, Array]:
        """Return Cη and s = η'Cη for each row."""
        pulls = self.times(eta[..., None, :])
        return pulls, np.maximum((pulls @ eta[..., None])[..., 0], 0.0)

    def coloured(self, noise: Array) -> Array:
        """Transform standard normal noise so that each row has the covariance C."""
        cells = self._gathered(noise)
        return self._table(
            factor * cells[..., j, None, : factor.shape[-1]]
            for j, factor in enumerate(self.factors)
        )

    def variances(self) -> Array:
        """Return the diagonal of each row's C."""
        return self._table(map(np.square, self.factors))

    def total(self, weights: Array) -> Array:
        """Return the weighted sum of C over the rows; weights too may be stacked."""
        holes, dim = self.holes, self.holes.mask.shape[1]
        stack, lower = weights.shape[:-1], np.zeros(weights[..., 0].size * dim * dim)
        starts = np.arange(0, len(lower), dim * dim).reshape(*stack, 1, 1)
        weights, later = weights[..., None, holes.order], np.zeros((0, 0, 0))
        # Row j of C needs only the columns of F from j on, so go through F backwards.
        for pairs, factor in zip(holes.pairs[::-1], self.factors[::-1], strict=True):
            count, size = pairs.shape
            weighted = factor * weights[..., :size]
            blocks = weighted[..., None, :] * factor[..., None, :, :]
            if later.size:
                blocks[..., : later.shape[-1]] += later[..., :count, :count, :]
            places, later = (starts + pairs).ravel(), blocks
            lower += np.bincount(places, blocks[..., -1, :, :].ravel(), len(lower))
        lower = lower.reshape(*stack, dim, dim)
        return (lower + lower.mT) / (1.0 + np.eye(dim))

    @cached_property
    def roots(self) -> list[tuple[Batch, Array]]:
        """Each incomplete batch and its F, as (n_rows, count, count), for one law."""
        spans, result = self.holes.spans, []
        batches = [batch for batch in self.holes.batches if batch.columns.size]
        for batch, (count, span) in zip(batches, spans.items(), strict=True):
            root = np.zeros((len(batch.rows), count, count))
            for j, factor in enumerate(self.factors[:count]):
                root[:, : j + 1, j] = factor[:, span].T
            result.append((batch, root))
        return result

    @cached_property
    def explained(self) -> list[Array]:
        """F'Q for each batch. Its Gram matrix QCQ is what marginalising takes off Q."""
        precision = self.whitening.T @ self.whitening
        return [root.mT @ precision[batch.columns] for batch, root in self.roots]

    def precisions(self) -> Array:
        """Return the diagonal of Q − QCQ: the precision of each observed cell."""
        result = np.tile(np.square(self.whitening).sum(axis=0), (len(self.log_dets), 1))
        for (batch, _), explained in zip(self.roots, self.explained, strict=True):
            result[batch.rows] -= np.square(explained).sum(axis=1)
        return np.where(self.holes.mask, 0.0, np.maximum(result, 0.0))


class ObservedCells:
    """The marginal density of whitened rows z = Wr, with any finite values in holes.

    Adding ``moves`` to the hidden cells minimises d; ``z`` and ``distances`` are taken
    after that move. Every likelihood, E-step and score of rows with holes uses this.
    """

    def __init__(self, hidden: HiddenCovariances, z: Array) -> None:
        self.hidden, self.holes, self.dims = hidden, hidden.holes, hidden.holes.dims
        self.z, whitening = z, hidden.whitening
        self.moves = np.broadcast_to(0.0, (*z.shape[:-1], whitening.shape[-1]))
        if hidden.factors:
            self.moves = hidden.times((-whitening.mT @ z.mT).mT)
            self.z = z + (whitening @ self.moves.mT).mT
        self.distances = np.einsum("...ij,...ij->...i", self.z, self.z)

    def terms(
        self, family: Family, d: Array, a: Array, order: int = 0, tail: bool = False
    ) -> Terms:
        """Return each row's kernel, in the dimension of its observed cells."""
        # A fit's coordinates leave out the directions in which the rows do not vary.
        lost = self.holes.mask.shape[1] - self.z.shape[-1]
        return self.holes.terms(
            lambda d, a, dim: family.terms(d, a, dim - lost, order, tail), d, a
        )


class Marginals(ObservedCells):
    """The marginals of a law, or of a stack, on the non-NaN cells of each row."""

    def __init__(self, density: LogDensity, X: Array, holes: Holes) -> None:
        self.density, whitening = density, density.whitening
        halves = np.divide(X.mT, 2, order="C") - density.location[..., None] / 2
        if holes:
            cells = halves.reshape(*halves.shape[:-2], -1)
            cells[..., np.flatnonzero(holes.mask.T)] = 0
        reach = (_FARTHEST / np.abs(whitening).max(axis=-2))[..., None]
        self.nearness: Any = 1.0
        if max(halves.max(initial=0), -halves.min(initial=0)) > reach.min():
            self.nearness = (reach / np.maximum(np.abs(halves), reach)).min(axis=-2)
            halves *= self.nearness[..., None, :]
        halves *= 2.0
        super().__init__(HiddenCovariances(whitening, holes), (whitening @ halves).mT)
        self.offsets, self.is_skewed = halves.mT, bool(density.slant.any())
        if holes:
            self.offsets += self.moves
        self.eta = (density.slant[..., None, :] @ whitening)[..., 0, :]
        self.pulls = np.broadcast_to(0.0, self.offsets.shape)
        self.tilts = self.hidden_slants = np.zeros(self.distances.shape)
        if self.is_skewed:
            self.pulls, self.hidden_slants = self.hidden.slant_parts(self.eta)
            tilts = (self.z @ density.slant[..., None])[..., 0]
            self.tilts = tilts / np.sqrt(1.0 + self.hidden_slants)

    def terms_of_laws(self, order: int, is_skewed: bool) -> Terms:
        """Return each row's kernel; without ``is_skewed`` it is much faster."""
        family = self.density.family
        if is_skewed:
            return self.terms(family, self.distances, self.tilts, order)
        return self.holes.radial_terms(family.radial, self.distances, order)

    @cached_property
    def kernels(self) -> Array:
        """Each row's k, extrapolated for the remote rows that were scaled down."""
        values = self.terms_of_laws(0, self.is_skewed).value
        if math.isfinite(index := self.density.family.radial.tail_index):
            return values + (index + self.dims) * np.log(self.nearness)
        with np.errstate(over="ignore"):
            return values / self.nearness / self.nearness

    @property
    def log_dets(self) -> Array:
        """The log-Jacobian of each row's observed cells."""
        return self.hidden.log_dets + np.asarray(self.density.log_det)[..., None]

    def log_densities(self) -> Array:
        """Return the log-density of each row's observed cells; 0 if it has none."""
        return np.where(self.dims > 0, self.kernels + self.log_dets, 0.0)

    def alpha_stars(self) -> Array:
        """Return the α* of each row's marginal."""
        seen = self.density.slant @ self.density.slant - self.hidden_slants
        return np.sqrt(np.maximum(seen, 0.0) / (1.0 + self.hidden_slants))
