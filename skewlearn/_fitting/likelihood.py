"""The penalised log-likelihood of a location that is linear in the design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from .._families import DISTANCE, TAIL, TILT, Family, Terms
from .._typing import Array
from .limits import check_memory
from .newton import Evaluation, Objective, patience_for
from .penalty import slant_penalty
from .point import Point
from .rows import View
from .sums import KernelSums, Sums

# Above this many operations, a whole Hessian costs more than the iterations it saves.
_HESSIAN_BUDGET = 1e7
_DRIFT = 4.0


@dataclass(frozen=True)
class FreeTail:
    """The tail parameters under estimation, and their ranges."""

    indices: tuple[int, ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, family: Family, free: Sequence[bool], reach: float) -> "FreeTail":
        """Describe the parameters flagged in ``free``."""
        indices = tuple(j for j, is_free in enumerate(free) if is_free)
        ranges = family.radial.search_ranges(reach)
        return cls(indices, tuple(ranges[j] for j in indices))

    def coordinates(self, family: Family) -> tuple[Array, Array, Array, Array]:
        """Return the coordinates of ``family``, their bounds, and long steps."""
        table = np.empty((4, len(self.indices)))
        for column, (j, ends) in enumerate(zip(self.indices, self.ranges, strict=True)):
            parameter = family.radial.parameters[j]
            lower, upper = sorted(map(parameter.to_coordinate, ends))
            value = min(
                max(parameter.to_coordinate(family.radial.tail[j]), lower), upper
            )
            table[:, column] = value, lower, upper, parameter.step
        return table[0], table[1], table[2], table[3]

    def family_at(self, family: Family, coordinates: Array) -> Family:
        """Return ``family`` with its free parameters at ``coordinates``."""
        if not self.indices:
            return family
        tail = list(family.radial.tail)
        for j, ends, coordinate in zip(
            self.indices, self.ranges, coordinates, strict=True
        ):
            parameter = family.radial.parameters[j]
            at_end = [end for end in ends if parameter.to_coordinate(end) == coordinate]
            tail[j] = (
                at_end[0] if at_end else parameter.from_coordinate(float(coordinate))
            )
        return family.with_tail(tail)

    def adopt(self, family: Family, tail: Sequence[float]) -> Family:
        """Return ``family`` with its free parameters taken from ``tail``."""
        values = list(family.radial.tail)
        for j, (lowest, highest) in zip(self.indices, self.ranges, strict=True):
            values[j] = min(max(tail[j], lowest), highest)
        return family.with_tail(values)


def affordable(n_variables: int, n_rows: int) -> bool:
    """Say whether the whole Hessian repays its cost."""
    return (
        n_variables <= 50 or n_variables**2 * (n_rows + n_variables) <= _HESSIAN_BUDGET
    )


def _n_variables(dim: int, n_design: int) -> int:
    return dim * (dim + 3) // 2 + dim * n_design


def check_information_size(dim: int, n_design: int, whole: bool) -> None:
    """Refuse a Hessian, whole or partial, that would not fit in memory."""
    order = _n_variables(dim, n_design) if whole else 4 * dim + n_design
    check_memory(order, f"The information matrix of {order:,} parameters")


@lru_cache(maxsize=32)
def _entries(dim: int, n_design: int, polar: bool, exact: bool) -> tuple[Array, ...]:
    """List the free entries of A: those the Hessian covers, then the others.

    A is lower triangular in the response. In the polar chart its last column is free
    too, and takes the place of the slant's direction. Near an optimum, symmetry about
    the last axis leaves most entries uncoupled, so that the diagonal serves for them.
    """
    rows, columns = np.indices((dim, n_design + dim))
    last_column = columns == n_design + dim - 1
    free = (columns <= rows + n_design) | (last_column & polar)
    coupled = (columns == rows + n_design) | (rows == dim - 1) | (columns == 0)
    covered = free if exact else free & (coupled | last_column)
    return *np.nonzero(covered), *np.nonzero(free & ~covered)


class Likelihood(Objective):
    """The objective in the coordinates z of ``start``, where all steps are of order 1.

    The variables are entries of A, the slants β and the tail, with z' = A (design, z)
    and a = β'z'. With ``hold_slant``, α* keeps its starting value. With
    ``regular``, A is triangular, all of β is free and the Hessian is whole.
    """

    def __init__(
        self,
        start: Point,
        data: View,
        tail: FreeTail,
        penalty: float,
        *,
        hold_slant: bool = False,
        regular: bool = False,
    ) -> None:
        dim, n_design = start.dim, start.n_design
        self.origin, self.tail, self.penalty = start, tail, penalty
        self.chart = start.chart()
        self.data = data.mapped(self.chart)
        self.log_det = start.log_det()
        self.exact = regular or affordable(_n_variables(dim, n_design), data.size)
        self.patience = patience_for(data.size, self.exact)
        self._proxy: View | None = None
        check_information_size(dim, n_design, self.exact)
        # A long slant turns more freely in polar coordinates, which fail near 0.
        self.polar = polar = hold_slant or (start.slant > 2.0 and not regular)
        entries = _entries(dim, n_design, polar, self.exact)
        self.covered, self.uncovered = entries[:2], entries[2:]
        self.matrix = np.eye(dim, n_design + dim, n_design)
        self.slants = start.slant * np.eye(dim)[-1]
        n_slants = 0 if hold_slant else 1 if polar else dim
        self.free_slants = slice(dim - n_slants, dim)
        n_covered = len(entries[0])
        self.slant_part = slice(n_covered, n_covered + n_slants)
        self.tail_part = slice(
            self.slant_part.stop, self.slant_part.stop + len(tail.indices)
        )
        coordinates, lower, upper, steps = tail.coordinates(start.family)
        self.start = self.pack(self.matrix, self.slants, coordinates)
        self._last = self.start.tobytes(), self._unpack(self.start)
        self.steps = np.full(len(self.start), 0.5)
        self.steps[self.tail_part] = steps
        if tail.indices:
            unbounded = np.full(len(self.start), np.inf)
            self.bounds = -unbounded, unbounded
            self.bounds[0][self.tail_part], self.bounds[1][self.tail_part] = (
                lower,
                upper,
            )

    def pack(self, matrix: Array, slants: Array, tail: Array) -> Array:
        """Gather the free entries of A, β and the tail, or of derivatives in them."""
        return np.concatenate(
            [
                matrix[self.covered],
                slants[self.free_slants],
                tail,
                matrix[self.uncovered],
            ]
        )

    def _matrix_at(self, x: Array) -> Array:
        matrix = self.matrix.copy()
        matrix[self.covered] = x[: self.slant_part.start]
        if not self.exact:
            matrix[self.uncovered] = x[self.tail_part.stop :]
        return matrix

    def unpack(self, x: Array) -> tuple[Array, Array, Family]:
        """Return A, β and the family at ``x``."""
        key, (last_key, unpacked) = x.tobytes(), self._last
        if key != last_key:
            unpacked = self._unpack(x)
            self._last = key, unpacked
        return unpacked

    def _unpack(self, x: Array) -> tuple[Array, Array, Family]:
        matrix, slants = self._matrix_at(x), self.slants.copy()
        slants[self.free_slants] = x[self.slant_part]
        return (
            matrix,
            slants,
            self.tail.family_at(self.origin.family, x[self.tail_part]),
        )

    def point(self, x: Array) -> Point:
        """Return the parameters at ``x``."""
        matrix, slants, family = self.unpack(x)
        return Point.rotated(family, matrix @ self.chart, slants)

    def scale(self, x: Array) -> Array:
        steps = self.steps.copy()
        steps[self.slant_part] = 1.0 + self.slant(x)
        return steps

    def bend(self, x: Array, trial: Array) -> Array:
        """Keep θ = A'β on a straight line: a long slant or a remote row pins it."""
        part, n_design = self.slant_part, self.origin.n_design
        slants, change = trial[part].copy(), trial[part] - x[part]
        if not 0.0 < change @ change < slants @ slants:
            return trial
        matrix = self._matrix_at(trial)
        rows = matrix[self.free_slants]
        excess = change @ (matrix - self._matrix_at(x))[self.free_slants]
        theta = slants @ rows - excess
        if len(slants) == len(matrix):
            solved, failed = lapack.dtrtrs(rows[:, n_design:].T, theta[n_design:])
            if failed or not np.abs(solved - slants).max() < np.abs(slants).max():
                return trial
            slants = solved
        rows += np.outer(slants / (slants @ slants), theta - slants @ rows)
        all_slants = np.zeros(len(matrix))
        all_slants[self.free_slants] = slants
        return self.pack(matrix, all_slants, trial[self.tail_part])

    def slant(self, x: Array) -> float:
        """Return α* at ``x``, or 0 if it is held."""
        slants = x[self.slant_part]
        return math.sqrt(slants @ slants)

    def heading(self, x: Array) -> tuple[Family, float, Array]:
        """Return the family, α*, and the slant vector of the response, at ``x``."""
        matrix, slants, family = self.unpack(x)
        eta = slants @ matrix @ self.chart[:, self.origin.n_design :]
        return family, self.slant(x), eta

    def drifted(self, x: Array) -> bool:
        """Say whether coordinates centred on ``x`` would now serve better."""
        if np.abs(x[: self.slant_part.start]).max() > _DRIFT:
            return True
        if self.origin.dim == 1 or self.slant_part.start == self.slant_part.stop:
            return False
        return self.slant(x) < 0.5 if self.polar else self.slant(x) > 8.0

    def kernel_sums(self, x: Array, order: int) -> KernelSums:
        """Return the pass that evaluates the rows at ``x``."""
        matrix, slants, family = self.unpack(x)
        free, partial = self.tail.indices, not self.exact
        return KernelSums(
            family, matrix, slants @ matrix, free, order, self.covered, partial
        )

    def borrow_curvature(self, sample: View) -> None:
        """Take the first Hessian from a sample, which spares the dearest pass."""
        self._proxy, self.patience = sample.mapped(self.chart), max(self.patience, 0.1)

    def __call__(self, x: Array, order: int) -> Evaluation:
        if order == 2 and self._proxy is not None:
            proxy, self._proxy = self._proxy, None
            sampled = Sums(*proxy.total(self.kernel_sums(x, 2)))
            ratio = self.data.size / proxy.size
            sums = Sums(*self.data.total(self.kernel_sums(x, 1)))._replace(
                hessian=ratio * sampled.hessian, diagonal=ratio * sampled.diagonal
            )
        else:
            sums = Sums(*self.data.total(self.kernel_sums(x, order)))
        return self.assemble(x, order, sums, self.data.size)

    def jacobian(self, x: Array) -> tuple[float, Array]:
        """Return the log-determinant of the map to z', and its gradient in A."""
        matrix = self._matrix_at(x)
        n_design = self.origin.n_design
        factors, pivots, singular = lapack.dgetrf(matrix[:, n_design:])
        if singular:
            return -math.inf, matrix
        matrix[:, :n_design] = 0.0
        matrix[:, n_design:] = lapack.dgetri(factors, pivots)[0].T
        return self.log_det + np.log(np.abs(factors.diagonal())).sum(), matrix

    def row_scores(self, x: Array, u: Array, z: Array, terms: Terms) -> Array:
        """Return the gradient of each row's log-density, one column a row."""
        slants = self.unpack(x)[1]
        by_z = 2.0 * terms.first[DISTANCE] * z + slants[:, None] * terms.first[TILT]
        rows, columns = self.covered
        by_matrix = by_z[rows] * u[columns] + self.jacobian(x)[1][rows, columns, None]
        by_tail = [terms.first[TAIL + j] for j in self.tail.indices]
        return np.vstack([by_matrix, z[self.free_slants] * terms.first[TILT], *by_tail])

    def assemble(self, x: Array, order: int, sums: Sums, weight: float) -> Evaluation:
        """Add the Jacobian of rows of total ``weight``, and apply the chain rule."""
        matrix, slants, _ = self.unpack(x)
        dim, width = matrix.shape
        log_det, by_log_det = self.jacobian(x)
        cost, slope, bend = slant_penalty(self.penalty, float(slants @ slants))
        result = Evaluation.infeasible()
        result.value = float(sums.value + weight * log_det - cost)
        result.lowest_slant = sums.lowest_slant
        if order == 0:
            return result
        by_theta = sums.by_rest[:width]
        result.gradient = self.pack(
            sums.by_matrix + slants[:, None] * by_theta + weight * by_log_det,
            matrix @ by_theta - 2.0 * slope * slants,
            sums.by_rest[width:],
        )
        if order == 1:
            return result

        rows, columns = self.covered
        size, part = len(rows), self.slant_part
        # Rows: the entries of A, θ = A'β, the tail. Columns: the variables.
        through_theta = np.zeros((width, self.tail_part.stop))
        through_theta[columns, np.arange(size)] = slants[rows]
        through_theta[:, part] = matrix[self.free_slants].T
        hessian = self._pull_back(
            self._pull_back(sums.hessian, through_theta).T, through_theta
        )
        crossed = by_log_det[rows][:, columns]
        hessian[:size, :size] -= weight * crossed * crossed.T
        bilinear = (rows[:, None] == np.arange(dim)[self.free_slants]) * by_theta[
            columns, None
        ]
        hessian[:size, part] += bilinear
        hessian[part, :size] += bilinear.T
        if self.penalty:
            free = slants[self.free_slants]
            hessian[part, part] -= 2.0 * slope * np.eye(len(free))
            hessian[part, part] -= 4.0 * bend * free * free[:, None]
        result.information = -hessian
        if not self.exact:
            result.diagonal = np.maximum(-sums.diagonal[self.uncovered], 0.01 * weight)
        return result

    def _pull_back(self, derivatives: Array, through_theta: Array) -> Array:
        """Turn rows of derivatives in (A, θ, tail) into rows in the variables."""
        size = self.slant_part.start
        tail_start = size + len(through_theta)
        result = through_theta.T @ derivatives[size:tail_start]
        result[:size] += derivatives[:size]
        result[self.tail_part] += derivatives[tail_start:]
        return result
