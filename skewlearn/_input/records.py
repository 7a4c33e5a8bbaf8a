"""Censored values as an array of (lower, upper) records, one for each row.

In that form they can be split, selected, weighted and resampled like any array.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._typing import Array
from .containers import has_records, unmasked
from .dask_arrays import computed_together, is_dask, lazily, row_for_row
from .schema.numbers import numeric_column

_RECORD = np.dtype([("lower", float), ("upper", float)])


def as_records(bounds: Array) -> Array:
    """Return rows of (lower, upper) as one column."""
    return np.ascontiguousarray(bounds, float).view(_RECORD)


def _ends(given: Any, name: str) -> Array:
    values = np.atleast_1d(np.asarray(unmasked(given)))
    if values.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"{name} must be a number, or one number for each row; got the shape "
            f"{values.shape}. Only one column can be censored."
        )
    return numeric_column(values.ravel(), "the column", name)


def _refuse(is_bad: Array, lower: Array, upper: Array, advice: str) -> None:
    if is_bad.any():
        row = is_bad.argmax()
        raise ValueError(
            f"Row {row} has lower={lower[row]} and upper={upper[row]}"
            f"{f', and {is_bad.sum() - 1} more are like it' * int(is_bad.sum() > 1)}. "
            f"{advice}"
        )


def censored(lower: ArrayLike, upper: ArrayLike) -> Array:
    """Return one value for each row, known only to lie between two ends.

    The result serves as the X of a density or a mixture, and as the y of a regression.
    It keeps the order of the rows, and splits as any array does.

    Parameters
    ----------
    lower, upper : float or array-like of shape (n_samples,)
        The ends, paired by position; one number stands for every row. Equal ends are an
        exact value. A ``lower`` of ``-np.inf`` is censored on the left, and an
        ``upper`` of ``np.inf`` on the right. A row with no finite end, as with NaN for
        both, is a missing value. Dask collections are computed.

    Returns
    -------
    ndarray of shape (n_samples,)
        A structured array, with the float fields "lower" and "upper".

    Examples
    --------
    Three readings, of which the last two were below their own detection limits:

    >>> import numpy as np
    >>> from skewlearn import censored
    >>> reading, detected = np.array([2.5, 0.1, 0.4]), np.array([True, False, False])
    >>> censored(np.where(detected, reading, -np.inf), reading).tolist()
    [(2.5, 2.5), (-inf, 0.1), (-inf, 0.4)]
    """
    lower, upper = computed_together(*row_for_row(lower, upper))
    low, high = _ends(lower, "lower"), _ends(upper, "upper")
    if len(low) != len(high) and 1 not in (len(low), len(high)):
        raise ValueError(
            f"lower has {len(low)} values and upper has {len(high)}. Give one of each "
            "for every row, or a single number for all."
        )
    low, high = np.broadcast_arrays(low, high)
    # The same value in two precisions is exact, not a tiny interval.
    coarse = min(low.dtype, high.dtype, key=lambda dtype: dtype.itemsize)
    with np.errstate(over="ignore"):
        rounded = low.astype(coarse)
        is_exact = (rounded == high.astype(coarse)) & np.isfinite(rounded)
    high = np.where(is_exact, low, high)
    _refuse(
        (low > high) | np.isposinf(low) | np.isneginf(high),
        low,
        high,
        "No number lies between them: lower must be at most upper. Below a limit is "
        "(-inf, limit), and above one is (limit, inf).",
    )
    _refuse(
        (np.isnan(low) & np.isfinite(high)) | (np.isfinite(low) & np.isnan(high)),
        low,
        high,
        "Give an open end as -np.inf or np.inf, and a missing value as NaN at both.",
    )
    bounds = np.column_stack([low, high])
    bounds[~np.isfinite(bounds).any(axis=1)] = np.nan
    return as_records(bounds)[:, 0]


def _checked(records: Array) -> Array:
    return censored(records["lower"], records["upper"])


def read_censored(data: Any, name: str) -> Any:
    """Return a checked vector of records, in memory or lazy."""
    if not has_records(data):
        data = _from_scipy(data)
    if not data.ndim or data.shape[1:] not in ((), (1,)) or data.shape[0] == 0:
        raise ValueError(
            f"{name} must be one column of censored values, with at least one row; got "
            f"the shape {data.shape}."
        )
    data = data[:, 0] if data.ndim == 2 else data
    return lazily(_checked, data, _RECORD) if is_dask(data) else _checked(data)


def plain_if_exact(values: Any) -> Any:
    """Return records as plain numbers, if they are in memory and all exact."""
    if is_dask(values) or not has_records(values):
        return values
    return values["lower"] if (values["lower"] == values["upper"]).all() else values


def is_reordered(data: Any) -> bool:
    """Say whether this is ``CensoredData`` that SciPy has sorted by kind of value."""
    if not isinstance(data, stats.CensoredData):
        return False
    kinds = data._uncensored, data._left, data._right, data._interval
    return max(map(len, kinds)) < len(data)


def reordering(name: str, others: str) -> Warning:
    """Return the warning that ``others`` may be paired with the wrong values."""
    return UserWarning(
        f"{name} is CensoredData, which does not keep the order of its values: the "
        "uncensored come first, then the left-censored, the right-censored and the "
        f"finite intervals. The result is wrong unless {others} is in that order too. "
        "Use skewlearn.censored(lower, upper), which keeps the order."
    )


def _from_scipy(data: stats.CensoredData) -> Array:
    """Return SciPy's values as records: exact, left, right, then interval-censored."""
    # CensoredData has no public way to give its values back.
    exact, left, right = data._uncensored, data._left, data._right
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right])
    upper = np.concatenate([exact, left, np.full(len(right), np.inf)])
    return as_records(np.vstack([np.column_stack([lower, upper]), data._interval]))
