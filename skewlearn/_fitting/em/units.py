"""Convert the caller's columns to the standardised columns of a `Subsample`."""

from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Array
from ...distributions import Warp
from ...distributions._rows.levels import (
    Ties,
    codes_of,
    numbers_of,
    with_tie_codes,
    with_tie_levels,
)
from ..data.rows import Block
from ..data.standardise import centre_and_spread, check_magnitude
from ..data.ties import rounding_steps, rounding_variance
from .subsample import Subsample, standardised

# A column is tied if it has fewer distinct values than this share of the rows.
_TIED_SHARE = 0.5


def numeric_block(n_levels: Array | None, block: Block) -> Block:
    """Leave out the categorical columns."""
    return replace(block, response=numbers_of(block.response, n_levels))


@dataclass(frozen=True)
class Units:
    """Separates the categorical columns, and warps and standardises the others."""

    n_levels: Array | None
    warp: Warp | None
    centre: Array
    spread: Array
    rounding: Array  # the variance of each column's rounding error, in these units
    ties: Ties = ()

    @classmethod
    def of(cls, sample: Block, n_levels: Array | None, warp: Warp | None) -> "Units":
        values = numbers_of(sample.response, n_levels)
        values = np.asarray(values if warp is None else warp(values), float)
        centre, spread = centre_and_spread(Block(values, weights=sample.weights), True)
        centre, spread = centre[1:], spread[1:]
        check_magnitude(spread)
        values = standardised(values, centre, spread)
        rounding = rounding_variance(rounding_steps(values, sample.weights))
        # A constant column carries no information. It gets a variance of 1, since a
        # narrow law would penalise every new row that differs.
        varies = (np.abs(values) > 0).any(axis=0)
        return cls(n_levels, warp, centre, spread, np.where(varies, rounding, 1.0))

    def with_ties(self, sample: Block) -> "Units":
        """Also treat numeric columns of few values as levels, if any are categorical.

        A repeated value may identify a subject or a rule, which no smooth law can
        express.
        """
        if self.n_levels is None:
            return self
        ties = []
        for j in np.flatnonzero(self.n_levels == 0).tolist():
            column = sample.response[:, j]
            values = np.unique(column[~np.isnan(column)])
            if 1 < len(values) < _TIED_SHARE * len(sample):
                ties.append((j, values))
        return replace(self, ties=ties)

    def __call__(self, block: Block) -> Subsample:
        """Return the rows; sorted by class, if their covariates are classes."""
        sizes = []
        if block.n_classes:
            classes = np.asarray(block.covariates)
            sizes = np.bincount(classes, minlength=block.n_classes).tolist()
            block = block.take(np.argsort(classes, kind="stable"))
        values = numbers_of(block.response, self.n_levels)
        values = values if self.warp is None else self.warp(values)
        values = standardised(values, self.centre, self.spread)
        design = np.ones((len(block), 1))
        rows = Subsample(values, design, block.counts, self.centre, self.spread)
        if self.n_levels is None:
            return replace(rows, sizes=sizes)
        n_levels = with_tie_levels(self.n_levels, self.ties)
        codes = codes_of(with_tie_codes(block.response, self.ties), n_levels)
        return replace(rows, sizes=sizes, codes=codes, n_levels=n_levels[n_levels > 0])
