"""Report a mixture's flags as numbers, although they are fitted as levels.

A flag is a categorical column of at most two numbers or booleans. If it were fitted as
a number, each component would collapse onto one of its values.
"""

from dataclasses import replace

import numpy as np

from ..._fitting.models.parameters import Parameters, by_column
from ..._input.schema.kinds import are_numbers
from ..._input.schema.schema import Schema
from ..._typing import Array
from ...distributions._derived.warp_columns import padded, selected
from ..padding import narrowed_law, widened_law
from ..quantities import Quantities

# A flag that is constant in a component still needs a positive scale.
_LEAST_VARIANCE = 1e-12


def are_flags(schema: Schema) -> bool:
    """Say whether a table has categorical columns, and all of them are flags."""
    levels = [column.levels for column in schema.columns if column.levels is not None]
    return bool(levels) and all(0 < len(x) <= 2 for x in levels) and are_numbers(levels)


def _moments(tables: list[Array], schema: Schema) -> tuple[Array, Array]:
    """Return the flags' means and variances, each as (components, flags)."""
    levels = [c.levels.astype(float) for c in schema.columns if c.levels is not None]
    means, variances = [], []
    for table, values in zip(tables, levels, strict=True):
        share, gap = table[:, -1], values[-1] - values[0]
        means.append(values[0] + gap * share)
        variance = np.maximum(share * (1.0 - share), _LEAST_VARIANCE)
        variances.append(variance * (gap or 1.0) ** 2)
    return np.transpose(means), np.transpose(variances)


def with_flags(parameters: Parameters, schema: Schema) -> Parameters:
    """Add a column to the laws for each flag, with the flag's mean and variance."""
    assert schema.n_levels is not None
    is_flag, warp = schema.n_levels > 0, parameters.warp
    moments = _moments(by_column(parameters.arrays["levels"], schema.n_levels), schema)
    laws = [
        widened_law(law, is_flag, mean, variance)
        for law, mean, variance in zip(parameters.laws, *moments, strict=True)
    ]
    return replace(parameters, laws=laws, warp=warp and padded(warp, is_flag))


def without_flags(parameters: Parameters, schema: Schema) -> Parameters:
    """Undo `with_flags`; if all columns are flags, one is left as a placeholder."""
    assert schema.n_levels is not None
    kept, warp = np.flatnonzero(schema.n_levels == 0).tolist() or [0], parameters.warp
    laws = [narrowed_law(law, kept) for law in parameters.laws]
    return replace(parameters, laws=laws, warp=warp and selected(warp, kept))


def with_flags_fixed(quantities: Quantities, schema: Schema) -> Quantities:
    """Mark the flags' skewness and correlations, which are 0 and not estimated."""
    assert schema.n_levels is not None
    is_flag = schema.n_levels > 0
    pairs = (is_flag | is_flag[:, None]) & ~np.eye(len(is_flag), dtype=bool)
    masks = {"alpha": is_flag, "skewness": is_flag, "scale_matrix": pairs, "cov": pairs}
    return {
        name: replace(quantity, fixed=quantity.fixed | masks.get(name, False))
        for name, quantity in quantities.items()
    }
