"""A forest that predicts the size of a row's residual.

It finds what a linear model of the log-scale cannot, such as a spread that follows two
columns together. A fitted one is a dict of scikit-learn's objects and a number.
"""

import math
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from ..._fitting.data.rows import Block
from ..._typing import Array
from ..features import Features
from .stack import by_tree, residual_scale

_MOST_FOLDS, _TREES_A_FOLD = 5, 6
_LEAF_ROWS = 12.0  # or half the square root of the number of rows, if that is more
# A leaf is pruned unless it lowers the sum of squares by this much, which is four times
# the variance of the log of a normal error's size.
_LEAST_GAIN = 5.0
LEAST_SIZE = 1e-6  # as a share of the typical residual


def _columns(features: Features) -> Array:
    return np.hstack([features.ranks, features.flags])


def predicted_sizes(forest: dict[str, Any] | None, features: Features) -> Array:
    """Return the typical size of each row's residual: one column, or none."""
    if forest is None:
        return np.empty((len(features.flags), 0))
    columns = _columns(features)
    logs = np.vstack([by_tree(trees, columns) for trees in forest["trees"]])
    return forest["unit"] * np.exp(logs.mean(axis=0))[:, None]


def fit_scale_forest(
    features: Features, residuals: Array, counts: Array, splits: Array, seed: int
) -> tuple[dict[str, Any] | None, Array]:
    """Return the forest, and each row's size by the trees that did not see it.

    ``splits`` says which split held each row out. There is no forest where the rows
    or the splits are too few, or there are no features.
    """
    columns, folds = _columns(features), splits % _MOST_FOLDS
    if counts.sum() < 4 * _LEAF_ROWS or not (columns.size and np.ptp(folds)):
        return None, predicted_sizes(None, features)
    unit = residual_scale(residuals, counts)
    sizes, forests = np.empty((len(folds), 1)), []
    # Rounded, since trees can change with the last bit.
    logs = np.log(np.abs(residuals) / unit + LEAST_SIZE).round(4)
    rows = Block(logs[:, None], columns, counts)
    leaf = max(_LEAF_ROWS, math.sqrt(counts.sum()) / 2)
    for fold in np.unique(folds).tolist():
        seen = rows.take(np.flatnonzero(folds != fold)).canonical()
        trees = ExtraTreesRegressor(
            _TREES_A_FOLD,
            min_weight_fraction_leaf=min(leaf / seen.counts.sum(), 0.5),
            ccp_alpha=_LEAST_GAIN / seen.counts.sum(),
            random_state=seed + fold,
        )
        forests.append(trees.fit(seen.covariates, seen.response[:, 0], seen.counts))
        own = {"unit": unit, "trees": [trees]}
        sizes[folds == fold] = predicted_sizes(own, features.take(folds == fold))
    return {"unit": unit, "trees": forests}, sizes
