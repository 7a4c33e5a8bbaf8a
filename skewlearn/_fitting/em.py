"""The papers' EM algorithms, under the stopping rule and monitor of the default solver.

Each iteration is a monotone update from `em_steps`, then Newton steps in the tail on
the actual likelihood (the "E" of ECME). Plain EM can need thousands of iterations, so
pairs of them are extrapolated (Varadhan and Roland's SQUAREM) whenever that gains more.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._typing import Array
from .em_steps import em_step
from .likelihood import Likelihood
from .newton import Evaluation, Monitor, Objective, maximize, promised_gain
from .outcome import Outcome, Status
from .point import Point
from .rows import View


class _Part(Objective):
    """An objective in a few of its leading variables, with the others held."""

    def __init__(self, whole: Objective, x: Array, part: slice) -> None:
        self.whole, self.x, self.part = whole, x, part
        self.start = x[part]
        if whole.bounds is not None:
            self.bounds = whole.bounds[0][part], whole.bounds[1][part]

    def embed(self, values: Array) -> Array:
        x = self.x.copy()
        x[self.part] = values
        return x

    def __call__(self, x: Array, order: int) -> Evaluation:
        here, part = self.whole(self.embed(x), order), self.part
        if here.information.size == 0:
            return here
        information, diagonal = here.information[part, part], here.diagonal[:0]
        return replace(
            here,
            gradient=here.gradient[part],
            information=information,
            diagonal=diagonal,
        )

    def scale(self, x: Array) -> Array:
        return self.whole.scale(self.embed(x))[self.part]


def iterate(
    objective: Objective,
    update: Callable[[Array], Array],
    tail_part: slice,
    tol: float,
    max_iter: int,
    monitor: Monitor,
) -> Outcome[Array]:
    """Repeat a monotone ``update`` of the variables of ``objective``."""

    def step(x: Array) -> Array:
        try:
            x = update(x) if np.isfinite(x).all() else x
        except np.linalg.LinAlgError:
            return np.full_like(x, np.nan)
        if tail_part.stop == tail_part.start or not np.isfinite(x).all():
            return x
        tail = _Part(objective, x, tail_part)
        return tail.embed(maximize(tail, tol / 100, max_iter=1).point)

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
        change, bend = once - x, twice - 2.0 * once + x
        stride = min(np.linalg.norm(change) / (np.linalg.norm(bend) + 1e-300), longest)
        best, best_value = twice, value(twice)
        if stride > 1.0:
            leap = x + 2.0 * stride * change + stride**2 * bend
            leap = (
                leap if objective.bounds is None else np.clip(leap, *objective.bounds)
            )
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


def em_update(objective: Likelihood, x: Array, data: View) -> Array:
    """Take one EM step, in the regular chart and with the tail held."""
    matrix, slants, family = objective.unpack(x)
    point = Point.rotated(family, matrix, slants)
    move, slants = em_step(point, data.mapped(point.chart()), objective.penalty)
    matrix = move @ point.chart()
    # Rotate z so that the matrix is lower triangular again.
    flipped, triangle = np.linalg.qr(matrix[::-1, point.n_design :][:, ::-1])
    rotation = (flipped * np.sign(triangle.diagonal())).T[::-1, ::-1]
    return objective.pack(rotation @ matrix, rotation @ slants, x[objective.tail_part])
