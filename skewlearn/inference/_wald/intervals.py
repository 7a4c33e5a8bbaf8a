"""Intervals from standard errors, and the summary that reports them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._estimators.fit_warnings import warn
from ..._estimators.fitted import checked_fit
from ..._families import TailParameter
from ..._input.options import check_choice, check_probability
from ..._typing import Array
from ...exceptions import DegenerateDataWarning
from .._bootstrap import bootstrap
from .._results.layout import Layout
from .._results.summary import Summary, assemble, chosen_form
from .covariance import estimate_covariance
from .sandwich import Sandwich

# With fewer groups, clustered errors are too small, even with Student's t intervals.
_FEW_GROUPS = 30
_RESAMPLES = 199


def _tail_interval(parameter: TailParameter, value: float, reach: float) -> list[float]:
    """Return value ± reach, made symmetric in the parameter's working coordinate."""
    centre, step = parameter.to_coordinate(value), reach / parameter.slope(value)
    ends = (min(max(end, -700.0), 700.0) for end in (centre - step, centre + step))
    return [
        end if parameter.admits(end) else parameter.open_ends[side]
        for side, end in enumerate(map(parameter.from_coordinate, ends))
    ]


def _wald_intervals(layout: Layout, errors: Array, reach: float) -> Array:
    """Return intervals that are symmetric on each parameter's unconstrained scale."""
    values = layout.estimates
    offsets = np.outer(errors, [-reach, reach])
    intervals = values[:, None] + offsets
    for slot in np.flatnonzero(errors > 0):
        domain, value, offset = layout.domains[slot], values[slot], offsets[slot]
        if isinstance(domain, TailParameter):
            intervals[slot] = _tail_interval(domain, value, offset[1])
        elif domain == "share":
            logits = special.logit(value) + offset / (value * (1.0 - value))
            intervals[slot] = special.expit(logits)
        elif domain == "variance" and offset[1] > value:
            # The variance may be 0, which an interval for its log would exclude.
            intervals[slot, 0] = 0.0
        elif domain in ("variance", "diagonal"):
            with np.errstate(over="ignore"):
                intervals[slot] = value * np.exp(offset / value)
    return intervals


def summary(
    estimator: Any,
    X: ArrayLike,
    y: Any = None,
    *,
    sample_weight: Any = None,
    centred: bool = False,
    information: str = "observed",
    groups: Any = None,
    confidence: float = 0.95,
) -> Summary:
    """Return a fit's estimates, with standard errors from the information matrix.

    Without ``groups`` it assumes independent rows. A standard error that is not valid
    is NaN, and ``notes`` says why: see :doc:`/inference`. A parameter that was fixed is
    not listed. A mixture with boolean or coded categorical columns has no information
    matrix, so it gets the :func:`bootstrap` of 199 resamples.

    Parameters
    ----------
    estimator : fitted estimator
        Any of skewlearn's but :class:`~skewlearn.SkewDiscriminantCV` and
        :class:`~skewlearn.SkewRegressorCV`. For a detector or an imputer, pass its
        ``density_``. The estimator is not changed.
    X : array-like of shape (n_samples, n_features)
        The rows on which it was fitted.
    y : array-like, optional
        Their classes or responses, for an estimator that has them.
    sample_weight : array-like of shape (n_samples,), optional
        The weights of the fit: how many times each row counts.
    centred : bool, default=False
        Report ``mean``, ``cov`` and ``skewness`` in place of ``location``,
        ``scale_matrix`` and ``alpha``.
    information : {"observed", "expected", "sandwich"}, default="observed"
        "observed" is minus the Hessian of the log-likelihood. "expected" is its
        expectation, which is not available for mixtures, the measurement error model,
        and missing or censored values. "sandwich" gives the covariance
        H⁻¹ S H⁻¹ n / (n − 1), where H is the observed information and S is the sum of
        the outer products of the rows' scores. The sandwich stays valid if the family
        or the model of the spread is wrong.
    groups : array-like of shape (n_samples,), optional
        Labels of clusters, within which rows may be dependent. They imply the sandwich,
        computed from the summed scores of the G groups with the factor G / (G − 1).
        Intervals then use Student's t with G − 1 degrees of freedom. Fewer than 30
        groups give a warning.
    confidence : float, default=0.95
        The level of the intervals. They are symmetric in the log of a variance, the
        logit of a share, and 1/ν for the t and the slash.

    Returns
    -------
    Summary
        The estimates, their errors and their intervals.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Section 5 gives the observed information of the SNI models.
    .. [2] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, section 6.2 treats the centred parameters.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn import SkewNormalDensity
    >>> from skewlearn.inference import summary
    >>> X = load_wine().data[:, [4]]
    >>> summary(SkewNormalDensity().fit(X), X).standard_errors["alpha"].round(1)
    array([1.1])
    """
    check_choice(information, "information", ("observed", "expected", "sandwich"))
    if groups is not None and information == "expected":
        raise ValueError('groups needs information="sandwich", not "expected".')
    confidence = check_probability(confidence)
    fit = checked_fit(estimator, takes_codes=groups is None)
    if fit.laws[0].has_levels:
        # EM's fit of levels is no maximum, so it has no information matrix.
        return bootstrap(
            estimator,
            X,
            sample_weight=sample_weight,
            centred=centred,
            confidence=confidence,
            n_resamples=_RESAMPLES,
        )
    layout, table = Layout(fit, chosen_form(centred)), fit.table(X, y, sample_weight)
    totals = fit.totals(table)
    is_robust = information == "sandwich" or groups is not None
    sandwich = Sandwich.of(table, groups) if is_robust else None
    covariance = estimate_covariance(
        layout, table, totals[0], expected=information == "expected", sandwich=sandwich
    )
    source = "sandwich errors" if is_robust else f"{information} information"
    reach = special.ndtri((1 + confidence) / 2)
    if sandwich is not None and sandwich.n_groups:
        source += f" of {sandwich.n_groups} groups"
        reach = special.stdtrit(sandwich.n_groups - 1, (1 + confidence) / 2)
        if sandwich.n_groups < _FEW_GROUPS:
            note = (
                f"With only {sandwich.n_groups} groups, clustered standard errors are "
                f"noisy, and tend to be too small. Use {_FEW_GROUPS} or more of like "
                "size."
            )
            covariance.notes.append(note)
            warn(DegenerateDataWarning(note))
    if totals[1] < fit.result.n_parameters and table.weights is not None:
        covariance.notes.append(
            f"The weights add up to {totals[1]:.3g}, and the errors are those of so "
            "many rows. Weights count rows: rescale them to the size of the sample."
        )
    intervals = _wald_intervals(layout, covariance.errors(), reach)
    return assemble(covariance, source, totals, intervals, confidence)
