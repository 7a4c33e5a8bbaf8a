"""Search a classifier's grid one option at a time, sharing work between points."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._families import Family
from ..._fitting.em.class_laws import Background, ClusterLaws, Distances
from ..._fitting.em.class_mixtures import ClassMixtures
from ..._fitting.em.loop import Mixture
from ..._fitting.em.subsample import Subsample
from ..._typing import Array
from .log_loss import DISCOUNTS, Calibration, HeldOutLoss

# Among many near-equal choices, the best is mostly luck. So a choice must gain these
# nats, over all rows, to double the components, to unpool the scales or to be skewed.
_DOUBLING_COST, _UNPOOLED_COST, _SKEWNESS_COST = 2.0, 1.0, 1.0
# With less loss than this left, more components could hardly repay their cost.
_LEAST_LOSS = 3 * _DOUBLING_COST


@dataclass(frozen=True)
class Grid:
    """The values that each option may take, in the order in which they are tried."""

    tails: Sequence[Family]
    warps: Sequence[bool] = (False, True)
    counts: Sequence[int] = (1, 2, 4, 8, 16)
    tries_every_count: bool = False  # if False, stop at the first that gains nothing
    poolings: Sequence[float] = (0.01, 0.03, 0.1, 0.3, 0.6, 0.85, 1.0)
    amounts: Sequence[float] = (1e-5, 0.001, 0.01, 0.05, 0.2, 0.5, 0.8)
    skewnesses: Sequence[float] = (0.0, 0.5, 1.0, 2.0)
    # If all held-out rows are classified correctly, only this limits the confidence.
    temperatures: tuple[float, float] = (2 / 3, 1e4)
    discounts: Sequence[float] = DISCOUNTS


class Choice(NamedTuple):
    """A point of the grid."""

    warp: bool
    n_components: int
    pooled: float
    tail: int  # a place in the grid's tails
    shrinkage: float = 0.0
    skewness: float = 0.0

    def laws(self, clusters: Mixture, grid: Grid) -> ClusterLaws:
        """Return the laws that these options give to some fitted clusters."""
        family = grid.tails[self.tail]
        return ClusterLaws.of(
            clusters, family, self.pooled, self.shrinkage, self.skewness
        )

    @property
    def cost(self) -> float:
        """The nats that this choice must gain over the simplest one."""
        cost = _DOUBLING_COST * math.log2(self.n_components)
        cost += _UNPOOLED_COST * (1.0 - self.pooled)
        return cost + _SKEWNESS_COST * (self.skewness > 0)


class Trial(NamedTuple):
    """How a choice did on the held-out rows."""

    choice: Choice
    calibration: Calibration
    log_loss: float
    score: float


class Fold(NamedTuple):
    """The fits of the training rows, and the rows to score."""

    train: ClassMixtures
    test: Subsample


# Scores a calibrated choice, given its clusters in each fold.
Metric = Callable[[Choice, Calibration, list[Mixture]], float]


def _walk(values: Sequence[Any], start: Any, rank: Callable[[Any], Any]) -> Any:
    """Step from a value to better neighbours, for as long as there are any."""
    place = values.index(start)
    for ahead in (values[place + 1 :], values[:place][::-1]):
        best = start
        for value in ahead:
            if not rank(value) > rank(best):
                break
            best = value
        if best != start:
            return best
    return start


class _SharedClusters:
    """The choices of one warp and one count of components, which share clusters."""

    def __init__(self, search: "GridSearch", warp: bool, count: int) -> None:
        self.search, folds = search, search.folds[warp]
        self.clusters = list(search.map(lambda fold: fold.train.fitted(count), folds))
        # The clusters and the held-out rows of the folds that have a log-loss.
        self.scored = [
            (clusters, fold.test)
            for clusters, fold in zip(self.clusters, folds, strict=True)
            if len(fold.test.values)
        ]
        backgrounds = [(Background.of(fit), rows) for fit, rows in self.scored]
        self.backgrounds = [
            (law.log_densities(rows), law.weight) for law, rows in backgrounds
        ]
        self.has_holes = any(rows.holes for _, rows in self.scored)
        self.distances: dict[tuple[float, ...], list[Any]] = {}

    @property
    def steps_shrinkage(self) -> bool:
        """Whether shrinkages are tried one at a time, as all at once is expensive."""
        search = self.search
        return self.has_holes or search.metric is not None or search.loss.is_large

    def _distances(self, pooling: float, amounts: Sequence[float]) -> list[Any]:
        if (key := (pooling, *amounts)) not in self.distances:
            # A walk ends one step past its best value, so keep the last results too.
            kept = len(self.search.grid.amounts) if self.steps_shrinkage else 1
            self.distances = dict(list(self.distances.items())[-kept:])
            if self.search.loss.is_large:
                self.distances.clear()
            measure = partial(Distances.of, pooling=pooling, amounts=np.array(amounts))
            found = self.search.map(lambda pair: measure(*pair), self.scored)
            self.distances[key] = list(found)
        return self.distances[key]

    def symmetric(self, at: Choice) -> Trial:
        """Return the trial without skewness; if cheap, the best of three shrinkages."""
        search, amounts = self.search, self.search.grid.amounts
        if self.steps_shrinkage:
            amounts = [at.shrinkage]
        place = amounts.index(at.shrinkage)
        near = range(len(amounts))[max(place - 1, 0) : place + 2]
        choices = {k: at._replace(shrinkage=amounts[k]) for k in near}
        if new := [k for k in near if choices[k] not in search.trials]:
            family = search.grid.tails[at.tail]
            distances = self._distances(at.pooled, amounts)
            parts = search.map(lambda fold: fold.log_densities(family, new), distances)
            search.record([choices[k] for k in new], parts, self)
        return max(map(search.trials.__getitem__, choices.values()), key=search.rank)

    def skewed(self, at: Choice) -> Trial:
        """Return the trial of one choice, which may have skewness."""

        def evaluate(pair: tuple[Mixture, Subsample]) -> Array:
            return at.laws(pair[0], self.search.grid).log_densities(pair[1])[:, None]

        if at not in self.search.trials:
            self.search.record([at], self.search.map(evaluate, self.scored), self)
        return self.search.trials[at]


class _End(NamedTuple):
    trial: Trial
    shared: _SharedClusters


@dataclass
class GridSearch:
    """A greedy search of the grid. ``folds`` is keyed by whether they are warped."""

    grid: Grid
    folds: dict[bool, list[Fold]]
    loss: HeldOutLoss
    metric: Metric | None
    map: Callable[..., Iterable[Any]]
    log: Callable[[int, Trial], None]
    trials: dict[Choice, Trial] = field(default_factory=dict)
    temperature: float = 2.0  # the last one found, from which the next is sought

    def rank(self, trial: Trial) -> tuple[float, ...]:
        """Return the key by which trials are sorted; the log-loss breaks ties."""
        loss = 0.0 if math.isnan(trial.log_loss) else trial.log_loss
        cost = trial.choice.cost + trial.calibration.cost
        criterion = -loss - cost / self.loss.n_rows
        if self.metric is None:
            return (criterion,)
        return -math.inf if math.isnan(trial.score) else trial.score, criterion

    def record(
        self, choices: list[Choice], parts: Iterable[Array], shared: _SharedClusters
    ) -> None:
        """Store the trials of choices, from log-densities (classes, choices, rows)."""
        results = [(Calibration(), math.nan)] * len(choices)
        if shared.scored:
            results = self.loss.calibrated(
                list(parts),
                shared.backgrounds,
                self.temperature,
                self.grid.temperatures,
                self.grid.discounts,
            )
        for choice, (calibration, loss) in zip(choices, results, strict=True):
            metric = self.metric
            score = metric(choice, calibration, shared.clusters) if metric else -loss
            self.trials[choice] = Trial(choice, calibration, loss, score)
        best = max((self.trials[choice] for choice in choices), key=self.rank)
        self.temperature = best.calibration.temperature
        self.log(2, best)

    def _along(
        self,
        at: Choice,
        name: str,
        values: Sequence[Any],
        attempt: Callable[[Choice], Trial],
    ) -> Trial:
        def trial(value: Any) -> Trial:
            return attempt(at._replace(**{name: value}))

        return trial(_walk(values, getattr(at, name), lambda v: self.rank(trial(v))))

    def _with_best_tail(self, at: Choice, shared: _SharedClusters) -> Trial:
        return self._along(at, "tail", range(len(self.grid.tails)), shared.symmetric)

    def _with_best_scales(self, at: Choice, shared: _SharedClusters) -> Trial:
        grid, attempt = self.grid, shared.symmetric
        if shared.steps_shrinkage:
            at = self._along(at, "shrinkage", grid.amounts, attempt).choice
        return self._along(attempt(at).choice, "pooled", grid.poolings, attempt)

    def _of_count(self, starts: list[Choice], is_first: bool) -> _End:
        """Return the best of some starts, with its pooling and shrinkage improved."""
        ends = []
        for at in starts:
            shared = _SharedClusters(self, at.warp, at.n_components)
            trial = (
                self._with_best_tail(at, shared) if is_first else shared.symmetric(at)
            )
            ends.append(_End(trial, shared))
        trial, shared = max(ends, key=lambda end: self.rank(end.trial))
        self.log(1, trial := self._with_best_scales(trial.choice, shared))
        return _End(trial, shared)

    def best(self) -> tuple[Trial, list[Mixture]]:
        """Double the components while the score improves, and then try skewness.

        Return the best trial, and its clusters in each fold.
        """
        grid = self.grid
        pooling, tail = grid.poolings[len(grid.poolings) * 2 // 3], len(grid.tails) // 2
        options = pooling, tail, grid.amounts[len(grid.amounts) // 2]
        starts = [Choice(warp, grid.counts[0], *options) for warp in self.folds]
        trial, shared = self._of_count(starts, is_first=True)
        # Two components can imitate a warp, so try two with and without one.
        warps = list(self.folds)
        may_stop = self.metric is None and not grid.tries_every_count
        for count in grid.counts[1:]:
            if may_stop and trial.log_loss * self.loss.n_rows < _LEAST_LOSS:
                break
            starts = [trial.choice._replace(warp=w, n_components=count) for w in warps]
            end = self._of_count(starts, is_first=False)
            if self.rank(end.trial) > self.rank(trial):
                (trial, shared), warps = end, [end.trial.choice.warp]
            elif not grid.tries_every_count:
                break
        while (better := self._with_best_tail(trial.choice, shared)) is not trial:
            trial = self._with_best_scales(better.choice, shared)
        best = self._along(trial.choice, "skewness", grid.skewnesses, shared.skewed)
        return best, shared.clusters
