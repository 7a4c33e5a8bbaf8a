"""Estimates with standard errors and confidence intervals."""

import math
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._estimators.quantities import Form, centred_form, direct_form
from ..._input.options import check_flag
from ..._optional import require
from ..._typing import Array
from .layout import Layout
from .printing import Result, number


@dataclass(frozen=True, repr=False, eq=False)
class Summary(Result):
    """What :func:`summary` and :func:`bootstrap` return; it prints as a table.

    Each parameter is an attribute.

    Parameters
    ----------
    estimates : dict of ndarray
        Each fitted attribute that was estimated, by its name without the underscore.
    standard_errors : dict of ndarray
        Their standard errors, in the same shapes. NaN where one is not valid, and 0
        for an entry that the model fixes.
    confidence_intervals : dict of ndarray
        Their intervals, with a last axis of (lower, upper).
    parameter_names : list of str
        A label for each distinct estimated number: the rows of the table.
    covariance : ndarray
        The covariance of the estimates, in the order of ``parameter_names``.
    confidence : float
        The level of the intervals.
    log_likelihood, aic, bic : float
        Their values on the given data, without any penalty.
    n_samples : float
        The number of rows, or the sum of their weights.
    notes : list of str
        Why any standard error is missing, and other warnings.
    _heading, _rows : str and ndarray
        Private: the title and the numbers of the printed table.
    """

    estimates: dict[str, Array]
    standard_errors: dict[str, Array]
    confidence_intervals: dict[str, Array]
    parameter_names: list[str]
    covariance: Array
    confidence: float
    log_likelihood: float
    aic: float
    bic: float
    n_samples: float
    notes: list[str]
    _heading: str = field(kw_only=True)
    _rows: Array = field(kw_only=True)

    def to_frame(self) -> Any:
        """Return the table as a frame.

        Returns
        -------
        pandas.DataFrame
            Indexed by parameter, with the columns ``estimate``, ``standard_error``,
            ``lower`` and ``upper``.
        """
        pandas = require("pandas", "pandas")
        columns = ["estimate", "standard_error", "lower", "upper"]
        frame = pandas.DataFrame(self._rows.copy(), self.parameter_names, columns)
        return frame.rename_axis("parameter")

    def _title(self) -> list[str]:
        return [
            self._heading,
            f"n = {self.n_samples:.10g}, log-likelihood = {self.log_likelihood:.3f}, "
            f"AIC = {self.aic:.2f}, BIC = {self.bic:.2f}",
        ]

    def _cells(self) -> list[list[str]]:
        ends = (f"{50 * (1 + side * self.confidence):.4g}%" for side in (-1, 1))
        cells = [["", "estimate", "std. error", *ends]]
        for label, row in zip(self.parameter_names, self._rows.tolist(), strict=True):
            value, error, *interval = row
            # An estimate far from 0 needs more digits to show its uncertainty.
            ratio = abs(value) / error if 0 < error < math.inf else 1.0
            digits = min(math.ceil(math.log10(max(ratio, 1e3))) + 2, 16)
            shown = [number(x, digits) for x in (value, *interval)]
            cells.append([label, shown[0], number(error, 4), *shown[1:]])
        return cells


@dataclass
class Covariance:
    """The covariance ``root @ root.T`` of the estimates, and notes on its validity.

    The root has a row for each slot of the layout; the row is NaN if that estimate has
    no valid standard error. A root is kept because in extreme units the variances
    overflow, although the standard errors do not.
    """

    layout: Layout
    root: Array
    notes: list[str] = field(default_factory=list)

    @np.errstate(all="ignore")
    def errors(self) -> Array:
        """Return the standard errors."""
        return np.hypot.reduce(np.abs(self.root), axis=1)

    @np.errstate(all="ignore")
    def matrix(self) -> Array:
        """Return the matrix, with NaN in the row and column of each NaN error."""
        matrix, invalid = self.root @ self.root.T, np.isnan(self.errors())
        matrix[invalid] = matrix[:, invalid] = np.nan
        return matrix

    def withdraw(self, slots: Array, note: str) -> None:
        """Set some slots' errors to NaN; add the note, with their labels for its {}."""
        if slots.any():
            self.root[slots] = np.nan
            self.notes.append(note.format(self.layout.describe(slots)))


def chosen_form(centred: Any) -> Form:
    """Return the form in which a summary reports a law."""
    return centred_form if check_flag(centred, "centred") else direct_form


def assemble(
    covariance: Covariance,
    source: str,
    totals: tuple[float, float],
    intervals: Array,
    confidence: float,
) -> Summary:
    """Build a `Summary`; ``totals`` are the log-likelihood and the total weight."""
    layout, errors = covariance.layout, covariance.errors()
    lower, upper = map(layout.unflatten, intervals.T)
    ends = {name: np.stack([lower[name], upper[name]], axis=-1) for name in lower}
    (log_likelihood, weight), fit = totals, layout.fit
    # The heading shows the options of the fit, which the caller may since have changed.
    options, names = vars(fit.specification.options), fit.estimator.get_params(False)
    chosen = {name: options[name] for name in names}
    estimator = copy(fit.estimator).set_params(**chosen)
    notes = covariance.notes + [f"In the fit, {note}." for note in fit.notes]
    if (offset := fit.settings.offset) is not None:
        feature = fit.specification.features[offset]
        notes.append(f"The coefficient of the offset, {feature}, is fixed at 1.")
    return Summary(
        estimates=layout.unflatten(layout.estimates),
        standard_errors=layout.unflatten(errors, 0.0),
        confidence_intervals=ends,
        parameter_names=layout.labels,
        covariance=covariance.matrix(),
        confidence=confidence,
        log_likelihood=log_likelihood,
        aic=2.0 * (fit.result.n_parameters - log_likelihood),
        bic=fit.result.n_parameters * math.log(weight) - 2.0 * log_likelihood,
        n_samples=weight,
        notes=notes,
        _heading=f"{' '.join(repr(estimator).split())}, {source}",
        _rows=np.column_stack([layout.estimates, errors, intervals]),
    )
