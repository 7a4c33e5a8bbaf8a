"""A forest that corrects the shape of each row's law, on long frames.

A held-out row's PIT is its law's cdf at its y, and is uniform if the laws are right.
The forest predicts its histogram, and so finds the two modes, hard edges or local
skewness that one family lacks. A fitted one is a list of scikit-learn's trees, each
with an array.
"""

from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from ..._fitting.data.rows import Block
from ..._typing import Array
from ..features import ranks
from .residual_law import ResidualLaw, Summaries

Trees = list[tuple[Any, Array]]  # each with the PIT's cdf at `_EDGES`, in each node
_EDGES = np.arange(1, 16) / 16
_FOLDS, _TREES_A_FOLD, _LEAF_ROWS = 3, 8, 10.0
# The split of a node of n rows counts for n / (n + p). Held-out rows choose this p.
_PRIOR_ROWS = np.array([30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 1e5])
_UNIFORM = 0.03  # this share of each law stays as it was, so that no bin is empty


def shape_columns(law: ResidualLaw, rows: Summaries, scales: Array) -> Array:
    """Return the forest's columns: the prediction's rank, the scale, the features."""
    # A split sees a sample of the columns, which should mostly have the prediction.
    places = [ranks(law.knots, rows.centre)] * 3
    # Rounded, since trees can change with the last bit.
    summaries = np.column_stack([*places, np.log(scales / law.unit)]).round(4)
    columns = [summaries, rows.features.ranks, rows.features.flags]
    return np.hstack(columns, dtype=np.float32)


def _shrunk(tree: Any, priors: Array) -> Array:
    """Return the nodes' values under each prior, as (priors, nodes, edges)."""
    nodes, parents = tree.tree_, np.zeros(1, int)
    means = nodes.value[..., 0]
    values = np.tile(means, (len(priors), 1, 1))
    while len(parents := parents[nodes.children_left[parents] >= 0]):
        children = np.array([nodes.children_left, nodes.children_right])[:, parents]
        counts = nodes.weighted_n_node_samples[parents, None]
        trust = counts / (counts + priors[:, None, None, None])
        changes = trust * (means[children] - means[parents])
        values[:, children] = values[:, None, parents] + changes
        parents = children.ravel()
    return values


def _losses(trees: list[Any], columns: Array, below: Array, counts: Array) -> Array:
    """Estimate, for each prior, the squared error of all the folds' trees together."""
    sums, squares = np.zeros((len(_PRIOR_ROWS), *below.shape)), 0.0
    for tree in trees:
        errors = _shrunk(tree, _PRIOR_ROWS)[:, tree.apply(columns)] - below
        sums += errors
        squares += np.vecdot(errors, errors) @ counts / len(trees)
    losses = np.vecdot(sums, sums) @ counts / len(trees) ** 2
    # More trees average out part of the noise that these few have.
    return losses - (squares - losses) / (len(trees) - 1) * (1.0 - 1.0 / _FOLDS)


def fit_shape_forest(
    columns: Array, pits: Array, counts: Array, splits: Array, seed: int
) -> Trees | None:
    """Fit the forest to held-out rows; return None if the laws need no correction.

    ``pits`` has shape (2, n): a rounded y has an interval, over which it is spread.
    ``splits`` says which split held each row out, and there must be two or more.
    """
    lower, upper = pits[..., None]
    below = ((_EDGES - lower) / np.maximum(upper - lower, 1e-9)).clip(0.0, 1.0).round(4)
    folds = np.unique(splits, return_inverse=True)[1] % _FOLDS
    rows, trees, losses = Block(below, columns, counts), [], np.zeros(len(_PRIOR_ROWS))
    for fold in np.unique(folds).tolist():
        seen, held = rows.take(np.flatnonzero(folds != fold)).canonical(), folds == fold
        forest = ExtraTreesRegressor(
            _TREES_A_FOLD,
            min_weight_fraction_leaf=min(_LEAF_ROWS / seen.counts.sum(), 0.5),
            max_features=0.6,
            random_state=seed + fold,
        ).fit(seen.covariates, seen.response, seen.counts)
        trees += forest.estimators_
        losses += _losses(forest.estimators_, columns[held], below[held], counts[held])
    if losses.min() >= counts @ np.square(below - _EDGES).sum(axis=1):
        return None
    return [(tree, _shrunk(tree, _PRIOR_ROWS[[losses.argmin()]])[0]) for tree in trees]


def predicted_histograms(forest: Trees, columns: Array) -> Array:
    """Return the share of each row's PIT in each bin."""
    total = sum(table[tree.apply(columns, check_input=False)] for tree, table in forest)
    shares = np.diff(total / len(forest), prepend=0.0, append=1.0)
    return (1.0 - _UNIFORM) * shares + _UNIFORM / shares.shape[1]
