"""An initial imputation of censored responses, by a regression with logistic errors.

As with missing cells, the imputed values only decide where a search starts.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._typing import Array
from ..data.rows import Block, LocalRows, Rows
from ..data.standardise import centre_and_spread, medians
from ..likelihoods.fixed import Fixed

_SAMPLE, _STEPS = 500, 4
# A censored row is imputed once for each 1 / _PARTS of the total weight that it has.
_PARTS = 48
_MARGIN, _REACH = 0.005, 30.0


def _split(block: Block) -> Block:
    """Split each heavily weighted censored row into copies, to be imputed apart."""
    parts = np.ceil(_PARTS * block.counts / block.counts.sum()).astype(int)
    parts = np.where(block.is_censored, np.maximum(parts, 1), 1)
    if parts.max() == 1:
        return block
    rows = np.repeat(np.arange(len(block)), parts)
    return block.reweighted(block.counts / parts).take(rows)


def _chances(count: int) -> Array:
    """Return quasi-random probabilities: golden-ratio steps, which spread evenly."""
    return ((0.5 + np.arange(count) * 0.6180339887) % 1.0).clip(_MARGIN, 1 - _MARGIN)


@dataclass(frozen=True)
class _Line:
    """A linear regression with logistic errors, on rows centred at ``origin``."""

    origin: Array
    coefficients: Array
    scale: float

    def __call__(self, block: Block) -> Block:
        assert block.bounds is not None
        rows = np.flatnonzero(block.is_censored)
        design = block.take(rows).stacked(self.origin)[:-1]
        centres = self.origin[-1] + self.coefficients @ design
        bounds = block.bounds[rows].T
        ends = (bounds - centres) / self.scale
        lower, upper = special.expit(ends.clip(-_REACH, _REACH))
        chances = _chances(len(rows))
        draws = centres + self.scale * special.logit(lower + chances * (upper - lower))
        response = block.response.astype(float)
        response[rows, 0] = draws.clip(*bounds)
        return replace(block, response=response)

    def refitted(self, block: Block) -> "_Line":
        """Take one step of reweighted least squares, which downweights outliers."""
        design, (y,) = np.split(block.stacked(self.origin), [-1])
        sizes = np.abs(y - self.coefficients @ design) / (3.0 * self.scale)
        roots = np.sqrt(block.counts) / np.maximum(sizes, 1.0)
        # A rare dummy may be 0 in the whole sample, and 1 in other rows. Its slope is
        # then rounding error, which an infinite unit turns into 0.
        units = np.abs(design).max(axis=1)
        units[units == 0] = np.inf
        coefficients = np.linalg.lstsq((design * roots).T / units, y * roots)[0] / units
        errors = np.abs(y - coefficients @ design)
        typical = max(medians(errors[None], block.weights).item(), 0.2 * self.scale)
        return _Line(self.origin, coefficients, typical)


@np.errstate(over="ignore")
def impute_censored(rows: Rows, fixed: Fixed) -> Rows:
    """Return the rows with a plausible response inside each of their intervals."""
    if isinstance(rows, LocalRows):
        rows = rows.restacked(_split(rows.block))
    sample = rows.sample(_SAMPLE)
    origin, spreads = centre_and_spread(sample, True)
    # With one threshold, as in a probit model, the fixed parameters set the scale.
    scale = spreads[-1]
    if fixed.scale_matrix is not None:
        scale = fixed.scale_matrix.item() ** 0.5
    elif fixed.location is not None and not np.ptp(sample.response):
        scale = abs(origin[-1] - fixed.location.item()) or scale
    line = _Line(origin, np.zeros(len(origin) - 1), scale)
    for _ in range(_STEPS):
        line = line.refitted(line(sample))
    return rows.mapped(line)
