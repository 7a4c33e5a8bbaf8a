"""Climbs on one set of rows, and the tests that cut a climb short."""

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


def runs_away(alpha_star: float, n_rows: float, least_tilt: float, gain: float) -> bool:
    """Say whether a law of ``n_rows`` rows is bound for infinite skewness."""
    if least_tilt > 0 and gain < tuning.SETTLED_GAIN:
        return True  # with every row on the long side, more skewness is always better
    endless = tuning.ENDLESS + tuning.ENDLESS_PER_ROW * n_rows
    if least_tilt < 0:
        endless = tuning.PINNED_ENDLESS_PER_ROW * n_rows
    return alpha_star > min(endless, tuning.ALWAYS_ENDLESS)


@dataclass(frozen=True)
class Climber(Generic[P]):
    """Maximises a model's objective over ``data``."""

    model: Model[P]
    data: View
    penalty: Penalty  # in the weights of the rows
    tol: float
    em: bool = False
    proxy: View | None = None  # a sample whose curvature can replace that of all
    least_layer: float = 0.0  # a law that thins its layer below this has run away
    spiking_index: float = 0.0  # a tail heavier than this is bound for a spike

    def by_newton(self) -> "Climber[P]":
        """Return this climber without EM."""
        return replace(self, em=False)

    def takes_em(self, point: P) -> bool:
        """Say whether EM is wanted, and would make headway from a point."""
        return (
            self.em
            and max(point.alpha_stars) < tuning.LARGEST_EM_ALPHA_STAR
            and self.model.suits_em(point)
        )

    def climb_all(self, starts: Iterable[P]) -> list[Outcome[P]]:
        """Climb from each start, and return the distinct outcomes."""
        settings = self.model.settings
        outcomes: list[Outcome[P]] = []
        for number, start in enumerate(starts, 1):
            known = [end for end in outcomes if end.status is Status.CONVERGED]
            outcome = self.climb(start, known)
            if settings.verbose:
                settings.log(
                    1,
                    f"Start {number} on {self.data.size:.0f} rows "
                    f"{outcome.status.value} after {outcome.n_iter} iterations; "
                    f"alpha* = {max(outcome.point.alpha_stars):.4g}",
                )
            if outcome.status not in (Status.REPEATED, Status.OUTDONE):
                outcomes.append(outcome)
            if self._is_settled(outcomes):
                break
        return outcomes

    def _is_settled(self, outcomes: list[Outcome[P]]) -> bool:
        """Say whether the first climbs show that a penalty or a remedy must follow."""
        model, first = self.model, outcomes[0]
        if model.n_laws == 1 and all(
            end.status is Status.COLLAPSED for end in outcomes
        ):
            # The tail is too heavy for these ties, in any direction.
            return len(outcomes) >= (1 if self.least_layer else 2)
        if not self.least_layer or first.status is Status.COLLAPSED:
            return False
        is_steep = model.layer_rows(first.point) < model.least_layer
        return is_steep or first.status is Status.BOUNDARY

    def climb(
        self, start: P, known: Sequence[Outcome[P]] = (), held: Sequence[int] = ()
    ) -> Outcome[P]:
        """Climb from one start, in fresh coordinates whenever it drifts.

        It gives up on nearing a ``known`` optimum. The laws ``held`` keep their α*.
        """
        start, held = self.model.allowed(start), self.model.held or held
        max_iter = self.model.settings.max_iter
        outcome = self._leg(start, max_iter, known, held)
        while outcome.status is Status.DRIFTED:
            if self.model.has_collapsed(outcome.point, start):
                return replace(outcome, status=Status.COLLAPSED)
            if outcome.n_iter >= max_iter:
                return replace(outcome, status=Status.UNFINISHED)
            leg = self._leg(outcome.point, max_iter - outcome.n_iter, known, held)
            outcome = leg.after(outcome)
        return outcome

    def _leg(
        self, start: P, max_iter: int, known: Sequence[Outcome[P]], held: Sequence[int]
    ) -> Outcome[P]:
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
            # A held plane moves safely only by about its own thickness.
            steepest = max((start.alpha_stars[k] for k in held), default=0.0)
            radius = min(1.0, tuning.FIRST_STAGE / (steepest + 1.0))
            end = maximize(objective, self.tol, max_iter, monitor, radius)
        status, point = end.status, objective.point(end.point)
        if objective.has_bounded_slant and status is Status.CONVERGED:
            # A step may touch the bound and leave it again, so only the end counts.
            status = monitor.boundary(end.point, 0.0, 0.0) or status
        outcome = Outcome(
            point, end.value, status, end.n_iter, end.trace, monitor.runaways
        )
        if em and status is Status.UNFINISHED and end.n_iter < max_iter:
            # EM's sums have drowned in rounding, as beside a remote row.
            rest = self.by_newton()._leg(point, max_iter - end.n_iter, known, held)
            return rest.after(outcome)
        return outcome


@dataclass
class _Monitor(Generic[P]):
    """The monitor of one leg: it ends a climb that has no maximum, or a known one."""

    climber: Climber[P]
    objective: Objective[P]
    known: Sequence[Outcome[P]]
    held: Sequence[int]
    em: bool
    runaways: tuple[int, ...] = ()
    # At the last point seen:
    layer: float = 0.0
    index: float = math.inf

    def __call__(self, x: Array, here: Evaluation, gain: float) -> Status | None:
        objective, model = self.objective, self.climber.model
        if model.settings.verbose > 1:
            message = f"objective {here.value:.6f}, promised gain {gain:.2g}"
            model.settings.log(2, message)
        if model.fewest_rows and min(self._rows(x)) < model.fewest_rows:
            return Status.COLLAPSED
        if not objective.has_bounded_slant and self.boundary(x, here.least_tilt, gain):
            return Status.BOUNDARY
        if self.climber.spiking_index and self._sinks(x):
            return Status.COLLAPSED
        if self.climber.least_layer and self._thins(x):
            return Status.BOUNDARY
        for optimum in self.known:
            if self._is_hopeless(here, gain, optimum):
                return Status.OUTDONE
            if self._repeats(x, here, gain, optimum):
                return Status.REPEATED
        creeps = self.em and not self.climber.takes_em(objective.point(x))
        drifted = x is not objective.start and (creeps or objective.drifted(x))
        return Status.DRIFTED if drifted else None

    def _rows(self, x: Array) -> list[float]:
        return [share * self.climber.data.size for share in self.objective.shares(x)]

    def _sharp_rows(self, x: Array) -> list[float]:
        """Count the rows of each law in which no hidden cell softens its edge."""
        if not self.climber.data.has_gaps:
            return self._rows(x)
        shares = self.climber.model.sharp_shares(self.objective.point(x))
        return [n * share for n, share in zip(self._rows(x), shares, strict=True)]

    def _sinks(self, x: Array) -> bool:
        """Say whether the tail is too heavy for the ties, and getting no lighter."""
        before, self.index = self.index, self.objective.tail_index(x)
        return self.index <= before < self.climber.spiking_index

    def _thins(self, x: Array) -> bool:
        """Say whether a layer is below the climber's least, and still thinning."""
        laws = zip(self._sharp_rows(x), self.objective.alpha_stars(x), strict=True)
        layer = min(n / (size + 1e-300) for n, size in laws)
        before, self.layer = self.layer, layer / max(self.objective.spread, 1.0)
        return self.layer < min(before, self.climber.least_layer)

    def boundary(self, x: Array, least_tilt: float, gain: float) -> Status | None:
        """Say if any free law runs away, and record which."""
        climber, alpha_stars = self.climber, self.objective.alpha_stars(x)
        is_mild = least_tilt <= 0 and max(alpha_stars) <= tuning.ENDLESS
        if is_mild or not climber.model.has_free_slant:
            return None
        if climber.penalty.skewness >= tuning.FAINT_PENALTY * climber.data.size:
            if climber.data.n_stored >= climber.model.rows.n_stored:
                return None
            # A sample gives only a start, so stop once α* is endless, though no sooner.
            gain = math.inf
        # An edge inside an interval gains nothing, so the faintest penalty blunts it.
        is_blunted = climber.penalty and climber.model.rows.is_censored
        sizes = self._rows(x) if is_blunted else self._sharp_rows(x)
        laws = enumerate(zip(alpha_stars, sizes, strict=True))
        self.runaways = tuple(
            k
            for k, (alpha_star, n_rows) in laws
            if k not in self.held and runs_away(alpha_star, n_rows, least_tilt, gain)
        )
        return Status.BOUNDARY if self.runaways else None

    def _is_hopeless(self, here: Evaluation, gain: float, optimum: Outcome[P]) -> bool:
        reach = here.value + tuning.HOPELESS_GAINS * gain + tuning.HOPELESS_MARGIN
        return reach < optimum.value and self.climber.model.has_cheap_passes

    def _repeats(
        self, x: Array, here: Evaluation, gain: float, optimum: Outcome[P]
    ) -> bool:
        shortfall = optimum.value - here.value
        matches = abs(gain - shortfall) < tuning.REPEAT_MATCH * gain + 1e-9
        return (gain < tuning.REPEAT_GAIN and matches) or (
            shortfall > 0
            and self.climber.model.in_basin(self.objective, x, optimum.point)
        )
