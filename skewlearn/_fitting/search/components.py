"""Choose the number of a mixture's components."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from ..._families import SNIFamily
from ..data.rows import Rows
from ..em.subsample import Subsample
from ..em.subsample_fit import approximating
from ..models.base import Model
from ..regularise.warp import candidate_warps
from ..settings import Settings
from ..solve.outcome import Status
from .em_fits import Fit, WarpedTable, fit_by_em
from .policy import fit_model
from .report import Report
from .warping import fit_under

# The search ends after so many counts in a row that are no better, or at the last.
_PATIENCE, _MOST = 2, 20


def best_by_bic(
    fit: Callable[[int], Fit], rows: Rows, settings: Settings, counts: Sequence[int]
) -> Fit:
    """Fit ``counts``, or 1, 2, ... components, while BIC falls; return the best fit."""

    def bic(report: Report) -> float:
        # In the rows' own weights, which stand for counts even if the caller's do not.
        total = report.log_likelihood / min(rows.unit, 1.0)
        value = report.n_parameters * math.log(rows.count) - 2.0 * total
        settings.log(1, f"BIC is {value:.2f} with {count} component(s)")
        return math.inf if count > 1 and report.status is Status.COLLAPSED else value

    patience, (count, *later) = (
        1 if counts else _PATIENCE,
        counts or range(1, _MOST + 1),
    )
    best = fit(count)
    least, failures = bic(best[1]), 0
    for count in later:
        if failures >= patience or count > rows.n_stored // 2:
            break
        candidate, failures = fit(count), failures + 1
        if (value := bic(candidate[1])) < least:
            best, least, failures = candidate, value, 0
    return best


def can_choose_by_em(rows: Rows, settings: Settings) -> bool:
    """Say whether the fit is a regularised one, of a model that has EM steps."""
    is_plain = not (rows.is_censored or settings.fixed.values or settings.em)
    return (
        is_plain and settings.shrinkage != 0 and isinstance(settings.family, SNIFamily)
    )


def _tables(rows: Rows, settings: Settings, count: int) -> list[WarpedTable]:
    """Return the rows as they are, and then inside any warp that suits so many laws."""
    if not settings.warp:
        return [WarpedTable(rows, None)]
    families, least = [approximating(settings.family)], settings.shrinkage or 0.0
    warps = candidate_warps(Subsample.of(rows), families, count, least)
    return [WarpedTable(rows, warp) for warp in warps]


def _aic(fit: Fit, rows: Rows) -> float:
    return fit[1].n_parameters - fit[1].log_likelihood / rows.unit


def chosen_by_em(
    build: Callable[[int, Rows, Settings], Model],
    rows: Rows,
    settings: Settings,
    counts: Sequence[int],
) -> Fit:
    """Let quick EM fits choose the count and the warp, and climb from the winner."""
    tables, criterion = _tables(rows, settings, 1), partial(_aic, rows=rows)

    def fit(count: int) -> Fit:
        return min((fit_by_em(own, settings, count) for own in tables), key=criterion)

    best = best_by_bic(fit, rows, settings, counts)
    count = max([len(best[0].laws), *counts[:1]])
    # One law's warp closes the gaps between clusters.
    tables += (later := _tables(rows, settings, count)[1:] if count > 1 else [])
    start, _ = min(
        [best, *(fit_by_em(own, settings, count) for own in later)], key=criterion
    )
    if start.warp is None:
        return fit_model(build(count, rows, settings), start)
    parameters, report = fit_under(
        start.warp, partial(build, count), rows, settings, start, count
    )
    extra = next(own.n_warp_parameters for own in tables if own.warp is start.warp)
    return parameters, report._replace(n_parameters=report.n_parameters + extra)
