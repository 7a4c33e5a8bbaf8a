"""Climbs on one set of rows: from one start, from many, and along the boundary."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._families import SKEW_NORMAL, Family
from .._typing import Array
from .em import em_update, iterate
from .likelihood import FreeTail, Likelihood
from .newton import Evaluation, maximize
from .outcome import Outcome, Status, best_of, climb_in_legs
from .point import Point
from .profile import SkewNormalProfile
from .rows import View
from .settings import Settings

LARGEST_SLANT = 1e6
_RUNAWAY_SLANT = 1e5


def _same_basin(family: Family, slant: float, eta: Array, known: Point) -> bool:
    """Say whether a point with slant vector ``eta`` lies close to a known optimum."""
    its = known.matrix[-1, known.n_design :]
    aligned = eta @ its > 0.96 * math.sqrt((eta @ eta) * (its @ its))
    if not (aligned and slant < 1.6 * known.slant):
        return False
    radial = family.radial
    tails = zip(radial.parameters, radial.tail, known.family.radial.tail, strict=True)
    gaps = [abs(p.to_coordinate(a) - p.to_coordinate(b)) / p.step for p, a, b in tails]
    return not family.rival_tails or (
        slant > 0.6 * known.slant and max(gaps, default=0) < 0.2
    )


@dataclass(frozen=True)
class Climber:
    """Maximises over ``data``, which for the skew-normal must be exactly whitened."""

    data: View
    tail: FreeTail
    penalty: float  # for weights that average 1
    settings: Settings
    proxy: View | None = None  # a sample whose curvature can stand in for that of all

    def by_newton(self) -> "Climber":
        """Return this climber without EM."""
        return replace(self, settings=replace(self.settings, em=False))

    def climb(
        self,
        start: Point,
        known: Sequence[Outcome[Point]] = (),
        *,
        hold_slant: bool = False,
    ) -> Outcome[Point]:
        """Climb from one start; give up on nearing a ``known`` optimum."""
        leg = partial(self._leg, known=known, hold_slant=hold_slant)
        return climb_in_legs(
            leg, start, self.settings.max_iter, lambda end: end.collapsed_from(start)
        )

    def _leg(
        self,
        start: Point,
        max_iter: int,
        *,
        known: Sequence[Outcome[Point]],
        hold_slant: bool,
    ) -> Outcome[Point]:
        settings = self.settings
        use_em = settings.em and not hold_slant
        objective: SkewNormalProfile | Likelihood
        if start.family == SKEW_NORMAL and not use_em:
            objective = SkewNormalProfile(
                start, self.data, self.penalty, hold_slant=hold_slant
            )
        else:
            objective = Likelihood(
                start,
                self.data,
                self.tail,
                self.penalty,
                hold_slant=hold_slant,
                regular=use_em,
            )
            if self.proxy is not None and not use_em:
                objective.borrow_curvature(self.proxy)
        # Huge weights can leave a penalty too faint to stop α* in time.
        unbounded = not hold_slant and self.penalty < 1e-7 * self.data.size

        def monitor(x: Array, here: Evaluation, gain: float) -> Status | None:
            settings.report_step(here.value, gain)
            # With every row on the long side, more skewness is always better. Until the
            # rest has settled, though, the climb may still turn to an interior optimum.
            slant, size = objective.slant(x), self.data.size
            separated = here.lowest_slant > 0 and (gain < 1.0 or slant > 50 + size / 2)
            if unbounded and (separated or slant > min(50 * size, _RUNAWAY_SLANT)):
                return Status.BOUNDARY
            for optimum in known:
                shortfall = optimum.value - here.value
                if (gain < 0.05 and abs(gain - shortfall) < 0.2 * gain + 1e-9) or (
                    shortfall > 0 and _same_basin(*objective.heading(x), optimum.point)
                ):
                    return Status.REPEATED
            # A restart would cost EM its stride, and coordinates matter little to it.
            drifted = np.abs(x).max() > 1e3 if use_em else objective.drifted(x)
            return Status.DRIFTED if drifted and x is not objective.start else None

        if use_em:
            assert isinstance(objective, Likelihood)
            update = partial(em_update, objective, data=objective.data)
            end = iterate(
                objective, update, objective.tail_part, settings.tol, max_iter, monitor
            )
        else:
            radius = min(1.0, 30.0 / (start.slant + 1.0)) if hold_slant else 1.0
            end = maximize(objective, settings.tol, max_iter, monitor, radius)
        return end.at(objective.point)

    def climb_all(self, starts: Iterable[Point]) -> list[Outcome[Point]]:
        """Climb from each start, and return the distinct outcomes."""
        outcomes: list[Outcome[Point]] = []
        for number, start in enumerate(starts, 1):
            known = [end for end in outcomes if end.status is Status.CONVERGED]
            outcome = self.climb(start, known)
            if self.settings.verbose:
                self.settings.report(
                    1,
                    f"Start {number} on {self.data.size} rows {outcome.status.value} "
                    f"after {outcome.n_iter} iterations; alpha* = "
                    f"{outcome.point.slant:.4g}",
                )
            if outcome.status is not Status.REPEATED:
                outcomes.append(outcome)
            if len(outcomes) == 2 and all(
                end.status is Status.COLLAPSED for end in outcomes
            ):
                break  # the tail is too heavy for these ties, in any direction
        return outcomes

    def choose(self, outcomes: list[Outcome[Point]], finish: bool) -> Outcome[Point]:
        """Return the best outcome, following those on the boundary as far as needed."""
        runaways = [end for end in outcomes if end.status is Status.BOUNDARY]
        settled = [end for end in outcomes if end.status is not Status.BOUNDARY]
        for runaway in sorted(runaways, key=lambda end: -end.value):
            rivals = [
                end.value for end in settled if end.status is not Status.COLLAPSED
            ]
            outcome = self._follow(runaway, max(rivals, default=-math.inf), finish)
            if outcome is not None:
                if outcome.status is Status.BOUNDARY and not finish:
                    return outcome
                settled.append(outcome)
        return best_of(settled)

    def _follow(
        self, runaway: Outcome[Point], rival: float, finish: bool
    ) -> Outcome[Point] | None:
        """Raise α* in stages, as a barrier method would; None if ``rival`` stays ahead.

        The objective approaches its supremum like 1/α*, and the plane a = 0 settles at
        that rate too, so two stages predict the next.
        """
        if runaway.value > rival and not finish:
            return runaway
        confirmed = runaway.value > rival
        start = runaway.point
        start = replace(start, slant=min(max(start.slant, 30.0), LARGEST_SLANT))
        previous: Outcome[Point] | None = None
        while True:
            stage = self.climb(start, hold_slant=True)
            if stage.status is Status.COLLAPSED:
                return stage
            if stage.value > rival and not confirmed:
                released = self.by_newton().climb(stage.point)
                if released.status is not Status.BOUNDARY or not finish:
                    return released
                confirmed = True
            if start.slant >= LARGEST_SLANT:
                n_iter = max(stage.n_iter, runaway.n_iter)
                end = Outcome(
                    stage.point, stage.value, Status.BOUNDARY, n_iter, runaway.trace
                )
                return end if confirmed else None
            slant = min(4.0 * start.slant, LARGEST_SLANT)
            matrix = stage.point.matrix.copy()
            if previous is not None:
                if stage.value + max(stage.value - previous.value, 0.0) < rival:
                    return None
                ahead = (1 / start.slant - 1 / slant) / (
                    1 / previous.point.slant - 1 / start.slant
                )
                matrix[-1] += ahead * (matrix[-1] - previous.point.matrix[-1])
            previous, start = stage, Point(stage.point.family, matrix, slant)
