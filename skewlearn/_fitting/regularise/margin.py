"""Fit the margin that gives a mixture's column the ties and the shape of the data.

The column's range is cut into bins. The mixture gives each bin a probability, which is
then moved towards the bin's share of the rows. The margin is the rising map under which
the mixture has the new probabilities. Where the mixture fits, it is just the warp.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._families.special import student_normal_scores
from ..._typing import Array
from ...distributions import Warp
from ...distributions._margin import Margin
from ..data.atoms import Tally, Ties, commonest

# A bin has at least _FEWEST_VALUES distinct values, and there are about _MOST_BINS at
# most. On a grid, a value that recurs has a bin of its own too.
_FEWEST_VALUES, _MOST_BINS = 4, 128
# The mixture's probabilities count as one of these numbers of rows, or else are kept.
_PRIOR_ROWS = np.geomspace(0.25, 4.0**6, 8)[:, None]
# Knots beyond the bins, in spreads of the column; and as shares of the way to a bound.
_TAIL = np.append(np.geomspace(0.03, 30.0, 25), np.geomspace(60.0, 1e6, 9))
_TO_BOUND = np.append(4.0 ** -np.arange(1, 15), 0.0)
# Knots about each component's centre, in its scales, and how many of them are kept.
_NODES, _MOST_NODES = np.array([-4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0]), 48
_LEAST_MASS = 1e-12  # between two knots; less would be lost in a sum
_ON_BOUND = 1e-9  # the share of an outer bin that lies on its bound
# The widest gaps between values are cut into slices. A slice is empty if the mixture
# expects fewer rows in it than this.
_MOST_GAPS, _SLICES, _EMPTY = 48, np.linspace(0.0, 1.0, 9), 0.05
# Hidden cells are not like observed ones if a mean is so many standard errors out.
_STANDARD_ERRORS, _EM_STEPS = 3.5, 6


class LatentColumn(NamedTuple):
    """One column's law under a warped Student mixture."""

    warp: Warp
    weights: Array
    centres: Array
    scales: Array
    nu: float

    def tails(self, z: Array) -> Array:
        """Return the probabilities below and above latent numbers, as (2, n)."""
        t = (z - self.centres[:, None]) / self.scales[:, None]
        smaller = special.ndtr(-np.abs(student_normal_scores(t, self.nu)))
        signs = np.where(t < 0, 1.0, -1.0)
        change = self.weights @ (signs * smaller)
        return np.array(
            [self.weights @ (t >= 0) + change, self.weights @ (t < 0) - change]
        )

    def gaps(self, tally: Tally) -> Array:
        """Return a point in each empty valley between two clusters of values.

        No probability may move across it, or rows would land in the wrong cluster.
        """
        z = self.warp(tally.values)
        widest = np.argsort(np.diff(z))[-_MOST_GAPS:]
        points = z[widest] + np.outer(_SLICES, z[widest + 1] - z[widest])
        slices = np.diff(self.tails(points.ravel())[0].reshape(points.shape), axis=0)
        lowest, is_empty = (
            slices.argmin(axis=0),
            slices.min(axis=0) < _EMPTY / tally.counts.sum(),
        )
        (found,) = (is_empty & (lowest > 0) & (lowest < len(slices) - 1)).nonzero()
        middles = (
            points[lowest[found], found] / 2 + points[lowest[found] + 1, found] / 2
        )
        return self.warp.inverse(middles)

    def nodes(self) -> Array:
        """Return values that lie close together wherever a component is narrow."""
        z = np.sort(self.centres + np.outer(_NODES, self.scales), axis=None)
        # Thinning keeps both sides of the widest gaps, which lie between clusters.
        gaps = np.argsort(np.diff(z))[-_MOST_NODES // 8 :]
        kept = np.concatenate([z[:: 1 + len(z) // _MOST_NODES], z[gaps], z[gaps + 1]])
        return self.warp.inverse(kept)


def _edges(tally: Tally, ties: Ties) -> Array:
    """Return the inner edges of the bins; an atom is a bin between two equal edges."""
    (values, counts), grid, count = tally, ties.grid, len(tally.values)
    size = max(_FEWEST_VALUES, count // _MOST_BINS)
    outer = _FEWEST_VALUES * 2 ** np.arange(np.log2(size / _FEWEST_VALUES), dtype=int)
    atoms = np.searchsorted(values, ties.atoms)
    cuts = [*range(size, count - size // 2, size), *outer, *count - outer, count // 2]
    firsts = np.setdiff1d([*cuts, *atoms, *atoms + 1], [0, count])
    if grid is None:
        middles = values[firsts - 1] / 2 + values[firsts] / 2
        return np.sort([*middles, *ties.atoms, *ties.atoms])
    steps = np.rint(grid.number(values))
    heaps = commonest(steps, counts)
    middles = np.floor((steps[firsts - 1] + steps[firsts]) / 2)
    edges = np.unique([*middles, *heaps, *heaps - 1])
    return grid.value(edges[(grid.first <= edges) & (edges < grid.last)] + 0.5)


def _shrunk(masses: Array, counts: Array) -> Array:
    """Move the bins' probabilities towards their counts, by a Pólya tree.

    Neighbouring bins are merged in pairs, again and again. At each depth, leave-one-out
    likelihood chooses how far the split of each pair follows the rows.
    """
    result, places = np.ones(len(masses)), np.arange(len(masses))
    while len(masses) > 1:
        pairs = np.arange(len(masses)) // 2
        whole, totals = np.bincount(pairs, masses), np.bincount(pairs, counts)
        shares, own = masses / whole[pairs], np.minimum(counts, 1.0)
        others = totals[pairs] - own + _PRIOR_ROWS
        gains = np.log(((counts - own) / shares + _PRIOR_ROWS) / others) @ counts
        if gains.max() > 0:
            prior = _PRIOR_ROWS[gains.argmax()]
            shares = (counts + prior * shares) / (totals[pairs] + prior)
        result *= shares[places]
        masses, counts, places = whole, totals, places // 2
    return result


def _normal_scores(below: Array, above: Array) -> Array:
    """Return the normal quantiles of probabilities, each from its smaller tail."""
    sizes = special.ndtri(np.minimum(below, above).clip(1e-300))
    return np.maximum.accumulate(np.where(below < above, sizes, -sizes))


def _are_unlike(latent: LatentColumn, hidden: Tally) -> bool:
    """Say whether the hidden cells' draws differ from the column, in mean or spread."""
    if not len(hidden.values):
        return False
    uniforms = 2.0 * latent.tails(hidden.values)[0] - 1.0
    sums = (
        np.array([3**0.5 * uniforms, 5**0.5 * (1.5 * uniforms**2 - 0.5)])
        @ hidden.counts
    )
    return np.abs(sums).max() > _STANDARD_ERRORS * np.linalg.norm(hidden.counts)


def _knots(
    tally: Tally, ties: Ties, latent: LatentColumn, edges: Array, gaps: Array
) -> Array:
    """Return the edges, and more values so that straight lines follow the warp."""
    spread = np.ptp(np.quantile(tally.values, [0.1, 0.9]))
    parts = [
        gaps,
        latent.nodes(),
        edges[0] - spread * _TAIL,
        edges[-1] + spread * _TAIL,
    ]
    for edge, end in zip(edges[[0, -1]], ties.ends, strict=True):
        parts += [end + (edge - end) * _TO_BOUND] if np.isfinite(end) else []
    return np.sort([*np.setdiff1d(np.concatenate(parts), edges), *edges])


def _masses(knots: Array, tails: Array, edges: Array, ends: Array) -> Array:
    """Return the mixture's probability below, between and above the knots.

    What lies beyond a bound is spread evenly over the bin at that bound.
    """
    below, above = np.pad(tails[0], 1, constant_values=(0, 1)), tails[1]
    above = np.pad(above, 1, constant_values=(1, 0))
    masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)).clip(1e-300)
    points = np.concatenate([ends[:1], knots, ends[1:]])
    is_outer = points[:-1] < edges[0], points[1:] > edges[-1]
    masses[~(is_outer[0] | is_outer[1])] += _LEAST_MASS
    for side in np.flatnonzero(np.isfinite(ends)):
        widths, beyond, masses[-side] = (
            np.diff(points)[is_outer[side]],
            masses[-side],
            0,
        )
        masses[is_outer[side]] += beyond * widths / widths.sum()
        masses[-side] = _ON_BOUND * masses[is_outer[side]].sum()
    return masses


def fit_margin(tally: Tally, ties: Ties, latent: LatentColumn, hidden: Tally) -> Margin:
    """Fit a column's margin to its observed values, and to latent draws of its holes.

    The values lie within ``ties.ends``. A column on a grid has no further atoms.
    """
    if len(tally.values) == 1:
        return Margin(tally.values.repeat(2), np.array([-1.0, 1.0]))
    edges, ends = _edges(tally, ties), np.array(ties.ends)
    gaps = latent.gaps(tally)
    knots = _knots(tally, ties, latent, edges, gaps)
    z = latent.warp(knots)
    scores = _normal_scores(*(tails := latent.tails(z)))
    is_discrete = (
        len(ties.atoms) == len(tally.values) and (ends == edges[[0, -1]]).all()
    )
    is_inside = (ends[0] <= knots) & (knots <= ends[1]) & (not is_discrete)
    is_kept = is_inside | np.isin(knots, edges)
    knots, is_edge = knots[is_kept], np.isin(knots[is_kept], edges)
    masses, bins = (
        _masses(knots, tails[:, is_kept], edges, ends),
        np.append(0, is_edge).cumsum(),
    )
    is_atom = np.pad(np.diff(knots) == 0, 1)
    masses *= ~is_atom & (not is_discrete)
    clusters = np.append(0, is_gap := np.isin(knots, gaps)).cumsum()
    sizes = np.diff(tails[0, is_kept][is_gap], prepend=0.0, append=1.0).clip(
        _LEAST_MASS
    )

    def calibrated(counts: Array) -> Array:
        """Return the latent number of each knot, given the count in each bin."""
        shares = counts[bins] * is_atom / counts.sum()
        rest = max(1.0 - shares.sum(), 0.5 / counts.sum())
        prior = shares + rest * masses / max(masses.sum(), 1e-300) + 1e-300
        totals = np.bincount(bins, prior)
        found = prior / totals[bins] * _shrunk(totals, counts)[bins]
        found *= (sizes / np.bincount(clusters, found))[clusters]
        below, above = found.cumsum()[:-1], found[::-1].cumsum()[-2::-1]
        return np.interp(_normal_scores(below, above), scores, z)

    places = np.searchsorted(edges, tally.values) + np.isin(tally.values, ties.atoms)
    counts = np.bincount(places, tally.counts, len(edges) + 1)
    if not _are_unlike(latent, hidden):
        return Margin(knots, calibrated(counts), ties.grid)
    # The observed cells alone would mislead, so EM adds the hidden ones to the bins.
    found, is_possible = z[is_kept], np.bincount(bins, masses + is_atom) > 0
    for _ in range(_EM_STEPS):
        places = np.searchsorted(found[is_edge], hidden.values)
        added = is_possible * np.bincount(places, hidden.counts, len(counts))
        found = calibrated(counts + added)
    return Margin(knots, found, ties.grid)
