"""Cut a column into bins, and move a law's probabilities towards their counts."""

import numpy as np

from ..._typing import Array
from ..data.atoms import Tally, Ties, commonest

# A bin has at least _FEWEST_VALUES distinct values, and there are about _MOST_BINS at
# most. On a grid, a value that recurs has a bin of its own too.
_FEWEST_VALUES, _MOST_BINS = 4, 128
# The law's probabilities count as one of these numbers of rows. The first is huge.
_PRIOR_ROWS = np.append(1e12, np.geomspace(4.0**6, 0.25, 8))[:, None]
_CLEAR_GAIN = 4.0  # in nats, for one pair of bins


def bin_edges(tally: Tally, ties: Ties) -> Array:
    """Return the inner edges of the bins; an atom is a bin between two equal edges.

    Unless a bound leaves no room, the outer two bins lie beyond all the values.
    """
    (values, counts), grid, count = tally, ties.grid, len(tally.values)
    size = max(_FEWEST_VALUES, count // _MOST_BINS)
    outer = _FEWEST_VALUES * 2 ** np.arange(np.log2(size / _FEWEST_VALUES), dtype=int)
    atoms = np.searchsorted(values, ties.atoms)
    cuts = [*range(size, count - size // 2, size), *outer, *count - outer, count // 2]
    firsts = np.setdiff1d([*cuts, *atoms, *atoms + 1], [0, count])
    if grid is None:
        middles = values[firsts - 1] / 2 + values[firsts] / 2
        beyond = values[[0, -1]] + (values[[0, -1]] - values[[1, -2]]) / 1000
        beyond = beyond[(ties.ends[0] < beyond) & (beyond < ties.ends[1])]
        others = np.setdiff1d([*middles, *beyond], ties.atoms)
        return np.sort([*others, *ties.atoms, *ties.atoms])
    steps = np.rint(grid.number(values))
    heaps = commonest(steps, counts)
    middles = np.floor((steps[firsts - 1] + steps[firsts]) / 2)
    edges = np.unique([*middles, *heaps, *heaps - 1, steps[0] - 1, steps[-1]])
    return grid.value(edges[(grid.first <= edges) & (edges < grid.last)] + 0.5)


def toward_counts(masses: Array, counts: Array) -> Array:
    """Move the bins' probabilities towards their counts, by a Pólya tree.

    Neighbouring bins are merged in pairs, again and again. At each depth, leave-one-out
    likelihood chooses how far the split of every pair follows the rows. A pair that
    stands out, as beside a heap, gets its own choice.
    """
    result, places = np.ones(len(masses)), np.arange(len(masses))
    while len(masses) > 1:
        pairs = np.arange(len(masses)) // 2
        whole, totals = np.bincount(pairs, masses), np.bincount(pairs, counts)
        shares, own = masses / whole[pairs], np.minimum(counts, 1.0)
        others = totals[pairs] - own + _PRIOR_ROWS
        gains = counts * np.log(((counts - own) / shares + _PRIOR_ROWS) / others)
        gains = np.add.reduceat(gains, np.arange(0, len(masses), 2), axis=1)
        stands_out = gains.max(axis=0) > _CLEAR_GAIN
        usual = (gains @ ~stands_out).argmax()
        prior = _PRIOR_ROWS[np.where(stands_out, gains.argmax(axis=0), usual)[pairs], 0]
        result *= ((counts + prior * shares) / (totals[pairs] + prior))[places]
        masses, counts, places = whole, totals, places // 2
    return result
