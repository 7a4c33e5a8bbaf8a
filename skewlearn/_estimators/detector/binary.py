"""Columns of two floats, which the default detector fits as levels."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._input.dask_arrays import map_rows
from ..._input.schema.schema import Column, Schema
from ..._typing import Array
from ..fit import Fit

# A value counts as one of the two if it is nearer than this share of their distance.
_NEAR = 0.25


def _with_codes(levels: dict[int, Array], rows: Array) -> Array:
    """Replace each number by the code of the level near it, or else of a new level."""
    rows = rows.copy()
    for j, (lower, upper) in levels.items():
        x, reach = rows[:, j], _NEAR * (upper - lower)
        cases = [np.isnan(x), abs(x - lower) <= reach, abs(x - upper) <= reach]
        rows[:, j] = np.select(cases, [np.nan, 0.0, 1.0], 2.0)
    return rows


def encode(fit: Fit, X: Any, estimator: Any) -> Any:
    """Encode new rows, in which a binary column of floats may hold any number."""
    specification = fit.specification
    columns, levels = list(specification.schema.columns), {}
    for j, (name, _, found, *_) in enumerate(columns):
        if found is not None and [isinstance(x, float) for x in found] == [True, True]:
            columns[j], levels[j] = Column(name, "numeric"), found
    if not (levels and specification.finds_binary):
        return fit.encode(X, estimator)
    numeric = replace(specification, schema=Schema(tuple(columns)))
    rows = replace(fit, specification=numeric).encode(X, estimator)
    return map_rows(partial(_with_codes, levels), rows)
