"""Estimates with standard errors and confidence intervals."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._estimators.validation import check_choice, check_flag
from .._families import TailParameter
from .._optional import require
from .._persistence import public
from .._typing import Array
from ._covariance import Covariance, check_size, estimate_covariance
from ._forms import CENTRED, DIRECT
from ._models import Model, model_of
from ._printing import MODULE, Result, number


@public(MODULE)
@dataclass(frozen=True, repr=False, eq=False)
class Summary(Result):
    """What :func:`summary` and :func:`bootstrap` return; it prints as a table.

    Attributes
    ----------
    estimates : dict of ndarray
        Each fitted attribute that was estimated, by its name less the underscore.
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
        Those of the data, without any penalty.
    n_samples : float
        The number of rows, or the sum of their weights.
    notes : list of str
        Why any standard error is missing, and other cautions.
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
        """Return the table as a pandas DataFrame, indexed by parameter."""
        frame = require("pandas", "pandas").DataFrame(
            self._rows.copy(),
            self.parameter_names,
            ["estimate", "standard_error", "lower", "upper"],
        )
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


def check_probability(value: Any, name: str = "confidence") -> float:
    """Return a number strictly between 0 and 1."""
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise ValueError(f"{name} must be a number between 0 and 1; got {value!r}.")


def summarised_model(estimator: Any, centred: bool) -> Model:
    """Return the model whose parameters a summary reports."""
    model = model_of(estimator, CENTRED if check_flag(centred, "centred") else DIRECT)
    check_size(model)
    return model


def assemble(
    model: Model,
    source: str,
    totals: tuple[float, float],
    covariance: Covariance,
    intervals: Array,
    confidence: float,
) -> Summary:
    """Gather a summary; ``totals`` are the log-likelihood and the total weight."""
    layout, estimates = model.layout, model.estimates()
    values, errors = layout.flatten(estimates), covariance.errors
    lower, upper = (layout.unflatten(end, estimates) for end in intervals.T)
    (log_likelihood, weight), count = totals, model.estimator.n_parameters_
    return Summary(
        estimates=layout.unflatten(values, estimates),
        standard_errors=layout.unflatten(errors),
        confidence_intervals={
            name: np.stack([lower[name], upper[name]], axis=-1) for name in lower
        },
        parameter_names=[entry.label for entry in layout.entries],
        covariance=covariance.matrix,
        confidence=confidence,
        log_likelihood=log_likelihood,
        aic=2.0 * (count - log_likelihood),
        bic=count * math.log(weight) - 2.0 * log_likelihood,
        n_samples=weight,
        notes=covariance.notes,
        _heading=f"{' '.join(repr(model.estimator).split())}, {source}",
        _rows=np.column_stack([values, errors, intervals]),
    )


def range_end(parameter: TailParameter, side: int) -> float:
    """Return the lower (0) or upper (1) end of an interval that the data leave open."""
    unbounded = side == 1 and parameter.admits(math.inf)
    return math.inf if unbounded else parameter.search_range[side]


def _tail_interval(parameter: TailParameter, value: float, reach: float) -> list[float]:
    centre, step = parameter.to_coordinate(value), reach / parameter.slope(value)
    ends = (min(max(end, -700.0), 700.0) for end in (centre - step, centre + step))
    return [
        end if parameter.admits(end) else range_end(parameter, side)
        for side, end in enumerate(map(parameter.from_coordinate, ends))
    ]


def _wald_intervals(model: Model, errors: Array, confidence: float) -> Array:
    """Return intervals that are symmetric on a scale where each parameter is free."""
    values = model.layout.flatten(model.estimates())
    offsets = np.outer(errors, [-1.0, 1.0]) * special.ndtri((1 + confidence) / 2)
    intervals = values[:, None] + offsets
    for slot in np.flatnonzero(errors > 0):
        entry, value, offset = model.layout.entries[slot], values[slot], offsets[slot]
        if entry.name in model.tails:
            parameter = model.family.radial.parameters[model.tails[entry.name]]
            intervals[slot] = _tail_interval(parameter, value, offset[1])
        elif entry.name == "weights":
            logits = special.logit(value) + offset / (value * (1.0 - value))
            intervals[slot] = special.expit(logits)
        elif entry.name == "noise_variance" and offset[1] > value:
            # It may really be 0, which its log cannot express.
            intervals[slot, 0] = 0.0
        elif entry.name == "noise_variance" or entry.on_diagonal:
            with np.errstate(over="ignore"):
                intervals[slot] = value * np.exp(offset / value)
    return intervals


@public(MODULE)
def summary(
    estimator: Any,
    X: ArrayLike,
    y: Any = None,
    *,
    sample_weight: Any = None,
    centred: bool = False,
    information: str = "observed",
    confidence: float = 0.95,
) -> Summary:
    """Return a fit's estimates, with standard errors from the information matrix.

    A standard error that is not valid is NaN, and ``notes`` says why: see
    :doc:`/inference`. A tail parameter that was held fixed is not listed.

    Parameters
    ----------
    estimator : fitted estimator
        Any of skewlearn's. It is not changed.
    X : array-like of shape (n_samples, n_features)
        The rows on which it was fitted.
    y : array-like, optional
        Their classes or responses, for an estimator that has them.
    sample_weight : array-like of shape (n_samples,), optional
        The weights of the fit: how many times each row counts.
    centred : bool, default=False
        Report ``mean``, ``cov`` and ``skewness`` in place of ``location``,
        ``scale_matrix`` and ``alpha``.
    information : {"observed", "expected"}, default="observed"
        Minus the Hessian of the log-likelihood, or its expectation. Mixtures and the
        measurement error model have only the first.
    confidence : float, default=0.95
        The level of the intervals. They are symmetric in the log of a variance, the
        logit of a share, and 1/ν for the t and the slash.

    Returns
    -------
    Summary
        The estimates, their errors and their intervals.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn import SkewNormalDensity
    >>> from skewlearn.inference import summary
    >>> X = load_wine().data[:, [4]]
    >>> summary(SkewNormalDensity().fit(X), X).standard_errors["alpha"].round(1)
    array([1.1])
    """
    check_choice(information, "information", ("observed", "expected"))
    confidence = check_probability(confidence)
    model = summarised_model(estimator, centred)
    table = model.table(X, y, sample_weight)
    totals = table.weighted_total(estimator._log_density)
    covariance = estimate_covariance(
        model, table, totals[0], expected=information == "expected"
    )
    intervals = _wald_intervals(model, covariance.errors, confidence)
    source = f"{information} information"
    return assemble(model, source, totals, covariance, intervals, confidence)
