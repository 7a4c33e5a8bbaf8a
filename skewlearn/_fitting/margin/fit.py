"""Fit the margin that gives a mixture's column the ties and the shape of the data.

The column's range is cut into bins. The mixture gives each bin a probability, which is
then moved towards the bin's share of the rows. The margin is the rising map under which
the mixture has the new probabilities. Where the mixture fits, it is just the warp.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...distributions._margin import Margin
from ..data.atoms import Tally, Ties
from .bins import bin_edges, toward_counts
from .latent import LatentColumn
from .pareto_tail import pareto_survival

# Knots beyond the bins, in spreads of the column; and as shares of the way to a bound.
_TAIL = np.geomspace(0.03, 30.0, 25)
_TO_BOUND = np.append(4.0 ** -np.arange(1, 15), 0.0)
_LEAST_MASS = 1e-12  # between two knots; less would be lost in a sum
_ON_BOUND = 1e-9  # the share of what lies beyond a bound that is left on it
_IMPOSSIBLE = 1e-300  # stands for a probability of 0, by which nothing may be divided
_ROWS_BEYOND = 1.5  # the most that an outer bin gets, beyond its own count
_COARSE = 0.05  # the share of the rows on the commonest value of a coarse column
_EM_ERROR, _MOST_STEPS = 0.01, 30


def _normal_scores(below: Array, above: Array) -> Array:
    """Return the normal quantiles of probabilities, each from its smaller tail."""
    sizes = special.ndtri(np.minimum(below, above).clip(1e-300))
    return np.maximum.accumulate(np.where(below < above, sizes, -sizes))


def _knots(tally: Tally, ends: Array, edges: Array, others: list[Array]) -> Array:
    """Return the edges, and enough other values for straight lines to follow a warp."""
    spread = np.ptp(np.quantile(tally.values, [0.1, 0.9]))
    reach = 1e6 * np.ptp(tally.values) / spread
    tail = spread * np.append(_TAIL, np.geomspace(2 * _TAIL[-1], reach, 16))
    parts = [*others, edges[0] - tail, edges[-1] + tail]
    for edge, end in zip(edges[[0, -1]], ends, strict=True):
        parts += [end + (edge - end) * _TO_BOUND] if np.isfinite(end) else []
    return np.sort([*np.setdiff1d(np.concatenate(parts), edges), *edges])


def _masses(knots: Array, tails: Array, edges: Array, ends: Array) -> Array:
    """Return the mixture's probability below, between and above the knots.

    What lies beyond a bound is spread evenly over the bin at that bound.
    """
    below, above = np.column_stack([[0.0, 1.0], tails, [1.0, 0.0]])
    masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)).clip(0.0)
    points = np.concatenate([ends[:1], knots, ends[1:]])
    is_outer = points[:-1] < edges[0], points[1:] > edges[-1]
    masses[~(is_outer[0] | is_outer[1])] += _LEAST_MASS
    for side in np.flatnonzero(np.isfinite(ends)):
        widths = np.diff(points)[is_outer[side]]
        masses[is_outer[side]] += masses[-side] * widths / widths.sum()
        masses[-side] *= _ON_BOUND * is_outer[side].any()
    return masses + _IMPOSSIBLE


def _thicken_tail(masses: Array, knots: Array, edge: float, tally: Tally) -> None:
    """Give the last bin half of one more row, spread by a Pareto law, in place.

    A warp becomes a straight line far out, so the mixture's own tail is too light.
    """
    beyond = knots[knots >= edge]
    if (survival := pareto_survival(tally, beyond)) is not None:
        masses[-len(beyond) :] -= np.diff(survival, append=0.0) / 2 / tally.counts.sum()


class _Pieces(NamedTuple):
    """The pieces of the line below, between and above the knots."""

    masses: Array  # under the mixture
    is_atom: Array
    bins: Array  # the bin of each piece
    clusters: Array  # its cluster, between two empty valleys
    cluster_masses: Array
    follows_counts: bool  # if not, only the atoms take their shares of the rows

    @property
    def is_possible(self) -> Array:
        """A mask of the bins that can hold a value."""
        return np.bincount(self.bins, self.is_atom | (self.masses > _IMPOSSIBLE)) > 0

    def probabilities(self, counts: Array) -> Array:
        """Return each piece's probability, given the count in each bin."""
        found = counts[self.bins] * self.is_atom / counts.sum()
        is_rest = self.is_possible & (np.bincount(self.bins, self.is_atom) == 0)
        totals, factors = np.bincount(self.bins, self.masses), np.zeros(len(counts))
        if not self.follows_counts:
            factors[is_rest] = 1.0 / totals[is_rest].sum().clip(_IMPOSSIBLE)
        elif is_rest.any():
            shares = toward_counts(totals[is_rest], counts[is_rest])
            # Whatever the law, a new row exceeds n others with a chance of 1 / (n + 1).
            most = (counts[is_rest] + _ROWS_BEYOND) / max(counts[is_rest].sum(), 1.0)
            is_outer = np.isin(np.flatnonzero(is_rest), [0, len(counts) - 1])
            shares = np.where(is_outer, np.minimum(shares, most), shares)
            factors[is_rest] = shares / shares.sum() / totals[is_rest]
        # Even if every row is on an atom, the next may not be.
        rest = max(1.0 - found.sum(), 0.5 / counts.sum())
        found += rest * self.masses * factors[self.bins] + _IMPOSSIBLE
        # Probability that moved across a valley would put rows in the wrong cluster.
        return (
            found
            * (self.cluster_masses / np.bincount(self.clusters, found))[self.clusters]
        )


def fit_margin(tally: Tally, ties: Ties, latent: LatentColumn, hidden: Tally) -> Margin:
    """Fit a column's margin to its observed values, and to latent draws of its holes.

    The values lie within ``ties.ends``. A column on a grid has no further atoms.
    """
    if len(tally.values) == 1:
        return Margin(tally.values.repeat(2), np.array([-1.0, 1.0]), None, 1.0)
    edges, ends, valleys = (
        bin_edges(tally, ties),
        np.array(ties.ends),
        latent.valleys(tally),
    )
    knots = _knots(tally, ends, edges, [valleys, latent.nodes()])
    tails = latent.tails(z := latent.warp(knots))
    scores, is_kept = _normal_scores(*tails), (ends[0] <= knots) & (knots <= ends[1])
    is_discrete = len(ties.atoms) == len(tally.values) and all(ends == edges[[0, -1]])
    if is_discrete:
        edges, is_kept = ties.atoms.repeat(2), np.isin(knots, ties.atoms)
    knots, tails = knots[is_kept], tails[:, is_kept]
    masses = _masses(knots, tails, edges, ends) * (not is_discrete)
    # A column that the warp leaves straight may lie on a line with others.
    if latent.warp.bent[0] and ends[1] == np.inf:
        _thicken_tail(masses, knots, edges[-1], tally)
    if latent.warp.bent[0] and ends[0] == -np.inf:
        mirrored = Tally(-tally.values[::-1], tally.counts[::-1])
        _thicken_tail(masses[::-1], -knots[::-1], -edges[0], mirrored)
    is_edge, is_valley = np.isin(knots, edges), np.isin(knots, valleys)
    is_tied = np.isin(tally.values, ties.atoms) | (ties.grid is not None)
    largest = (tally.counts * is_tied).max() / tally.counts.sum()
    pieces = _Pieces(
        masses,
        np.pad(np.diff(knots) == 0, 1),
        np.append(0, is_edge).cumsum(),
        np.append(0, is_valley).cumsum(),
        np.diff(tails[0, is_valley], prepend=0.0, append=1.0).clip(_LEAST_MASS),
        # Moving one column of a line would bend it, unless rounding hides the move.
        not latent.is_determined or largest >= _COARSE,
    )
    places = np.searchsorted(edges, tally.values) + np.isin(tally.values, ties.atoms)
    counts, found = np.bincount(places, tally.counts, len(edges) + 1), z[is_kept]
    # Holes may follow other columns, so the observed cells alone would mislead. EM adds
    # the holes' draws to the bins; each step leaves their share of the error.
    missing = np.clip(
        1.0 - counts.sum() / (counts.sum() + hidden.counts.sum()), _EM_ERROR, 0.99
    )
    for _ in range(min(math.ceil(math.log(_EM_ERROR, missing)), _MOST_STEPS)):
        places = np.searchsorted(found[is_edge], hidden.values)
        added = pieces.is_possible * np.bincount(places, hidden.counts, len(counts))
        shares = pieces.probabilities(counts + added)
        below, above = shares.cumsum()[:-1], shares[::-1].cumsum()[-2::-1]
        found = np.interp(_normal_scores(below, above), scores, z)
    return Margin(knots, found, ties.grid, float(largest))
