"""The warnings that a fit gives rise to."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sklearn.exceptions import ConvergenceWarning

from .._fitting.data.coverage import Coverage
from .._fitting.models.base import SHRUNK
from .._fitting.search.report import FitResult
from .._fitting.solve.outcome import Status
from .._input.containers import column_labels
from .._warnings import warn as warn
from ..exceptions import BoundaryWarning, DegenerateDataWarning


class Finding(NamedTuple):
    """A problem with a fit, which becomes a note, a warning or both."""

    category: type[Warning] | None  # None if it deserves no warning
    note: str  # what goes into ``notes_``, if anything
    message: str  # for the warning; "{}" stands for the note


def warnings_about(
    result: FitResult, names: Sequence[Any] | None, max_iter: int, subject: str = ""
) -> list[Warning]:
    """Return the warnings about a result; each starts with the words ``subject``."""
    findings = [*_in_data(result, names), *_in_search(result, max_iter)]
    return as_warnings(findings, subject)


def as_warnings(findings: Iterable[Finding], subject: str = "") -> list[Warning]:
    """Return the warnings of those findings that deserve one."""
    found = []
    for category, note, message in findings:
        if category:
            text = subject + message.replace("{}", note, 1)
            found.append(category(text[0].upper() + text[1:]))
    return found


def merged(causes: list[Warning], effects: list[Warning]) -> list[Warning]:
    """Return both lists, with ``causes`` joined to the first warning about the data."""
    for place, effect in enumerate(effects):
        if causes and isinstance(effect, DegenerateDataWarning):
            text = " ".join(map(str, [*causes, effect]))
            return [*effects[:place], type(effect)(text), *effects[place + 1 :]]
    return causes + effects


def notes_about(result: FitResult, names: Sequence[Any] | None) -> list[str]:
    """Return the ``notes_`` of a result; they have no number that varies by sample."""
    return [finding.note for finding in _in_data(result, names)]


def _in_data(result: FitResult, names: Sequence[Any] | None) -> Iterator[Finding]:
    report, columns = result.report, result.report.columns
    empty = report.coverage.empty if report.coverage else []
    constant = [j for j in columns.constant if j not in empty]
    kinds = {"constant": constant, "collinear": columns.collinear}
    faults = [f"{kind} {column_labels(js, names)}" for kind, js in kinds.items() if js]
    if faults:
        yield Finding(
            DegenerateDataWarning,
            f"the scale matrix is singular, with {' and '.join(faults)}, so the fit "
            "was regularised by reg_covar",
            "{}. Drop redundant columns, or add rows if there are no more rows than "
            "columns.",
        )
    yield from in_coverage(report.coverage, names)
    if report.is_coarse:
        yield Finding(
            DegenerateDataWarning,
            "the intervals have fewer ends than the model has parameters",
            "{}, so many laws fit them equally well. Hold some, by nu= or fixed=, or "
            "add finer intervals.",
        )
    # Ties that caused a spike are reported with it, and not again as a pile-up.
    piles = list(_pile_ups(result, names))
    if report.remedies:
        causes = "".join(f" Also, {pile.note}." for pile in piles if pile.category)
        if SHRUNK in report.remedies:
            causes += (
                " With missing values, collinear columns or few complete rows do the "
                'same: set shrinkage="auto".'
            )
        yield Finding(
            DegenerateDataWarning,
            " and ".join(report.remedies),
            "tied or too few rows let the scale collapse to a spike, where the "
            f"likelihood is unbounded, so {{}}.{causes} Model the tied rows "
            "separately, or fit a simpler model.",
        )
        piles = [pile._replace(category=None) for pile in piles]
    yield from piles
    for name, value, is_sound in report.bound_tails:
        yield Finding(
            None if is_sound else BoundaryWarning,
            f"the estimate of {name} ended on its lower bound, {value:.3g}",
            "{}: the tails are heavier than the family can follow. Look for gross "
            "outliers and exact fits, or transform the columns (by arcsinh, say).",
        )
    if columns.noiseless:
        labels = column_labels(columns.noiseless, names)
        yield Finding(
            BoundaryWarning,
            f"the error variance of {labels} went to 0",
            "{}, its boundary, and is held just above it by reg_covar. The fit treats "
            "that instrument as exact; more rows or instruments may show its error.",
        )


def in_coverage(
    coverage: Coverage | None, names: Sequence[Any] | None
) -> Iterator[Finding]:
    """Report the parameters that missing values leave wholly undetermined."""
    if coverage is None:
        return
    if columns := coverage.empty:
        yield Finding(
            DegenerateDataWarning,
            f"nothing was observed in {column_labels(columns, names)}, which the fit "
            "holds at 0, and its scores ignore",
            "{}, also where new rows have values. Drop such columns, or add rows that "
            "have them.",
        )
    if pairs := coverage.unpaired:
        more = f", nor {len(pairs) - 1} more pair(s)" * (len(pairs) > 1)
        yield Finding(
            DegenerateDataWarning,
            f"no row has both of {column_labels(pairs[0], names)}{more}",
            "{}, so the data do not determine how they vary together. Do not trust "
            "that part of the fit; add rows that have both, or drop one column.",
        )
    if columns := coverage.lacking_in_a_class:
        yield Finding(
            DegenerateDataWarning,
            f"some class has no value of {column_labels(columns, names)}",
            "{}, so the data do not determine its location there. Add such rows, or "
            "drop the column.",
        )


def _pile_ups(result: FitResult, names: Sequence[Any] | None) -> Iterator[Finding]:
    done = ", so the penalty on the skewness was raised" * bool(result.penalty)
    for side in ("lower", "upper"):
        if piles := [pile for pile in result.report.piles if pile.side == side]:
            columns = column_labels([pile.column for pile in piles], names)
            yield Finding(
                DegenerateDataWarning if any(p.suggests_cap for p in piles) else None,
                f"values pile up at the {side} limit of {columns}",
                f"{{}}. A pile-up looks like a sharp edge{done}. If the values were "
                "capped there, the fit describes the capped ones, not the true ones: "
                "for one column, limits=(lower, upper) treats them as censored.",
            )


def _in_search(result: FitResult, max_iter: int) -> Iterator[Finding]:
    report = result.report
    if report.status is Status.COLLAPSED:
        yield Finding(
            ConvergenceWarning,
            "",
            "the scale collapsed onto tied or too few rows, where the likelihood is "
            "unbounded. Model the tied rows separately, or add rows.",
        )
    elif report.status is Status.UNFINISHED:
        advice = "Raise max_iter or tol"
        if result.n_iter < max_iter:
            advice = "Rounding error stopped it: raise tol"
        yield Finding(
            ConvergenceWarning,
            "",
            f"the fit did not converge in {result.n_iter} iterations. {advice}, or "
            "look for extreme values in the data.",
        )
    elif report.status is Status.BOUNDARY:
        advice = 'Use penalty="auto" for a fit that generalises.'
        if result.penalty:
            advice = (
                f"A penalty of {result.penalty:g} is too faint beside "
                f"{report.n_rows:.3g} rows: set a larger one, or, as weights count "
                "rows, rescale them to the size of the sample."
            )
        yield Finding(
            BoundaryWarning,
            "",
            "the likelihood has its supremum on the boundary, at infinite skewness. "
            "The fit stopped at a large finite alpha, and its density is nearly zero "
            f"on one side of a plane. {advice}",
        )
