"""Choose the number of a mixture's components."""

import math
from collections.abc import Callable

from ..data.rows import Rows
from ..models.parameters import Parameters
from ..settings import Settings
from ..solve.outcome import Status
from .report import Report

# The search ends after so many counts in a row that are no better, or at the last.
_PATIENCE, _MOST = 2, 20


def best_by_bic(
    fit: Callable[[int], tuple[Parameters, Report]], rows: Rows, settings: Settings
) -> tuple[Parameters, Report]:
    """Fit 1, 2, ... components for as long as BIC falls, and return the best fit."""

    def bic(report: Report) -> float:
        # In the rows' own weights, which stand for counts even if the caller's do not.
        total = report.log_likelihood / min(rows.unit, 1.0)
        value = report.n_parameters * math.log(rows.count) - 2.0 * total
        settings.log(1, f"BIC is {value:.2f} with {count} component(s)")
        return math.inf if count > 1 and report.status is Status.COLLAPSED else value

    count, best = 1, fit(1)
    least, best_count = bic(best[1]), 1
    while count < min(best_count + _PATIENCE, _MOST, rows.n_stored // 2):
        count += 1
        candidate = fit(count)
        if (value := bic(candidate[1])) < least:
            best, least, best_count = candidate, value, count
    return best
