"""Censor simulated values as the given ones were, if their intervals show how."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from .records import as_records

UNKNOWN_CENSORING = (
    "The intervals overlap, or hold exact values, so they do not show how simulated "
    "values would be censored."
)


def recorder(values: Array) -> Callable[[Array], Array] | None:
    """Return what censors new values as these records were, if they show how.

    They do if their intervals are bands, which overlap no other and no exact value.
    """
    values = values[~np.isnan(values["lower"])]
    lower, upper = np.unique(values).view(float).reshape(-1, 2).T
    if (upper[:-1] > lower[1:]).any():
        return None
    has_exact, is_band = (lower == upper).any(), lower < upper
    cuts = np.unique([-np.inf, *lower[is_band], *upper[is_band], np.inf])
    return _Bands(cuts, np.isin(cuts[:-1], lower[is_band]) | ~has_exact)


class _Bands:
    """It records a value as its cell between two ``cuts``, if that ``is_band``."""

    def __init__(self, cuts: Array, is_band: Array) -> None:
        self.cuts, self.is_band = cuts, is_band

    def __call__(self, values: Array) -> Array:
        cells = np.searchsorted(self.cuts[1:-1], values.ravel())
        bands = np.column_stack([self.cuts[cells], self.cuts[cells + 1]])
        return as_records(
            np.where(self.is_band[cells, None], bands, values.reshape(-1, 1))
        )
