"""The optimiser: a trust-region Newton ascent that can reuse its curvature.

With an exact Hessian at every point it is Newton's method. Where the Hessian is
partial or dear, the last one preconditions L-BFGS.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from ..._typing import Array
from .objective import Evaluation, Objective
from .outcome import Outcome, Status

# Sees the point, its evaluation and the gain that a full Newton step promises.
Monitor = Callable[[Array, Evaluation, float], Status | None]


def _largest(vector: Array) -> float:
    """Return the largest magnitude; on short vectors BLAS is the quickest to call."""
    return abs(vector.item(blas.idamax(vector)))


def _damped_solver(
    information: Array, diagonal: Array, gradient: Array, radius: float
) -> tuple[Callable[[Array], Array], Array, bool]:
    """Add to the diagonal until the step is an ascent and lies within ``radius``."""
    size = len(information)
    damping = 0.0
    identity = None

    def solve(vector: Array) -> Array:
        head = lapack.dpotrs(root, vector[:size], 1)[0]
        if diagonal.size:
            return np.concatenate([head, vector[size:] / (diagonal + damping)])
        return head

    while True:
        matrix = information if identity is None else information + damping * identity
        root, failed = lapack.dpotrf(matrix, 1, 0)  # lower, and not cleaned
        if not failed:
            step = solve(gradient)
            if _largest(step) <= radius:
                return solve, step, damping > 0
        if identity is None:
            identity = np.eye(size)
            damping = max(0.01 * _largest(gradient) / radius, 1e-12)
        else:
            damping *= 3.0


def _propose(
    curvature: Evaluation,
    gradient: Array,
    scale: Array,
    radius: float,
    memory: Sequence[tuple[Array, Array]] = (),
) -> tuple[Array, bool]:
    """Return a step, and whether it was damped; a zero ``scale`` holds a variable."""
    size = len(curvature.information)
    information = curvature.information * scale[:size] * scale[:size, None]
    diagonal = curvature.diagonal
    if diagonal.size:
        diagonal = diagonal * scale[size:] ** 2
    if np.count_nonzero(scale) < len(scale):
        held = np.flatnonzero(scale[:size] == 0)
        information[held, held] = 1.0
    solve, step, damped = _damped_solver(
        information, diagonal, gradient * scale, radius
    )
    if not memory:
        return step * scale, damped
    moving = scale != 0
    masked = [(s * moving, y * moving) for s, y in memory]
    pairs = [(s, y, 1.0 / product) for s, y in masked if (product := s @ y) > 0]
    residual, shares = gradient.copy(), []
    for s, y, inverse in reversed(pairs):
        shares.append(inverse * (s @ residual))
        residual -= shares[-1] * y
    step = solve(residual * scale) * scale
    for (s, y, inverse), share in zip(pairs, reversed(shares), strict=True):
        step += (share - inverse * (y @ step)) * s
    length = _largest(step[moving] / scale[moving])
    return (step * (radius / length), True) if length > radius else (step, damped)


def _bounded_step(
    objective: Objective,
    x: Array,
    curvature: Evaluation,
    gradient: Array,
    scale: Array,
    radius: float,
    memory: Sequence[tuple[Array, Array]] = (),
) -> tuple[Array, bool]:
    """Propose a step that holds each variable that presses against its bound."""
    if objective.bounds is None:
        return _propose(curvature, gradient, scale, radius, memory)
    at_lower, at_upper = x <= objective.bounds[0], x >= objective.bounds[1]
    if not (at_lower | at_upper).any():
        return _propose(curvature, gradient, scale, radius, memory)
    held = (at_lower & (gradient <= 0)) | (at_upper & (gradient >= 0))
    while True:
        step, damped = _propose(curvature, gradient, scale * ~held, radius, memory)
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not outward.any():
            return step, damped
        held |= outward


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
    """Return half the squared Newton decrement: the stopping rule of every solver."""
    step, _ = _bounded_step(objective, x, here, here.gradient, objective.scale(x), 1.0)
    return 0.5 * float(here.gradient.dot(step))


def maximize(
    objective: Objective,
    tol: float,
    max_iter: int,
    monitor: Monitor | None = None,
    radius: float = 1.0,
) -> Outcome[Array]:
    """Climb until a Newton step promises less than ``tol``, or the monitor objects."""
    x = objective.start
    here = curvature = objective(x, 2)
    memory: deque[tuple[Array, Array]] = deque(maxlen=20)
    drift, n_iter = 0.0, 0

    def end(status: Status) -> Outcome[Array]:
        return Outcome(x, here.value, status, max(n_iter, 1))

    if not here.is_finite():
        here = Evaluation.infeasible()
        return end(Status.UNFINISHED)
    tol = max(tol, 4e-15 * abs(here.value))
    while True:
        scale = objective.scale(x)
        step, damped = _bounded_step(
            objective, x, curvature, here.gradient, scale, radius, memory
        )
        gain = 0.5 * float(here.gradient.dot(step))
        if monitor and (status := monitor(x, here, math.inf if damped else gain)):
            return end(status)
        length = _largest(step / scale)
        trial, fraction = _advance(objective, x, step)
        if gain <= tol:
            if damped and radius < 1.0:
                # Failed steps, not a flat objective, may have made the gain small.
                stalled = promised_gain(
                    objective, x, objective(x, 2) if objective.hessian_range else here
                )
                if stalled > 1e3 * tol:
                    return end(Status.UNFINISHED)
            elif not damped and fraction == 1.0 and length < 1e-3 * min(radius, 1.0):
                # So short a step needs no check, and squares the error.
                x, here.value = trial, here.value + gain
            return end(Status.CONVERGED)
        if n_iter >= max_iter:
            return end(Status.UNFINISHED)
        # Each reuse counts against the range, so that slow progress renews it too.
        drift += max(
            length * fraction, objective.hessian_range / (7 if objective.exact else 30)
        )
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
            memory.clear()
            continue
        n_iter += 1
        if refresh and objective.exact:
            memory.clear()
        else:
            memory.append((trial - x, here.gradient - there.gradient))
        x, here = trial, there
        curvature, drift = (here, 0.0) if refresh else (curvature, drift)
