"""The likelihood of one response whose location, log-scale and α are regressions.

A row is u = (y, three designs), and each of ξ, η and α is a design times its
coefficients. The row's log-likelihood is k(z², αz) − η, for z = (y − ξ) / exp(η).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from ..._families import DISTANCE, TAIL, TILT, Family, Radial
from ..._typing import Array
from ..data.rows import Totals
from ..data.views import View
from ..solve.objective import Evaluation, Objective, hessian_range_for
from ..solve.penalty import Penalty
from .tail import FreeTail

_DRIFT = 3.0  # re-centre once the smallest log-scale of a row has fallen this much
_STEP = 0.25  # the quadrature's step in log |z|, good for about eight digits
# The median of any standard law is near this times δ = α / √(1 + α²).
MEDIAN_SIZE = 0.74


@dataclass(frozen=True)
class Coefficients:
    """The coefficients of ξ, η and α. The designs of η and α start with a 1."""

    family: Family
    location: Array
    log_scale: Array
    slant: Array

    @property
    def alpha_stars(self) -> list[float]:
        """The root mean square of the rows' α, given an orthonormal design."""
        return [math.hypot(*self.slant)]

    def steepened(
        self, alpha_star: float, laws: Sequence[int], earlier: Self | None = None
    ) -> Self:
        slant = self.slant if self.slant.any() else np.eye(len(self.slant))[0]
        return replace(self, slant=slant * (alpha_star / math.hypot(*slant)))

    def with_radial(self, radial: Radial) -> Self:
        return replace(self, family=self.family.with_radial(radial))

    def narrowing_since(self, start: Self) -> float:
        return float(np.exp(start.log_scale[0] - self.log_scale[0]))

    def designs(self, u: Array, n_tails: int = 0) -> list[Array]:
        """Return the three designs of some rows, then a 1 for each tail parameter."""
        ends = np.cumsum([len(self.location), len(self.log_scale)])
        return np.split(u[1:], ends) + [np.ones((1, u.shape[1]))] * n_tails

    def at(self, u: Array) -> list[Array]:
        """Return ξ, η and α of some rows."""
        parts = self.location, self.log_scale, self.slant
        return [a @ b for a, b in zip(parts, self.designs(u), strict=True)]


def centre_of(alpha: Array, size: float = MEDIAN_SIZE) -> list[Array]:
    """Return ``size`` times δ, with two derivatives in α."""
    root = 1.0 / np.hypot(1.0, alpha)
    slope = size * root**3
    return [size * alpha * root, slope, -3.0 * alpha * root**2 * slope]


@dataclass(frozen=True)
class Regularisation:
    """The regularisation of the likelihood, apart from the penalty on skewness."""

    # Each row is penalised by floor / 2ω², so that its scale ω cannot collapse.
    floor: float = 0.0
    ridge: Any = 0.0  # the precision of a normal prior on each coefficient
    centre: float = 0.0  # the first design predicts ξ + centre · ωδ


def _crossed(designs: list[Array], factors: Callable[[int, int], Array]) -> Array:
    """Return the block matrix whose block (i, j) is Σ factors(i, j) · xᵢxⱼ'."""
    blocks: Any = np.empty((len(designs),) * 2, object)
    for i, j in combinations_with_replacement(range(len(designs)), 2):
        blocks[i, j] = np.dot(designs[i] * factors(i, j), designs[j].T)
        blocks[j, i] = blocks[i, j].T
    return np.block(blocks.tolist())


def _sums(
    point: Coefficients,
    free: tuple[int, ...],
    extras: Regularisation,
    order: int,
    u: Array,
    weights: Array | None,
) -> Totals:
    """Sum the rows' log-likelihoods, and derivatives in the coefficients and tail."""
    location, log_scale, alpha = point.at(u)
    precision = np.exp(-log_scale)
    residual = (u[0] - location) * precision
    shift, by_alpha, bend = centre_of(alpha, extras.centre)
    z, spike = residual + shift, extras.floor * precision**2
    terms = point.family.terms(z * z, alpha * z, 1, order, bool(free))
    weights = np.ones(len(z)) if weights is None else weights
    sums: list[Any] = [float(weights @ (terms.value - log_scale - 0.5 * spike))]
    ends = float((alpha * z).min()), float(-log_scale.min())
    if order == 0:
        return Totals(tuple(sums), *ends)

    # ξ, η, α and the tail each act through z (``moves``), and directly at a given z.
    tails, k_d, k_a = [TAIL + j for j in free], *map(terms.first.get, (DISTANCE, TILT))
    designs = point.designs(u, len(free))
    moves = [-precision, -residual, by_alpha, *[0.0] * len(free)]
    direct = [0.0, spike - 1.0, z * k_a, *(terms.first[j] for j in tails)]
    by_z = 2.0 * z * k_d + alpha * k_a
    slopes = (weights * (by_z * a + b) for a, b in zip(moves, direct, strict=True))
    sums.append(np.concatenate(list(map(np.dot, designs, slopes))))
    if order == 1:
        return Totals(tuple(sums), *ends)

    def k(i: int, j: int) -> Any:
        return terms.second.get((min(i, j), max(i, j)), 0.0)

    def k_z(j: int) -> Any:
        return 2.0 * z * k(DISTANCE, j) + alpha * k(TILT, j)

    by_zz = 2.0 * (k_d + z * k_z(DISTANCE)) + alpha * k_z(TILT)
    mixed = [0.0, 0.0, k_a + z * k_z(TILT), *map(k_z, tails)]
    rest = {
        (0, 1): by_z * precision,
        (1, 1): by_z * residual - 2.0 * spike,
        (2, 2): by_z * bend + z * z * k(TILT, TILT),
    }
    for i, tail in enumerate(tails, 3):
        rest[2, i] = z * k(TILT, tail)
        rest |= {(i, j): k(tail, other) for j, other in enumerate(tails, 3)}

    def second(i: int, j: int) -> Array:
        through_z = (by_zz * moves[i] + mixed[i]) * moves[j] + moves[i] * mixed[j]
        return weights * (through_z + rest.get((i, j), 0.0))

    return Totals((*sums, _crossed(designs, second)), *ends)


def _expected_sums(
    point: Coefficients, free: tuple[int, ...], u: Array, weights: Array | None
) -> Totals:
    """Sum the expected products of the scores, by the trapezoid rule in log |z|."""
    _, log_scale, alpha = point.at(u)
    means = np.zeros((3 + len(free), 3 + len(free), len(alpha)))
    for z in np.outer([-1.0, 1.0], np.exp(np.arange(-25.0, 35.0, _STEP))).ravel():
        d = np.full(len(alpha), z * z)
        terms = point.family.terms(d, alpha * z, 1, 1, bool(free))
        if (masses := _STEP * abs(z) * np.exp(terms.value)).any():
            k_a, tails = terms.first[TILT], (terms.first[TAIL + j] for j in free)
            by_z = 2.0 * z * terms.first[DISTANCE] + alpha * k_a
            parts = -by_z * np.exp(-log_scale), -z * by_z - 1.0, z * k_a, *tails
            scores = np.where(masses > 0, np.broadcast_arrays(*parts), 0.0)
            means += scores * masses * scores[:, None]
    means *= 1.0 if weights is None else weights
    return Totals((_crossed(point.designs(u, len(free)), lambda i, j: means[i, j]),))


class DistributionalLikelihood(Objective[Coefficients]):
    """The objective in the coefficients of ξ, η and α, and the tail."""

    def __init__(
        self,
        start: Coefficients,
        data: View,
        tail: FreeTail,
        penalty: Penalty,
        extras: Regularisation,
    ) -> None:
        self.anchor, self.data, self.tail = start, data, tail
        self.penalty, self.extras = penalty, extras
        coordinates, lower, upper, self.tail_steps = tail.coordinates(start.family)
        parts = start.location, start.log_scale, start.slant, coordinates
        ends = np.cumsum([0, *map(len, parts)])
        self.parts = list(map(slice, ends[:-1], ends[1:]))
        self.slant_part, self.tail_part = self.parts[2:]
        self.start, free = np.concatenate(parts), np.full(ends[-2], np.inf)
        self.bounds = np.append(-free, lower), np.append(free, upper)
        self.hessian_range = hessian_range_for(data.n_stored)
        self._narrowest: list[float] = []  # −η, at the first and the last evaluation

    def point(self, x: Array) -> Coefficients:
        *coefficients, tail = (x[part] for part in self.parts)
        family = self.tail.family_at(self.anchor.family, tail)
        return Coefficients(family, *coefficients)

    def scale(self, x: Array) -> Array:
        steps = np.full(len(x), 0.5)
        steps[self.parts[0]] *= np.exp(x[self.parts[1].start])
        steps[self.slant_part] = 1.0 + self.alpha_stars(x)[0]
        steps[self.tail_part] = self.tail_steps
        return steps

    def drifted(self, x: Array) -> bool:
        return self._narrowest[-1] > self._narrowest[0] + _DRIFT

    def expected_information(self) -> Array:
        """Return the Fisher information of the unpenalised likelihood, at the start."""
        sums = partial(_expected_sums, self.anchor, self.tail.indices)
        return self.data.total(sums).sums[0]

    def __call__(self, x: Array, order: int) -> Evaluation:
        sums = partial(_sums, self.point(x), self.tail.indices, self.extras, order)
        (value, *derivatives), least_tilt, narrowest = self.data.total(sums)
        self._narrowest[1:] = [narrowest]
        ridge = np.zeros(len(x))
        ridge[: self.tail_part.start] = self.extras.ridge
        here = Evaluation(value - 0.5 * float(ridge @ x**2), least_tilt=least_tilt)
        if order > 0:
            here.gradient = derivatives[0] - ridge * x
        if order > 1:
            here.information = np.diag(ridge) - derivatives[1]
        slant = x[self.slant_part]
        squared = float(slant @ slant)
        self.penalty.charge(here, squared, self.slant_part, 2.0 * slant, 2.0)
        return here
