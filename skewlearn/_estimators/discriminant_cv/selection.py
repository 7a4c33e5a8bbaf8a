"""Choose a classifier on the folds of a sample, and fit it to all rows."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._fitting.data.rows import Block, LocalRows, Rows, Totals
from ..._fitting.data.standardise import centre_and_spread, check_magnitude
from ..._fitting.data.ties import rounding_steps
from ..._fitting.em.class_laws import ClusterLaws
from ..._fitting.em.class_mixtures import ClassRows, Clusters
from ..._fitting.em.moments import StudentMixture
from ..._fitting.em.subsample import Subsample, standardised
from ..._fitting.regularise.warp import DETAIL, FittedWarp, fit_warp
from ..._typing import Array
from ...distributions import Warp
from .grid_search import Fold, Grid, GridSearch, Scorer, Trial

# A density gains from each bump of a column, but a boundary between classes does not.
_WARP_DETAIL = DETAIL / 2
# More components are tried only while their eigendecompositions take about a second.
_MOST_OPERATIONS = 2e9
# From a sample's clusters to those of all rows.
_PASSES = 2


@dataclass(frozen=True)
class Units:
    """The map from the caller's columns to warped and standardised ones."""

    warp: Warp | None
    centre: Array
    spread: Array
    rounding: Array  # what rounding hides, in these units

    @classmethod
    def of(cls, sample: Block, warp: Warp | None) -> "Units":
        values = np.asarray(
            sample.response if warp is None else warp(sample.response), float
        )
        centre, spread = centre_and_spread(Block(values, weights=sample.weights), True)
        centre, spread = centre[1:], spread[1:]
        check_magnitude(spread)
        values = standardised(values, centre, spread)
        rounding = rounding_steps(values, sample.weights) ** 2 / 12
        # A constant column tells nothing; a narrow law there would only upset new rows.
        varies = (np.abs(values) > 0).any(axis=0)
        return cls(warp, centre, spread, np.where(varies, rounding, 1.0))

    def __call__(self, block: Block) -> ClassRows:
        values = block.response if self.warp is None else self.warp(block.response)
        values = standardised(values, self.centre, self.spread)
        return ClassRows.of(replace(block, response=values))


def _cluster_sums(
    units: Units, clusters: Clusters, mixture: StudentMixture, block: Block
) -> Totals:
    return Totals(clusters.sums(mixture, units(block)))


class Selection(NamedTuple):
    """The trials of a search, and the best of them."""

    grid: Grid
    trials: list[Trial]
    best: Trial
    units: Units
    warp_parameters: int

    def laws(self, sample: Block, rows: Rows | None) -> ClusterLaws:
        """Fit the best choice to a sample, and then to all ``rows``, if given."""
        choice, units = self.best.choice, self.units
        clusters = Clusters.fitted(units(sample), choice.n_components, units.rounding)
        if rows is not None:
            for _ in range(_PASSES):
                sums = partial(_cluster_sums, units, clusters, clusters.mixture())
                clusters = clusters.updated(rows.total(sums).sums)
        laws, spread = choice.laws(clusters, self.grid), units.spread
        return laws._replace(
            locations=units.centre + spread * laws.locations,
            scale_matrices=laws.scale_matrices * spread * spread[:, None],
            etas=laws.etas / spread,
        )


def select(
    grid: Grid,
    sample: Block,
    splits: list[tuple[Block, Block]],
    scorer: Scorer,
    map: Callable[..., Iterable[Any]],
    log: Callable[[int, Trial], None],
) -> Selection:
    """Walk the grid; each split is a pair of blocks to fit and to score.

    The warp is fitted once, to the whole sample: it has few parameters, and they are
    chosen for the columns' shapes, not for telling the classes apart.
    """
    dim = sample.response.shape[1]
    fitted = FittedWarp.identity(dim)
    if True in grid.warps:
        subsample = Subsample.of(LocalRows(sample, sorted_up_to=0))
        fitted = fit_warp(subsample, math.inf, detail=_WARP_DETAIL)
    warps = grid.warps if fitted.warp.bent.any() else grid.warps[:1]
    units = {warp: Units.of(sample, fitted.warp if warp else None) for warp in warps}
    folds = {
        warp: [Fold(own(train), own(test), own.rounding) for train, test in splits]
        for warp, own in units.items()
    }
    most = max(_MOST_OPERATIONS / (sample.n_classes * dim**3), grid.counts[0])
    grid = replace(grid, counts=[count for count in grid.counts if count <= most])
    search = GridSearch(grid, folds, scorer, map, log)
    best = search.best()
    choice = best.choice
    trials = list(search.trials.values())
    return Selection(
        grid, trials, best, units[choice.warp], choice.warp * fitted.n_parameters
    )
