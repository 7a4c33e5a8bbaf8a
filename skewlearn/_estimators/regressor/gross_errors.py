"""Find the few responses that lie far beyond all others, such as a code of 999999."""

import math

import numpy as np

from ..._fitting.data.standardise import medians
from ..._typing import Array
from ...exceptions import DegenerateDataWarning

_MOST_SHARE = 0.05  # of the rows, though one row may always be a gross error
# A gross error is this many times as far from the median as the next value.
_LEAST_RATIO = 10.0
# The log of that ratio is also this many times the usual gap in the tail, as estimated
# from the next few values. So a heavy tail's own largest values are left alone.
_LEAST_GAPS, _TAIL_VALUES = 8.0, 10


def clipped(y: Array, weights: Array) -> Array:
    """Return y with any values beyond a wide gap moved in, next to the others."""
    (median,) = medians(y[None], weights)
    is_used = (weights > 0) & (y != median)
    distances, places = np.unique(np.abs(y - median)[is_used], return_inverse=True)
    logs, masses = np.log(distances[::-1]), np.bincount(places, weights[is_used])[::-1]
    most = max(1, int(np.sum(masses.cumsum() <= _MOST_SHARE * masses.sum())))
    for k in np.flatnonzero(-np.diff(logs[: most + 1]) > math.log(_LEAST_RATIO))[::-1]:
        tail = logs[k + 1 :][: 1 + min(_TAIL_VALUES, math.ceil(len(logs) / 3))]
        # Hill's estimate of the gap between the logs of the two largest values.
        usual = np.mean(tail[:-1] - tail[-1]) if len(tail) > 1 else np.inf
        if logs[k] - tail[0] > _LEAST_GAPS * usual:
            reach = 2.0 * math.exp(tail[0])
            return np.where(is_used, y.clip(median - reach, median + reach), y)
    return y


def without_gross_errors(
    y: Array, units: Array, weights: Array, rows: Array, predictions: Array
) -> tuple[Array, list[Warning]]:
    """Clip the values beyond a wide gap, unless the features explain them.

    ``predictions`` has a column for each member. They are of y over its ``units``, at
    the held-out ``rows``.
    """
    values = y / units
    result = clipped(values, weights).copy()
    misses = np.abs(predictions - values[rows, None]).min(axis=1)
    explained = rows[misses < 0.5 * np.abs(values - result)[rows]]
    result[explained] = values[explained]
    result = np.where(result == values, y, result * units)
    if not len(moved := np.flatnonzero(result != y)):
        return y, []
    worst = moved[np.abs(y - result)[moved].argmax()]
    message = (
        f"y has {len(moved)} value{'s' * (len(moved) > 1)} far beyond all the others, "
        f"which X does not explain: row {worst} has {y[worst]:g}, and was fitted as "
        f"{result[worst]:g}. If they are errors or codes, correct or drop those rows. "
        "If they are real, the predicted means leave most of them out."
    )
    return result, [DegenerateDataWarning(message)]
