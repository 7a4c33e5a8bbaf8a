"""Weigh the climbs that ran towards infinite skewness against those that did not."""

import math
from collections.abc import Iterator
from dataclasses import replace

from .. import tuning
from ..solve.objective import LARGEST_ALPHA_STAR, P
from ..solve.outcome import Outcome, Status, best_of
from .climber import Climber


def choose(climber: Climber[P], outcomes: list[Outcome[P]], finish: bool) -> Outcome[P]:
    """Return the best outcome; without ``finish``, once a boundary is known to win."""
    runaways = [end for end in outcomes if end.status is Status.BOUNDARY]
    settled = [end for end in outcomes if end.status is not Status.BOUNDARY]
    for runaway in sorted(runaways, key=lambda end: -end.value):
        rivals = [end.value for end in settled if end.status is not Status.COLLAPSED]
        outcome = _pursue(climber, runaway, max(rivals, default=-math.inf), finish)
        if outcome is not None:
            if outcome.status is Status.BOUNDARY and not finish:
                return outcome
            settled.append(outcome)
    return best_of(settled)


def _pursue(
    climber: Climber[P], runaway: Outcome[P], rival: float, finish: bool
) -> Outcome[P] | None:
    """Return where a runaway ends; None if the value ``rival`` stays ahead."""
    leads = runaway.value > rival
    if leads and not finish:
        return runaway
    best = None
    for stage in _stages(climber, runaway):
        if stage.status is Status.COLLAPSED:
            return stage
        gain = math.inf if best is None else stage.value - best.value
        if gain < -climber.tol:
            break
        # The gains shrink like 1/α*, so all the later ones add up to less than this.
        if stage.value + gain < rival:
            return None
        if stage.value > rival and not leads:
            # The stage may lie on the slope of an interior optimum.
            released = climber.by_newton().climb(stage.point)
            if released.status is not Status.BOUNDARY or not finish:
                return released
            leads = True
        best = stage
    if best is None or not leads:
        return None
    n_iter = max(best.n_iter, runaway.n_iter)
    return replace(best, status=Status.BOUNDARY, n_iter=n_iter, trace=runaway.trace)


def _stages(climber: Climber[P], runaway: Outcome[P]) -> Iterator[Outcome[P]]:
    """Climb with the runaway laws held at ever larger α*, as a barrier method would."""
    point, held, earlier = runaway.point, runaway.runaways, None
    reached = max(point.alpha_stars[k] for k in held)
    alpha_star = min(max(reached, tuning.FIRST_STAGE), LARGEST_ALPHA_STAR)
    start = point.steepened(alpha_star, held)
    while True:
        stage = climber.climb(start, held=held)
        if stage.status is Status.BOUNDARY:  # a further law has run away
            held, earlier = held + stage.runaways, None
            start = stage.point.steepened(alpha_star, held)
            continue
        yield replace(stage, runaways=held)
        if alpha_star >= LARGEST_ALPHA_STAR:
            return
        alpha_star = min(tuning.STAGE_GROWTH * alpha_star, LARGEST_ALPHA_STAR)
        start, earlier = stage.point.steepened(alpha_star, held, earlier), stage.point
