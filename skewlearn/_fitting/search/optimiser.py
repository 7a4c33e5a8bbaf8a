"""Runs of a solver on one set of rows, and the tests that stop a run early."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic

from ..._typing import Array
from .. import tuning
from ..data.views import View
from ..models.base import Model
from ..solve.ecme import iterate
from ..solve.newton import maximize
from ..solve.objective import Evaluation, Objective, P
from ..solve.outcome import Outcome, Status
from ..solve.penalty import Penalty


def diverges(alpha_star: float, n_rows: float, least_tilt: float, gain: float) -> bool:
    """Say whether the α of a law of ``n_rows`` rows is heading for infinity.

    ``gain`` is what a Newton step predicts, and ``least_tilt`` the least a of any row.
    """
    if least_tilt > 0 and gain < tuning.SETTLED_GAIN:
        return True  # with every row on the long side, more skewness is always better
    threshold = tuning.DIVERGENT + tuning.DIVERGENT_PER_ROW * n_rows
    if least_tilt < 0:
        threshold = tuning.SHORT_SIDE_DIVERGENT_PER_ROW * n_rows
    return alpha_star > min(threshold, tuning.ALWAYS_DIVERGENT)


@dataclass(frozen=True)
class Optimiser(Generic[P]):
    """Maximises a model's objective over ``data``."""

    model: Model[P]
    data: View
    penalty: Penalty  # in the weights of the rows
    tol: float
    em: bool = False
    proxy: View | None = None  # a sample whose Hessian serves for the first step
    least_layer: float = 0.0  # α counts as diverging once n/α* falls below this
    spiking_index: float = 0.0  # a tail index below this leads to a spike

    def by_newton(self) -> "Optimiser[P]":
        """Return a copy that uses only Newton's method."""
        return replace(self, em=False)

    def takes_em(self, point: P) -> bool:
        """Say whether EM was asked for, and would make progress from a point."""
        is_mild = max(point.alpha_stars) < tuning.LARGEST_EM_ALPHA_STAR
        return self.em and is_mild and self.model.suits_em(point)

    def run_all(self, starts: Iterable[P]) -> list[Outcome[P]]:
        """Maximise from each start, and return the distinct outcomes."""
        settings = self.model.settings
        outcomes: list[Outcome[P]] = []
        for number, start in enumerate(starts, 1):
            known = [end for end in outcomes if end.status is Status.CONVERGED]
            outcome = self.run(start, known)
            if settings.verbose:
                settings.log(
                    1,
                    f"Start {number} on {self.data.size:.0f} rows "
                    f"{outcome.status.value} after {outcome.n_iter} iterations; "
                    f"alpha* = {max(outcome.point.alpha_stars):.4g}",
                )
            if outcome.status not in (Status.REPEATED, Status.INFERIOR):
                outcomes.append(outcome)
            if self._is_settled(outcomes):
                break
        return outcomes

    def _is_settled(self, outcomes: list[Outcome[P]]) -> bool:
        """Say whether the first runs show that a penalty or a remedy must follow."""
        model, first = self.model, outcomes[0]
        all_collapsed = all(end.status is Status.COLLAPSED for end in outcomes)
        if model.n_laws == 1 and all_collapsed:
            # The tail is too heavy for these ties, whatever the direction of skewness.
            return len(outcomes) >= (1 if self.least_layer else 2)
        if not self.least_layer or first.status is Status.COLLAPSED:
            return False
        is_steep = model.layer_rows(first.point) < model.least_layer
        return is_steep or first.status is Status.BOUNDARY

    def run(
        self, start: P, known: Sequence[Outcome[P]] = (), held: Sequence[int] = ()
    ) -> Outcome[P]:
        """Maximise from one start, and re-centre the coordinates when they drift.

        The run stops if it nears a ``known`` optimum. The laws in ``held`` have their
        α* fixed.
        """
        start, held = self.model.allowed(start), self.model.held or held
        max_iter = self.model.settings.max_iter
        outcome = self._segment(start, max_iter, known, held)
        while outcome.status is Status.DRIFTED:
            if self.model.has_collapsed(outcome.point, start):
                return replace(outcome, status=Status.COLLAPSED)
            if outcome.n_iter >= max_iter:
                return replace(outcome, status=Status.UNFINISHED)
            remaining = max_iter - outcome.n_iter
            segment = self._segment(outcome.point, remaining, known, held)
            outcome = segment.after(outcome)
        return outcome

    def _segment(
        self, start: P, max_iter: int, known: Sequence[Outcome[P]], held: Sequence[int]
    ) -> Outcome[P]:
        """Maximise in the coordinates of ``start``, until the monitor stops the run."""
        em = not held and self.takes_em(start)
        objective = self.model.objective(
            start, self.data, self.penalty, held=held, regular=em
        )
        monitor = _Monitor(self, objective, known, held, em)
        if em:
            end = iterate(objective, self.tol, max_iter, monitor)
        else:
            if self.proxy is not None:
                objective.borrow_curvature(self.proxy)
            # At a fixed α*, a safe step moves the edge by about its thickness, 1/α*.
            steepest = max((start.alpha_stars[k] for k in held), default=0.0)
            radius = min(1.0, tuning.FIRST_STAGE / (steepest + 1.0))
            end = maximize(objective, self.tol, max_iter, monitor, radius)
        status, point = end.status, objective.point(end.point)
        if objective.has_bounded_slant and status is Status.CONVERGED:
            # A step may touch the bound and leave it again, so only the end counts.
            status = monitor.boundary(end.point, 0.0, 0.0) or status
        outcome = Outcome(
            point, end.value, status, end.n_iter, end.trace, monitor.diverging
        )
        if em and status is Status.UNFINISHED and end.n_iter < max_iter:
            # EM has stalled on rounding error, as happens with a remote row.
            rest = self.by_newton()._segment(point, max_iter - end.n_iter, known, held)
            return rest.after(outcome)
        return outcome


@dataclass
class _Monitor(Generic[P]):
    """Watches a segment of a run, and stops it if it has no new maximum to find."""

    optimiser: Optimiser[P]
    objective: Objective[P]
    known: Sequence[Outcome[P]]
    held: Sequence[int]
    em: bool
    diverging: tuple[int, ...] = ()
    # The least n/α* and the tail index at the previous point.
    layer: float = 0.0
    index: float = math.inf

    def __call__(self, x: Array, here: Evaluation, gain: float) -> Status | None:
        objective, model = self.objective, self.optimiser.model
        if model.settings.verbose > 1:
            message = f"objective {here.value:.6f}, promised gain {gain:.2g}"
            model.settings.log(2, message)
        if model.fewest_rows and min(self._rows(x)) < model.fewest_rows:
            return Status.COLLAPSED
        if not objective.has_bounded_slant and self.boundary(x, here.least_tilt, gain):
            return Status.BOUNDARY
        if self.optimiser.spiking_index and self._tail_collapses(x):
            return Status.COLLAPSED
        if self.optimiser.least_layer and self._layer_thins(x):
            return Status.BOUNDARY
        for optimum in self.known:
            if self._is_hopeless(here, gain, optimum):
                return Status.INFERIOR
            if self._repeats(x, here, gain, optimum):
                return Status.REPEATED
        is_em_slow = self.em and not self.optimiser.takes_em(objective.point(x))
        drifted = x is not objective.start and (is_em_slow or objective.drifted(x))
        return Status.DRIFTED if drifted else None

    def _rows(self, x: Array) -> list[float]:
        return [share * self.optimiser.data.size for share in self.objective.shares(x)]

    def _sharp_rows(self, x: Array) -> list[float]:
        """Count each law's rows, discounting those whose gaps blur its edge."""
        if not self.optimiser.data.has_gaps:
            return self._rows(x)
        shares = self.optimiser.model.sharp_shares(self.objective.point(x))
        return [n * share for n, share in zip(self._rows(x), shares, strict=True)]

    def _tail_collapses(self, x: Array) -> bool:
        """Say whether the tail is too heavy for the ties, and getting no lighter."""
        before, self.index = self.index, self.objective.tail_index(x)
        return self.index <= before < self.optimiser.spiking_index

    def _layer_thins(self, x: Array) -> bool:
        """Say whether some law's n/α* is below ``least_layer``, and still falling."""
        laws = zip(self._sharp_rows(x), self.objective.alpha_stars(x), strict=True)
        layer = min(n / (size + 1e-300) for n, size in laws)
        before, self.layer = self.layer, layer / max(self.objective.spread, 1.0)
        return self.layer < min(before, self.optimiser.least_layer)

    def boundary(self, x: Array, least_tilt: float, gain: float) -> Status | None:
        """Return `Status.BOUNDARY` if some free α diverges, and record which do."""
        optimiser, alpha_stars = self.optimiser, self.objective.alpha_stars(x)
        is_mild = least_tilt <= 0 and max(alpha_stars) <= tuning.DIVERGENT
        if is_mild or not optimiser.model.has_free_slant:
            return None
        if optimiser.penalty.skewness >= tuning.FAINT_PENALTY * optimiser.data.size:
            if optimiser.data.n_stored >= optimiser.model.rows.n_stored:
                return None
            # On a sample, which gives only a start, stop once α* passes the threshold
            # of divergence, but not merely because all rows are on the long side.
            gain = math.inf
        # A sharper edge inside a censoring interval gains nothing, so even the weakest
        # penalty keeps α finite there.
        is_blunted = optimiser.penalty and optimiser.model.rows.is_censored
        sizes = self._rows(x) if is_blunted else self._sharp_rows(x)
        laws = enumerate(zip(alpha_stars, sizes, strict=True))
        self.diverging = tuple(
            k
            for k, (alpha_star, n_rows) in laws
            if k not in self.held and diverges(alpha_star, n_rows, least_tilt, gain)
        )
        return Status.BOUNDARY if self.diverging else None

    def _is_hopeless(self, here: Evaluation, gain: float, optimum: Outcome[P]) -> bool:
        reach = here.value + tuning.HOPELESS_GAINS * gain + tuning.HOPELESS_MARGIN
        return reach < optimum.value and self.optimiser.model.has_cheap_passes

    def _repeats(
        self, x: Array, here: Evaluation, gain: float, optimum: Outcome[P]
    ) -> bool:
        shortfall = optimum.value - here.value
        matches = abs(gain - shortfall) < tuning.REPEAT_MATCH * gain + 1e-9
        return (gain < tuning.REPEAT_GAIN and matches) or (
            shortfall > 0
            and self.optimiser.model.in_basin(self.objective, x, optimum.point)
        )
