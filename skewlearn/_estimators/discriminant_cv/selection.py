"""Choose a classifier on the folds of a sample, and fit it to all rows."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._families import SKEW_NORMAL
from ..._fitting.data.rows import Block, LocalRows, Rows, Totals, strata
from ..._fitting.em.class_laws import Background, ClusterLaws
from ..._fitting.em.class_mixtures import LEAST_CLUSTER, ClassMixtures
from ..._fitting.em.loop import Mixture
from ..._fitting.em.units import Units, numeric_block
from ..._fitting.regularise.warp import DETAIL, FittedWarp
from ..._fitting.search.warping import warps_for
from ..._fitting.settings import Settings
from ...distributions import Warp
from .grid_search import Choice, Fold, Grid, GridSearch, Trial
from .log_loss import Calibration, HeldOutLoss
from .sample_splits import Split

# A classifier needs a smoother warp than a density, which gains from every bump. So
# few rows are enough to fit it.
_WARP_DETAIL, _WARP_ROWS, _WARP_ROWS_A_CLASS = DETAIL / 2, 700, 25
# The warp's fit has a covariate for each class, so it takes at most this many classes.
_WARP_CLASSES = 200
# More components are tried only while their eigendecompositions take about a second.
_MOST_OPERATIONS = 2e9
# Each class has a probability for each value of a tied column. Values and classes both
# grow with the rows, so a column that would need more than this is only a number.
_MOST_TIE_CELLS = 100_000
# The EM steps on all rows that follow the fit of a sample.
_PASSES = 2


def _totals(units: Units, clusters: Mixture, block: Block) -> Totals:
    return clusters.totals(units(block))


class ClassFit(NamedTuple):
    """The laws of one choice, fitted to some rows, in the units of the warped X."""

    choice: Choice
    calibration: Calibration
    units: Units
    laws: ClusterLaws
    background: Background

    @classmethod
    def of(
        cls,
        grid: Grid,
        choice: Choice,
        calibration: Calibration,
        units: Units,
        clusters: Mixture,
    ) -> "ClassFit":
        laws, broad = choice.laws(clusters, grid), Background.of(clusters)
        centre, spread = units.centre, units.spread
        laws = laws._replace(
            locations=centre + spread * laws.locations,
            scale_matrices=laws.scale_matrices * spread * spread[:, None],
            etas=laws.etas / spread,
        )
        broad = broad._replace(
            location=centre + spread * broad.location,
            scale_matrix=broad.scale_matrix * spread * spread[:, None],
        )
        return cls(choice, calibration, units, laws, broad)


class Selection(NamedTuple):
    """The trials of a search, and the best of them."""

    grid: Grid
    trials: list[Trial]
    best: Trial
    units: Units
    n_warp_parameters: int
    folds: list[tuple[Units, Mixture]]  # of the best trial, for each split

    def fold_fit(self, k: int) -> ClassFit:
        """Return the best choice, as it was fitted to the training rows of a split."""
        return ClassFit.of(self.grid, *self.best[:2], *self.folds[k])

    def fit(self, sample: Block, rows: Rows | None) -> ClassFit:
        """Fit the best choice to a sample, and then to all ``rows``, if given."""
        choice, units = self.best.choice, self.units
        classes = ClassMixtures(units(sample), units.rounding)
        clusters, step = classes.fitted(choice.n_components), partial(_totals, units)
        if rows is not None:
            for _ in range(_PASSES):
                clusters = clusters.maximised(rows.total(partial(step, clusters)))
        return ClassFit.of(self.grid, choice, self.best.calibration, units, clusters)


def _some_classes(sample: Block, count: int) -> Block:
    """Keep up to ``count`` classes, drawn in proportion to their weights."""
    codes = np.asarray(sample.covariates)
    ends = np.cumsum(np.bincount(codes, sample.counts))
    kept = np.unique(np.searchsorted(ends, strata(count) * ends[-1]))
    part = sample.take(np.isin(codes, kept))
    codes = np.searchsorted(kept, np.asarray(part.covariates))
    return replace(part, covariates=codes, n_classes=len(kept))


def _warp_of(sample: Block, settings: Settings) -> FittedWarp:
    if sample.n_classes > _WARP_CLASSES:
        sample = _some_classes(sample, _WARP_CLASSES)
    size = max(_WARP_ROWS, _WARP_ROWS_A_CLASS * sample.n_classes)
    rows = LocalRows(LocalRows(sample, sorted_up_to=0).sample(size), sorted_up_to=0)
    return warps_for(rows, settings, [SKEW_NORMAL], detail=_WARP_DETAIL)[-1]


def select(
    grid: Grid,
    sample: Block,
    settings: Settings,
    splits: list[Split],
    loss: HeldOutLoss,
    score: Callable[[Split, ClassFit], float] | None,
    map: Callable[..., Iterable[Any]],
    log: Callable[[int, Trial], None],
    shares_units: bool,
) -> Selection:
    """Search the grid, by the log-loss or by the mean of each fold's ``score``.

    With ``shares_units`` the folds take the sample's warp, which saves time: it has few
    parameters, chosen for the columns' shapes, not for telling the classes apart.
    """
    n_levels = settings.n_levels
    dim = numeric_block(n_levels, sample).response.shape[1]
    fitted = FittedWarp.identity(dim)
    if True in grid.warps:
        fitted = _warp_of(sample, settings)
    warps = grid.warps if fitted.warp.bent.any() else grid.warps[:1]

    def units_for(rows: Block, warp: Warp | None) -> Units:
        units = Units.of(rows, n_levels, warp).with_ties(rows)
        most = _MOST_TIE_CELLS / sample.n_classes
        return replace(units, ties=[tie for tie in units.ties if len(tie[1]) <= most])

    units = {warp: units_for(sample, fitted.warp if warp else None) for warp in warps}

    def units_of(is_warped: bool, split: Split) -> Units:
        if shares_units:
            return units[is_warped]
        warp = _warp_of(split.train, settings).warp if is_warped else None
        return units_for(split.train, warp)

    fold_units = {warp: list(map(partial(units_of, warp), splits)) for warp in warps}
    folds = {
        warp: [
            Fold(
                ClassMixtures(scaled(split.train), scaled.rounding),
                replace(scaled(split.test), sizes=()),
            )
            for scaled, split in zip(fold_units[warp], splits, strict=True)
        ]
        for warp in warps
    }

    def metric(
        choice: Choice, calibration: Calibration, clusters: list[Mixture]
    ) -> float:
        assert score is not None
        fit = partial(ClassFit.of, grid, choice, calibration)
        fits = zip(splits, map(fit, fold_units[choice.warp], clusters), strict=True)
        return sum(score(*pair) for pair in fits) / len(splits)

    if not grid.tries_every_count:
        # A count gives new clusters only if a class has rows for more than half of it.
        largest = np.bincount(np.asarray(sample.covariates), sample.counts).max()
        most = _MOST_OPERATIONS / (sample.n_classes * dim**3)
        most = max(min(most, largest // LEAST_CLUSTER * 2 - 1), grid.counts[0])
        grid = replace(grid, counts=[count for count in grid.counts if count <= most])
    search = GridSearch(grid, folds, loss, metric if score else None, map, log)
    best, clusters = search.best()
    trials, warp = list(search.trials.values()), best.choice.warp
    fits = list(zip(fold_units[warp], clusters, strict=True))
    return Selection(grid, trials, best, units[warp], warp * fitted.n_parameters, fits)
