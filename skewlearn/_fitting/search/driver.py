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
from .climber import Climber


class Search(Generic[P]):
    """Finds a model's best point, for any penalty; ``warm`` is an earlier fit."""

    def __init__(self, model: Model[P], warm: P | None = None) -> None:
        self.model, self.warm, self.rows = model, warm, model.rows
        self.tol = model.rows.scaled_tolerance(model.settings.tol)
        self.sample = model.first_sample()
        is_whole = self.rows.n_stored <= min(self.sample.n_stored, SMALL)
        self.data = self.sample if is_whole else model.view()
        self.runaways: list[P] = []  # good starts for a search with a penalty
        self.optimiser = Climber(
            model, self.data, Penalty(), self.tol, spiking_index=model.spiking_index()
        )

    def __call__(self, penalty: Penalty, finish: bool) -> Outcome[P]:
        """Maximise; without ``finish``, stop once the boundary is known to win."""
        outcome = self._maximize(penalty.in_weights_of(self.rows), finish)
        is_faint = max(outcome.point.alpha_stars) < tuning.STUCK_ALPHA_STAR
        is_stuck = outcome.status is Status.CONVERGED and is_faint
        if self.warm is not None and (is_stuck or outcome.status is Status.COLLAPSED):
            self.warm = None
            return best_of([outcome, self(penalty, finish)])
        return outcome

    def _maximize(self, penalty: Penalty, finish: bool) -> Outcome[P]:
        model, settings = self.model, self.model.settings
        points, edges, _ = self._starts(penalty)
        stops_early = model.is_large and settings.penalty is None
        if stops_early:
            points, edges, self.runaways = self._few(points, edges, penalty), [], []
        elif finish and model.has_free_slant and not penalty:
            edges = edges + model.highest_edges(self.sample)
        n_iter, proxy, is_whole = 0, None, self.sample.n_stored >= self.rows.n_stored
        if self.warm is not None:
            points = model.warm_starts(self._moved_inside(self.warm), points)
        elif not is_whole:
            points, n_iter, proxy = self._survivors(points + edges, penalty)
        edges = edges if is_whole else []
        climber = replace(self.optimiser, penalty=penalty, em=settings.em, proxy=proxy)
        if stops_early and not finish:
            # A penalty must follow a runaway, so the rest of its climb would be wasted.
            early = replace(
                climber, least_layer=model.least_layer / tuning.EARLY_STOP_MARGIN
            )
            outcome = best_of(early.climb_all(points))
        else:
            outcome = self._best(climber, points, edges, finish)
        if outcome.status is Status.BOUNDARY and not finish:
            self.runaways = [outcome.point]
            return outcome
        outcome = self._sharpen(climber, outcome)
        return outcome if n_iter <= outcome.n_iter else replace(outcome, n_iter=n_iter)

    def _few(self, points: list[P], edges: list[P], penalty: Penalty) -> list[P]:
        """Return the starts of a large model."""
        model = self.model
        if model.n_laws > 1 or not (penalty or model.remedies_taken):
            return points
        # The heavier the penalty beside the rows, the less its optima differ.
        count = min(
            self.rows.size // (tuning.ROWS_PER_CLIMB * model.plane_freedom),
            0 if model.remedies_taken else tuning.PENALISED_BUDGET // model.frame.dim,
        )
        ranked = [*points[:2], *self.runaways, *edges[:1], *points[2:], *edges[1:]]
        return ranked[: max(int(count), model.settings.n_init or 1)]

    def _best(
        self, climber: Climber[P], points: list[P], edges: list[P], finish: bool
    ) -> Outcome[P]:
        """Climb from the starts, and follow each runaway as far as it could win."""
        is_penalised = bool(climber.penalty)
        outcomes = climber.climb_all(points + self.runaways + edges * is_penalised)
        # A free climb could slide off an edge into the basin of a lower optimum.
        for edge in [] if is_penalised else edges:
            outcomes.append(Outcome(edge, -math.inf, Status.BOUNDARY, 1, runaways=(0,)))
        return choose(climber, outcomes, finish)

    def _sample(self, size: int) -> Sample:
        if 2 * size < self.rows.n_stored:
            return self.model.sample(size)
        if isinstance(self.data, Sample):
            return self.data
        return self.model.sample(self.rows.n_stored)

    def _starts(self, penalty: Penalty) -> Starts[P]:
        """Ask for starts, on larger samples while they could be noise."""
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
        """Move an earlier fit off α = 0 and off the boundary, which would hold it."""
        least = tuning.LEAST_WARM_ALPHA_STAR
        largest = max(tuning.FIRST_STAGE, self.rows.size)
        for k, alpha_star in enumerate(warm.alpha_stars):
            warm = warm.steepened(min(max(alpha_star, least), largest), [k])
        return warm.with_radial(self.model.family.radial.smoothed()[0])

    def _survivors(
        self, points: list[P], penalty: Penalty
    ) -> tuple[list[P], int, View | None]:
        """Return the starts for all rows, the most iterations spent, and a proxy."""
        data: View = self.sample
        rough, n_iter, proxy = replace(self.optimiser, tol=tuning.SAMPLE_TOL), 0, None
        while True:
            share = penalty.on_share(data.size / self.rows.size, tuning.SAMPLE_PENALTY)
            climber = replace(rough, data=data, penalty=share, proxy=proxy)
            outcomes = climber.climb_all(points)
            n_iter = max(n_iter, best_of(outcomes).n_iter)
            points = _leaders(outcomes, data.size) or points
            proxy = data if data.n_stored >= tuning.LEAST_PROXY else None
            size = tuning.SAMPLE_GROWTH * data.n_stored
            if not self._repays(size):
                return points + self.model.unseen_starts(points), n_iter, proxy
            data = self.model.view(size)

    def _repays(self, size: int) -> bool:
        """Say whether a sample of this size saves more than it costs."""
        is_dear = self.model.has_cheap_passes and size > tuning.DEAR_SAMPLE
        share = tuning.DEAR_SAMPLE_SHARE if is_dear else tuning.LARGEST_SAMPLE_SHARE
        return size <= min(share * self.rows.n_stored, tuning.LARGEST_SAMPLE)

    def _sharpen(self, climber: Climber[P], outcome: Outcome[P]) -> Outcome[P]:
        """Follow the optimum as a smoothed kernel returns to the true one."""
        is_sound = outcome.status in (Status.CONVERGED, Status.BOUNDARY)
        held = outcome.runaways if is_sound else range(self.model.n_laws)
        for radial in self.model.family.radial.smoothed()[1:]:
            start = outcome.point.with_radial(radial)
            closer = climber.by_newton().climb(start, held=held)
            if closer.status is Status.COLLAPSED:
                break
            settled = abs(closer.value - outcome.value) < self.tol
            outcome = replace(outcome, point=closer.point, value=closer.value)
            if settled:
                break
        return outcome


def _leaders(outcomes: list[Outcome[P]], n_rows: float) -> list[P]:
    """Return the best point and those that more rows could favour; none on a spike."""
    best = best_of(outcomes)
    if best.status is Status.COLLAPSED:
        return []
    noise = tuning.SURVIVOR_MARGIN + tuning.SURVIVOR_MARGIN_PER_ROOT * math.sqrt(n_rows)
    rivals = [
        end
        for end in sorted(outcomes, key=lambda end: -end.value)
        if end is not best
        and end.status is not Status.COLLAPSED
        and end.value > best.value - noise
    ]
    return [end.point for end in [best, *rivals][: tuning.SURVIVORS]]
