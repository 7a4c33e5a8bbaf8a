"""Censor simulated values as the given ones were, if their intervals show how."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._typing import Array
from .records import as_records

UNKNOWN_CENSORING = (
    "The intervals overlap, or hold exact values, so they do not show how simulated "
    "values would be censored."
)


def recorder(values: Array) -> Callable[[Array], Array] | None:
    """Return a function that censors new values like the given ones, or None.

    That needs the intervals to be bands: none may overlap another, or an exact value.
    """
    values = values[~np.isnan(values["lower"])]
    lower, upper = np.unique(values).view(float).reshape(-1, 2).T
    if (upper[:-1] > lower[1:]).any():
        return None
    has_exact, is_band = (lower == upper).any(), lower < upper
    cuts = np.unique([-np.inf, *lower[is_band], *upper[is_band], np.inf])
    return partial(_banded, cuts, np.isin(cuts[:-1], lower[is_band]) | ~has_exact)


def _banded(cuts: Array, is_band: Array, values: Array) -> Array:
    """Replace each value by its interval between ``cuts``, if that is a band."""
    places = np.searchsorted(cuts[1:-1], values.ravel())
    bands = np.column_stack([cuts[places], cuts[places + 1]])
    return as_records(np.where(is_band[places, None], bands, values.reshape(-1, 1)))
