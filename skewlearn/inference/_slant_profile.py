"""The likelihood, maximised at a given size of the slant."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._estimators.tables import Table
from .._fitting.climber import Climber
from .._fitting.outcome import Outcome, Status, best_of
from .._fitting.point import Point
from ._charts import NoStandardErrors, Problem
from ._models import LinearModel

# The longest move, in asinh α*, from one solution to the start of the next.
_STRIDE = 0.7
# The solver needs a slant with a direction.
_LEAST_SLANT = 1e-6


class SlantProfile:
    """Follows the maximum away from a plain fit, always from the nearest solution.

    In one dimension the slant has a sign, and the path goes through 0.
    """

    def __init__(self, model: LinearModel, problem: Problem) -> None:
        self.problem, settings = problem, model.density._settings()
        settings = replace(settings, tol=problem.rows.scaled_tolerance(settings.tol))
        data = problem.frame.view(problem.rows)
        self.climber = Climber(data, problem.tail, 0.0, settings)
        self.is_signed = problem.frame.dim == 1
        self.n_unsound = 0
        point = model.point(problem)
        self.estimate = self._sign(point) * point.slant
        self.solutions = {self.estimate: point}

    @classmethod
    @contextmanager
    def of(cls, model: LinearModel, table: Table) -> Iterator["SlantProfile"]:
        """Provide the profile of a fit without a penalty."""
        try:
            with model.problem(table) as problem:
                yield cls(model, problem)
        except NoStandardErrors as reason:
            raise ValueError(f"The skewness has no profile: {reason}") from None

    def _sign(self, point: Point) -> float:
        """Return the sign of α in one dimension, and 1 in more."""
        slope = point.matrix[-1] @ self.problem.frame.matrix[:, -1]
        return math.copysign(1.0, slope) if self.is_signed else 1.0

    def _climb(self, start: Point) -> Outcome[Point]:
        point = start
        for radial in start.family.radial.smoothed():
            outcome = self.climber.climb(point.with_radial(radial), hold_slant=True)
            point = outcome.point
        if self._sign(point) != self._sign(start) and start.slant > 1e-3:
            # A long step led to the mirror image, which belongs to the other half.
            return replace(outcome, value=-math.inf, status=Status.UNFINISHED)
        return outcome

    def _starts(self, point: Point, slant: float) -> list[Point]:
        """Start from a solution, and with other tails, whose peak may now be higher."""
        if self._sign(point) * slant < 0:
            point = replace(point, matrix=-point.matrix)
        point, tail = (
            replace(point, slant=max(abs(slant), _LEAST_SLANT)),
            self.problem.tail,
        )
        others = point.family.radial.starts if tail.indices else ()
        families = [point.family, *(tail.adopt(point.family, each) for each in others)]
        return [replace(point, family=family) for family in dict.fromkeys(families)]

    @np.errstate(all="ignore")
    def __call__(self, slant: float) -> float:
        """Return the profile log-likelihood."""
        target = math.asinh(slant)
        while True:
            nearest = min(self.solutions, key=lambda at: abs(math.asinh(at) - target))
            gap = target - math.asinh(nearest)
            stage = math.sinh(math.asinh(nearest) + math.copysign(_STRIDE, gap))
            stage = slant if abs(gap) <= _STRIDE else stage
            starts = self._starts(self.solutions[nearest], stage)
            outcome = best_of(
                map(self._climb, starts if stage == slant else starts[:1])
            )
            self.solutions[stage] = outcome.point
            if stage == slant:
                break
        self.n_unsound += outcome.status is not Status.CONVERGED
        rows, frame = self.problem.rows, self.problem.frame
        return (outcome.value + rows.size * frame.log_det()) * rows.unit
