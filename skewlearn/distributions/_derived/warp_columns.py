"""Add columns to a warp, or drop them."""

import numpy as np

from ..._typing import Array
from .warp import Warp

# The arguments of a `Warp` that leave a column as it is.
_IDENTITY = {
    "shift": 0.0,
    "slope": 1.0,
    "centres": 0.0,
    "widths": 1.0,
    "heights": 0.0,
    "support": [-np.inf, np.inf],
    "end_widths": 1.0,
    "end_margins": 1.0,
}


def padded(warp: Warp, is_added: Array) -> Warp:
    """Return a wider warp, which leaves the columns of a mask unchanged."""
    arguments = {}
    for name, values in warp._arguments().items():
        arguments[name] = np.full((len(is_added), *values.shape[1:]), _IDENTITY[name])
        arguments[name][~is_added] = values[: np.sum(~is_added)]
    return Warp(**arguments)


def selected(warp: Warp, columns: list[int]) -> Warp:
    """Return the warp of some of the columns."""
    return warp._select(columns)
