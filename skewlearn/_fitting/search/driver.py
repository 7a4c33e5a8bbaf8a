"""The search for the maximum: many starts on a sample, then few on ever more rows."""

import math
from dataclasses import replace
from typing import Generic

from ..._random import make_generator
from .. import tuning
from ..data.rows import SMALL
from ..data.views import Sample, View
from ..models.base import Model, Starts
from ..solve.objective import P
from ..solve.outcome import Outcome, Status, best_of
from ..solve.penalty import Penalty
from .boundary import choose
from .optimiser import Optimiser


class Search(Generic[P]):
    """Finds a model's best point under a given penalty; ``warm`` is an earlier fit."""

    def __init__(self, model: Model[P], warm: P | None = None) -> None:
        self.model, self.warm, self.rows = model, warm, model.rows
        self.sample = model.first_sample()
        is_whole = self.rows.n_stored <= min(self.sample.n_stored, SMALL)
        data = self.sample if is_whole else model.view()
        self.diverged_points: list[P] = []  # good starts for a search with a penalty
        tol = self.rows.scaled_tolerance(model.settings.tol)
        index = model.spiking_index()
        self.optimiser = Optimiser(model, data, Penalty(), tol, spiking_index=index)

    def __call__(self, penalty: Penalty, finish: bool) -> Outcome[P]:
        """Maximise; without ``finish``, stop once the boundary is known to be best."""
        outcome = self._maximize(penalty.in_weights_of(self.rows), finish)
        is_faint = max(outcome.point.alpha_stars) < tuning.STUCK_ALPHA_STAR
        is_stuck = outcome.status is Status.CONVERGED and is_faint
        if self.warm is not None and (is_stuck or outcome.status is Status.COLLAPSED):
            self.warm = None
            return best_of([outcome, self(penalty, finish)])
        return outcome

    def _maximize(self, penalty: Penalty, finish: bool) -> Outcome[P]:
        model, settings = self.model, self.model.settings
        # A mixture that has a warm start uses no other.
        is_resumed = self.warm is not None and model.n_laws > 1
        points, edges, _ = Starts[P]([], []) if is_resumed else self._starts(penalty)
        stops_early = model.is_large and settings.penalty is None
        if stops_early:
            points = self._fewer_starts(points, edges, penalty)
            edges, self.diverged_points = [], []
        elif finish and model.has_free_slant and not penalty:
            edges = edges + model.highest_edges(self.sample)
        n_iter, proxy, is_whole = 0, None, self.sample.n_stored >= self.rows.n_stored
        if self.warm is not None:
            points = model.warm_starts(self._moved_inside(self.warm), points)
        elif not is_whole:
            points, n_iter, proxy = self._sample_optima(points + edges, penalty)
        edges = edges if is_whole else []
        optimiser = replace(
            self.optimiser, penalty=penalty, em=settings.em, proxy=proxy
        )
        if stops_early and not finish:
            # If α diverges a penalised fit follows, so the run can stop early.
            least = model.least_layer / tuning.EARLY_STOP_MARGIN
            outcome = best_of(replace(optimiser, least_layer=least).run_all(points))
        else:
            outcome = self._best(optimiser, points, edges, finish)
        if outcome.status is Status.BOUNDARY and not finish:
            self.diverged_points = [outcome.point]
            return outcome
        outcome = self._sharpen(optimiser, outcome)
        return outcome if n_iter <= outcome.n_iter else replace(outcome, n_iter=n_iter)

    def _fewer_starts(
        self, points: list[P], edges: list[P], penalty: Penalty
    ) -> list[P]:
        """Return the few starts that a large model can afford."""
        model = self.model
        if model.n_laws > 1 or not (penalty or model.remedies_taken):
            return points
        # The larger the penalty is relative to the rows, the less the optima differ.
        affordable = tuning.PENALISED_BUDGET // model.frame.dim
        useful = self.rows.size // (tuning.ROWS_PER_RUN * model.plane_freedom)
        count = 0 if model.remedies_taken else min(useful, affordable)
        ranked = points[:2] + self.diverged_points + edges[:1] + points[2:] + edges[1:]
        return ranked[: max(int(count), model.settings.n_init or 1)]

    def _best(
        self, optimiser: Optimiser[P], points: list[P], edges: list[P], finish: bool
    ) -> Outcome[P]:
        """Run from each start; continue a diverging run while it could be the best."""
        starts = points + self.diverged_points
        if optimiser.penalty:
            return choose(optimiser, optimiser.run_all(starts + edges), finish)
        # With α* free, a start on the boundary could move to a lower interior optimum.
        # So it is treated as a run that has already diverged.
        outcomes = optimiser.run_all(starts) + [
            Outcome(edge, -math.inf, Status.BOUNDARY, 1, diverging=(0,))
            for edge in edges
        ]
        return choose(optimiser, outcomes, finish)

    def _sample(self, size: int) -> Sample:
        if 2 * size < self.rows.n_stored:
            return self.model.sample(size)
        if isinstance(self.optimiser.data, Sample):
            return self.optimiser.data
        return self.model.sample(self.rows.n_stored)

    def _starts(self, penalty: Penalty) -> Starts[P]:
        """Return the model's starts, enlarging the sample while they could be noise."""
        while True:
            size, share = self.sample.n_stored, self.sample.size / self.rows.size
            starts = self.model.starts(self.sample, penalty.on_share(share))
            is_last = size >= min(self.rows.n_stored, tuning.LARGEST_SCREENING)
            if is_last or not (starts.tentative and self.model.has_free_slant):
                break
            self.sample = self._sample(tuning.SCREENING_GROWTH * size)
        settings, (points, edges, _) = self.model.settings, starts
        lacking = (settings.n_init or 0) - len(points + edges)
        if lacking > 0:
            rng = make_generator(settings.seed)
            points = points + [
                self.model.random_start(points[k % len(points)], self.sample, rng)
                for k in range(lacking)
            ]
        return Starts(points, edges if self.model.has_free_slant else [])

    def _moved_inside(self, warm: P) -> P:
        """Move an earlier fit away from α = 0 and the boundary, where a run stalls."""
        least = tuning.LEAST_WARM_ALPHA_STAR
        largest = max(tuning.FIRST_STAGE, self.rows.size)
        for k, alpha_star in enumerate(warm.alpha_stars):
            warm = warm.steepened(min(max(alpha_star, least), largest), [k])
        return warm.with_radial(self.model.family.radial.smoothed()[0])

    def _sample_optima(
        self, points: list[P], penalty: Penalty
    ) -> tuple[list[P], int, View | None]:
        """Maximise on growing samples, and keep the best optima of each.

        Return the starts for all rows, the largest number of iterations, and any sample
        whose Hessian can serve for the first step.
        """
        data: View = self.sample
        rough, n_iter, proxy = replace(self.optimiser, tol=tuning.SAMPLE_TOL), 0, None
        while True:
            share = penalty.on_share(data.size / self.rows.size, tuning.SAMPLE_PENALTY)
            optimiser = replace(rough, data=data, penalty=share, proxy=proxy)
            outcomes = optimiser.run_all(points)
            n_iter = max(n_iter, best_of(outcomes).n_iter)
            points = _best_points(outcomes, data.size) or points
            proxy = data if data.n_stored >= tuning.LEAST_PROXY else None
            size = tuning.SAMPLE_GROWTH * data.n_stored
            if not self._is_worthwhile(size):
                return points + self.model.unseen_starts(points), n_iter, proxy
            data = self.model.view(size)

    def _is_worthwhile(self, size: int) -> bool:
        """Say whether a sample of this size saves more than it costs."""
        share = tuning.LARGEST_SAMPLE_SHARE
        if self.model.has_cheap_passes and size > tuning.EXPENSIVE_SAMPLE:
            share = tuning.EXPENSIVE_SAMPLE_SHARE
        return size <= min(share * self.rows.n_stored, tuning.LARGEST_SAMPLE)

    def _sharpen(self, optimiser: Optimiser[P], outcome: Outcome[P]) -> Outcome[P]:
        """Remove the smoothing of a kernel's cusp in steps, maximising after each."""
        is_sound = outcome.status in (Status.CONVERGED, Status.BOUNDARY)
        held = outcome.diverging if is_sound else range(self.model.n_laws)
        for radial in self.model.family.radial.smoothed()[1:]:
            start = outcome.point.with_radial(radial)
            closer = optimiser.by_newton().run(start, held=held)
            if closer.status is Status.COLLAPSED:
                break
            settled = abs(closer.value - outcome.value) < optimiser.tol
            outcome = replace(outcome, point=closer.point, value=closer.value)
            if settled:
                break
        return outcome


def _best_points(outcomes: list[Outcome[P]], n_rows: float) -> list[P]:
    """Return the best point, and any that more rows could favour; none for a spike."""
    best = best_of(outcomes)
    if best.status is Status.COLLAPSED:
        return []
    noise = tuning.KEPT_MARGIN + tuning.KEPT_MARGIN_PER_ROOT * math.sqrt(n_rows)
    floor = best.value - noise
    ranked = sorted(outcomes, key=lambda end: -end.value)
    sound = [end for end in ranked if end.status is not Status.COLLAPSED]
    others = [end for end in sound if end is not best and end.value > floor]
    return [end.point for end in [best, *others][: tuning.KEPT_OPTIMA]]
