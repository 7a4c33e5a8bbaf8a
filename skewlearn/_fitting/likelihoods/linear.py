"""The penalised log-likelihood of one law, whose location is linear in the design."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from ..._families import Family
from ..._typing import Array
from ..data.memory import check_memory
from ..data.shrinkage import MappedShrinkage
from ..data.views import View
from ..solve.objective import Evaluation, Objective, hessian_range_for
from ..solve.penalty import Penalty
from .canonical import Canonical
from .em_steps import em_step
from .groups import Group, RealRows
from .shrunk import RoundedSums, ShrunkSums
from .sums import Evaluated, KernelSums, Sums
from .tail import FreeTail

# Above this many operations, a whole Hessian costs more than the iterations it saves.
_HESSIAN_BUDGET = 1e7
# A run re-centres its coordinates once an entry of A is this large. EM waits longer: a
# restart resets its extrapolation, and its steps hardly depend on the coordinates.
_DRIFT, _REGULAR_DRIFT = 4.0, 1e3
# A partial Hessian is good only for nearly standardised rows, so re-centre sooner.
_PARTIAL_DRIFT = 0.7
# A long slant rotates more easily in polar form, which is singular at 0. A run starts
# in polar form if α* exceeds the middle value, and switches only at the outer two.
_POLAR_UNTIL, _POLAR_FROM, _CARTESIAN_UNTIL = 0.5, 2.0, 8.0


def affordable(n_variables: int, n_rows: int) -> bool:
    """Say whether the whole Hessian is worth its cost."""
    operations = n_variables**2 * (n_rows + n_variables)
    return n_variables <= 50 or operations <= _HESSIAN_BUDGET


def _n_variables(dim: int, n_design: int) -> int:
    return dim * (dim + 3) // 2 + dim * n_design


def check_information_size(
    dim: int, n_design: int, whole: bool, n_laws: int = 1
) -> None:
    """Refuse a Hessian, whole or partial, that would not fit in memory."""
    order = _n_variables(dim, n_design) if whole else 4 * dim + n_design - 2
    order = n_laws * (order + 1) - 1
    check_memory(order, f"The information matrix of {order:,} parameters")


@lru_cache(maxsize=32)
def _entries(dim: int, n_design: int, polar: bool, exact: bool) -> tuple[Array, ...]:
    """List the free entries of A: those the Hessian covers, then the others.

    A is lower triangular in the response. In the polar form its last column is free
    too, and replaces the slant's direction. Near an optimum, symmetry about the last
    axis leaves most entries uncoupled, so the Hessian's diagonal is enough for them.
    """
    rows, columns = np.indices((dim, n_design + dim))
    last_column = columns == n_design + dim - 1
    free = (columns <= rows + n_design) | (last_column & polar)
    coupled = (columns == rows + n_design) | (rows == dim - 1) | (columns == 0)
    covered = free if exact else free & (coupled | last_column)
    return *np.nonzero(covered), *np.nonzero(free & ~covered)


class Likelihood(Objective[Canonical]):
    """One law's objective, in coordinates z that ``start`` has standardised.

    The variables are entries of A, the slant β and the tail, with z' = A (design, z)
    and a = β'z'. With ``held``, α* is fixed at its starting value. With ``regular``, A
    is triangular, all of β is free and the Hessian is whole. The sum runs over the rows
    of ``data``, and over any groups in ``others``, such as priors.
    """

    def __init__(
        self,
        start: Canonical,
        data: View,
        tail: FreeTail,
        penalty: Penalty,
        *,
        held: bool = False,
        regular: bool = False,
        others: Sequence[Group] = (),
        shrinkage: MappedShrinkage | None = None,
    ) -> None:
        dim, n_design = start.dim, start.n_design
        self.anchor, self.tail, self.penalty = start, tail, penalty
        self.to_standard = start.to_standard()
        self.data = data.mapped(self.to_standard)
        self.real = RealRows(self.data)
        self.others = [group.mapped(self.to_standard) for group in others]
        self.shrinkage = None
        if shrinkage is not None and shrinkage.columns.alters_distances:
            self.shrinkage = shrinkage.mapped(self.to_standard)
        self.log_det, self.regular = start.log_det(), regular
        n_variables = _n_variables(dim, n_design)
        self.is_whole = regular or affordable(n_variables, data.n_stored)
        self.is_rough = self.shrinkage is not None and data.has_gaps
        self.exact = self.is_whole and not self.is_rough
        self.hessian_range = hessian_range_for(data.n_stored, self.exact)
        check_information_size(dim, n_design, self.is_whole)
        is_long = start.alpha_star > _POLAR_FROM and not regular
        self.polar = polar = start.alpha_star > 0 if held else is_long
        entries = _entries(dim, n_design, polar, self.is_whole)
        self.covered, self.uncovered = entries[:2], entries[2:]
        self.matrix = np.eye(dim, n_design + dim, n_design)
        self.slant = start.alpha_star * np.eye(dim)[-1]
        n_slant = 0 if held else 1 if polar else dim
        self.free_slant = slice(dim - n_slant, dim)
        n_covered = len(entries[0])
        first_tail = n_covered + n_slant
        self.slant_part = slice(n_covered, first_tail)
        self.tail_part = slice(first_tail, first_tail + len(tail.indices))
        coordinates, lower, upper, steps = tail.coordinates(start.family)
        self.start = self.pack(self.matrix, self.slant, coordinates)
        self._last = self.start.tobytes(), self._unpack(self.start)
        self._last_jacobian = b"", (0.0, self.matrix)
        self.steps = np.full(len(self.start), 0.5)
        self.steps[self.tail_part] = steps
        self.units = np.ones(n_design + dim)
        if not self.is_whole:
            # Scale the location's steps by z's spread, which some tails put far from 1.
            typical = start.family.radial.typical_square(dim)
            self.spread = self.units[:n_design] = math.sqrt(typical)
            units = np.broadcast_to(self.units, self.matrix.shape)
            self.steps *= self.pack(units, np.ones(dim), np.ones(len(steps)))
        if tail.indices:
            unbounded = np.full(len(self.start), np.inf)
            self.bounds = -unbounded, unbounded
            self.bounds[0][self.tail_part] = lower
            self.bounds[1][self.tail_part] = upper

    def pack(self, matrix: Array, slant: Array, tail: Array) -> Array:
        """Gather the free entries of A, β and the tail, or of derivatives in them."""
        covered, uncovered = matrix[self.covered], matrix[self.uncovered]
        return np.concatenate([covered, slant[self.free_slant], tail, uncovered])

    def _matrix_at(self, x: Array) -> Array:
        matrix = self.matrix.copy()
        matrix[self.covered] = x[: self.slant_part.start]
        if not self.is_whole:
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
        matrix, slant = self._matrix_at(x), self.slant.copy()
        slant[self.free_slant] = x[self.slant_part]
        family = self.tail.family_at(self.anchor.family, x[self.tail_part])
        return matrix, slant, family

    def point(self, x: Array) -> Canonical:
        matrix, slant, family = self.unpack(x)
        return Canonical.rotated(family, matrix @ self.to_standard, slant)

    def scale(self, x: Array) -> Array:
        steps = self.steps.copy()
        steps[self.slant_part] = 1.0 / self.spread + self.alpha_stars(x)[0]
        return steps

    def follow_valley(self, x: Array, trial: Array) -> Array:
        """Make θ = A'β move linearly, as a large α* or an outlier constrains it."""
        part, n_design = self.slant_part, self.anchor.n_design
        slant, change = trial[part].copy(), trial[part] - x[part]
        if not 0.0 < change @ change < slant @ slant:
            return trial
        matrix = self._matrix_at(trial)
        rows = matrix[self.free_slant]
        excess = change @ (matrix - self._matrix_at(x))[self.free_slant]
        theta = slant @ rows - excess
        if len(slant) == len(matrix):
            solved, failed = lapack.dtrtrs(rows[:, n_design:].T, theta[n_design:])
            if failed or not np.abs(solved - slant).max() < np.abs(slant).max():
                return trial
            slant = solved
        rows += np.outer(slant / (slant @ slant), theta - slant @ rows)
        whole_slant = np.zeros(len(matrix))
        whole_slant[self.free_slant] = slant
        return self.pack(matrix, whole_slant, trial[self.tail_part])

    def tail_index(self, x: Array) -> float:
        return self.unpack(x)[2].radial.tail_index

    def heading(self, x: Array) -> tuple[Family, float, Array]:
        """Return the family, α*, and the slant of the response, at ``x``."""
        matrix, slant, family = self.unpack(x)
        eta = slant @ matrix @ self.to_standard[:, self.anchor.n_design :]
        return family, self.alpha_stars(x)[0], eta

    def drifted(self, x: Array) -> bool:
        if self.regular:
            return np.abs(x).max() > _REGULAR_DRIFT
        if not self.is_whole:
            # The largest distance of a column of A from its starting value.
            change = (self.unpack(x)[0] - self.matrix) / self.units
            if math.sqrt(np.einsum("ij,ij->j", change, change).max()) > _PARTIAL_DRIFT:
                return True
        elif np.abs(x[: self.slant_part.start]).max() > _DRIFT:
            return True
        if self.anchor.dim == 1 or self.slant_part.start == self.slant_part.stop:
            return False
        size = self.alpha_stars(x)[0]
        return size < _POLAR_UNTIL if self.polar else size > _CARTESIAN_UNTIL

    def em_update(self, x: Array, data: View | None = None) -> Array:
        """Take one EM step; ``data`` may be these rows under other weights."""
        matrix, slant, family = self.unpack(x)
        point = Canonical.rotated(family, matrix, slant)
        to_standard = point.to_standard()
        standard = (data or self.data).mapped(to_standard)
        move, slant = em_step(point, standard, self.penalty)
        matrix = move @ to_standard
        # Rotate z so that the matrix is lower triangular again.
        flipped, triangle = np.linalg.qr(matrix[::-1, point.n_design :][:, ::-1])
        rotation = (flipped * np.sign(triangle.diagonal())).T[::-1, ::-1]
        return self.pack(rotation @ matrix, rotation @ slant, x[self.tail_part])

    def kernel_sums(self, x: Array, order: int) -> KernelSums:
        """Return the kernel with which to evaluate the rows at ``x``."""
        matrix, slant, family = self.unpack(x)
        free, is_partial = self.tail.indices, not self.is_whole
        given = family, matrix, slant @ matrix, free, order, self.covered, is_partial
        if self.shrinkage is None:
            return KernelSums(*given)
        kind = ShrunkSums if self.shrinkage.columns.amount else RoundedSums
        return kind(*given, shrinkage=self.shrinkage)

    def borrow_curvature(self, sample: View) -> None:
        self.real.proxy = sample.mapped(self.to_standard)
        self.hessian_range = max(self.hessian_range, 0.1)

    def __call__(self, x: Array, order: int) -> Evaluation:
        kernel = self.kernel_sums(x, order)
        return self.assemble(x, kernel, self.real.sums(kernel))

    def jacobian(self, x: Array) -> tuple[float, Array]:
        """Return the log-determinant of the map to z', and its gradient in A."""
        key, (last_key, found) = x.tobytes(), self._last_jacobian
        if key != last_key:
            self._last_jacobian = key, (found := self._jacobian(x))
        return found

    def _jacobian(self, x: Array) -> tuple[float, Array]:
        matrix = self._matrix_at(x)
        n_design = self.anchor.n_design
        factors, pivots, singular = lapack.dgetrf(matrix[:, n_design:])
        if singular:
            return -math.inf, matrix
        matrix[:, :n_design] = 0.0
        matrix[:, n_design:] = lapack.dgetri(factors, pivots)[0].T
        return self.log_det + np.log(np.abs(factors.diagonal())).sum(), matrix

    def row_scores(self, x: Array, rows: Evaluated) -> Array:
        """Return the gradient of each row's log-likelihood, one column a row."""
        by_matrix, by_slant, by_tail = rows.scores(self.unpack(x)[1])
        by_matrix += self.jacobian(x)[1][self.covered][:, None]
        return np.vstack([by_matrix, by_slant[self.free_slant], *by_tail])

    def assemble(self, x: Array, kernel: KernelSums, sums: Sums) -> Evaluation:
        """Add the other groups to the data's ``sums``, and apply the chain rule."""
        for group in self.others:
            sums = sums.plus(group.sums(kernel))
        here = self._unpenalised(x, kernel.order, sums)
        if self.penalty:
            slant = self.unpack(x)[1]
            first = 2.0 * slant[self.free_slant]
            self.penalty.charge(here, float(slant @ slant), self.slant_part, first, 2.0)
        return here

    def _unpenalised(self, x: Array, order: int, sums: Sums) -> Evaluation:
        matrix, slant, _ = self.unpack(x)
        (dim, width), weight = matrix.shape, sums.weight
        log_det, by_log_det = self.jacobian(x)
        result = Evaluation(float(sums.value + weight * log_det))
        result.least_tilt = sums.least_tilt
        if order == 0:
            return result
        by_theta = sums.by_rest[:width]
        result.gradient = self.pack(
            sums.by_matrix + slant[:, None] * by_theta + weight * by_log_det,
            matrix @ by_theta,
            sums.by_rest[width:],
        )
        if order == 1:
            return result

        rows, columns = self.covered
        size, part = len(rows), self.slant_part
        # Rows: the entries of A, θ = A'β, the tail. Columns: the variables.
        through_theta = np.zeros((width, self.tail_part.stop))
        through_theta[columns, np.arange(size)] = slant[rows]
        through_theta[:, part] = matrix[self.free_slant].T
        on_one_side = self._pull_back(sums.hessian, through_theta)
        hessian = self._pull_back(on_one_side.T, through_theta)
        crossed = by_log_det[rows][:, columns]
        hessian[:size, :size] -= weight * crossed * crossed.T
        is_in_row = rows[:, None] == np.arange(dim)[self.free_slant]
        bilinear = is_in_row * by_theta[columns, None]
        hessian[:size, part] += bilinear
        hessian[part, :size] += bilinear.T
        result.information = -hessian
        if not self.is_whole:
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
