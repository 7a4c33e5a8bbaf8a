"""The warnings that a fit gives rise to."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from .._fitting.search.policy import Report
from .._fitting.solve.outcome import Status
from ..exceptions import BoundaryWarning, DegenerateDataWarning
from .validation import column_labels


def warn(caution: Warning) -> None:
    """Warn, pointing at the caller of the public method."""
    frame, level = inspect.currentframe(), 1
    while (
        frame and frame.f_globals.get("__name__", "").partition(".")[0] == "skewlearn"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(caution, stacklevel=level)


def cautions_about(
    report: Report, names: Sequence[Any] | None, subject: str = ""
) -> list[Warning]:
    """Say whatever makes a fit unsound; ``subject`` may name a class."""
    return [
        category(subject + text if subject else text[0].upper() + text[1:])
        for category, text in _faults(report, names)
    ]


def _faults(
    report: Report, names: Sequence[Any] | None
) -> Iterator[tuple[type[Warning], str]]:
    kinds = {"constant": report.columns.constant, "collinear": report.columns.collinear}
    faults = [
        f"{kind} {column_labels(own, names)}" for kind, own in kinds.items() if own
    ]
    if faults:
        yield (
            DegenerateDataWarning,
            f"the scale matrix is singular, with {' and '.join(faults)}, so the fit "
            "was regularised by reg_covar. Drop redundant columns, or add rows if "
            "there are no more rows than columns.",
        )
    if report.remedy:
        yield (
            DegenerateDataWarning,
            "tied or too few rows let the scale collapse, which makes the likelihood "
            f"unbounded, so {report.remedy}.",
        )
    if report.status is Status.COLLAPSED:
        yield (
            ConvergenceWarning,
            "the scale collapsed onto tied or too few rows, where the likelihood is "
            "unbounded. Choose a lighter tail (a larger nu), or leave nu=None.",
        )
    elif report.status is Status.UNFINISHED:
        yield (
            ConvergenceWarning,
            f"the fit did not converge in {report.n_iter} iterations. Raise max_iter "
            "or tol, or look for extreme values in the data.",
        )
    elif report.status is Status.BOUNDARY:
        yield (
            BoundaryWarning,
            "the likelihood has its supremum on the boundary, at infinite skewness. "
            "The fit stopped at a large finite alpha, and its density is nearly zero "
            'on one side of a plane. Use penalty="auto" for a fit that generalises.',
        )
    if report.columns.noiseless:
        yield (
            BoundaryWarning,
            f"the error variance of {column_labels(report.columns.noiseless, names)} "
            "went to 0, its boundary, and is held just above it by reg_covar. The fit "
            "treats that instrument as exact; more rows or instruments may show its "
            "error.",
        )
