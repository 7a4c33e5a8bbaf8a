"""The measurement error model: row = ξ + c·x + noise, for one standard latent x.

Its law has Ω = cc' + diag(noise) and the skewness shift Δ = δc, with δ = λ / √(1 + λ²)
for the latent slant λ. Zero noise and an infinite λ are then bounds on variables.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ..._families import Family, Radial
from ..._typing import Array
from ..data.views import View
from ..solve.objective import (
    LARGEST_ALPHA_STAR,
    Evaluation,
    Objective,
    hessian_range_for,
)
from ..solve.penalty import Penalty
from .canonical import Canonical
from .em_steps import latent_sums
from .linear import Likelihood
from .tail import FreeTail

_LARGEST_DELTA = LARGEST_ALPHA_STAR / math.hypot(1.0, LARGEST_ALPHA_STAR)
# A run whose scale has shrunk by this factor stops, to be tested for a spike.
_DRIFT = 1e4


@dataclass(frozen=True)
class Factor:
    """The parameters of the model: ξ, the loadings c, the noise variances and δ."""

    family: Family
    location: Array
    loadings: Array
    noise: Array
    delta: float

    @property
    def latent_slant(self) -> float:
        """The slant of the latent quantity, λ = δ / √(1 − δ²)."""
        return self.delta / math.sqrt((1.0 - self.delta) * (1.0 + self.delta))

    @property
    def alpha_stars(self) -> list[float]:
        return [abs(self.latent_slant)]

    def steepened(
        self, alpha_star: float, laws: Sequence[int], earlier: Self | None = None
    ) -> Self:
        delta = alpha_star / math.hypot(1.0, alpha_star)
        return replace(self, delta=math.copysign(delta, self.delta))

    def with_radial(self, radial: Radial) -> Self:
        return replace(self, family=self.family.with_radial(radial))

    def narrowing_since(self, start: Self) -> float:
        # One noise variance may go to 0; most of them, or a column's total, only in a
        # spike. The noise floor stops a spike early, so the ratios are of variances.
        if not self.family.radial.parameters:
            return 1.0
        most = np.sort(start.noise / self.noise)[(len(self.noise) - 1) // 2]
        before, after = (each.noise + each.loadings**2 for each in (start, self))
        return max(most, (before / after).max() / 100.0)

    def canonical(self) -> Canonical:
        """Return the law of a row, for u = (1, row)."""
        scale_matrix = np.diag(self.noise) + np.outer(self.loadings, self.loadings)
        whitener = np.linalg.inv(np.linalg.cholesky(scale_matrix))
        # 1 − Δ'Ω⁻¹Δ, in a form that avoids cancellation.
        unexplained = 1.0 / (1.0 + self.loadings @ (self.loadings / self.noise))
        slack = (1.0 - self.delta) * (1.0 + self.delta) + self.delta**2 * unexplained
        slant = whitener @ self.loadings * (self.delta / math.sqrt(slack))
        matrix = np.column_stack([-whitener @ self.location, whitener])
        return Canonical.rotated(self.family, matrix, slant)

    def rescaled(self, origin: Array, scales: Array) -> "Factor":
        """Return the parameters of ``origin + scales * row``."""
        location, loadings = origin + scales * self.location, scales * self.loadings
        noise = scales**2 * self.noise
        return Factor(self.family, location, loadings, noise, self.delta)


class _Expansion:
    """The derivatives of `Likelihood`'s A and β in (ξ, c, noise, δ), to second order.

    In the coordinates z of ``point``, A is the inverse Cholesky factor of Ω, and
    β = v / √(1 − v'v) for v = AΔ. The first axis of each array runs over the variables.
    """

    def __init__(self, factor: Factor, point: Canonical, size: int) -> None:
        self.dim = dim = point.dim
        axes = point.matrix[:, 1:].T  # row j: the change in z as column j grows
        loadings = factor.loadings @ axes
        self.shift = factor.delta * loadings
        self.by_location, self.by_loadings = np.zeros((2, size, dim))
        self.by_location[:dim] = self.by_loadings[dim : 2 * dim] = axes
        self.by_raw_shift = factor.delta * self.by_loadings
        self.by_raw_shift[3 * dim] = loadings
        outer = self.by_loadings[:, :, None] * loadings
        by_scale = outer + outer.transpose(0, 2, 1)
        by_scale[2 * dim : 3 * dim] = axes[:, :, None] * axes[:, None]
        # The derivative of a Cholesky factor at I: the lower triangle, diagonal halved.
        self.triangle = np.tri(dim) - 0.5 * np.eye(dim)
        self.by_root = by_scale * self.triangle
        self.by_matrix = -np.dstack([self.by_location, self.by_root])
        self.by_shift = self.by_raw_shift - self.by_root @ self.shift
        self.gain = math.hypot(1.0, point.alpha_star)
        self.stretch = np.append(np.full(dim - 1, self.gain), self.gain**3)
        self.by_slant = self.by_shift * self.stretch

    def curvature(self, by_matrix: Array, by_slant: Array) -> Array:
        """Return the Hessian of the map, contracted with a gradient in A and β."""
        roots, size = self.by_root, len(self.by_root)
        by_shift = by_slant * self.stretch
        by_inverse = by_matrix[:, 1:] + np.outer(by_shift, self.shift)
        halved = by_inverse * self.triangle
        products = roots.transpose(0, 2, 1) @ by_inverse + halved.T @ roots
        form = products.reshape(size, -1) @ roots.reshape(size, -1).T
        form -= self.by_loadings @ halved @ self.by_loadings.T
        form += by_matrix[:, 0] @ roots @ self.by_location.T
        form -= by_shift @ roots @ self.by_raw_shift.T
        form[3 * self.dim] += self.by_loadings @ by_shift
        along, pull = self.by_shift @ self.shift, by_slant @ self.shift
        other = self.by_shift @ by_slant + 1.5 * self.gain**2 * pull * along
        squares = 0.5 * pull * self.by_shift @ self.by_shift.T
        form += self.gain**3 * (np.outer(along, other) + squares)
        return form + form.T


class FactorLikelihood(Objective[Factor]):
    """The objective in (ξ, c, noise, δ, tail), by the chain rule from `Likelihood`.

    The penalty acts on λ.
    """

    has_bounded_slant = True

    def __init__(
        self, start: Factor, data: View, tail: FreeTail, penalty: Penalty, floor: float
    ) -> None:
        self.anchor, self.data, self.tail = start, data, tail
        self.penalty, self.floor = penalty, floor
        self.dim = dim = len(start.location)
        coordinates, lower, upper, self.tail_steps = tail.coordinates(start.family)
        self.slant_part = slice(3 * dim, 3 * dim + 1)
        self.tail_part = slice(3 * dim + 1, 3 * dim + 1 + len(coordinates))
        self.start = self.pack(start, coordinates)
        self.bounds = (
            np.r_[np.full(2 * dim, -np.inf), [floor] * dim, -_LARGEST_DELTA, lower],
            np.r_[np.full(3 * dim, np.inf), _LARGEST_DELTA, upper],
        )
        self.hessian_range = hessian_range_for(data.n_stored)

    def pack(self, factor: Factor, coordinates: Array) -> Array:
        """Return the variables of ``factor``, with the given tail coordinates."""
        noise = np.maximum(factor.noise, self.floor)
        delta = np.clip(factor.delta, -_LARGEST_DELTA, _LARGEST_DELTA)
        parts = factor.location, factor.loadings, noise, [delta], coordinates
        return np.concatenate(parts)

    def point(self, x: Array) -> Factor:
        location, loadings, noise = x[: 3 * self.dim].reshape(3, -1)
        family = self.tail.family_at(self.anchor.family, x[self.tail_part])
        return Factor(family, location, loadings, noise, float(x[3 * self.dim]))

    def alpha_stars(self, x: Array) -> list[float]:
        return self.point(x).alpha_stars

    def drifted(self, x: Array) -> bool:
        return self.point(x).narrowing_since(self.anchor) > _DRIFT

    def scale(self, x: Array) -> Array:
        factor = self.point(x)
        point = factor.canonical()
        # The variance of each column given the others.
        variances = 1.0 / np.square(point.matrix[:, 1:]).sum(axis=0)
        spreads = 0.5 * np.sqrt(factor.noise + factor.loadings**2)
        slack = factor.latent_slant**-2 if self.penalty and factor.delta else 1.0
        delta_step = min(0.3, 3.0 / (1.0 + point.alpha_star**2), slack)
        steps = spreads, spreads, variances, [delta_step], self.tail_steps
        return np.concatenate(steps)

    def __call__(self, x: Array, order: int) -> Evaluation:
        factor = self.point(x)
        try:
            point = factor.canonical()
        except np.linalg.LinAlgError:
            return Evaluation.infeasible()
        shared = Likelihood(point, self.data, self.tail, Penalty(), regular=True)
        here = shared(shared.start, order)
        if order > 0:
            self._pull_back(here, shared, factor)
        # The derivatives of λ² in δ.
        delta, squared = factor.delta, factor.latent_slant**2
        first = np.array([2.0 * delta * (1.0 + squared) ** 2])
        second = (2.0 + 6.0 * delta**2) * (1.0 + squared) ** 3
        self.penalty.charge(here, squared, self.slant_part, first, second)
        return here

    def _pull_back(self, here: Evaluation, shared: Likelihood, factor: Factor) -> None:
        """Convert the derivatives in ``here`` from A and β to this model's x."""
        point, size = shared.anchor, len(self.start)
        expansion = _Expansion(factor, point, size)
        by_tail = np.eye(size)[:, self.tail_part]
        rows = map(shared.pack, expansion.by_matrix, expansion.by_slant, by_tail)
        jacobian = np.array(list(rows))
        if here.information.size:
            by_matrix = np.zeros_like(point.matrix)
            by_matrix[shared.covered] = here.gradient[: shared.slant_part.start]
            curvature = expansion.curvature(by_matrix, here.gradient[shared.slant_part])
            here.information = jacobian @ here.information @ jacobian.T - curvature
        here.gradient = jacobian @ here.gradient

    def em_update(self, x: Array) -> Array:
        """Lachos §4.2: regress each column on x, and x on T, in expectation."""
        factor, dim, size = self.point(x), self.dim, self.data.size
        point = factor.canonical()
        standard = self.data.mapped(point.to_standard())
        scatter, cross, square = standard.total(partial(latent_sums, point)).sums
        back = np.linalg.inv(point.to_standard())
        scatter, cross = back @ scatter @ back.T, back @ cross
        products = np.block([[scatter, cross[:, None]], [cross, square]])
        # Given the row and T, x is normal with a mean that is linear in (1, row, T).
        prior_variance = (1.0 - factor.delta) * (1.0 + factor.delta)
        gains = factor.loadings / factor.noise
        trust = 1.0 / (1.0 + prior_variance * (gains @ factor.loadings))
        variance = prior_variance * trust
        offset = -variance * gains @ factor.location
        mean = np.hstack([offset, variance * gains, trust * factor.delta])
        extend = np.vstack([np.eye(dim + 2), mean])
        products = extend @ products @ extend.T
        products[-1, -1] += size * variance
        products[-2, -2] += self.penalty.ridge(factor.latent_slant**2)

        def regress(targets: slice, regressor: int) -> tuple[Array, Array, Array]:
            inputs = products[[0, regressor]]
            solution = np.linalg.solve(inputs[:, [0, regressor]], inputs[:, targets])
            explained = (solution * inputs[:, targets]).sum(axis=0)
            residual_variances = (products.diagonal()[targets] - explained) / size
            return solution[0], solution[1], residual_variances

        intercepts, slopes, noise = regress(slice(1, dim + 1), -1)
        centre, shift, rest = regress(slice(-1, None), -2)
        spread = np.sqrt(shift**2 + rest)
        location, delta = intercepts + slopes * centre, (shift / spread).item()
        updated = Factor(factor.family, location, slopes * spread, noise, delta)
        return self.pack(updated, x[self.tail_part])
