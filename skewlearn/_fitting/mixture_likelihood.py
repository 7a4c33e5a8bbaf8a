"""The likelihood of a finite mixture, built from those of its components.

Its gradient is the components' own, weighted by responsibility. Its Hessian is theirs
too, plus the covariance of the scores over the components (Louis's identity).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from .._typing import Array
from .em import em_update
from .likelihood import FreeTail, Likelihood, affordable
from .limits import check_memory
from .newton import Evaluation, Objective, patience_for
from .point import Point
from .rows import Pass, Totals, View, gram, weighted_sum
from .sums import KernelSums, Sums

# Under the prior, each component has one more row, of this variance in the frame.
_PRIOR_VARIANCE = 0.01


@dataclass(frozen=True)
class MixturePoint:
    """Mixing weights and components."""

    weights: Array
    components: tuple[Point, ...]


@dataclass(frozen=True)
class _Rowwise:
    """The components at one point, ready to evaluate rows."""

    charts: list[Array]
    kernels: list[KernelSums]
    offsets: Array  # log weight + log Jacobian

    def responsibilities(self, u: Array) -> tuple[Array, Array, list[tuple]]:
        """Return the log-densities, the responsibilities, and the work behind them."""
        work = []
        for chart, kernel in zip(self.charts, self.kernels, strict=True):
            local = chart @ u
            work.append((local, *kernel.evaluate(local)))
        joint = np.array([part[-1].value for part in work]) + self.offsets[:, None]
        top = joint.max(axis=0)
        shares = np.exp(joint - top)
        total = shares.sum(axis=0)
        return top + np.log(total), shares / total, work


@dataclass(frozen=True)
class _Responsible(View):
    """Rows weighted by one component's responsibility for them."""

    data: View
    rowwise: _Rowwise
    index: int
    matrix: Array
    size: float  # type: ignore[assignment]

    def total(self, function: Pass) -> Totals:
        def reweighted(u: Array, weights: Array | None) -> Totals:
            shares = self.rowwise.responsibilities(u)[1][self.index]
            return function(
                self.matrix @ u, shares if weights is None else shares * weights
            )

        return self.data.total(reweighted)

    def mapped(self, matrix: Array) -> "_Responsible":
        return _Responsible(
            self.data, self.rowwise, self.index, matrix @ self.matrix, self.size
        )


class MixtureLikelihood(Objective):
    """The objective in (logits of the weights, tails, the components' variables).

    The first logit is 0. ``prior`` adds a weak prior that keeps components apart from
    single rows; ``held`` lists the components whose α* stays as it starts.
    """

    def __init__(
        self,
        start: MixturePoint,
        data: View,
        tail: FreeTail,
        penalty: float,
        *,
        shared_tail: bool,
        prior: bool = False,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> None:
        self.data, self.prior = data, float(prior)
        self.parts = [
            Likelihood(
                point, data, tail, penalty, hold_slant=k in held, regular=regular
            )
            for k, point in enumerate(start.components)
        ]
        count, n_tails = len(self.parts), len(tail.indices)
        self.logit_part = slice(0, count - 1)
        self.tail_part = slice(
            count - 1, count - 1 + n_tails * (1 if shared_tail else count)
        )
        # Where each component's variables stand; those with a Hessian come first.
        self.places = [np.empty(len(part.start), int) for part in self.parts]
        size = self.tail_part.stop
        for k, (part, places) in enumerate(zip(self.parts, self.places, strict=True)):
            first_tail = self.tail_part.start + (0 if shared_tail else k * n_tails)
            places[part.tail_part] = first_tail + np.arange(n_tails)
            places[: part.tail_part.start] = size + np.arange(part.tail_part.start)
            size += part.tail_part.start
        self.n_covered = size
        check_memory(size, f"The information matrix of {size:,} parameters")
        for part, places in zip(self.parts, self.places, strict=True):
            rest = places[part.tail_part.stop :]
            rest[:] = size + np.arange(len(rest))
            size += len(rest)
        self.exact = size == self.n_covered and (regular or affordable(size, data.size))
        self.patience = patience_for(data.size, self.exact)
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
        return [
            (part, x[places])
            for part, places in zip(self.parts, self.places, strict=True)
        ]

    def weights(self, x: Array) -> Array:
        """Return the mixing weights at ``x``."""
        return special.softmax(np.append(0.0, x[self.logit_part]))

    def point(self, x: Array) -> MixturePoint:
        """Return the parameters at ``x``."""
        return MixturePoint(
            self.weights(x), tuple(part.point(own) for part, own in self.each(x))
        )

    def scale(self, x: Array) -> Array:
        return self._gather([part.scale(own) for part, own in self.each(x)], 1.0)

    def bend(self, x: Array, trial: Array) -> Array:
        bent = trial.copy()
        for part, places in zip(self.parts, self.places, strict=True):
            bent[places] = part.bend(x[places], trial[places])
        return bent

    def _rowwise(self, x: Array, order: int) -> _Rowwise:
        log_dets = [part.jacobian(own)[0] for part, own in self.each(x)]
        return _Rowwise(
            [part.chart for part in self.parts],
            [part.kernel_sums(own, order) for part, own in self.each(x)],
            np.log(self.weights(x)) + log_dets,
        )

    def _pass(
        self, x: Array, order: int, rowwise: _Rowwise, u: Array, weights: Array | None
    ) -> Totals:
        log_density, shares, work = rowwise.responsibilities(u)
        masses = shares if weights is None else shares * weights
        totals = [0.0, weighted_sum(log_density, weights), masses.sum(axis=1), 0.0]
        for kernel, mass, (local, *evaluated) in zip(
            rowwise.kernels, masses, work, strict=True
        ):
            totals += kernel.sum(local, mass, *evaluated)
        if order == 2 and self.exact:
            covariance = np.zeros((len(x), len(x)))
            mean = np.zeros((len(x), u.shape[1]))
            by_logit = np.eye(len(masses))[:, 1:] - self.weights(x)[1:]
            for k, (part, own) in enumerate(self.each(x)):
                local, z, _, terms = work[k]
                constant = np.repeat(by_logit[k][:, None], u.shape[1], axis=1)
                scores = np.vstack([constant, part.row_scores(own, local, z, terms)])
                places = np.append(np.arange(len(constant)), self.places[k])
                covariance[np.ix_(places, places)] += gram(scores, masses[k])
                mean[places] += scores * shares[k]
            totals[3] = covariance - gram(mean, weights)
        return tuple(totals)

    def __call__(self, x: Array, order: int) -> Evaluation:
        rowwise = self._rowwise(x, order)
        _, value, masses, covariance, *rest = self.data.total(
            partial(self._pass, x, order, rowwise)
        )
        weights, size, width = self.weights(x), self.n_covered, len(Sums._fields)
        masses = masses + self.prior
        gradient, information = np.zeros(len(x)), np.zeros((size, size))
        diagonal = np.zeros(len(x))
        value += self.prior * np.log(weights).sum()
        for k, (part, own) in enumerate(self.each(x)):
            # The rows' share of the value is in the log-density already.
            sums = Sums(*rest[k * width : (k + 1) * width])._replace(value=0.0)
            if self.prior:
                sums = _with_prior(sums, part, rowwise.kernels[k])
            here = part.assemble(own, order, sums, masses[k])
            value += here.value - (masses[k] - self.prior) * part.jacobian(own)[0]
            if not np.isfinite(value):
                return Evaluation.infeasible()
            places, covered = self.places[k], part.tail_part.stop
            if order > 0:
                gradient[places] += here.gradient
            if order > 1:
                information[np.ix_(places[:covered], places[:covered])] += (
                    here.information
                )
                diagonal[places[covered:]] = here.diagonal
        gradient[self.logit_part] = (masses - masses.sum() * weights)[1:]
        spread = np.diag(weights) - np.outer(weights, weights)
        information[self.logit_part, self.logit_part] = masses.sum() * spread[1:, 1:]
        return Evaluation(
            float(value), gradient, information - covariance, diagonal[size:], 0.0
        )

    def em_update(self, x: Array) -> Array:
        """Take one EM step in the weights and the components, with the tails held."""
        rowwise = self._rowwise(x, 0)
        masses = self.data.total(partial(self._pass, x, 0, rowwise))[2]
        updated = [
            em_update(
                part, own, _Responsible(self.data, rowwise, k, part.chart, masses[k])
            )
            for k, (part, own) in enumerate(self.each(x))
        ]
        result = self._gather(updated, 0.0)
        result[self.logit_part] = np.log(masses[1:] / masses[0])
        return result


def _with_prior(sums: Sums, part: Likelihood, kernel: KernelSums) -> Sums:
    """Add −½ tr(Ω⁻¹S), as for a normal row whose expected scatter is S."""
    response = part.chart[:, part.origin.n_design :]
    stretch = -_PRIOR_VARIANCE * response @ response.T
    by_matrix = kernel.matrix @ stretch
    sums = sums._replace(
        value=0.5 * (by_matrix * kernel.matrix).sum(),
        by_matrix=sums.by_matrix + by_matrix,
        diagonal=sums.diagonal + stretch.diagonal(),
    )
    if kernel.order > 1:
        kernel.add_stretch(sums.hessian, stretch)
    return sums
