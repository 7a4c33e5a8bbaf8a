"""The optimiser: a trust-region Newton ascent that can reuse its Hessian.

With an exact Hessian at every point it is Newton's method. Where the Hessian is partial
or expensive, the latest one preconditions L-BFGS.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._typing import Array
from .objective import Evaluation, Objective
from .outcome import Outcome, Status
from .steps import Stepper, largest

# Gets x, its evaluation and a Newton step's predicted gain; a Status stops the run.
Monitor = Callable[[Array, Evaluation, float], Status | None]


def _advance(objective: Objective, x: Array, step: Array) -> tuple[Array, float]:
    """Follow a step as far as the bounds allow; also return the fraction taken."""
    trial = x + step
    if objective.bounds is None:
        return trial, 1.0
    clipped = np.clip(trial, *objective.bounds)
    crossing = np.flatnonzero(clipped != trial)
    if not crossing.size:
        return trial, 1.0
    fractions = (clipped - x)[crossing] / step[crossing]
    first, fraction = crossing[fractions.argmin()], float(fractions.min())
    trial = np.clip(x + fraction * step, *objective.bounds)
    trial[first] = clipped[first]
    return trial, fraction


def promised_gain(objective: Objective, x: Array, here: Evaluation) -> float:
    """Return a Newton step's predicted gain, on which every solver stops."""
    stepper = Stepper(here, objective.bounds)
    step, _ = stepper.propose(x, here.gradient, objective.scale(x), 1.0)
    return 0.5 * float(here.gradient.dot(step))


def maximize(
    objective: Objective,
    tol: float,
    max_iter: int,
    monitor: Monitor | None = None,
    radius: float = 1.0,
) -> Outcome[Array]:
    """Maximise until the predicted gain is below ``tol``, or the monitor stops it."""
    x = objective.start
    here = objective(x, 2)
    stepper = Stepper(here, objective.bounds)
    drift, n_iter, restarted_at = 0.0, 0, -math.inf

    def end(status: Status) -> Outcome[Array]:
        return Outcome(x, here.value, status, max(n_iter, 1))

    if not here.is_finite():
        here = Evaluation.infeasible()
        return end(Status.UNFINISHED)
    tol = max(tol, 4e-15 * abs(here.value))
    while True:
        scale = objective.scale(x)
        step, damped = stepper.propose(x, here.gradient, scale, radius)
        gain = 0.5 * float(here.gradient.dot(step))
        if monitor and (status := monitor(x, here, math.inf if damped else gain)):
            return end(status)
        length = largest(step / scale)
        trial, fraction = _advance(objective, x, step)
        if gain <= tol:
            if damped and radius < 1.0:
                # The gain may be small only because failed steps shrank the radius.
                here = objective(x, 2) if objective.hessian_range else here
                if promised_gain(objective, x, here) > 1e3 * tol:
                    if objective.exact or here.value < restarted_at + 1e3 * tol:
                        return end(Status.UNFINISHED)
                    # Stale L-BFGS pairs may be the cause, so restart without them.
                    stepper, restarted_at = Stepper(here, objective.bounds), here.value
                    radius, drift = 1.0, 0.0
                    continue
            elif not damped and fraction == 1.0 and length < 1e-3 * min(radius, 1.0):
                # Take this short last step unchecked: it squares the error.
                x, here.value = trial, here.value + gain
            return end(Status.CONVERGED)
        if n_iter >= max_iter:
            return end(Status.UNFINISHED)
        # Every step uses up some range, so that short steps also renew the Hessian.
        least_drift = objective.hessian_range / (7 if objective.exact else 30)
        drift += max(length * fraction, least_drift)
        refresh = drift >= objective.hessian_range
        trial = objective.follow_valley(x, trial)
        there = objective(trial, 2 if refresh else 1)
        expected = gain * fraction * (2.0 - fraction)
        achieved = there.value - here.value if there.is_finite() else -math.inf
        if achieved < 0.25 * expected and expected > tol:
            radius = length * fraction / 3.0
        elif achieved > 0.7 * expected:
            radius = max(radius, 2.5 * length * fraction)
        if achieved <= 0 and not (expected <= tol and achieved > -tol):
            radius = min(radius, length * fraction / 3.0)
            stepper.memory.clear()
            continue
        n_iter += 1
        if refresh and objective.exact:
            stepper.memory.clear()
        else:
            stepper.remember(trial - x, here.gradient - there.gradient)
        x, here = trial, there
        if refresh:
            stepper.renew(here)
            drift = 0.0
