"""Choose the number of a mixture's components."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

from ..._families import SNIFamily
from ..data.rows import Rows
from ..em.subsample_fit import approximating
from ..models.base import Model
from ..settings import Settings
from ..solve.outcome import Status
from .em_fits import WarpedTable
from .policy import fit_model
from .report import FitResult
from .warping import fit_under, warps_for

# The search ends after _PATIENCE consecutive counts that are no better, or at _MOST.
_PATIENCE, _MOST = 2, 20
# EM's search of numbers also ends once BIC has risen by this share of what a component
# costs. It gives up a warp, or the lack of one, that trails by _HOPELESS nats a row.
_CLEAR_RISE, _HOPELESS = 0.25, 0.5


def best_by_bic(
    fit: Callable[[int], FitResult],
    rows: Rows,
    settings: Settings,
    counts: Sequence[int],
    clear_rise: float = math.inf,
) -> FitResult:
    """Fit ``counts``, or 1, 2, ... components, while BIC falls; return the best fit."""

    def bic(result: FitResult) -> float:
        # Weights too small to be counts are rescaled, so that they stand for rows.
        total = result.log_likelihood / min(rows.unit, 1.0)
        value = result.n_parameters * math.log(rows.count) - 2.0 * total
        settings.log(1, f"BIC is {value:.2f} with {count} component(s)")
        has_collapsed = count > 1 and result.report.status is Status.COLLAPSED
        return math.inf if has_collapsed else value

    patience = 1 if counts else _PATIENCE
    count, *later = counts or range(1, _MOST + 1)
    best = fit(count)
    least, failures = bic(best), 0
    for count in later:
        if failures >= patience or count > rows.n_stored // 2:
            break
        candidate, failures = fit(count), failures + 1
        if (value := bic(candidate)) < least:
            best, least, failures = candidate, value, 0
        cost = candidate.n_parameters / count * math.log(rows.count)
        if math.inf > value > least + clear_rise * cost:
            break
    return best


def suits_em(rows: Rows, settings: Settings, counts: Sequence[int]) -> bool:
    """Say whether to use `chosen_by_em`.

    EM is needed for categorical columns, and is preferred for choosing the number of
    components of a mixture with shrinkage.
    """
    is_plain = not (rows.is_censored or settings.fixed.values or settings.em)
    is_open = len(counts) != 1 and settings.shrinkage != 0
    has_steps = isinstance(settings.family, SNIFamily)
    return settings.n_levels is not None or (is_plain and is_open and has_steps)


def _tables(rows: Rows, settings: Settings, count: int) -> list[WarpedTable]:
    """Return the rows without a warp, then under each warp fitted to ``count`` laws."""
    if not settings.warp:
        return [WarpedTable(rows, settings)]
    families, least = [approximating(settings.family)], settings.shrinkage or 0.0
    warps = warps_for(rows, settings, families, n_laws=count, least_amount=least)
    return [WarpedTable(rows, settings, warp) for warp in warps]


def chosen_by_em(
    build: Callable[..., Model],
    rows: Rows,
    settings: Settings,
    counts: Sequence[int],
) -> FitResult:
    """Choose the count and the warp by EM, and start Newton's method from that fit.

    Newton's method cannot fit categorical columns, so with those the EM fit is
    returned.
    """

    def aic(fit: FitResult) -> float:
        return fit.n_parameters - fit.log_likelihood / rows.unit

    def fit(count: int) -> FitResult:
        fits = [table.fitted(count) for table in hopeful]
        limit = aic(best := min(fits, key=aic)) + _HOPELESS * rows.size
        hopeful[:] = compress(hopeful, [not aic(each) > limit for each in fits])
        return best

    hopeful = list(tables := _tables(rows, settings, 1))
    rise = _CLEAR_RISE if settings.n_levels is None else math.inf
    best = best_by_bic(fit, rows, settings, counts, rise)
    if (count := max([len(best.parameters.laws), *counts[:1]])) > 1 and settings.warp:
        # A warp fitted to one law merges the clusters, so fit warps for this count too.
        tables += (later := _tables(rows, settings, count)[1:])
        best = min([best, *(table.fitted(count) for table in later)], key=aic)
    if settings.n_levels is not None:
        return best
    start, model = best.parameters, partial(build, n_laws=count)
    if start.warp is None:
        return fit_model(model(rows, settings), start)
    result = fit_under(start.warp, model, rows, settings, start, count)
    table = next(table for table in tables if table.warp is start.warp)
    return replace(result, n_parameters=result.n_parameters + table.n_warp_parameters)
