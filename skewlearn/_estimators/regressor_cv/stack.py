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
from ..features import Encoder, Features, percentiles, ranks, spread_of

_RIDGES = "linear", "splines", "kernel", "normal_scores"
MEMBERS = *_RIDGES, "trees", "residual_trees", "boosting"
_ALPHAS = np.logspace(-4, 4, 17)

_N_LANDMARKS = 100
# On a long frame these members too are fitted to the normal scores of y, in which a few
# large values cannot hide what the other rows show.
_SCORED_IF_LONG = "kernel", "boosting"
# The pull of the weights toward equal ones, in rows.
_PRIOR_ROWS = 15.0
_LEVEL_ROWS = 2.0  # the pull of a level's mean toward the overall mean, in rows
_MANY_LEVELS, _FLAGGED_LEVELS = 32, 16


def with_fewer_flags(encoder: Encoder) -> Encoder:
    """Give a column of many levels their means of y, and flag only the commonest.

    A tree needs a split for each flag, which is slow; on a long frame the means are
    precise enough to stand in for them.
    """
    flagged = encoder.flagged
    many = np.flatnonzero(np.bincount(flagged) > _MANY_LEVELS)
    places = np.arange(len(flagged)) - np.searchsorted(flagged, flagged)
    is_kept = (places < _FLAGGED_LEVELS) | ~np.isin(flagged, many)
    names = "flagged", "marks", "others", "averages"
    kept = {name: getattr(encoder, name)[is_kept] for name in names}
    return encoder._replace(coded=np.union1d(encoder.coded, many), **kept)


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


def _binned(rows: Features) -> Array:
    """Return ranks in 250 steps, since boosting is slow to bin weighted rows itself."""
    return _plain(rows._replace(numbers=(72.0 * rows.ranks).round()))


def _is_scored(member: str, is_long: bool) -> bool:
    return member == "normal_scores" or (is_long and member in _SCORED_IF_LONG)


def _residual_trees(n_trees: int, is_long: bool, seed: int) -> ExtraTreesRegressor:
    if not is_long:
        return ExtraTreesRegressor(n_trees, min_samples_leaf=3, random_state=seed)
    # As many trees in the folds as at the end, or their spreads would differ.
    return ExtraTreesRegressor(
        10, min_samples_leaf=5, max_features=0.5, random_state=seed
    )


def _boosting(n_rows: int, is_long: bool, seed: int) -> HistGradientBoostingRegressor:
    """Return the booster. A long frame can spare a tenth of its rows to stop it."""
    if is_long:
        options = {"learning_rate": 0.12, "max_leaf_nodes": 24, "min_samples_leaf": 10}
        options |= {"l2_regularization": 10.0, "early_stopping": n_rows >= 100}
    else:
        options = {"learning_rate": 0.15, "max_leaf_nodes": 12, "min_samples_leaf": 5}
        options |= {"max_bins": 63}
    n_trees = min(round(2.0 * math.sqrt(n_rows)), 500)
    return HistGradientBoostingRegressor(max_iter=n_trees, random_state=seed, **options)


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
    rows: Features, y: Array, weights: Array, n_trees: int, is_long: bool, seed: int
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
    stack |= {
        "level_means": tables,
        "landmarks": landmarks.fit(plain),
        "is_long": is_long,
    }
    if rows.numbers.size:
        # The margins keep the knots apart where a fold's column is constant.
        splines = ("by_value", rows.numbers, 5), ("by_rank", rows.ranks, 4)
        for name, values, count in splines:
            reach = values.min(axis=0) - 1e-6, values.max(axis=0) + 1e-6
            stack[name] = SplineTransformer(count).fit(np.array(reach))
    scores = special.ndtri(ranks(knots, y))
    targets = {own: scores if _is_scored(own, is_long) else standard for own in MEMBERS}
    for name, design in zip(_RIDGES, _designs(stack, rows), strict=True):
        # Each penalty costs a pass over the rows, and matters less the more there are.
        alphas = _ALPHAS[3::3] if is_long and name != "linear" else _ALPHAS
        stack[name] = RidgeCV(alphas).fit(design, targets[name], weights)
    line = stack["linear"].predict(plain)
    stack["trees"] = ExtraTreesRegressor(n_trees, random_state=seed).fit(
        plain, standard, weights
    )
    stack["residual_trees"] = _residual_trees(n_trees, is_long, seed).fit(
        np.column_stack([plain, line]), standard - line, weights
    )
    stack["boosting"] = _boosting(len(y), is_long, seed).fit(
        _binned(rows) if is_long else plain,
        targets["boosting"],
        None if np.ptp(weights) == 0 else weights,
    )
    return stack


def by_tree(forest: ExtraTreesRegressor, X: Array) -> Array:
    """Return each tree's predictions, as (n_trees, n_rows)."""
    X = np.ascontiguousarray(X, np.float32)
    return np.array([tree.predict(X, check_input=False) for tree in forest.estimators_])


def stack_outputs(stack: dict[str, Any], rows: Features) -> Array:
    """Return the prediction of each of the `MEMBERS`, then the residual trees' spread.

    The other trees are grown in full, and so have no spread at a training row.
    """
    rows, is_long = _with_means(rows, stack["level_means"]), stack["is_long"]
    designs = _designs(stack, rows)
    ridges = [stack[name].predict(X) for name, X in zip(_RIDGES, designs, strict=True)]
    plain, line = designs[0], ridges[0]
    residuals = by_tree(stack["residual_trees"], np.column_stack([plain, line]))
    others = (
        by_tree(stack["trees"], plain).mean(axis=0),
        line + residuals.mean(axis=0),
        stack["boosting"].predict(_binned(rows) if is_long else plain),
    )
    knots, origin, spread = stack["knots"], stack["origin"], stack["spread"]
    members = [
        np.interp(special.ndtr(z), ranks(knots, knots), knots)
        if _is_scored(name, is_long)
        else origin + spread * z
        for name, z in zip(MEMBERS, [*ridges, *others], strict=True)
    ]
    return np.column_stack([*members, spread * residuals.std(axis=0)])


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
