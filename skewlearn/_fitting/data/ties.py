"""Tied values, which a density rewards: piled up at a limit, or under a spike."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .rows import Block, Rows

# So many rows show a pile of 1% of them.
_SAMPLE = 4000
# A pile has at least so many rows, this share of them, and so many times as many as
# the column's other values have on average.
_PILE_ROWS, _PILE_SHARE, _PILE_RATIO = 10, 0.01, 5.0
# With this share, in a column of so many distinct values, it suggests a cap.
_CAP_SHARE, _CAP_VALUES = 0.05, 20


class PileUp(NamedTuple):
    """Many rows at the least or the greatest value of a response."""

    column: int
    side: str  # "lower" or "upper"
    n_rows: float
    suggests_cap: bool


def _shares(values: Array, weights: Array | None) -> Array:
    """Return the share of the weight at each distinct value, in rising order."""
    masses = np.bincount(np.unique(values, return_inverse=True)[1].ravel(), weights)
    return masses / masses.sum()


def pile_ups(rows: Rows) -> list[PileUp]:
    """Return the limits at which values pile up, as when they are capped."""
    sample, piles = rows.sample(_SAMPLE), []
    for column, values in enumerate(sample.response.T):
        shares = _shares(values, sample.weights)
        if len(shares) < 3:
            continue
        usual, is_fine = shares[1:-1].mean(), len(shares) >= _CAP_VALUES
        least = max(_PILE_ROWS / rows.size, _PILE_SHARE, _PILE_RATIO * usual)
        ends = {"lower": shares[0], "upper": shares[-1]}
        piles += [
            PileUp(column, side, share * rows.size, is_fine and share >= _CAP_SHARE)
            for side, share in ends.items()
            if share >= least
        ]
    return piles


def _excess(block: Block) -> Array:
    """Return the weight of the commonest row, then of each column's commonest value.

    Each is less that of the runner-up, since rounding ties all values alike.
    """
    weights = np.ones(len(block)) if block.weights is None else block.weights
    merged = Block(block.response, weights=weights).canonical().weights
    assert merged is not None
    tallies = [merged / weights.sum(), *(_shares(x, weights) for x in block.response.T)]
    tops = np.array([np.sort(np.append(tally, 0.0))[-2:] for tally in tallies])
    return weights.sum() * (tops[:, 1] - tops[:, 0])


def critical_tail_index(rows: Rows, n_design: int) -> float:
    """Return the tail index below which ties leave the likelihood unbounded.

    For a share s of the rows that agree in q of p columns, it is q / (1 − s) − p. Each
    slope can fit one more row exactly.
    """
    sample, fitted = rows.sample(_SAMPLE), min((n_design - 1) / rows.size, 0.999)
    ordered = np.sort(sample.response, axis=0)
    if sample.weights is None and not (ordered[1:] == ordered[:-1]).any():
        return len(ordered.T) * fitted / (1.0 - fitted)
    parts = [sample]
    if sample.covariates is not None and sample.n_classes:
        codes = sample.covariates
        parts = [sample.take(codes == code) for code in np.unique(codes)]
    total = len(sample) if sample.weights is None else sample.weights.sum()
    whole, *columns = np.minimum(sum(map(_excess, parts)) / total, 0.999)
    varies = ordered[0] != ordered[-1]
    dim, single = np.count_nonzero(varies), np.max(columns, where=varies, initial=0.0)
    return float(max(dim / (1.0 - max(whole, fitted)), 1.0 / (1.0 - single)) - dim)
