"""Checks of ``sample_weight``."""

from typing import Any

import numpy as np

from .._typing import Array
from .containers import unmasked


def check_weight_values(weights: Array) -> Array:
    """Return weights as float64, if they are finite and not negative."""
    weights = np.asarray(unmasked(weights), float)
    if weights.size and not 0 <= weights.min() <= weights.max() <= 1e300:
        bad = weights[~((weights >= 0) & (weights <= 1e300))][0]
        raise ValueError(
            f"sample_weight must be finite and non-negative, but contains {bad} "
            "(a masked weight counts as nan). Use a weight of 0 to leave a row out."
        )
    return weights


def refuse_zero_weights() -> ValueError:
    """Return the error for weights that leave no row."""
    return ValueError(
        "Every sample_weight is zero. Give at least one row a non-zero weight."
    )


def check_weights(sample_weight: Any, n_rows: int) -> Array | None:
    """Return one valid weight for each row, or None."""
    if sample_weight is None:
        return None
    try:
        weights = np.asarray(unmasked(sample_weight), float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers only: {error}.") from error
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. Pass "
            "one weight for each row."
        )
    if not check_weight_values(weights).any():
        raise refuse_zero_weights()
    return weights
