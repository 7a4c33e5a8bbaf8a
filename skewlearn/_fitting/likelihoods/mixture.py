"""The likelihood of a finite mixture, built from those of its components.

Its gradient and Hessian sum the components', weighted by responsibility. The Hessian
adds the covariance of the scores over the components (Louis's identity).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from ..._families import Radial
from ..._families.mixing import MixtureSum
from ..._typing import Array
from ..data.memory import check_memory
from ..data.rows import Totals
from ..data.shrinkage import MappedShrinkage
from ..data.views import Gaps, Pass, Sample, View, gram, weighted_sum
from ..solve.objective import Evaluation, Objective, hessian_range_for
from ..solve.penalty import Penalty
from .canonical import Canonical
from .groups import PseudoObservation, shrinkage_groups
from .linear import Likelihood, affordable
from .observed import evaluate
from .sums import Evaluated, Sums
from .tail import FreeTail

# A row with a responsibility below this may be left out of a component's derivatives.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class MixturePoint:
    """Mixing weights and components."""

    weights: Array
    components: tuple[Canonical, ...]

    @property
    def alpha_stars(self) -> list[float]:
        return [part.alpha_star for part in self.components]

    def steepened(
        self, alpha_star: float, laws: Sequence[int], earlier: Self | None = None
    ) -> Self:
        parts = list(self.components)
        for k in laws:
            before = None if earlier is None else earlier.components[k]
            parts[k] = parts[k].steepened(alpha_star, [0], before)
        return replace(self, components=tuple(parts))

    def mapped(self, function: Callable[[Canonical], Canonical]) -> Self:
        """Apply a function to each component."""
        return replace(self, components=tuple(map(function, self.components)))

    def with_radial(self, radial: Radial) -> Self:
        return self.mapped(lambda part: part.with_radial(radial))

    def narrowing_since(self, start: Self) -> float:
        pairs = zip(self.components, start.components, strict=True)
        return np.max([now.narrowing_since(then) for now, then in pairs])


class _Rowwise:
    """The components at the point ``x``, ready to evaluate rows."""

    def __init__(self, mixture: "MixtureLikelihood", x: Array, order: int) -> None:
        self.x, self.order = x, order
        pairs = mixture.each(x)
        self.to_standard = [part.to_standard for part in mixture.parts]
        # Rows that are held in memory were standardised once, for each component.
        views = [part.data for part in mixture.parts]
        self.samples = [each for each in views if isinstance(each, Sample)]
        self.kernels = [part.kernel_sums(x_k, order) for part, x_k in pairs]
        self.log_dets = np.array([part.jacobian(x_k)[0] for part, x_k in pairs])
        self.offsets = np.log(mixture.shares(x)) + self.log_dets

    def responsibilities(
        self, u: Array, gaps: Gaps | None = None
    ) -> tuple[Array, Array, list[Evaluated]]:
        """Return log-densities, responsibilities, and each component's evaluation."""
        rows = [(each.values, each.gaps) for each in self.samples] or [
            (matrix @ u, gaps and gaps.mapped(matrix)) for matrix in self.to_standard
        ]
        pairs = zip(self.kernels, rows, strict=True)
        work = [evaluate(kernel, *own) for kernel, own in pairs]
        mixed = MixtureSum([part.values for part in work], self.offsets)
        return mixed.log_density(), mixed.posteriors(), work


def _component_sums(part: Evaluated, masses: Array, least: Any) -> tuple[Any, ...]:
    """Sum a component's rows, skipping the negligible ones if they are the majority."""
    rows = np.flatnonzero(masses > least)
    is_sparse = part.kernel.order > 0 and 0 < 2 * len(rows) < len(masses)
    return part.sum(masses, rows if is_sparse else None)


@dataclass(frozen=True)
class _Responsible(View):
    """Rows weighted by one component's responsibility for them."""

    data: View
    rowwise: _Rowwise
    index: int
    matrix: Array
    size: float

    def total(self, function: Pass) -> Totals:
        def reweighted(u: Array, weights: Array | None) -> Totals:
            shares = self.rowwise.responsibilities(u)[1][self.index]
            masses = shares if weights is None else shares * weights
            return function(self.matrix @ u, masses)

        return self.data.total(reweighted)

    def mapped(self, matrix: Array) -> "_Responsible":
        return replace(self, matrix=matrix @ self.matrix)


class MixtureLikelihood(Objective[MixturePoint]):
    """The objective in (logits of the weights, tails, the components' variables).

    The first logit is 0. ``prior`` adds a pseudo-row to every component, so that none
    collapses onto single rows. ``held`` lists the components whose α* is fixed.
    """

    def __init__(
        self,
        start: MixturePoint,
        data: View,
        tail: FreeTail,
        penalty: Penalty,
        *,
        shared_tail: bool,
        prior: PseudoObservation | None = None,
        shrinkage: MappedShrinkage | None = None,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> None:
        self.data, self.prior_rows = data, int(prior is not None)
        others = shrinkage_groups(shrinkage, 1, data.size / len(start.components))
        others += [prior] if prior else []
        self.parts = [
            Likelihood(
                point,
                data,
                tail,
                penalty,
                held=k in held,
                regular=regular,
                others=others,
                shrinkage=shrinkage,
            )
            for k, point in enumerate(start.components)
        ]
        count, n_tails = len(self.parts), len(tail.indices)
        self.logit_part = slice(0, count - 1)
        all_tails = n_tails if shared_tail else n_tails * count
        self.tail_part = slice(count - 1, count - 1 + all_tails)
        # The positions of each component's variables; those in the Hessian come first.
        self.places = [np.empty(len(part.start), int) for part in self.parts]
        size, self.blocks = self.tail_part.stop, []
        for k, (part, places) in enumerate(zip(self.parts, self.places, strict=True)):
            first_tail = self.tail_part.start + (0 if shared_tail else k * n_tails)
            places[part.tail_part] = first_tail + np.arange(n_tails)
            places[: part.tail_part.start] = size + np.arange(part.tail_part.start)
            self.blocks.append(slice(size, size := size + part.tail_part.start))
        self.n_covered = size
        check_memory(size, f"The information matrix of {size:,} parameters")
        for part, places in zip(self.parts, self.places, strict=True):
            rest = places[part.tail_part.stop :]
            rest[:] = size + np.arange(len(rest))
            size += len(rest)
        is_affordable = regular or affordable(size, data.n_stored)
        self.is_whole = size == self.n_covered and is_affordable
        self.exact = self.is_whole and not self.parts[0].is_rough
        self.hessian_range = hessian_range_for(data.n_stored, self.exact)
        self.start = self._gather([part.start for part in self.parts], 0.0)
        self.start[self.logit_part] = np.log(start.weights[1:] / start.weights[0])
        bounds = [part.bounds for part in self.parts if part.bounds is not None]
        if bounds:
            lower, upper = zip(*bounds, strict=True)
            self.bounds = self._gather(lower, -np.inf), self._gather(upper, np.inf)

    def _gather(self, vectors: Sequence[Array], logits: float) -> Array:
        result = np.full(1 + max(places.max() for places in self.places), logits)
        for places, vector in zip(self.places, vectors, strict=True):
            result[places] = vector
        return result

    def each(self, x: Array) -> list[tuple[Likelihood, Array]]:
        """Pair each component's likelihood with its variables."""
        pairs = zip(self.parts, self.places, strict=True)
        return [(part, x[places]) for part, places in pairs]

    def shares(self, x: Array) -> Array:
        return special.softmax(np.append(0.0, x[self.logit_part]))

    def point(self, x: Array) -> MixturePoint:
        components = tuple(part.point(x_k) for part, x_k in self.each(x))
        return MixturePoint(self.shares(x), components)

    def scale(self, x: Array) -> Array:
        return self._gather([part.scale(x_k) for part, x_k in self.each(x)], 1.0)

    @property
    def slant_variables(self) -> list[Array]:
        pairs = zip(self.parts, self.places, strict=True)
        return [places[part.slant_part] for part, places in pairs]

    def alpha_stars(self, x: Array) -> list[float]:
        return [part.alpha_stars(x_k)[0] for part, x_k in self.each(x)]

    def drifted(self, x: Array) -> bool:
        return any(part.drifted(x_k) for part, x_k in self.each(x))

    def follow_valley(self, x: Array, trial: Array) -> Array:
        moved = trial.copy()
        for part, places in zip(self.parts, self.places, strict=True):
            moved[places] = part.follow_valley(x[places], trial[places])
        return moved

    def _pass(
        self, rowwise: _Rowwise, u: Array, weights: Array | None, gaps: Gaps | None
    ) -> Totals:
        log_density, shares, work = rowwise.responsibilities(u, gaps)
        masses = shares if weights is None else shares * weights
        least = _NEGLIGIBLE * (1.0 if weights is None else weights)
        totals = [weighted_sum(log_density, weights), masses.sum(axis=1), 0.0]
        for mass, rows in zip(masses, work, strict=True):
            totals += _component_sums(rows, mass, least)
        if rowwise.order == 2 and self.is_whole:
            x = rowwise.x
            covariance = np.zeros((len(x), len(x)))
            mean = np.zeros((len(x), u.shape[1]))
            by_logit = np.eye(len(masses))[:, 1:] - self.shares(x)[1:]
            for k, (part, x_k) in enumerate(self.each(x)):
                constant = np.repeat(by_logit[k][:, None], u.shape[1], axis=1)
                scores = np.vstack([constant, part.row_scores(x_k, work[k])])
                places = np.append(np.arange(len(constant)), self.places[k])
                covariance[np.ix_(places, places)] += gram(scores, masses[k])
                mean[places] += scores * shares[k]
            totals[2] = covariance - gram(mean, weights)
        return Totals(tuple(totals))

    def __call__(self, x: Array, order: int) -> Evaluation:
        rowwise = _Rowwise(self, x, order)
        totals = self.data.gapped_total(partial(self._pass, rowwise))
        value, masses, covariance, *rest = totals.sums
        weights, size, width = self.shares(x), self.n_covered, len(rest) // len(masses)
        gradient, diagonal = np.zeros((2, len(x)))
        information = np.zeros((size, size) if order > 1 else 0)
        value += self.prior_rows * np.log(weights).sum()
        for k, (part, x_k) in enumerate(self.each(x)):
            # The log-density above already includes the rows' part of the value.
            sums = Sums(*rest[k * width : (k + 1) * width])
            sums = sums._replace(value=0.0, weight=masses[k])
            here = part.assemble(x_k, rowwise.kernels[k], sums)
            value += here.value - masses[k] * rowwise.log_dets[k]
            if not np.isfinite(value):
                return Evaluation.infeasible()
            places, covered = self.places[k], part.tail_part.stop
            if order > 0:
                gradient[places] += here.gradient
            if order > 1:
                own, tails, block = (
                    self.blocks[k],
                    places[part.tail_part],
                    here.information,
                )
                split = part.tail_part.start
                information[own, own] = block[:split, :split]
                information[own, tails] = block[:split, split:]
                information[tails, own] = block[split:, :split]
                information[tails[:, None], tails] += block[split:, split:]
                diagonal[places[covered:]] = here.diagonal
        masses = masses + self.prior_rows
        gradient[self.logit_part] = (masses - masses.sum() * weights)[1:]
        if order < 2:
            return Evaluation(float(value), gradient)
        spread = np.diag(weights) - np.outer(weights, weights)
        information[self.logit_part, self.logit_part] = masses.sum() * spread[1:, 1:]
        here = Evaluation(float(value), gradient, information, diagonal[size:])
        if self.is_whole:
            information -= covariance
        elif len(self.blocks) > 1:
            here.blocks = self.blocks  # only the covariance couples the components
        return here

    def em_update(self, x: Array) -> Array:
        rowwise = _Rowwise(self, x, 0)
        masses = self.data.gapped_total(partial(self._pass, rowwise)).sums[1]
        updated = [
            part.em_update(
                x_k, _Responsible(self.data, rowwise, k, part.to_standard, masses[k])
            )
            for k, (part, x_k) in enumerate(self.each(x))
        ]
        result = self._gather(updated, 0.0)
        result[self.logit_part] = np.log(masses[1:] / masses[0])
        return result
