"""The default centre: seven of scikit-learn's models, and the weights that blend them.

A fitted stack is a dict of scikit-learn's objects and arrays, so a pickle of it names
no private class.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize, special
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import RidgeCV
from sklearn.preprocessing import SplineTransformer

from ..._fitting.data.rows import Block
from ..._fitting.data.standardise import medians
from ..._typing import Array
from ..features import Features, percentiles, ranks, spread_of

_RIDGES = "linear", "splines", "kernel", "normal_scores"
MEMBERS = *_RIDGES, "trees", "residual_trees", "boosting"
_ALPHAS = np.logspace(-4, 4, 17)

_N_LANDMARKS = 100
# The pull of the weights toward equal ones, in rows.
_PRIOR_ROWS = 15.0
_LEVEL_ROWS = 2.0  # the pull of a level's mean toward the overall mean, in rows


def _level_means(codes: Array, y: Array, weights: Array) -> Array:
    """Return shrunk means by code, then 0 for a new level and for a hole.

    scikit-learn's TargetEncoder takes no weights.
    """
    places, size = codes.astype(np.intp) + 1, int(codes.max(initial=0)) + 2
    sums, masses = (
        np.bincount(places, terms, size)[1:] for terms in (weights * y, weights)
    )
    return np.append(sums / (masses + _LEVEL_ROWS), 0.0)


def _with_means(rows: Features, tables: list[Array]) -> Features:
    """Put each coded column's mean of y beside the flags."""
    pairs = zip(tables, rows.codes.T.astype(np.intp), strict=True)
    means = [table[np.minimum(codes, len(table) - 1)] for table, codes in pairs]
    return rows._replace(flags=np.column_stack([rows.flags, *means]))


def _with_held_out_means(rows: Features, y: Array, weights: Array) -> Features:
    """Add level means from the other four fifths of the rows, to avoid overfitting."""
    fifths, flags = np.random.default_rng(0).integers(5, size=len(y)), []
    for fifth in range(5):
        others = weights * (fifths != fifth)
        tables = [_level_means(codes, y, others) for codes in rows.codes.T]
        flags.append(_with_means(rows.take(fifths == fifth), tables).flags)
    order = np.argsort(np.argsort(fifths, kind="stable"))
    return rows._replace(flags=np.vstack(flags)[order])


def _plain(rows: Features) -> Array:
    columns = np.hstack([rows.numbers, rows.flags])
    return columns if columns.shape[1] else np.zeros((len(columns), 1))


def _designs(stack: dict[str, Any], rows: Features) -> list[Array]:
    """Return the columns of each of the `_RIDGES`."""
    plain = _plain(rows)
    curved = [
        np.hstack([stack[name].transform(block), plain]) if block.size else plain
        for name, block in (("by_value", rows.numbers), ("by_rank", rows.ranks))
    ]
    kernel = stack["landmarks"].transform(plain), plain / stack["radius"]
    return [plain, curved[0], np.hstack(kernel), curved[1]]


def canonical(
    rows: Features, responses: Array, weights: Array
) -> tuple[Features, Array, Array]:
    """Sort the rows and merge equal ones; return them, the responses and the weights.

    Then neither the order of the rows, nor weights in place of repeats, changes a fit.
    """
    block = Block(responses, np.hstack(rows), weights).canonical()
    if len(block) == 1:  # RidgeCV's leave-one-out needs two rows
        block = block.take(np.zeros(2, int))
    assert block.covariates is not None
    ends = np.cumsum([part.shape[1] for part in rows])
    return (
        Features(*np.hsplit(block.covariates, ends[:-1])),
        block.response.T,
        block.counts,
    )


def fit_stack(
    rows: Features, y: Array, weights: Array, n_trees: int, seed: int
) -> dict[str, Any]:
    """Fit the members."""
    rows, (y,), counts = canonical(rows, y[:, None], weights)
    knots, weights = percentiles(y, counts), counts / counts.mean()
    origin, spread = knots.mean(), spread_of(knots, y)
    standard = (y - origin) / spread
    tables = [_level_means(codes, standard, weights) for codes in rows.codes.T]
    rows = _with_held_out_means(rows, standard, weights)
    plain = _plain(rows)
    radius = math.sqrt(plain.var(axis=0).sum()) or 1.0
    landmarks = Nystroem(
        gamma=0.3 / radius**2, n_components=min(_N_LANDMARKS, len(y)), random_state=seed
    )
    stack = {"knots": knots, "origin": origin, "spread": spread, "radius": radius}
    stack |= {"level_means": tables, "landmarks": landmarks.fit(plain)}
    if rows.numbers.size:
        # The margins keep the knots apart where a fold's column is constant.
        splines = ("by_value", rows.numbers, 5), ("by_rank", rows.ranks, 4)
        for name, values, count in splines:
            reach = values.min(axis=0) - 1e-6, values.max(axis=0) + 1e-6
            stack[name] = SplineTransformer(count).fit(np.array(reach))
    targets = standard, standard, standard, special.ndtri(ranks(knots, y))
    designs = _designs(stack, rows)
    for name, design, target in zip(_RIDGES, designs, targets, strict=True):
        stack[name] = RidgeCV(_ALPHAS).fit(design, target, weights)
    line = stack["linear"].predict(plain)
    stack["trees"] = ExtraTreesRegressor(n_trees, random_state=seed).fit(
        plain, standard, weights
    )
    stack["residual_trees"] = ExtraTreesRegressor(
        n_trees, min_samples_leaf=3, random_state=seed
    ).fit(np.column_stack([plain, line]), standard - line, weights)
    stack["boosting"] = HistGradientBoostingRegressor(
        learning_rate=0.15,
        max_iter=min(round(2.0 * math.sqrt(len(y))), 500),
        max_leaf_nodes=12,
        min_samples_leaf=5,
        max_bins=63 if len(y) < 5000 else 255,
        random_state=seed,
    ).fit(plain, standard, None if np.ptp(weights) == 0 else weights)
    return stack


def by_tree(forest: ExtraTreesRegressor, X: Array) -> Array:
    """Return each tree's predictions, as (n_trees, n_rows)."""
    X = np.ascontiguousarray(X, np.float32)
    return np.array([tree.predict(X, check_input=False) for tree in forest.estimators_])


def stack_outputs(stack: dict[str, Any], rows: Features) -> Array:
    """Return the prediction of each of the `MEMBERS`, then the residual trees' spread.

    The other trees are grown in full, and so have no spread at a training row.
    """
    designs = _designs(stack, _with_means(rows, stack["level_means"]))
    knots = stack["knots"]
    *ridges, scores = (
        stack[name].predict(X) for name, X in zip(_RIDGES, designs, strict=True)
    )
    unscored = np.interp(special.ndtr(scores), ranks(knots, knots), knots)
    plain, line = designs[0], ridges[0]
    residuals = by_tree(stack["residual_trees"], np.column_stack([plain, line]))
    others = (
        by_tree(stack["trees"], plain).mean(axis=0),
        line + residuals.mean(axis=0),
        stack["boosting"].predict(plain),
    )
    origin, spread = stack["origin"], stack["spread"]
    return np.column_stack(
        [
            *(origin + spread * z for z in ridges),
            unscored,
            *(origin + spread * z for z in others),
            spread * residuals.std(axis=0),
        ]
    )


def residual_scale(residuals: Array, weights: Array) -> float:
    """Return a robust scale, which is positive."""
    sizes = np.abs(residuals)
    median = 1.5 * medians(sizes[None], weights).item()
    # Where most rows are fitted exactly, the median is only rounding error.
    return float(max(median, 1e-3 * np.average(sizes, weights=weights))) or 1e-100


def blend(predictions: Array, y: Array, weights: Array, robust: bool) -> Array:
    """Return shares of the members, by non-negative least squares.

    The ``weights`` count rows. With ``robust``, large errors count less, as under a t.
    """
    errors, count, trust = predictions - y[:, None], predictions.shape[1], weights
    errors = errors / (np.abs(errors).max() or 1.0)
    for _ in range(3 if robust else 1):
        scaled = errors * np.sqrt(trust)[:, None]
        scaled /= max(np.linalg.norm(scaled, axis=0).min(), 1e-15)
        prior = math.sqrt(_PRIOR_ROWS / weights.sum()) * np.eye(count)
        # With the row of ones, the solution is a multiple of the best that sums to 1.
        matrix = np.vstack([np.ones(count), scaled, prior])
        sizes, target = np.linalg.norm(matrix, axis=0), np.eye(len(matrix), 1)[:, 0]
        # SciPy 1.13's nnls gives up where one member is far better than the others.
        best = optimize.lsq_linear(matrix / sizes, target, (0, np.inf), "bvls", 1e-14)
        shares = best.x.clip(0.0) / sizes
        shares /= shares.sum()
        residuals = errors @ shares
        trust = weights / (4.0 + (residuals / residual_scale(residuals, weights)) ** 2)
    return shares
