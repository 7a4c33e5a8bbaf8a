"""The average of several short EM runs, which predicts better than one optimum."""

from dataclasses import replace

import numpy as np

from ..._families import SKEW_NORMAL
from ..data.rows import Rows
from ..em.k_means import seeded_k_means
from ..em.subsample import LEVEL_SCALE, Subsample
from ..em.subsample_fit import SubsampleFit
from ..regularise.shrinkage import best_amount
from ..regularise.warp import fit_warp
from ..settings import Settings
from .em_fits import WarpedTable
from .report import FitResult
from .warping import numeric_rows

AVERAGED_NU = 20.0
# (The number of components in each run after the first, the fewest rows for a
# component.) Only the components can relate levels to other columns, so a table with
# categorical columns gets more of them.
_RUNS, _RUNS_WITH_LEVELS = ((3, 6, 12, 24), 20), ((4, 8, 16, 32, 48), 10)
_STEPS = 7
# The first run, of one law, gets more steps: the imputations of holes beyond the
# observed range converge slowly.
_FIRST_STEPS = 40
# Each scale matrix is pulled towards the pooled one, as by _BORROWED extra rows plus
# _BORROWED_PER_COLUMN for each column.
_BORROWED, _BORROWED_PER_COLUMN = 2.0, 0.7
_SUBSAMPLE, _MOST_SHRINKAGE = 2000, 0.7
# A warp with more knots would bend linearly related columns, and so extrapolate badly.
_DETAIL = 0.5


def _amount(one: SubsampleFit) -> float:
    """Return a safe shrinkage, or less if the complete rows alone call for far less."""
    rows, amount = one.subsample, min(2.0 * one.first_shrinkage, _MOST_SHRINKAGE)
    if (whole := rows.holes.counts == 0).sum() <= rows.values.shape[1]:
        return amount
    complete = SubsampleFit.single(rows.take(whole), one.numeric.family)
    return min(amount, 4.0 * best_amount(complete))


def _start_of_runs(one: SubsampleFit) -> SubsampleFit:
    """Give the fit of one law the regularisation that the later runs use."""
    borrowed = _BORROWED + _BORROWED_PER_COLUMN * one.subsample.values.shape[1]
    numeric, *others = one.changed(borrowed_rows=borrowed).mixture.blocks
    blocks = [numeric, *(replace(block, is_averaged=True) for block in others)]
    return SubsampleFit(one.subsample, replace(one.mixture, blocks=blocks))


def fit_averaged(rows: Rows, settings: Settings) -> FitResult:
    """Fit symmetric mixtures of growing size under one warp, and average them."""
    numbers = Subsample.of(numeric_rows(rows, settings), _SUBSAMPLE)
    warp = fit_warp(numbers, SKEW_NORMAL, _DETAIL)
    settings.log(1, f"A warp bends {warp.warp.bent.sum()} of {warp.warp.dim} columns")
    table = WarpedTable(rows, settings, warp, _SUBSAMPLE)
    subsample = table.subsample
    one = SubsampleFit.single(subsample, settings.family)
    one = one.refined(amount := _amount(one), _FIRST_STEPS)
    runs = [table.stepped(one.mixture) if table.is_sampled else one.mixture]
    counts, fewest = _RUNS if settings.n_levels is None else _RUNS_WITH_LEVELS
    most = min(int(subsample.size) // fewest, len(subsample.values))
    points = subsample.with_levels(one.expected.values, LEVEL_SCALE)
    start = _start_of_runs(one)
    for seed, count in enumerate(min(asked, most) for asked in counts if most > 1):
        settings.log(1, f"Fitting {count} components")
        labels = seeded_k_means(points, subsample.weights, count, seed)
        fit = start.divided(np.unique(labels, return_inverse=True)[1])
        run = fit.refined(min(amount * count, _MOST_SHRINKAGE), _STEPS, 0.0).mixture
        if table.is_sampled:
            run = table.stepped(run)
            # On all rows this run is worse than one law, so it has fitted only noise.
            # Runs with more components would do the same.
            if run.log_likelihood < runs[0].log_likelihood:
                break
        runs.append(run)
    return table.exported(runs, _STEPS)
