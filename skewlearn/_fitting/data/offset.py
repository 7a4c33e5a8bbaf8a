"""An offset: a covariate whose coefficient is 1, and so is subtracted from y."""

from dataclasses import replace
from functools import partial

from .rows import Block, Rows


def _subtracted(column: int, keep: bool, block: Block) -> Block:
    assert block.covariates is not None
    covariates, offset = block.covariates, block.covariates[:, [column]].astype(float)
    if not keep:
        covariates = covariates.copy()
        covariates[:, column] = 0
    bounds = None if block.bounds is None else block.bounds - offset
    response = block.response - offset
    return replace(block, response=response, covariates=covariates, bounds=bounds)


def minus_offset(rows: Rows, column: int | None, *, keep: bool = False) -> Rows:
    """Subtract a covariate from the responses and their bounds; None subtracts nothing.

    Unless ``keep`` is set, the covariate becomes 0. It then has no slope to estimate,
    and the other covariates keep their positions.
    """
    return rows if column is None else rows.mapped(partial(_subtracted, column, keep))
