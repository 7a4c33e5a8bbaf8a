"""Find the columns, the holes and the cycles of dates that may tell the class.

All are χ² tests on binned rows. They only spare the correction from fitting noise: the
class laws keep every column.
"""

import numpy as np
from scipy import sparse, stats

from ..._fitting.data.rows import Block
from ..._input.schema.cycles import Cycles
from ..._typing import Array

_FINE, _COARSE = [0.01, *np.arange(1, 8) / 8, 0.99], [0.25, 0.5, 0.75]
_PAIRED_ROWS, _PAIRED_LEVELS = 10_000, 4
# A column is kept on weak evidence, but a hole or a cycle is read only on strong.
_WEAK_LEVEL, _STRONG_LEVEL = 0.01, 1e-4


def _bins(column: Array, is_level: bool, is_fine: bool) -> Array:
    """Number each cell's bin, from 0; holes, and each common value, have their own."""
    if is_level:
        _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
        ranks = np.argsort(np.argsort(-counts, kind="stable"))[codes]
        return ranks if is_fine else ranks.clip(max=_PAIRED_LEVELS)
    column = np.where(np.isnan(column), np.inf, column)
    edges = np.quantile(column, _FINE if is_fine else _COARSE, method="lower")
    codes = np.searchsorted(edges, column) + np.searchsorted(edges, column, "right")
    return (np.bincount(codes) > 0).cumsum()[codes] - 1


def _indicators(columns: list[Array]) -> tuple[sparse.csr_array, Array]:
    """Return the indicators of the bins side by side, and each column's first bin."""
    ends = np.cumsum([0, *(codes.max() + 1 for codes in columns)])
    places = np.column_stack(columns) + ends[:-1]
    starts = np.arange(0, places.size + 1, len(columns))
    matrix = sparse.csr_array((np.ones(places.size), places.ravel(), starts))
    return matrix, ends[:-1]


def _chi_squares(counts: Array, firsts: Array, others: Array) -> Array:
    """Return the statistics and degrees of freedom of a grid of contingency tables.

    The tables' rows start at ``firsts``, and their columns at ``others``.
    """
    by_row = np.add.reduceat(counts, others, axis=1)[:, 0]
    by_column = np.add.reduceat(counts, firsts)[0]
    expected = np.outer(by_row, by_column) / (np.add.reduceat(by_row, firsts)[0] or 1.0)
    terms = (counts - expected) ** 2 / np.where(expected > 0, expected, 1.0)
    statistics = np.add.reduceat(np.add.reduceat(terms, firsts), others, axis=1)
    sizes = np.add.reduceat(by_row > 0, firsts), np.add.reduceat(by_column > 0, others)
    return np.array([statistics, np.outer(*(np.maximum(n - 1, 0) for n in sizes))])


def _pvalues(statistics: Array, degrees: Array) -> Array:
    return stats.chi2.sf(statistics, np.maximum(degrees, 1))


def _against_class(rows: Block, columns: list[Array]) -> Array:
    """Return the p-value of each binned column's independence of the class."""
    bins, firsts = _indicators(columns)
    classes = np.asarray(rows.covariates)[:, None] == np.arange(rows.n_classes)
    counts = bins.T @ (classes * rows.counts[:, None])
    return _pvalues(*_chi_squares(counts, firsts, np.zeros(1, int)))[:, 0]


def informative_holes(rows: Block) -> Array:
    """Return a mask of the columns that are missing more often in some classes."""
    is_hole = np.isnan(rows.response)
    return _against_class(rows, list(is_hole.T.astype(int))) < _STRONG_LEVEL


def relevant_cycles(rows: Block, cycles: Cycles) -> Cycles:
    """Return the cycles in some parts of which a class is commoner than in others."""
    if not len(cycles.columns):
        return cycles
    binned = [_bins(phases, False, True) for phases in cycles.phases(rows.response).T]
    return cycles.select(_against_class(rows, binned) < _STRONG_LEVEL)


def relevant_columns(rows: Block, is_level: Array) -> Array:
    """Return a mask of the columns that depend on the class, or on another within it.

    The second test finds a column that tells the class only together with another.
    """
    fine = list(map(_bins, rows.response.T, is_level, np.ones(len(is_level), bool)))
    is_kept = _against_class(rows, fine) < _WEAK_LEVEL
    if is_kept.all():
        return is_kept
    rows = rows.take(slice(None, None, 1 + len(rows) // (_PAIRED_ROWS + 1)))
    coarse = list(map(_bins, rows.response.T, is_level, np.zeros(len(is_level), bool)))
    (bins, firsts), totals = _indicators(coarse), np.zeros(1)
    for code in range(rows.n_classes):
        own = np.flatnonzero(rows.covariates == code)
        roots = bins[own].astype(np.float32).toarray()
        roots *= np.sqrt(rows.counts[own, None])
        totals = totals + _chi_squares((roots.T @ roots).astype(float), firsts, firsts)
    pvalues = _pvalues(*totals) + np.eye(len(firsts))
    return is_kept | (pvalues.min(axis=1) < _WEAK_LEVEL / len(firsts))
