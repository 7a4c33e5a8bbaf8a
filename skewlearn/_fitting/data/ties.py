"""Detect tied values: pile-ups, point masses, rounding, and unbounded likelihoods."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._families.holes import has_nan
from ..._typing import Array
from .rows import Block, Rows
from .standardise import medians
from .views import gram

# A sample of this size is enough to show a pile-up of 1% of the rows.
_SAMPLE = 4000
# A pile-up needs this number of rows, this share of all rows, and this multiple of the
# average count of the column's inner values.
_PILE_ROWS, _PILE_SHARE, _PILE_RATIO = 10, 0.01, 5.0
# A pile-up suggests a cap if it has this share, among this many distinct values.
_CAP_SHARE, _CAP_VALUES = 0.05, 20
# A point mass needs this share. At a column's minimum or maximum, as with the zeros of
# a count, it needs only _END_LEAD times the share of the next commonest value.
# Elsewhere it needs _PILE_RATIO times, or the mode of any grid would qualify.
_MASS_SHARE, _END_LEAD = 0.1, 1.5
# To find an exact fit, reweighted least squares favours this share of nearest rows.
_NEAR_SHARE, _ROUNDS = 0.05, 8
# A value with this much weight counts as tied, even if it is one stored row.
_TIED_WEIGHT = 5.0
_GAPS = 4
# A value narrowly misses a limit if it is within this many standard deviations.
_NEAR_MISS = 0.01


class PileUp(NamedTuple):
    """Many rows at the least or the greatest value of a response."""

    column: int
    side: str  # "lower" or "upper"
    n_rows: float
    suggests_cap: bool


class PointMass(NamedTuple):
    """A value of a response that a large share of the rows have."""

    column: int
    value: float
    share: float
    side: str  # "lower" or "upper" if it is the least or the greatest; else ""


def observed(values: Array, weights: Any) -> tuple[Array, Any]:
    """Return the cells of a column that are not NaN, and their weights."""
    if not has_nan(values):
        return values, weights
    is_seen = ~np.isnan(values)
    return values[is_seen], None if weights is None else weights[is_seen]


def _exact_sample(rows: Rows) -> Block:
    """Return a sample without its censored rows, whose values are only imputed."""
    sample = rows.sample(_SAMPLE)
    return sample.take(~sample.is_censored) if rows.is_censored else sample


def _shares(values: Array, weights: Array | None) -> Array:
    """Return the share of the weight at each distinct value, in rising order."""
    masses = np.bincount(np.unique(values, return_inverse=True)[1].ravel(), weights)
    return masses / masses.sum()


def _rounding_step(values: Array, weights: Array | None) -> float:
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        return 0.0
    masses, gaps = np.bincount(codes, weights), np.diff(distinct)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    is_tied = (counts > 1) | (masses >= _TIED_WEIGHT)
    return medians((nearest * is_tied)[None], masses).item()


def rounding_steps(values: Array, weights: Array | None) -> Array:
    """Return the step of each column's grid; 0 unless most of its rows are tied.

    The step is the median distance to the nearest other value, so grids may be uneven.
    """
    return np.array([_rounding_step(*observed(column, weights)) for column in values.T])


def rounding_variance(steps: Array) -> Array:
    """Return the variance of the error from rounding to grids with these steps."""
    return steps**2 / 12


def rounding_variances(rows: Rows) -> Array:
    """Return the variance of each response's rounding error."""
    sample = rows.sample(_SAMPLE)
    steps = rounding_steps(sample.response.astype(float), sample.weights)
    return rounding_variance(steps)


def pile_ups(rows: Rows) -> list[PileUp]:
    """Return the pile-ups at each column's minimum and maximum, as from a cap."""
    sample, piles = _exact_sample(rows), []
    for column, values in enumerate(sample.response.T if len(sample) else ()):
        shares = _shares(*observed(values, sample.weights))
        if len(shares) < 3:
            continue
        usual, is_fine = shares[1:-1].mean(), len(shares) >= _CAP_VALUES
        least = max(_PILE_ROWS / rows.size, _PILE_SHARE, _PILE_RATIO * usual)
        ends = {"lower": shares[0], "upper": shares[-1]}
        piles += [
            PileUp(column, side, share * rows.size, is_fine and share >= _CAP_SHARE)
            for side, share in ends.items()
            if share >= least
        ]
    return piles


def piles_inside(
    rows: Rows, limits: tuple[float, float] | None
) -> Iterator[tuple[str, float, float]]:
    """Yield (side, limit, value) where exact values pile up just inside a limit."""
    if limits is None or not len(exact := _exact_sample(rows)):
        return
    sample = rows.sample(_SAMPLE)
    assert sample.bounds is not None
    values, codes = np.unique(exact.response.astype(float), return_inverse=True)
    masses = np.bincount(codes.ravel(), exact.weights) * rows.size / sample.counts.sum()
    for end, side, order in ((0, "lower", 1), (-1, "upper", -1)):
        # Compare with the neighbours: counts are naturally commonest near a limit of 0.
        mass, *neighbours = masses[::order][:4]
        if np.isinf(limits[end]) or not neighbours:
            continue
        is_near = abs(values[end] - limits[end]) < _NEAR_MISS * values.std()
        is_missed = is_near and np.isfinite(sample.bounds[:, end]).all()
        if not is_missed and len(values) < _CAP_VALUES:
            continue  # on a coarse grid, an ordinary tail falls just as steeply
        fewest, ratio = (3, 2.0) if is_missed else (_PILE_ROWS, _PILE_RATIO)
        least = max(fewest, _PILE_SHARE * rows.size, ratio * max(neighbours))
        if mass >= least * (1 - 1e-9):
            yield side, limits[end], float(values[end])


def point_masses(rows: Rows) -> list[PointMass]:
    """Return each response's commonest value, if it stands out from the others."""
    sample, found = _exact_sample(rows), []
    for column, cells in enumerate(sample.response.T if len(sample) else ()):
        values, weights = observed(cells, sample.counts)
        if len(distinct := np.unique(values)) < 3:
            continue
        shares = _shares(values, weights)
        second, first = np.argsort(shares)[-2:].tolist()
        side = {0: "lower", len(shares) - 1: "upper"}.get(first, "")
        lead = _END_LEAD if side else _PILE_RATIO
        least = max(_MASS_SHARE, _PILE_ROWS / weights.sum(), lead * shares[second])
        if shares[first] >= least:
            found.append(PointMass(column, float(distinct[first]), shares[first], side))
    return found


def _critical_index(
    values: Array, weights: Array | None, least_share: float, surplus: float = 0.0
) -> float:
    """For a share s of rows that agree in q of p columns, return q / (1 − s) − p."""
    ordered = np.sort(values, axis=0)
    values = values[:, ordered[0] != ordered[-1]]
    dim, whole, single = values.shape[1], least_share, 0.0
    if dim and (weights is not None or (ordered[1:] == ordered[:-1]).any()):
        rows = np.unique(values, axis=0, return_inverse=True)[1]
        # Rounding ties all values alike, so count only the mode's lead over the next.
        tops = (np.sort(_shares(keys, weights))[-2:] for keys in (rows, *values.T))
        in_all, *in_one = (first - second - surplus for second, first in tops)
        whole, single = max(whole, in_all), max(0.0, *in_one)
    return max(dim / (1.0 - min(whole, 0.999)), 1.0 / (1.0 - min(single, 0.999))) - dim


def fatal_tail_index(sample: Block, columns: Array) -> float:
    """Return a tail index below which the symmetric law has no maximum at all.

    There is none if a share s of the rows agree in q of the p columns, and the index is
    below q / (1 − s) − p (Kent and Tyler). Only the mask ``columns`` can collapse.
    """
    values, ordered = sample.response, np.sort(sample.response, axis=0)
    varies = ordered[0] != ordered[-1]
    # A value that more than half of the rows share must be the median.
    agrees = (values == ordered[len(ordered) // 2])[:, varies & columns]
    weights = sample.counts
    order = np.argsort(-(weights @ agrees), kind="stable")
    agrees_so_far = np.logical_and.accumulate(agrees[:, order], axis=1)
    shares = weights @ agrees_so_far / weights.sum()
    bounds = np.arange(1, len(order) + 1) / np.maximum(1.0 - shares, 1e-9)
    return float(np.max(bounds[shares > 0.5], initial=0.0) - varies.sum())


def fatal_plane_index(u: Array, weights: Array | None, n_design: int) -> float:
    """Return the bound of `fatal_tail_index` for rows that lie exactly in a plane.

    ``u`` has (design, z) for each row, standardised by the current law. The rows near
    its centre are tested; q is the number of directions that they do not span.
    """
    log_distances = np.log(np.square(u[n_design:]).sum(axis=0) + 1.0)
    order, dim, fatal = np.argsort(log_distances), len(u) - n_design, 0.0
    weights = np.ones(len(order)) if weights is None else weights
    rank = partial(np.linalg.matrix_rank, rtol=1e-13, hermitian=True)
    # The rows off the plane lie beyond one of the widest gaps in log-distance.
    for gap in np.argsort(np.diff(log_distances[order]))[-_GAPS:]:
        scatter = gram(u[:, order[: gap + 1]], None)
        lacking = dim - rank(scatter) + rank(scatter[:n_design, :n_design])
        left_out = weights[order[gap + 1 :]].sum() / weights.sum()
        fatal = max(fatal, lacking / left_out - dim)
    return fatal


def _exact_residuals(sample: Block, coefficients: Array) -> Array:
    """Seek an exact fit near ``coefficients``; round its residuals so that they tie."""
    stack = sample.stacked(np.zeros(sample.width)).T
    design, residuals = np.split(stack, [len(coefficients)], axis=1)
    residuals = residuals - design @ coefficients
    spreads = np.quantile(np.abs(residuals), 0.9, axis=0) + 1e-300
    design[:, 1:] -= design[:, 1:].mean(axis=0)
    design /= np.abs(design).max(axis=0) + 1e-300
    weights = sample.counts
    for _ in range(_ROUNDS):
        gaps = np.abs(residuals / spreads).max(axis=1)
        near = np.quantile(gaps, _NEAR_SHARE, weights=weights, method="inverted_cdf")
        favour = (np.sqrt(weights) / np.maximum(gaps, max(near, 1e-8)))[:, None]
        residuals -= design @ np.linalg.lstsq(favour * design, favour * residuals)[0]
    return np.round(residuals / spreads, 7)


def critical_tail_index(
    rows: Rows, location: Array, slopes: Array | None, columns: Array
) -> float:
    """Return the tail index below which ties leave the likelihood unbounded.

    The ties may be in the responses of the mask ``columns``, or in their residuals from
    a fit near the given ``location`` and ``slopes``.
    """
    if not len(sample := _exact_sample(rows)):
        return 0.0
    response = sample.response[:, columns]
    if slopes is None or not len(slopes):
        return _critical_index(response, sample.weights, 0.0)
    residuals = _exact_residuals(sample, np.vstack([location, slopes]))[:, columns]
    by_slopes = len(slopes) / rows.size  # each slope can fit one more row exactly
    # The exactly fitted rows are a larger share of the sample than of all rows.
    surplus = len(slopes) * (1.0 / len(sample) - 1.0 / rows.n_stored)
    return max(
        _critical_index(response, sample.weights, by_slopes),
        _critical_index(residuals, sample.weights, by_slopes, surplus),
    )
