"""The average of several short EM runs, which predicts better than one optimum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._families import SKEW_NORMAL
from ..._families.mixing import MixtureSum
from ..._random import make_generator
from ..._typing import Array
from ...distributions._rows.levels import numbers_of
from ..data.rows import Rows
from ..em.loop import Mixture
from ..em.splitting import split
from ..em.strata import Strata, divided_within
from ..em.subsample import Subsample, sample_for_em
from ..em.subsample_fit import SubsampleFit
from ..regularise.shrinkage import best_amount
from ..regularise.warp import FittedWarp, fit_warp
from ..settings import Settings
from .em_fits import WarpedTable
from .report import FitResult
from .stacking import best_inflation, inflated, splits_of, stacked_shares
from .straightening import Lines, straightened
from .warping import numeric_rows, warps_for

AVERAGED_NU = 20.0
# (The number of components in each run after the first, the fewest rows for a
# component.) Only the components can relate levels to other columns, so a table with
# categorical columns gets more of them.
_RUNS, _RUNS_WITH_LEVELS = ((3, 6, 12, 24, 36), 16), ((4, 8, 16, 32, 48), 10)
# A run must have this many components for each stratum, or it would repeat the first.
# With many strata, the last run has _PER_STRATUM for each, up to _MOST_COMPONENTS.
_LEAST_PER_STRATUM, _PER_STRATUM, _MOST_COMPONENTS = 1.25, 4, 200
_STEPS, _LAST_STEPS = 3, 3  # on a training part, and then on both parts
# The first run, of one law a stratum, gets more steps: the imputations of holes beyond
# the observed range converge slowly.
_FIRST_STEPS = 40
# Each scale matrix is pulled towards the pooled one, as by _BORROWED extra rows plus
# _BORROWED_PER_COLUMN for each column.
_BORROWED, _BORROWED_PER_COLUMN = 2.0, 0.7
SUBSAMPLE, _MOST_SHRINKAGE = 2000, 0.7
# With more than SUBSAMPLE rows, the last run is split on up to LARGE_SAMPLE. Its
# components multiply as the rows do: by at least _LEAST_GROWTH, and up to _MOST_SPLIT.
LARGE_SAMPLE, _LEAST_GROWTH, _MOST_SPLIT = 20_000, 1.5, 400
# Without levels, each component needs _ROWS_PER_COLUMN. With fewer than _WIDE columns
# it has rows enough for its scale matrix, and borrows fewer.
_SPLIT_STEPS, _ROWS_PER_COLUMN, _WIDE = 6, 6, 20
# A gain over one law of fewer nats than this, for each number, shows no clusters.
_LEAST_GAIN = 0.01
# A warp with more knots would bend linearly related columns, and so extrapolate badly.
_DETAIL = 0.5


def _amount(one: SubsampleFit) -> float:
    """Return a safe shrinkage, or less if the complete rows alone call for far less."""
    rows, amount = one.subsample, min(2.0 * one.first_shrinkage, _MOST_SHRINKAGE)
    if (whole := rows.holes.counts == 0).sum() <= rows.values.shape[1]:
        return amount
    complete = SubsampleFit.single(rows.take(whole), one.numeric.family)
    return min(amount, 4.0 * best_amount(complete))


def _borrowed(rows: Subsample) -> float:
    return _BORROWED + _BORROWED_PER_COLUMN * rows.values.shape[1]


def _first_run(table: WarpedTable) -> SubsampleFit:
    """Fit one law to each stratum, or to all rows if no category makes strata."""
    settings, rows = table.settings, table.subsample
    one = SubsampleFit.single(rows, settings.family)
    amount = _amount(one) if settings.shrinkage is None else settings.shrinkage
    one = table.refined(one, amount, _FIRST_STEPS)
    if settings.n_levels is None or not (strata := Strata.of(one)).columns:
        return one
    # The strata share much of their scale matrices, as this run stands for one law.
    borrowed = _borrowed(rows) + rows.size / strata.count
    start = strata.start(one).changed(borrowed_rows=borrowed)
    return table.refined(start, amount, _FIRST_STEPS)


def _with_warp(
    rows: Rows, settings: Settings
) -> tuple[WarpedTable, SubsampleFit, Lines]:
    """Choose a warp that keeps linear relations, and fit the first run under it."""
    numbers = Subsample.of(numeric_rows(rows, settings), SUBSAMPLE)
    if settings.support:
        warp = warps_for(rows, settings, [SKEW_NORMAL], detail=_DETAIL)[-1]
    elif settings.warp:
        warp = fit_warp(numbers, SKEW_NORMAL, _DETAIL)
    else:
        warp = FittedWarp.identity(numbers.values.shape[1])
    table = WarpedTable(rows, settings, warp, SUBSAMPLE)
    first = _first_run(table)
    plain = numbers_of(table.sample.response, settings.n_levels)
    lines = Lines.of(first, warp.warp, plain)
    if warp.warp.bent[lines.is_linear].any() and not settings.support:
        warp = straightened(warp, lines.is_linear)
        table = WarpedTable(rows, settings, warp, SUBSAMPLE)
        first = _first_run(table)
        lines = Lines.of(first, warp.warp, plain)
    settings.log(1, f"A warp bends {warp.warp.bent.sum()} of {warp.warp.dim} columns")
    return table, first, lines


def _start_of_runs(first: SubsampleFit) -> SubsampleFit:
    """Give the first run the regularisation that the later runs use."""
    rows = first.subsample
    numeric, *others = first.changed(borrowed_rows=_borrowed(rows)).mixture.blocks
    blocks = [numeric, *(replace(block, is_averaged=True) for block in others)]
    return SubsampleFit(rows, replace(first.mixture, blocks=blocks))


def _counts(rows: Subsample, n_strata: int) -> list[int]:
    """Return the number of components in each run after the first."""
    (*counts, last), fewest = _RUNS if rows.codes is None else _RUNS_WITH_LEVELS
    counts.append(max(last, min(_PER_STRATUM * n_strata, _MOST_COMPONENTS)))
    most = min(int(rows.size) // fewest, len(rows.values))
    counts = [min(count, most) for count in counts]
    return [count for count in counts if count > _LEAST_PER_STRATUM * n_strata]


def _widened(run: Mixture) -> Mixture:
    return replace(run, blocks=[run.blocks[0].widened(), *run.blocks[1:]])


def _held_out_run(
    table: WarpedTable, starts: Sequence[SubsampleFit], count: int, seed: int
) -> list[Mixture]:
    """Fit ``count`` components to each training part, from its one law a stratum."""
    amount = min(starts[0].numeric.shrinkage.amount * count, _MOST_SHRINKAGE)
    fits = (divided_within(start, count, seed) for start in starts)
    return [table.refined(fit, amount, _STEPS).mixture for fit in fits]


def _new_score(
    table: WarpedTable, run: Mixture, finished: Mixture, held_out: float
) -> float:
    """Estimate the mean log-density of new rows under a run on the subsample.

    That is the mean of all rows, with the ``held_out`` mean for the subsample's.
    """
    rows = table.subsample
    optimism = run.log_densities(rows) @ rows.weights / rows.size - held_out
    share = len(rows.values) / table.rows.n_stored
    return finished.log_likelihood / table.rows.size - share * optimism


def _with_split_run(
    table: WarpedTable, runs: list[Mixture], shares: Array, rng: np.random.Generator
) -> tuple[list[Mixture], Array]:
    """Split the last run's components on more rows, and weigh it against the others."""
    rows, last = table.units(sample_for_em(table.rows, LARGE_SAMPLE)), runs[-1]
    growth = len(rows.values) / len(table.subsample.values)
    count, dim = (
        min(round(growth * len(last.counts)), _MOST_SPLIT),
        rows.values.shape[1],
    )
    if rows.codes is None:
        count = min(count, len(rows.values) // (_ROWS_PER_COLUMN * dim))
    if count < _LEAST_GROWTH * len(last.counts):
        return runs, shares
    table.settings.log(1, f"Splitting {len(last.counts)} components into {count}")
    train, test = splits_of(table, rows, LARGE_SAMPLE, rng)[0]
    last = last.with_numeric(borrowed_rows=_borrowed(rows) * min(dim / _WIDE, 1.0))
    start = split(last, train, count, int(rng.integers(2**31)))
    run = table.refined(start, last.blocks[0].shrinkage.amount, _SPLIT_STEPS).mixture
    run = replace(run, classes=np.zeros_like(run.classes))
    factor, logs = best_inflation([run], [test])
    others = MixtureSum([each.log_densities(test) for each in runs], np.log(shares))
    rest, share = stacked_shares(np.array([others.log_density(), logs]), test.weights)
    run = inflated(table.finished(run), factor)
    return [*runs, run], np.append(rest * shares, share)


def fit_averaged(rows: Rows, settings: Settings) -> FitResult:
    """Fit symmetric mixtures of growing size under one warp, and average them.

    Each is fitted to a training part, weighted by its likelihood on the held-out rows,
    and then takes a few steps on both parts. A long table gets one more mixture, whose
    size grows with the rows.
    """
    table, first, lines = _with_warp(rows, settings)
    amount, n_strata = first.numeric.shrinkage.amount, len(first.mixture.counts)
    # Shrinkage would flatten a tight line. One law's amount has allowed for that, but
    # it is too large within strata or components.
    unshrunk = lines.is_tight if lines.is_tight.any() else None
    if n_strata > 1 and unshrunk is not None:
        first = table.refined(first.changed(unshrunk=unshrunk), amount, _FIRST_STEPS)
    rng = make_generator(settings.seed)
    trains, tests = zip(*splits_of(table, table.subsample, SUBSAMPLE, rng), strict=True)
    # Refitting the first run to each training part makes it forget the held-out rows.
    firsts = [SubsampleFit(part, first.mixture.refined(part, 2)) for part in trains]
    starts = [_start_of_runs(fit.changed(unshrunk=unshrunk)) for fit in firsts]
    weights = np.hstack([test.weights for test in tests])
    runs, scored, scores, is_stopped = [], [], list[float](), False
    for count in [0, *_counts(table.subsample, n_strata)]:
        run, mixtures = first.mixture, [fit.mixture for fit in firsts]
        if count:
            settings.log(1, f"Fitting {count} components")
            mixtures = _held_out_run(table, starts, count, int(rng.integers(2**31)))
            run = table.continued(mixtures[0], _LAST_STEPS)
        finished, (factor, logs) = table.finished(run), best_inflation(mixtures, tests)
        if table.is_sampled:
            held_out = logs @ weights / max(weights.sum(), 1e-300)
            scores.append(_new_score(table, run, finished, held_out))
            # A run that trails the last, and barely leads the first, has fitted only
            # noise. Runs with more components would do the same.
            bar = scores[0] + _LEAST_GAIN * table.subsample.values.shape[1]
            if is_stopped := count > 0 and scores[-1] < min(scores[-2], bar):
                break
        runs.append(inflated(finished, factor))
        scored.append(logs)
    shares = stacked_shares(np.array(scored), weights)
    settings.log(1, f"Held-out rows give the mixtures the shares {shares.round(2)}")
    # Only components relate levels to other columns, so more rows may still help there.
    if table.is_sampled and (settings.n_levels is not None or not is_stopped):
        runs, shares = _with_split_run(table, runs, shares, rng)
    return table.exported(list(map(_widened, runs)), shares)
