"""Censored responses: the option ``limits``, and the bounds of each row."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .._fitting.data.rows import Block, Rows, Totals
from .._fitting.settings import Limits
from .._typing import Array
from ..distributions._rows.censored import censored_log_likelihoods
from ..distributions._rows.observed import observed_logpdf
from .arrays import has_records


def check_limits(limits: Any) -> Limits | None:
    """Return the limits, with an infinity for one that is None; None for neither."""
    if limits is None:
        return None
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
    """Return each row's (lower, upper), alike if it is exact; None if all must be."""
    if has_records(values):
        bounds = np.column_stack([values["lower"], values["upper"]])
    elif limits:
        bounds = np.column_stack([values, values]).astype(float)
    else:
        return None
    if limits:
        # In the values' own precision, in which a capped one equals its limit.
        seen = bounds[:, 0] if has_records(values) else values.ravel()
        is_exact = bounds[:, 0] == bounds[:, 1]
        bounds[is_exact & (seen <= limits[0])] = -np.inf, limits[0]
        bounds[is_exact & (seen >= limits[1])] = limits[1], np.inf
    return bounds


def censored_rows(values: Array, limits: Limits | None) -> Array:
    """Return the positions of the values that are censored."""
    bounds = bounds_of(values, limits)
    return np.flatnonzero([] if bounds is None else bounds[:, 0] < bounds[:, 1])


def log_likelihoods(law: Any, limits: Limits | None, values: Array) -> Array:
    """Return that of each row of a checked table, by what was observed of it."""
    if (bounds := bounds_of(values, limits)) is None:
        return observed_logpdf(law, values)
    return censored_log_likelihoods(law, bounds)


def _middles(bounds: Array) -> Array:
    """Return a column of the intervals' middles, or of their only finite ends."""
    lower, upper = np.where(np.isinf(bounds), bounds[:, ::-1], bounds).T
    return (lower / 2 + upper / 2)[:, None]


def nearest_values(limits: Limits | None, values: Array) -> Array:
    """Return a table with one number for each value that may be censored."""
    bounds = bounds_of(values, limits)
    return values if bounds is None else _middles(bounds)


def bounded(block: Block, limits: Limits | None) -> Block:
    """Give a block the bounds of its response, if any may be censored."""
    if (bounds := bounds_of(block.response, limits)) is None:
        return block
    return replace(block, response=_middles(bounds), bounds=bounds)


def _extent(block: Block) -> Totals:
    assert block.bounds is not None
    lower, upper = block.bounds.T
    counts = np.isneginf(lower).sum(), np.isposinf(upper).sum(), len(block)
    return Totals(counts, upper.min(), lower.max())


def check_censoring(rows: Rows) -> None:
    """Refuse censored rows whose likelihood has no maximum."""
    (n_left, n_right, count), least, greatest = rows.total(_extent)
    if count in (n_left, n_right):
        raise ValueError(
            f"All values are censored on one side, the {'left' if n_left else 'right'}"
            ", so nothing says where the law lies. Check limits, or add exact values."
        )
    is_binary = n_left + n_right == count and rows.n_cuts <= 2
    if is_binary or greatest <= least:
        raise ValueError(
            "The values are censored so coarsely that nothing tells their spread: each "
            "is only below or above a limit, or all their intervals meet in one point. "
            "Add uncensored rows, or finer intervals."
        )
