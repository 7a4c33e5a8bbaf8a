"""Choose the number of a mixture's components."""

import math
from collections.abc import Callable, Sequence

from ..data.rows import Rows
from ..models.parameters import Parameters
from ..settings import Settings
from ..solve.outcome import Status
from .report import Report

# The search ends after so many counts in a row that are no better, or at the last.
_PATIENCE, _MOST = 2, 20


def best_by_bic(
    fit: Callable[[int], tuple[Parameters, Report]],
    rows: Rows,
    settings: Settings,
    counts: Sequence[int] = (),
) -> tuple[Parameters, Report]:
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
