"""Censored responses: the option ``limits``, and the bounds of each row."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .._fitting.data.middles import middles
from .._fitting.data.rows import Block, Rows, Totals
from .._fitting.likelihoods.fixed import Fixed
from .._fitting.settings import Limits
from .._typing import Array
from ..distributions._rounding import reaches
from ..distributions._rows.table_law import TableLaw
from .containers import has_records, is_null


def check_limits(limits: Any) -> Limits | None:
    """Return the limits, with an infinity for a missing one; None if both are."""
    if limits is None:
        return None
    if hasattr(limits, "to_list"):  # a Series, such as y.agg(["min", "max"])
        limits = [None if is_null(end) else end for end in limits.to_list()]
    is_pair = isinstance(limits, (tuple, list, np.ndarray)) and len(limits) == 2
    if not is_pair or not all(
        end is None or (isinstance(end, Real) and not math.isnan(end)) for end in limits
    ):
        raise ValueError(
            "limits must be None or a pair (lower, upper), of which each is a number "
            f"or None; got {limits!r}."
        )
    lower = -math.inf if limits[0] is None else float(limits[0])
    upper = math.inf if limits[1] is None else float(limits[1])
    if lower >= upper:
        raise ValueError(
            f"limits={limits!r} is an empty interval, which leaves no value exact. "
            "The lower limit must be below the upper one."
        )
    return None if math.isinf(lower) and math.isinf(upper) else (lower, upper)


def check_one_response(values: Any, limits: Limits | None) -> None:
    """Refuse limits for a table of several responses."""
    if limits and values.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"limits censors one response, but there are {values.shape[1]} columns. "
            "Several censored columns are not supported: fit each alone, or regress "
            "one on the others with SkewRegressor."
        )


def bounds_of(values: Array, limits: Limits | None) -> Array | None:
    """Return each row's (lower, upper), equal if exact; None without censoring."""
    if has_records(values):
        bounds = np.column_stack([values["lower"], values["upper"]])
    elif limits:
        bounds = np.column_stack([values, values]).astype(float)
    else:
        return None
    if limits:
        # Compare in the values' precision, in which a capped value equals its limit.
        seen = bounds[:, 0] if has_records(values) else values.ravel()
        is_exact, (lower, upper) = bounds[:, 0] == bounds[:, 1], limits
        with np.errstate(over="ignore"):
            is_below = is_exact & ((seen <= lower) | reaches(seen, lower, -1))
            is_above = is_exact & ((seen >= upper) | reaches(seen, upper, 1))
        bounds[is_below], bounds[is_above] = (-np.inf, lower), (upper, np.inf)
    return bounds


def censored_rows(values: Array, limits: Limits | None) -> Array:
    """Return the positions of the values that are censored."""
    bounds = bounds_of(values, limits)
    return np.flatnonzero([] if bounds is None else bounds[:, 0] < bounds[:, 1])


def log_likelihoods(law: TableLaw, limits: Limits | None, values: Array) -> Array:
    """Return the log-likelihood of each checked row, which may be censored."""
    if (bounds := bounds_of(values, limits)) is None:
        return law.logpdf(values)
    return law.censored_logpdf(bounds)


def nearest_values(limits: Limits | None, values: Array) -> Array:
    """Replace each censored value by its interval's middle, or its finite end."""
    bounds = bounds_of(values, limits)
    return values if bounds is None else middles(bounds)


def bounded(block: Block, limits: Limits | None) -> Block:
    """Give a block the bounds of its response, if any may be censored."""
    if (bounds := bounds_of(block.response, limits)) is None:
        return block
    return replace(block, response=middles(bounds), bounds=bounds)


def _extent(block: Block) -> Totals:
    assert block.bounds is not None
    lower, upper = block.bounds.T
    counts = np.isneginf(lower).sum(), np.isposinf(upper).sum(), len(block)
    return Totals(counts, upper.min(), lower.max())


def _cuts(block: Block) -> Totals:
    """Sum the limits of the left- and of the right-censored rows, and their weights."""
    assert block.bounds is not None
    cuts, (is_left, is_right) = block.response[:, 0], np.isinf(block.bounds).T
    weights = np.array([is_left, is_right]) * block.counts
    return Totals(
        (weights @ cuts, weights.sum(axis=1)),
        cuts[is_right].min(initial=np.inf),
        cuts[is_left].max(initial=-np.inf),
    )


def _is_flat(rows: Rows) -> bool:
    """Say whether the chance of lying below a limit fails to rise with the limit."""
    (sums, weights), least_right, greatest_left = rows.total(_cuts)
    left, right = sums / weights
    has_covariates = rows.sample(1).covariates is not None
    return greatest_left <= least_right or (left <= right and not has_covariates)


def check_censoring(rows: Rows, fixed: Fixed) -> None:
    """Refuse censored rows whose likelihood has no maximum."""
    (n_left, n_right, count), least, greatest = rows.total(_extent)
    if count in (n_left, n_right):
        raise ValueError(
            f"All values are censored on one side, the {'left' if n_left else 'right'}"
            ", so nothing says where the law lies. Check limits, or add exact values."
        )
    if fixed.scale_matrix is not None:
        return
    if fixed.location is not None:
        is_untold = all((greatest <= fixed.location) & (fixed.location <= least))
    else:
        is_untold = greatest <= least or (n_left + n_right == count and _is_flat(rows))
    if is_untold:
        raise ValueError(
            "The values are censored so coarsely that nothing tells their spread: all "
            "their intervals meet in one point, or each is only below or above a "
            "limit, and no more often below a higher one. Add exact rows or finer "
            'intervals, or hold the spread, as a probit model does, by fixed={"alpha": '
            '0, "scale_matrix": 1}.'
        )
