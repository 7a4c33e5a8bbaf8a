"""The likelihood of one response that, in some rows, is censored to an interval.

Such a row adds log P, for P = ∫ exp k(z², αz) dz between its standardised ends. Each
derivative of P is the integral of a derivative of the density, or a term at an end.
With A and θ as in `sums`, and e the response's axis, α = θ'e / Ae. The shape is α and
the free tail parameters.
"""

import math
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..._families import DISTANCE, TAIL, TILT, Terms
from ..._families.intervals import Intervals, shape_slopes
from ..._typing import Array
from ..data.views import Gaps, Sample, gram
from .canonical import Canonical
from .sums import Evaluated, KernelSums, WholeRows

_STEEPEST = 1e30


def visible_share(point: Canonical, sample: Sample) -> float:
    """Return how much the data constrain a law's edge, from 0 (not at all) to 1.

    It is the factor by which the skewness lowers the density on the short side, at the
    distance of the value or bound that is nearest to the edge.
    """
    gaps, matrix = sample.gaps, point.matrix
    assert gaps is not None and gaps.spans is not None
    z = (matrix @ sample.values + (matrix @ gaps.axes) * gaps.spans).ravel()
    nearest = np.abs(z[np.isfinite(z)]).min(initial=1e50)
    tilts = [0.0, -point.alpha_star * nearest]
    level, short = point.family.log_kernel(nearest * nearest, tilts, 1)
    return math.exp(max(short - level, -100.0))


class _IntervalRows(Evaluated):
    """Censored rows, whose bounds lie ``spans`` along ``axis`` from the imputed u."""

    def __init__(self, kernel: KernelSums, u: Array, axis: Array, spans: Array) -> None:
        self.kernel, self.axis, (row,) = kernel, axis, kernel.matrix
        self.slope = float(row @ axis)
        self.alpha = float(kernel.theta @ axis) / self.slope
        spans = spans if self.slope > 0 else spans[::-1]
        self.is_closed = np.isfinite(spans)
        self.u, self.moves = u, np.where(self.is_closed, spans, 0.0)
        self.ends = row @ u + self.slope * spans
        order, has_tail = kernel.order, bool(kernel.free)
        self.law = Intervals(kernel.family, self.alpha, self.ends, order, has_tail)
        # The caller adds a log-Jacobian to each row, which a probability must not have.
        self.values = self.law.log_probabilities - math.log(abs(self.slope))

    def _shape_slopes(self, z: Array, terms: Terms) -> tuple[Array, Array]:
        return shape_slopes(self.kernel.family, self.alpha, z, terms, self.kernel.free)

    @cached_property
    def _at_ends(self) -> tuple[Array, Array, Array, Terms]:
        """For each finite end: its row, its u, (∂P/∂z) / P, and its kernel."""
        kernel, (sides, rows) = self.kernel, self.is_closed.nonzero()
        z, u = self.ends[sides, rows], self.u[:, rows]
        u = u + self.axis[:, None] * self.moves[sides, rows]
        order, has_tail = kernel.order - 1, bool(kernel.free)
        terms = kernel.family.terms(z * z, self.alpha * z, 1, order, has_tail)
        ratios = np.exp(terms.value - self.law.log_probabilities[rows])
        return rows, u, (2 * sides - 1) * ratios, terms

    @cached_property
    def _inside(self) -> tuple[Array, Array]:
        """The first and any second derivatives of P in the shape, divided by P."""
        law, keys = self.law, (TILT, *(TAIL + j for j in self.kernel.free))
        slopes, factors = self._shape_slopes(law.z, law.terms)
        pairs = combinations_with_replacement(range(len(keys)), 2)
        bends = [
            slopes[i] * slopes[j]
            + factors[i] * law.terms.second.get((keys[i], keys[j]), 0.0) * factors[j]
            for i, j in (pairs if self.kernel.order > 1 else ())
        ]
        means = law.means(np.vstack([slopes, *bends]))
        return means[: len(keys)], means[len(keys) :]

    @cached_property
    def _gradients(self) -> Array:
        """Each row's gradient of log P: in A through the ends, then in the shape."""
        rows, u, ratios, _ = self._at_ends
        by_ends = [np.bincount(rows, part, len(self.values)) for part in u * ratios]
        return np.vstack([by_ends, self._inside[0]])

    @cached_property
    def _chain(self) -> Array:
        """The matrix that maps `_gradients` to gradients in (A, θ, free tail)."""
        width, along = len(self.axis), self.axis / self.slope
        chain = np.eye(2 * width + len(self.kernel.free))
        by_alpha = np.zeros(len(chain))
        by_alpha[: 2 * width] = np.append(-self.alpha * along, along)
        return np.column_stack([chain[:, :width], by_alpha, chain[:, 2 * width :]])

    def slopes(self) -> Array:
        slopes = self._chain @ self._gradients
        slopes[: len(self.axis)] -= (self.axis / self.slope)[:, None]
        return slopes

    def sum(self, weights: Array | None, rows: Array | None = None) -> tuple[Any, ...]:
        weights = np.ones(len(self.values)) if weights is None else weights
        value, width = float(self.values @ weights), len(self.axis)
        if self.kernel.order == 0:
            return (value,)
        by_matrix, by_rest = np.split(self.slopes() @ weights, [width])
        if self.kernel.order == 1:
            return value, by_matrix[None], by_rest
        hessian = self._chain @ self._hessian(weights) @ self._chain.T
        by_alpha, along = self._gradients[width] @ weights, self.axis / self.slope
        in_matrix = 2.0 * self.alpha * by_alpha + weights.sum()
        bends = [[in_matrix, -by_alpha], [-by_alpha, 0]]
        hessian[: 2 * width, : 2 * width] += np.kron(bends, np.outer(along, along))
        return value, by_matrix[None], by_rest, hessian, np.zeros((1, width))

    def _hessian(self, weights: Array) -> Array:
        """Return the Hessian of Σ w log P, in the variables of `_gradients`."""
        (rows, u, ratios, terms), width = self._at_ends, len(self.axis)
        z, pulls = self.ends[self.is_closed], ratios * weights[rows]
        by_z = 2.0 * z * terms.first[DISTANCE] + self.alpha * terms.first[TILT]
        upper = np.zeros((len(self._gradients),) * 2)
        upper[:width, :width] = gram(u, pulls * by_z)
        upper[:width, width:] = (u * pulls) @ self._shape_slopes(z, terms)[0].T
        shape = upper[width:, width:]
        shape[np.triu_indices(len(shape))] = self._inside[1] @ weights
        whole = np.triu(upper) + np.triu(upper, 1).T
        return whole - gram(self._gradients, weights)


class CensoredRows(Evaluated):
    """A block in which some rows are censored, and any others exact."""

    def __init__(self, kernel: KernelSums, u: Array, gaps: Gaps) -> None:
        assert gaps.spans is not None
        *exact, (rows, _) = gaps.holes.batches
        axis, spans = gaps.axes[:, 0], gaps.spans.take(rows, 1)
        slope = abs(kernel.matrix[0] @ axis)
        if not abs(kernel.theta @ axis) < _STEEPEST * slope < math.inf:
            raise np.linalg.LinAlgError("The law has no scale, or no finite slant.")
        self.parts: list[tuple[Array, Evaluated]] = [
            (rows, _IntervalRows(kernel, u.take(rows, 1), axis, spans)),
            *((seen, WholeRows(kernel, u.take(seen, 1))) for seen, _ in exact),
        ]
        self.kernel = kernel
        self.values = self._joined([part.values for _, part in self.parts])

    def _joined(self, pieces: list[Any]) -> Array:
        size = sum(len(rows) for rows, _ in self.parts)
        whole = np.empty((*np.shape(pieces[0])[:-1], size))
        for (rows, _), piece in zip(self.parts, pieces, strict=True):
            whole[..., rows] = piece if len(piece) else 0.0
        return whole

    def sum(self, weights: Array | None, rows: Array | None = None) -> tuple[Any, ...]:
        sums = (
            part.sum(None if weights is None else weights[places])
            for places, part in self.parts
        )
        return tuple(map(sum, zip(*sums, strict=True)))

    def scores(self, slant: Array) -> tuple[Array, Array, Any]:
        scores = zip(*(part.scores(slant) for _, part in self.parts), strict=True)
        by_entries, by_slant, by_tail = (self._joined(list(parts)) for parts in scores)
        return by_entries, by_slant, by_tail
