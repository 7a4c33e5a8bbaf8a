"""Propose the steps of a trust-region ascent, from a Hessian and later gradients."""

from collections import deque

import numpy as np
from scipy.linalg import blas, lapack

from ..._typing import Array
from .objective import Evaluation

_MEMORY = 30
# Damping grows by this factor, and is chosen anew once the gradient shrinks by it.
_DAMPING_STEP = 3.0


def largest(vector: Array) -> float:
    """Return the largest magnitude; on short vectors BLAS is the quickest to call."""
    return abs(vector.item(blas.idamax(vector)))


class _Factor:
    """The information's Cholesky factor, damped until its step is within ``radius``.

    A variable whose ``scale`` is 0 is fixed.
    """

    def __init__(
        self, curvature: Evaluation, gradient: Array, scale: Array, radius: float
    ) -> None:
        self.scale, self.size = scale, len(curvature.information)
        leading, gradient = scale[: self.size], gradient * scale
        self.n_moving = np.count_nonzero(scale)
        whole, blocks = curvature.information, curvature.blocks
        self.head = head = slice(blocks[0].start if blocks else self.size)

        def scaled_block(own: slice) -> Array:
            matrix = whole[own, own] * leading[own] * leading[own, None]
            if self.n_moving < len(scale):
                fixed = np.flatnonzero(leading[own] == 0)
                matrix[fixed, fixed] = 1.0
            return matrix

        corner = scaled_block(head)
        parts = [
            (
                own,
                scaled_block(own),
                whole[own, head] * leading[head] * leading[own, None],
            )
            for own in blocks
        ]
        self.damping, self.pull = 0.0, largest(gradient)
        while True:
            if self._factorises(corner, parts):
                if self.size < len(scale):
                    self.diagonal = curvature.diagonal * scale[self.size :] ** 2
                    self.diagonal += self.damping
                scaled = self._solve(gradient)
                if largest(scaled) <= radius:
                    self.step = scaled * scale
                    return
            least = max(0.01 * self.pull / radius, 1e-12)
            self.damping = _DAMPING_STEP * self.damping or least

    def _cholesky(self, matrix: Array) -> tuple[Array, int]:
        matrix = matrix.copy()
        if self.damping:
            matrix.flat[:: len(matrix) + 1] += self.damping
        # The matrix is symmetric, so its transpose is a free Fortran-order view.
        return lapack.dpotrf(matrix.T, 1, 0, 1)  # lower, not cleaned, and in place

    def _factorises(
        self, corner: Array, parts: list[tuple[slice, Array, Array]]
    ) -> bool:
        """Factorise each block, then the Schur complement; False if not positive."""
        self.eliminated = []
        for own, block, border in parts:
            root, failed = self._cholesky(block)
            if failed:
                return False
            solved = lapack.dpotrs(root, border, 1)[0]
            self.eliminated.append((own, root, solved))
            corner = corner - border.T @ solved
        self.root, failed = self._cholesky(corner)
        return not failed

    def _solve(self, vector: Array) -> Array:
        rest = vector[self.head]
        for own, _, solved in self.eliminated:
            rest = rest - vector[own] @ solved
        parts = [head := lapack.dpotrs(self.root, rest, 1)[0]]
        for own, root, solved in self.eliminated:
            parts.append(lapack.dpotrs(root, vector[own], 1)[0] - solved @ head)
        if self.size < len(vector):
            parts.append(vector[self.size :] / self.diagonal)
        return np.concatenate(parts) if len(parts) > 1 else head

    def solve(self, vector: Array) -> Array:
        """Multiply by the inverse of the damped information."""
        return self._solve(vector * self.scale) * self.scale

    def serves(self, gradient: Array, scale: Array) -> bool:
        """Say whether to reuse this: same fixed variables, and not overdamped."""
        if self.damping and _DAMPING_STEP * largest(gradient * scale) < self.pull:
            return False
        return np.count_nonzero(scale) == self.n_moving and (
            self.n_moving == len(scale) or not scale[self.scale == 0].any()
        )


class Stepper:
    """Proposes Newton steps, or L-BFGS steps once it has remembered some gradients."""

    def __init__(
        self, curvature: Evaluation, bounds: tuple[Array, Array] | None
    ) -> None:
        self.curvature, self.bounds = curvature, bounds
        self.memory: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
        self.factor: _Factor | None = None

    def renew(self, curvature: Evaluation) -> None:
        """Take a new Hessian."""
        self.curvature, self.factor = curvature, None

    def remember(self, step: Array, change: Array) -> None:
        """Store an L-BFGS pair: a step, and the decrease of the gradient along it."""
        if (product := float(step.dot(change))) > 0:
            self.memory.append((step, change, 1.0 / product))

    def propose(
        self, x: Array, gradient: Array, scale: Array, radius: float
    ) -> tuple[Array, bool]:
        """Return a step that respects active bounds, and whether it was shortened."""
        if self.bounds is None:
            return self._unbounded(gradient, scale, radius)
        at_lower, at_upper = x <= self.bounds[0], x >= self.bounds[1]
        if not (at_lower | at_upper).any():
            return self._unbounded(gradient, scale, radius)
        fixed = (at_lower & (gradient <= 0)) | (at_upper & (gradient >= 0))
        while True:
            step, damped = self._unbounded(gradient, scale * ~fixed, radius)
            outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
            if not outward.any():
                return step, damped
            fixed |= outward

    def _unbounded(
        self, gradient: Array, scale: Array, radius: float
    ) -> tuple[Array, bool]:
        factor, pairs = self.factor, list(self.memory)
        if not (pairs and factor and factor.serves(gradient, scale)):
            factor = self.factor = _Factor(self.curvature, gradient, scale, radius)
        if not pairs:
            return factor.step, factor.damping > 0
        moving = scale != 0
        if factor.n_moving < len(scale):
            masked = ((s * moving, y * moving) for s, y, _ in pairs)
            pairs = [(s, y, 1.0 / sy) for s, y in masked if (sy := s.dot(y)) > 0]
        residual, shares = gradient.copy(), []
        for s, y, inverse in reversed(pairs):
            shares.append(inverse * blas.ddot(s, residual))
            residual = blas.daxpy(y, residual, a=-shares[-1])
        step = factor.solve(residual)
        for (s, y, inverse), share in zip(pairs, reversed(shares), strict=True):
            step = blas.daxpy(s, step, a=share - inverse * blas.ddot(y, step))
        length = largest(step[moving] / scale[moving])
        if length > radius:
            return step * (radius / length), True
        return step, factor.damping > 0
