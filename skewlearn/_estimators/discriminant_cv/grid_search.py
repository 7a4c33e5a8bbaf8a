"""Walk a classifier's grid by cross-validation, sharing the work between its points."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._families import Family
from ..._families.holes import has_nan
from ..._families.mixing import MixtureSum
from ..._fitting.em.class_laws import ClusterLaws, Distances, MarginalDistances
from ..._fitting.em.class_mixtures import ClassRows, Clusters
from ..._typing import Array
from .temperature import calibrate

# Among many near-equal choices, the best is mostly luck. So these nats, over all rows,
# are asked for each doubling of the components, for unpooled scales, and for skewness.
_DOUBLING_COST, _OWN_SCALE_COST, _SKEWNESS_COST = 2.0, 1.0, 1.0


@dataclass(frozen=True)
class Grid:
    """The values that each option may take, in the order in which they are walked."""

    tails: Sequence[Family]
    warps: Sequence[bool] = (False, True)
    counts: Sequence[int] = (1, 2, 4, 8, 16)
    poolings: Sequence[float] = (0.01, 0.03, 0.1, 0.3, 0.6, 0.85, 1.0)
    amounts: Sequence[float] = (1e-5, 0.001, 0.01, 0.05, 0.2, 0.5, 0.8)
    skewnesses: Sequence[float] = (0.0, 0.5, 1.0, 2.0)
    # Where held-out rows are all classified right, only this bounds the confidence.
    temperatures: tuple[float, float] = (2 / 3, 1e4)


class Choice(NamedTuple):
    """A point of the grid."""

    warp: bool
    n_components: int
    pooled: float
    tail: int  # a place in the grid's tails
    shrinkage: float = 0.0
    skewness: float = 0.0

    def by_name(self) -> dict[str, Any]:
        """Return its values as a dict."""
        return self._asdict()

    def laws(self, clusters: Clusters, grid: Grid) -> ClusterLaws:
        """Return the laws that it gives to some clusters."""
        family = grid.tails[self.tail]
        return ClusterLaws.of(
            clusters, family, self.pooled, self.shrinkage, self.skewness
        )

    @property
    def cost(self) -> float:
        """The nats that it must gain over the simplest choice."""
        cost = _DOUBLING_COST * math.log2(self.n_components)
        cost += _OWN_SCALE_COST * (1.0 - self.pooled)
        return cost + _SKEWNESS_COST * (self.skewness > 0)


class Trial(NamedTuple):
    """How a choice did on the held-out rows."""

    choice: Choice
    temperature: float
    log_loss: float
    score: float


class Fold(NamedTuple):
    """The rows to fit and to score, and what rounding hides in their columns."""

    train: ClassRows
    test: ClassRows
    rounding: Array


class Scorer(NamedTuple):
    """What the held-out rows of all folds are scored by."""

    codes: Array
    weights: Array
    log_priors: Array
    n_rows: float
    metric: Callable[[Array], float] | None  # of log-posteriors; by default, log-loss

    def trials(
        self,
        choices: list[Choice],
        log_densities: Array,
        near: float,
        ends: tuple[float, float],
    ) -> list[Trial]:
        """Score choices, each at its best temperature, which is sought ``near`` one."""
        losses, temperatures = calibrate(
            log_densities, self.log_priors, self.codes, self.weights, near, ends
        )
        scores = -losses
        if self.metric is not None:
            mixed = MixtureSum(log_densities / temperatures[:, None], self.log_priors)
            posteriors = mixed.log_posteriors().transpose(1, 2, 0)
            scores = np.array(list(map(self.metric, posteriors)))
        columns = temperatures.tolist(), losses.tolist(), scores.tolist()
        return list(map(Trial, choices, *columns))

    def rank(self, trial: Trial) -> tuple[float, ...]:
        """Return what orders trials; the log-loss breaks another score's ties."""
        criterion = -trial.log_loss - trial.choice.cost / self.n_rows
        if self.metric is None:
            return (criterion,)
        return -math.inf if math.isnan(trial.score) else trial.score, criterion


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


class _Level:
    """The choices of one warp and one count of components, which share clusters."""

    def __init__(self, search: "GridSearch", warp: bool, count: int) -> None:
        self.search, self.folds = search, search.folds[warp]
        self.clusters = list(
            search.map(
                lambda fold: Clusters.fitted(fold.train, count, fold.rounding),
                self.folds,
            )
        )
        self.has_holes = any(has_nan(fold.test.values) for fold in self.folds)
        self.distances: dict[tuple[float, ...], list[Any]] = {}

    def _distances(self, pooling: float, amounts: Sequence[float]) -> list[Any]:
        if (key := (pooling, *amounts)) not in self.distances:
            # A walk ends one step beyond its best value, so two are worth keeping.
            kept = len(self.search.grid.amounts) if self.has_holes else 1
            self.distances = dict(list(self.distances.items())[-kept:])
            kind = MarginalDistances if self.has_holes else Distances
            measure = partial(kind.of, pooling=pooling, amounts=np.array(amounts))
            values = [fold.test.values for fold in self.folds]
            self.distances[key] = list(self.search.map(measure, self.clusters, values))
        return self.distances[key]

    def symmetric(self, at: Choice) -> Trial:
        """Return the best trial over the amounts of shrinkage; with holes, at one."""
        search = self.search
        amounts = [at.shrinkage] if self.has_holes else search.grid.amounts
        choices = [at._replace(shrinkage=amount) for amount in amounts]
        if choices[0] not in search.trials:
            family, distances = (
                search.grid.tails[at.tail],
                self._distances(at.pooled, amounts),
            )
            search.record(
                choices, search.map(lambda own: own.log_densities(family), distances)
            )
        return max(
            (search.trials[choice] for choice in choices), key=search.scorer.rank
        )

    def skewed(self, at: Choice) -> Trial:
        """Return the trial of one choice."""

        def evaluate(clusters: Clusters, fold: Fold) -> Array:
            laws = at.laws(clusters, self.search.grid)
            return laws.log_densities(fold.test.values)[:, None]

        if at not in self.search.trials:
            self.search.record(
                [at], self.search.map(evaluate, self.clusters, self.folds)
            )
        return self.search.trials[at]


class GridSearch:
    """``folds`` holds the folds without the warp, with it, or both."""

    def __init__(
        self,
        grid: Grid,
        folds: dict[bool, list[Fold]],
        scorer: Scorer,
        map: Callable[..., Iterable[Any]],
        log: Callable[[int, Trial], None],
    ) -> None:
        self.grid, self.folds, self.scorer = grid, folds, scorer
        self.map, self.log = map, log
        self.trials: dict[Choice, Trial] = {}
        self.temperature = 2.0

    def record(self, choices: list[Choice], parts: Iterable[Array]) -> None:
        """Score choices by each fold's log-densities: (classes, choices, rows)."""
        log_densities = np.concatenate(list(parts), axis=2)
        trials = self.scorer.trials(
            choices, log_densities, self.temperature, self.grid.temperatures
        )
        self.trials.update(zip(choices, trials, strict=True))
        best = max(trials, key=self.scorer.rank)
        self.temperature = best.temperature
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

        return trial(
            _walk(values, getattr(at, name), lambda v: self.scorer.rank(trial(v)))
        )

    def _settled(self, at: Choice) -> tuple[Trial, _Level]:
        """Walk the tails and the pooling in turn, until neither moves."""
        level, grid = _Level(self, at.warp, at.n_components), self.grid
        while True:
            at = self._along(at, "tail", range(len(grid.tails)), level.symmetric).choice
            if level.has_holes:
                at = self._along(at, "shrinkage", grid.amounts, level.symmetric).choice
            best = self._along(at, "pooled", grid.poolings, level.symmetric)
            if best.choice.pooled == at.pooled:
                level.distances.clear()
                self.log(1, best)
                return best, level
            at = best.choice

    def best(self) -> Trial:
        """Double the components for as long as that gains; then try the skewness."""
        grid, rank = self.grid, lambda end: self.scorer.rank(end[0])
        pooling, tail = grid.poolings[len(grid.poolings) * 2 // 3], len(grid.tails) // 2
        amount = grid.amounts[len(grid.amounts) // 2]
        starts = [Choice(warp, 1, pooling, tail, amount) for warp in self.folds]
        leaders: list[tuple[Trial, _Level]] = []
        for count in grid.counts:
            ends = [self._settled(at._replace(n_components=count)) for at in starts]
            leader = max(ends, key=rank)
            if leaders and rank(leader) <= rank(leaders[0]):
                break
            # Two components can do part of a warp's work, so both ways go that far.
            starts = [trial.choice for trial, _ in ([leader] if leaders else ends)]
            leaders = [leader]
        ((trial, level),) = leaders
        return self._along(trial.choice, "skewness", grid.skewnesses, level.skewed)
