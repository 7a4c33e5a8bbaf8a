"""The published EM algorithms, with the Newton solver's stopping rule and monitor.

Each iteration is the objective's EM update, then a Newton step in the tail on the
observed likelihood, as in ECME. Plain EM can need thousands of iterations, so pairs of
them are extrapolated (Varadhan and Roland's SQUAREM) whenever that gains more.
"""

from functools import partial

import numpy as np

from ..._typing import Array
from .newton import Monitor, maximize, promised_gain
from .objective import Objective
from .outcome import Outcome, Status
from .reparametrised import Reparametrised


def monotone_step(objective: Objective, x: Array, tol: float) -> Array:
    """Take an EM step, then a Newton step in the tail; NaN if that breaks down."""
    try:
        x = objective.em_update(x) if np.isfinite(x).all() else x
    except np.linalg.LinAlgError:
        return np.full_like(x, np.nan)
    tails = np.arange(len(x))[objective.tail_part]
    if not (tails.size and np.isfinite(x).all()):
        return x
    tail = Reparametrised(objective, tails, at=x)
    return tail.expand(maximize(tail, tol / 100, max_iter=1).point)


def iterate(
    objective: Objective, tol: float, max_iter: int, monitor: Monitor
) -> Outcome[Array]:
    """Repeat monotone steps until a Newton step would gain less than ``tol``."""
    step = partial(monotone_step, objective, tol=tol)

    def value(x: Array) -> float:
        return objective(x, 0).value if np.isfinite(x).all() else -np.inf

    x, longest, trace = objective.start, 4.0, []
    while True:
        here = objective(x, 2)
        if not here.is_finite():
            return Outcome(x, -np.inf, Status.UNFINISHED, 1)
        trace.append(here.value)
        gain = promised_gain(objective, x, here)
        status = monitor(x, here, gain)
        if status is None and gain <= tol:
            status = Status.CONVERGED
        if status is None and len(trace) > max_iter:
            status = Status.UNFINISHED
        if status is not None:
            return Outcome(x, here.value, status, max(len(trace) - 1, 1), tuple(trace))
        once = step(x)
        twice = step(once)
        change, turn = once - x, twice - 2.0 * once + x
        stride = min(np.linalg.norm(change) / (np.linalg.norm(turn) + 1e-300), longest)
        best, best_value = twice, value(twice)
        if stride > 1.0:
            leap = x + 2.0 * stride * change + stride**2 * turn
            if objective.bounds is not None:
                leap = np.clip(leap, *objective.bounds)
            leap = step(leap) if np.isfinite(value(leap)) else twice
            if (leap_value := value(leap)) > best_value:
                best, best_value = leap, leap_value
                longest *= 4.0 if stride == longest else 1.0
            else:
                longest = max(stride / 4.0, 4.0)
        if not best_value >= here.value:
            # Rounding error now outweighs what an update gains.
            status = Status.CONVERGED if gain < 1e3 * tol else Status.UNFINISHED
            return Outcome(x, here.value, status, max(len(trace) - 1, 1), tuple(trace))
        x = best
