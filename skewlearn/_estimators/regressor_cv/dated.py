"""Decide which cycles of its dates the regressor sees, and which trends go on.

A useless column costs the stack accuracy, so a quick linear model tests each one first.
"""

import numpy as np
from scipy import linalg, stats
from sklearn.linear_model import RidgeCV

from ..._input.schema.cycles import Cycles
from ..._input.schema.dates import is_duration
from ..._input.schema.schema import Schema
from ..._typing import Array
from ..features import Encoder, percentiles

_MOST_ROWS = 20_000
# A cycle is kept if a test of its first 1, 3 or 12 harmonics has a lower p-value.
_HARMONICS, _LEVEL = (1, 3, 12), 0.01
# A trend goes on if that would have cut the latest third's squared error to this share.
_TREND_GAIN = 0.9


def _waves(turns: Array, count: int) -> Array:
    """Return the sines and cosines of the first harmonics; 0 for a hole."""
    angles = 2.0 * np.pi * (turns[:, None] % 1.0) * np.arange(1, count + 1)
    return np.nan_to_num(np.hstack([np.sin(angles), np.cos(angles)]))


def _p_value(residuals: Array, known: Array, waves: Array, turns: Array) -> float:
    """Test whether ``waves`` add to the orthonormal columns that are ``known``.

    Neighbouring dates are dependent, so the noise is measured by how much the effect
    differs from one turn of the cycle to another.
    """
    basis, sizes, _ = np.linalg.svd(waves - known @ (known.T @ waves), False)
    basis = basis[:, sizes > 1e-3 * np.linalg.norm(waves, axis=0).max()]
    effects = residuals @ basis
    rest = residuals - known @ (residuals @ known) - basis @ effects
    _, groups = np.unique(
        np.nan_to_num(turns - np.nanmin(turns)) // 1, return_inverse=True
    )
    noise = sum(np.square(np.bincount(groups, rest * wave)).sum() for wave in basis.T)
    # A last turn that is partial counts for less.
    count, n_turns = len(effects), len(groups) ** 2 / np.sum(np.bincount(groups) ** 2)
    if (spare := len(rest) - known.shape[1] - count) <= 0 or n_turns == 1 or not noise:
        return 1.0
    ratio = effects @ effects / noise * (1.0 - 1.0 / n_turns) * spare / len(rest)
    return float(stats.f.sf(ratio, count, min(count * (n_turns - 1), spare)))


def _trend_goes_on(dates: Array, others: Array, residuals: Array, roots: Array) -> bool:
    """Say whether the trend of the earlier rows helps to predict the latest third."""
    is_seen = ~np.isnan(dates)
    knots = percentiles(dates[is_seen], roots[is_seen] ** 2)
    is_early, is_late = dates <= knots[66], dates > knots[66]
    if not (is_late.any() and (span := knots[66] - knots[0])):
        return False
    design = np.column_stack([roots * (dates - knots[66]) / span, others])
    coefficients = np.linalg.lstsq(design[is_early], residuals[is_early], 1e-3)[0]
    held = residuals[is_late] - others[is_late] @ coefficients[1:]
    continued = held - design[is_late, 0] * coefficients[0]
    return bool(continued @ continued < _TREND_GAIN * held @ held)


def dated_encoder(schema: Schema, values: Array, y: Array, weights: Array) -> Encoder:
    """Learn the features of sorted rows, with the cycles that bear on y.

    A date beyond those of the fit counts as the first or the last, unless its trend
    goes on: new rows are usually later than all, and curves fitted by chance run wild.
    """
    encoder = Encoder.of(values, weights, schema.n_levels)
    columns = [schema.columns[j] for j in encoder.numeric]
    is_date = np.array(
        [c.kind == "date" and not is_duration(c.origin) for c in columns]
    )
    if not is_date.any() or not np.ptp(y):
        return encoder
    cycles, step = Cycles.of(schema, values), 1 + len(y) // _MOST_ROWS
    some, y, counts = values[::step], y[::step], weights[::step] / weights.mean()
    numbers, ranks, flags, _ = encoder(some)
    y = (y.clip(*percentiles(y, counts)[[0, -1]]) - y[0]) / (np.ptp(y) or 1.0)
    roots, turns = np.sqrt(counts)[:, None], cycles.turns(some)
    trends = np.hstack([roots, roots * numbers[:, is_date]])

    # The dates' effects are fitted with the other columns', and then put back.
    shapes = (block[:, ~is_date] for block in (numbers, ranks, ranks**2))
    plain = np.hstack([*shapes, flags])
    design = np.hstack([plain, numbers[:, is_date], *(_waves(t, 1) for t in turns.T)])
    ridge = RidgeCV(np.logspace(-3, 4, 8)).fit(design, y, counts)
    residuals = roots[:, 0] * (y - plain @ ridge.coef_[: plain.shape[1]])

    kept: dict[int, Array] = {}
    # A weak cycle may show only once a strong one is known, hence two rounds.
    for k in 2 * list(range(turns.shape[1])):
        if k not in kept and not np.isnan(turns[:, k]).all():
            known = linalg.orth(np.hstack([trends, *kept.values()]), 1e-6)
            tried = (roots * _waves(turns[:, k], count) for count in _HARMONICS)
            if any(_p_value(residuals, known, x, turns[:, k]) < _LEVEL for x in tried):
                kept[k] = roots * _waves(turns[:, k], 3)

    ends, others = encoder.ends.copy(), np.hstack([roots, *kept.values()])
    for place in np.flatnonzero(is_date):
        dates = values[:, encoder.numeric[place]]
        if np.isnan(dates[::step]).all() or not _trend_goes_on(
            dates[::step], others, residuals, roots[:, 0]
        ):
            ends[place] = np.nanmin(dates), np.nanmax(dates)
    if kept:
        chosen = cycles.select(np.array(sorted(kept)))
        encoder = Encoder.of(values, weights, schema.n_levels, chosen)
    return encoder._replace(ends=np.vstack([ends, encoder.ends[len(ends) :]]))
