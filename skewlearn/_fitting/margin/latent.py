"""One column's law under a warped Student mixture, before it has a margin."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._families.special import student_normal_scores
from ..._typing import Array
from ...distributions import Warp
from ..data.atoms import Tally

# Points about each component's centre, in its scales, and how many of all are kept.
_NODES, _MOST_NODES = np.array([-4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0]), 48
# The widest gaps between values are cut into slices. A slice is empty if the mixture
# expects fewer rows in it than this.
_MOST_GAPS, _SLICES, _EMPTY = 48, np.linspace(0.0, 1.0, 9), 0.05
_UNEXPLAINED = 0.02  # the most of a determined column's variance that the others leave


def determined_columns(weights: Array, centres: Array, scale_matrices: Array) -> Array:
    """Return a mask of a mixture's columns that are almost linear in the others."""
    deviations = centres - weights @ centres
    covariance = np.average(scale_matrices, 0, weights)
    covariance += deviations.T * weights @ deviations
    spreads = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spreads, spreads) + 1e-9 * np.eye(len(spreads))
    return np.linalg.inv(correlation).diagonal() * _UNEXPLAINED > 1.0


class LatentColumn(NamedTuple):
    """A Student mixture of one latent number, which is a column after its warp."""

    warp: Warp
    weights: Array
    centres: Array
    scales: Array
    nu: float
    is_determined: bool  # whether it lies close to a line in the other numbers

    def tails(self, z: Array) -> Array:
        """Return the probabilities below and above latent numbers, as (2, n)."""
        t = (z - self.centres[:, None]) / self.scales[:, None]
        smaller, is_low = (
            special.ndtr(-np.abs(student_normal_scores(t, self.nu))),
            t < 0,
        )
        change = self.weights @ np.where(is_low, smaller, -smaller)
        return np.array(
            [self.weights @ ~is_low + change, self.weights @ is_low - change]
        )

    def valleys(self, tally: Tally) -> Array:
        """Return a value in each empty valley between two clusters of the values."""
        z = self.warp(tally.values)
        widest = np.argsort(np.diff(z))[-_MOST_GAPS:]
        widest = widest[np.diff(z)[widest] > 2.0 * self.scales.min()]
        points = z[widest] + np.outer(_SLICES, z[widest + 1] - z[widest])
        slices = np.diff(self.tails(points.ravel())[0].reshape(points.shape), axis=0)
        is_empty = slices.min(axis=0) < _EMPTY / tally.counts.sum()
        lowest, middles = slices.argmin(axis=0), points[:-1] / 2 + points[1:] / 2
        (gaps,) = (is_empty & (lowest > 0) & (lowest < len(slices) - 1)).nonzero()
        return self.warp.inverse(middles[lowest[gaps], gaps])

    def nodes(self) -> Array:
        """Return values that lie close together wherever a component is narrow."""
        z = np.sort(self.centres + np.outer(_NODES, self.scales), axis=None)
        # Thinning keeps both sides of the widest gaps, which lie between clusters.
        gaps = np.argsort(np.diff(z))[-_MOST_NODES // 8 :]
        kept = np.concatenate([z[:: 1 + len(z) // _MOST_NODES], z[gaps], z[gaps + 1]])
        return self.warp.inverse(kept)
