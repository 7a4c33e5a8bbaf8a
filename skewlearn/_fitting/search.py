"""The search for the maximum: many starts on a sample, then few on ever more rows."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .._families import SKEW_NORMAL, Family
from .._random import make_generator
from .._typing import Array
from .climber import Climber
from .frame import Frame
from .likelihood import FreeTail
from .outcome import Outcome, Status, best_of
from .point import Point, reflection
from .rows import Rows, Sample, Totals, View, sample_view
from .settings import Settings
from .starts import Screening, starting_families, whitening

_LARGEST_SAMPLE = 100_000
_LARGEST_SCREENING = 16_000
_LEAST_PROXY = 10_000
_GROWTH = 10


def _third_moments(n_design: int, u: Array, weights: Array | None) -> Totals:
    z = u[n_design:]
    distance = np.einsum("ij,ij->j", z, z)
    return 0.0, np.dot(z, distance if weights is None else distance * weights)


class Search:
    """Finds the best parameters, in the coordinates of ``frame``, for any penalty."""

    def __init__(
        self,
        rows: Rows,
        frame: Frame,
        family: Family,
        tail: FreeTail,
        settings: Settings,
        warm: Point | None = None,
    ) -> None:
        self.rows, self.frame, self.tail, self.warm = rows, frame, tail, warm
        self.radials = family.radial.smoothed()
        self.family = replace(family, radial=self.radials[0])
        self.profiled = family == SKEW_NORMAL
        self.robust = bool(family.radial.parameters)
        self.settings = replace(settings, tol=rows.scaled_tolerance(settings.tol))
        self.data = frame.view(rows)
        self.runaways: list[Point] = []

    def __call__(self, penalty: float, finish: bool) -> Outcome[Point]:
        """Maximise; without ``finish``, stop once the boundary is known to win."""
        outcome = self._maximize(self.rows.scaled_penalty(penalty), finish)
        # α = 0 is stationary, so a last fit that no longer suits may end up there.
        stuck = outcome.status is Status.CONVERGED and outcome.point.slant < 0.3
        if self.warm is not None and (stuck or outcome.status is Status.COLLAPSED):
            self.warm = None
            return best_of([outcome, self(penalty, finish)])
        return outcome

    def _maximize(self, penalty: float, finish: bool) -> Outcome[Point]:
        n_iter, proxy = 0, None
        if self.warm is not None:
            points, edges = self._warm_starts(self.warm, penalty)
        else:
            points, edges = self._starts(penalty)
            if self._screening.sample.size < self.rows.size:
                points, n_iter, proxy = self._survivors(points + edges, penalty)
                edges = []
        climber = Climber(self.data, self.tail, penalty, self.settings, proxy)
        outcomes = climber.climb_all(
            points + self.runaways + (edges if penalty else [])
        )
        if not penalty:
            # A free climb could slide off an edge into the basin of a lower optimum.
            outcomes += [Outcome(edge, -math.inf, Status.BOUNDARY, 1) for edge in edges]
        outcome = climber.choose(outcomes, finish)
        if outcome.status is Status.BOUNDARY and not finish:
            self.runaways = [outcome.point]
            return outcome
        outcome = self._sharpen(climber, outcome)
        return replace(outcome, n_iter=max(outcome.n_iter, n_iter))

    def _share(self, penalty: float, sample: View) -> float:
        """Return the penalty that weighs on a sample as this one does on all rows."""
        return penalty * (sample.size / self.rows.size)

    def _sample(self, size: int) -> Sample:
        if size >= self.rows.size and isinstance(self.data, Sample):
            return self.data
        sample = sample_view(self.rows, self.frame.origin, self.frame.matrix, size)
        if self.profiled and sample.size < self.rows.size:
            # Give the sample the moments of all rows, as the profile assumes.
            return sample.mapped(whitening(sample))
        return sample

    @cached_property
    def _screening(self) -> Screening:
        """Screen on a sample, and on larger ones while its skewness could be noise."""
        frame = self.frame
        families = starting_families(self.family, self.tail, frame.reach)
        size = max(1000, 150 * frame.dim, 20 * frame.n_design)
        while True:
            size = self.rows.size if self.rows.size <= 2 * size else size
            screening = Screening(
                self._sample(size), frame.n_design, families, self.robust
            )
            last = size >= min(self.rows.size, _LARGEST_SCREENING)
            if last or screening.evidence > 10.0 + frame.dim:
                return screening
            size *= 4

    def _starts(self, penalty: float) -> tuple[list[Point], list[Point]]:
        """Return the interior starts, and those on an edge."""
        screening, count = self._screening, self.settings.n_init
        points, edges = screening.starts(self._share(penalty, screening.sample), count)
        if count is not None:
            seed = self.settings.random_state
            rng = make_generator(0 if seed is None else seed)
            points += [
                screening.random_start(rng) for _ in range(count - len(points + edges))
            ]
        return points, edges

    def _warm_starts(
        self, warm: Point, penalty: float
    ) -> tuple[list[Point], list[Point]]:
        """Start from the last fit, and afresh too if the skewness has turned."""
        slant = min(max(warm.slant, 0.1), max(30.0, self.rows.size))
        family = self.family
        if type(warm.family.radial) is type(family.radial):
            family = self.tail.adopt(family, warm.family.radial.tail)
        (fresh, *_), edges = self._starts(penalty)
        old, new = (point.matrix[-1, warm.n_design :] for point in (warm, fresh))
        points = [Point(family, warm.matrix, slant)] + [fresh] * bool(old @ new < 0)
        saw_all_rows = self._screening.sample.size >= self.rows.size
        return points, edges if saw_all_rows else []

    def _survivors(
        self, points: list[Point], penalty: float
    ) -> tuple[list[Point], int, View | None]:
        """Return the starts for all rows, the most iterations spent, and a proxy."""
        data: View = self._screening.sample
        n_iter, proxy = 0, None
        rough = replace(self.settings, tol=1e-2, em=False)
        while True:
            # A sample may reach the boundary where all rows would not.
            share = max(self._share(penalty, data), 0.3)
            outcomes = Climber(data, self.tail, share, rough, proxy).climb_all(points)
            proxy = data if data.size >= _LEAST_PROXY else None
            best = best_of(outcomes)
            n_iter = max(n_iter, best.n_iter)
            close = best.value - 3.0 - 0.3 * math.sqrt(data.size)
            rivals = [end for end in outcomes if end.value > close and end is not best]
            rivals = [end for end in rivals if end.status is not Status.COLLAPSED]
            rivals.sort(key=lambda end: -end.value)
            if best.status is not Status.COLLAPSED:
                points = [end.point for end in [best, *rivals[:2]]]
            size = _GROWTH * data.size
            # Gathering a large sample costs the skew-normal about as much as a pass.
            ratio = 30 if self.profiled and size > 30_000 else 4
            if size > min(self.rows.size / ratio, _LARGEST_SAMPLE):
                return points + self._unseen_starts(points), n_iter, proxy
            data = (
                self._sample(size)
                if self.profiled
                else self.frame.view(self.rows, size)
            )

    def _unseen_starts(self, points: list[Point]) -> list[Point]:
        """Return starts that only remote rows, which a sample misses, would suggest."""
        n_design, best = self.frame.n_design, points[0]
        if not self.profiled:
            tails = (
                self.family.radial.outlier_starts(self.frame.reach)
                if self.tail.indices
                else []
            )
            return [
                replace(best, family=self.tail.adopt(best.family, tail))
                for tail in tails
            ]
        moments = self.data.total(partial(_third_moments, n_design))[1]
        direction = moments / (np.linalg.norm(moments) or 1.0)
        for point in points:
            eta = point.matrix[-1, n_design:]
            if eta @ direction > 0.7 * np.linalg.norm(eta) or not direction.any():
                return []
        matrix = np.hstack(
            [np.zeros((len(direction), n_design)), reflection(direction)]
        )
        matrix[-1] = 0.7 * (matrix[-1] + self._screening.constant)
        return [Point(best.family, matrix, 2.0)]

    def _sharpen(self, climber: Climber, outcome: Outcome[Point]) -> Outcome[Point]:
        """Follow the optimum as a smoothed kernel returns to the true one."""
        for radial in self.radials[1:]:
            held = outcome.status is not Status.CONVERGED
            closer = climber.by_newton().climb(
                outcome.point.with_radial(radial), hold_slant=held
            )
            settled = abs(closer.value - outcome.value) < self.settings.tol
            outcome = replace(outcome, point=closer.point, value=closer.value)
            if settled:
                break
        return outcome
