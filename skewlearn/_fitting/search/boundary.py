"""Compare the runs in which α diverges with the runs that reach a finite optimum."""

import math
from collections.abc import Iterator
from dataclasses import replace

from .. import tuning
from ..solve.objective import LARGEST_ALPHA_STAR, P
from ..solve.outcome import Outcome, Status, best_of
from .optimiser import Optimiser


def choose(
    optimiser: Optimiser[P], outcomes: list[Outcome[P]], finish: bool
) -> Outcome[P]:
    """Return the best outcome, after continuing the diverging runs as far as needed.

    Without ``finish``, return a diverging run as soon as it is known to be the best.
    """
    diverged = [end for end in outcomes if end.status is Status.BOUNDARY]
    settled = [end for end in outcomes if end.status is not Status.BOUNDARY]
    for run in sorted(diverged, key=lambda end: -end.value):
        values = [end.value for end in settled if end.status is not Status.COLLAPSED]
        outcome = _continued(optimiser, run, max(values, default=-math.inf), finish)
        if outcome is not None:
            if outcome.status is Status.BOUNDARY and not finish:
                return outcome
            settled.append(outcome)
    return best_of(settled)


def _continued(
    optimiser: Optimiser[P], run: Outcome[P], to_exceed: float, finish: bool
) -> Outcome[P] | None:
    """Continue a diverging run to its end; None if it stays below ``to_exceed``."""
    leads = run.value > to_exceed
    if leads and not finish:
        return run
    best = None
    for stage in _stages(optimiser, run):
        if stage.status is Status.COLLAPSED:
            return stage
        gain = math.inf if best is None else stage.value - best.value
        if gain < -optimiser.tol:
            break
        # The gains shrink like 1/α*, so all later gains add up to less than the last.
        if stage.value + gain < to_exceed:
            return None
        if stage.value > to_exceed and not leads:
            # With α* free again, the run may reach an optimum at a finite α.
            released = optimiser.by_newton().run(stage.point)
            if released.status is not Status.BOUNDARY or not finish:
                return released
            leads = True
        best = stage
    if best is None or not leads:
        return None
    n_iter = max(best.n_iter, run.n_iter)
    return replace(best, status=Status.BOUNDARY, n_iter=n_iter, trace=run.trace)


def _stages(optimiser: Optimiser[P], run: Outcome[P]) -> Iterator[Outcome[P]]:
    """Maximise with the diverging laws fixed at ever larger α*, as a barrier method."""
    point, held, earlier = run.point, run.diverging, None
    reached = max(point.alpha_stars[k] for k in held)
    alpha_star = min(max(reached, tuning.FIRST_STAGE), LARGEST_ALPHA_STAR)
    start = point.steepened(alpha_star, held)
    while True:
        stage = optimiser.run(start, held=held)
        if stage.status is Status.BOUNDARY:  # another law's α has diverged
            held, earlier = held + stage.diverging, None
            start = stage.point.steepened(alpha_star, held)
            continue
        yield replace(stage, diverging=held)
        if alpha_star >= LARGEST_ALPHA_STAR:
            return
        alpha_star = min(tuning.STAGE_GROWTH * alpha_star, LARGEST_ALPHA_STAR)
        start, earlier = stage.point.steepened(alpha_star, held, earlier), stage.point
