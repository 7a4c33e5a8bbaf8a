"""The likelihood of rows with hidden cells, and its derivatives.

In the notation of `_families.holes`, a row adds k(d, t) + ½ log|C|, for t = ρa and
ρ = 1/√(1 + s). These depend on A only through S = A'A. With u the row after its hidden
cells move to minimise d, C expressed in u's coordinates, and c = Cθ:

    δC = −C δS C,    δu = −C δS u,    δd = u'δS u,    δlog|C| = −tr(C δS),
    δa = δθ'u − c'δS u,    δs = 2 δθ'c − c'δS c.
"""

from typing import Any

import numpy as np

from ..._families import DISTANCE, TAIL, TILT
from ..._families.holes import Batch, HiddenCovariances, ObservedCells
from ..._typing import Array
from ..data.views import Gaps, gram
from .canonical import Canonical
from .shrunk import RoundedSums, ShrunkMarginals, ShrunkSums
from .sums import Evaluated, KernelSums

_FEATURES_AT_ONCE = 100_000
_ROWS_PER_VARIABLE = 10


def _products(left: Array, right: Array, weights: Any) -> Array:
    """Sum products of two sets of features, over all axes but the first."""
    return (left * weights).reshape(len(left), -1) @ right.reshape(len(right), -1).T


def _thinned(weights: Array, bends: Array, n_variables: int) -> Array:
    """Reweight to an importance sample of the rows, favouring large ``bends``."""
    count, sizes = _ROWS_PER_VARIABLE * n_variables, np.abs(bends)
    sizes = weights * (sizes + sizes @ weights / max(weights.sum(), 1e-300) + 1e-300)
    if len(weights) < 2 * count or not 0 < sizes.sum() < np.inf:
        return weights
    chances = np.clip(count * sizes / sizes.sum(), 1e-300, 1.0)
    is_drawn = np.diff(np.floor(np.cumsum(chances)), prepend=0.0) > 0
    thinned = weights * is_drawn / chances
    return thinned * (weights.sum() / thinned.sum())


def sharp_share_with_holes(point: Canonical, gaps: Gaps) -> float:
    """Return the mean of 1 / (1 + s): how sharp a law's edge stays despite holes."""
    loadings = point.matrix @ gaps.axes
    eta = point.alpha_star * loadings[-1]
    _, hidden_slants = HiddenCovariances(loadings, gaps.holes).slant_parts(eta)
    return float(np.mean(1.0 / (1.0 + hidden_slants)))


class IncompleteRows(Evaluated):
    """Rows with holes. The Hessian is approximate if partial or under shrinkage."""

    def __init__(self, kernel: KernelSums, u: Array, gaps: Gaps) -> None:
        self.kernel, self.axes, matrix = kernel, gaps.axes, kernel.matrix
        self.hidden = HiddenCovariances(matrix @ gaps.axes, gaps.holes)
        cells = ObservedCells(self.hidden, (matrix @ u).T)
        self.u, self.z, d = u + gaps.axes @ cells.moves.T, cells.z.T, cells.distances
        pulls, hidden_slants = self.hidden.slant_parts(kernel.theta @ gaps.axes)
        self.c, self.rho = gaps.axes @ pulls.T, 1.0 / np.sqrt(1.0 + hidden_slants)
        self.t = self.rho * (kernel.theta @ self.u)
        self.shrunk, self.unshrunk_share = None, 1.0
        if isinstance(kernel, ShrunkSums | RoundedSums):
            self.shrunk = ShrunkMarginals(kernel, u, gaps, self.hidden)
            self.unshrunk_share -= self.shrunk.amount
            d = self.unshrunk_share * d + self.shrunk.added_distances
        has_tail = bool(kernel.free)
        self.terms = cells.terms(kernel.family, d, self.t, kernel.order, has_tail)
        self.values = self.terms.value + self.hidden.log_dets

    def _stretches(self, weights: Array) -> tuple[Array, Array, Array]:
        """Return twice the gradient in S: through d, through t, and through log|C|."""
        first = self.terms.first
        pull = first[TILT] * weights * self.rho
        crossed = (self.c * pull) @ self.u.T
        return (
            2.0 * gram(self.u, first[DISTANCE] * weights),
            gram(self.c, pull * self.rho * self.t) - crossed - crossed.T,
            -self.axes @ self.hidden.total(weights) @ self.axes.T,
        )

    def sum(self, weights: Array | None, rows: Array | None = None) -> tuple[Any, ...]:
        kernel, first = self.kernel, self.terms.first
        weights = np.ones(len(self.t)) if weights is None else weights
        value = float(self.values @ weights)
        if kernel.order == 0:
            return (value,)
        stretches = by_d, by_t, by_log_det = self._stretches(weights)
        by_matrix = kernel.matrix @ (self.unshrunk_share * by_d + by_t + by_log_det)
        if self.shrunk is not None:
            by_matrix += self.shrunk.gradient(first[DISTANCE] * weights)
        by_tail = [first[TAIL + j] @ weights for j in kernel.free]
        pull = first[TILT] * weights * self.rho
        by_theta = self.u @ pull - self.c @ (pull * self.rho * self.t)
        by_rest = np.append(by_theta, by_tail)
        if kernel.order == 1:
            return value, by_matrix, by_rest
        if kernel.diagonal:
            return value, by_matrix, by_rest, *self._partial_hessian(weights)
        hessian, _ = self._hessian(weights, rows, stretches)
        return value, by_matrix, by_rest, hessian, 0.0

    def _hessian(
        self, weights: Array, rows: Array | None, stretches: tuple[Array, ...]
    ) -> tuple[Array, Array]:
        """Return the Hessian, and the diagonal from `KernelSums.add_curvature`."""
        hessian, slope = self._through_moves(weights, rows), self.terms.first[DISTANCE]
        self.kernel.add_stretch(hessian, stretches[1] + stretches[2])
        diagonal = self.kernel.add_curvature(hessian, stretches[0], slope * weights)
        return hessian, diagonal

    def _partial_hessian(self, weights: Array) -> tuple[Array, Array]:
        """Approximate the Hessian from a sample and C's mean; it only guides steps."""
        second = self.terms.second
        weights = _thinned(weights, second[TILT, TILT], len(self.kernel.entries[0]))
        stretches = self._stretches(weights)
        hessian, diagonal = self._hessian(weights, np.flatnonzero(weights), stretches)
        mean = stretches[2] / -max(weights.sum(), 1e-300)
        if np.isfinite(mean).all():
            values, vectors = np.linalg.eigh(mean)
            root = (vectors * np.sqrt(np.maximum(values, 0.0)))[:, None]
            self._add_log_det(hessian, root, weights.sum(keepdims=True))
        curvature = second.get((DISTANCE, DISTANCE), 0.0) * weights
        diagonal = diagonal + self.kernel.squared_slopes(self.u, self.z, curvature)
        seen = 1.0 - mean.diagonal().clip(0.0, 0.9)
        return hessian, diagonal * np.outer(seen[-len(self.z) :], seen)

    def _form(self, one: Array, other: Array) -> Array:
        """Return the gradient of one' S other in A's chosen entries, elementwise."""
        (rows, columns), matrix = self.kernel.entries, self.kernel.matrix
        moved, other_moved = (np.tensordot(matrix, each, 1) for each in (one, other))
        return moved[rows] * other[columns] + one[columns] * other_moved[rows]

    def _gradients(self, rows: Array | slice) -> dict[int, Array]:
        """Return the gradients of d and t for some rows, in (A's chosen entries, θ)."""
        near = self.rho[rows] * self.u[:, rows]
        back = self.rho[rows] ** 2 * self.t[rows] * self.c[:, rows]
        by_distance = self.kernel.row_slopes(self.u[:, rows], self.z[:, rows], 1.0)
        by_tilt = self._form(self.c[:, rows], back / 2 - near)
        return {
            DISTANCE: np.vstack([by_distance, np.zeros(near.shape)]),
            TILT: np.vstack([by_tilt, near - back]),
        }

    def _roots(self, batch: Batch, root: Array) -> Array:
        """Return F with FF' = C in u's coordinates, as (width, n_rows, n_hidden)."""
        return (self.axes.T[batch.columns].mT @ root).transpose(1, 0, 2)

    def slopes(self) -> Array:
        first, gradients = self.terms.first, self._gradients(slice(None))
        slopes = first[DISTANCE] * gradients[DISTANCE] + first[TILT] * gradients[TILT]
        for batch, root in self.hidden.roots:
            roots = self._roots(batch, root)
            traces = self._form(roots, roots).sum(axis=2)
            slopes[: len(traces), batch.rows] -= traces / 2
        return np.vstack([slopes, *(first[TAIL + j] for j in self.kernel.free)])

    def _through_moves(self, weights: Array, rows: Array | None) -> Array:
        """Return the Hessian, without the terms from the second derivative of S."""
        kernel = self.kernel
        size = len(kernel.entries[0]) + len(self.u)
        hessian = np.zeros((size + len(kernel.free),) * 2)
        is_wanted = np.full(len(weights), rows is None)
        is_wanted[rows] = True
        step = max(_FEATURES_AT_ONCE // size, 1)
        wanted = np.flatnonzero(is_wanted)
        for start in range(0, len(wanted), step):
            self._add_outer(hessian, wanted[start : start + step], weights)
        for batch, root in self.hidden.roots:
            wanted = np.flatnonzero(is_wanted[batch.rows])
            few = max(step // root.shape[1] ** (1 if kernel.diagonal else 2), 8)
            for start in range(0, len(wanted), few):
                chosen = wanted[start : start + few]
                part = Batch(batch.rows[chosen], batch.columns[chosen])
                roots = self._roots(part, root[chosen])
                self._add_moves(hessian, part.rows, roots, weights[part.rows])
                if not kernel.diagonal:
                    self._add_log_det(hessian, roots, weights[part.rows])
        return hessian

    def _add_outer(self, hessian: Array, rows: Array, weights: Array) -> None:
        """Add the terms that are products of first derivatives."""
        features, weights = self._gradients(rows), weights[rows]
        size = len(features[TILT])
        places = dict.fromkeys(features, slice(size))
        for place, j in enumerate(self.kernel.free, size):
            features[TAIL + j] = np.ones((1, len(rows)))
            places[TAIL + j] = slice(place, place + 1)
        for (i, j), term in self.terms.second.items():
            if i in places and j in places:
                block = _products(features[i], features[j], term[rows] * weights)
                hessian[places[i], places[j]] += block
                if i != j:
                    hessian[places[j], places[i]] += block.T
        # The part of δ²t that is such a product: −ρ² sym(δt δs) + ¼ρ⁴t δs δs.
        c, squared = self.c[:, rows], self.rho[rows] ** 2
        by_s = np.vstack([-self._form(c, c), 2.0 * c])
        other = features[TILT] - (squared * self.t[rows] / 4) * by_s
        pull = self.terms.first[TILT][rows] * weights
        block = _products(by_s, other, pull * squared / 2)
        hessian[:size, :size] -= block + block.T

    def _add_moves(
        self, hessian: Array, rows: Array, roots: Array, weights: Array
    ) -> None:
        """Add the terms that arise because u and c depend on the parameters."""
        first, rho = self.terms.first, self.rho[rows]
        by_u = self._form(roots, self.u[:, rows, None])
        by_c = np.vstack([-self._form(roots, self.c[:, rows, None]), roots])
        slope = 2.0 * self.unshrunk_share * first[DISTANCE][rows] * weights
        hessian[: len(by_u), : len(by_u)] -= _products(by_u, by_u, slope[:, None])
        other = by_c * (rho * self.t[rows] / 2)[:, None]
        other[: len(by_u)] += by_u
        block = _products(by_c, other, (first[TILT][rows] * weights * rho)[:, None])
        hessian[: len(by_c), : len(by_c)] -= block + block.T

    def _add_log_det(self, hessian: Array, roots: Array, weights: Array) -> None:
        """Add ½ tr(C δS C δS)."""
        forms = self._form(roots[..., None], roots[:, :, None])
        block = _products(forms, forms, weights[:, None, None] / 2)
        hessian[: len(forms), : len(forms)] += block
