"""The value that stands for a censored response until it is imputed."""

from dataclasses import replace

import numpy as np

from ..._typing import Array
from .rows import Block


@np.errstate(invalid="ignore")
def middles(bounds: Array) -> Array:
    """Return a column of the intervals' middles, or of their only finite ends."""
    lower, upper = np.where(np.isinf(bounds), bounds[:, ::-1], bounds).T
    return (lower / 2 + upper / 2)[:, None]


def at_middles(block: Block) -> Block:
    """Undo an imputation, in the rows that have a finite bound."""
    assert block.bounds is not None
    values = middles(block.bounds)
    return replace(
        block, response=np.where(np.isfinite(values), values, block.response)
    )
