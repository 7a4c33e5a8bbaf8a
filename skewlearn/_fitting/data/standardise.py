"""Standardise rows: centre them, whiten them, and drop redundant directions."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import lapack

from ..._families.holes import has_nan
from ..._typing import Array
from .memory import check_memory
from .rows import Block, Rows, Totals
from .shrinkage import MappedShrinkage, Shrinkage
from .views import gram, view

_SUBSAMPLE_ROWS = 500
# Eigenvalues of a unit-diagonal Gram matrix below this are rounding error.
ROUNDING = 1e-13
# Residuals this small, relative to the column's spread, count as an exact fit.
_EXACT_FIT = 1e-13
_WIDEST = 1e140


@dataclass(frozen=True)
class CoordinateFrame:
    """The map u = ``matrix @ (row − origin)``, for a row (1, covariates, response).

    u is an orthonormal design, followed by the whitened least-squares residuals in the
    directions where they vary. ``flat`` maps to the remaining directions, which are
    scaled as if they had the variance that ``reg_covar`` prescribes.
    """

    origin: Array
    matrix: Array
    flat: Array
    n_design: int
    scales: Array  # the spread of each response's residuals
    constant_columns: list[int]
    collinear_columns: list[int]
    reach: float  # about the squared distance of the farthest row

    @property
    def dim(self) -> int:
        """The number of directions in which the response varies."""
        return len(self.matrix) - self.n_design

    @property
    def n_responses(self) -> int:
        """The number of response columns."""
        return len(self.scales)

    def _whitening(self) -> Array:
        """Return the square map from the residuals to all directions, flat first."""
        rows = np.concatenate([self.flat, self.matrix[self.n_design :]])
        return rows[:, -self.n_responses :]

    def log_det(self) -> float:
        """Return the log of the Jacobian from the response to the frame."""
        factors = lapack.dgetrf(self._whitening())[0]
        return float(np.log(np.abs(factors.diagonal())).sum())

    def locate(self, shrinkage: Shrinkage) -> MappedShrinkage:
        """Express a shrinkage of the caller's columns in this frame."""
        whitening, kept = self._whitening() * self.scales, slice(len(self.flat), None)
        inverse = np.linalg.inv(whitening)[:, kept]
        columns = shrinkage.in_units(self.scales)
        return MappedShrinkage(columns, whitening[kept], inverse)

    def centred(self) -> "CoordinateFrame":
        """Return the frame for responses that are least-squares residuals already."""
        origin, matrix = self.origin.copy(), self.matrix.copy()
        origin[-self.dim :] = matrix[self.n_design :, : -self.dim] = 0.0
        return replace(self, origin=origin, matrix=matrix)


def medians(values: Array, weights: Array | None) -> Array:
    """Return the lower median of each row, ignoring NaN; 0 if all are NaN."""
    if has_nan(values):
        order, is_seen = np.argsort(values, axis=1), ~np.isnan(values)
        masses = is_seen if weights is None else is_seen * weights
        cumulative = np.take_along_axis(masses, order, 1).cumsum(axis=1)
        rows, below = np.arange(len(values)), cumulative < 0.5 * cumulative[:, -1:]
        middles = values[rows, order[rows, below.sum(axis=1)]]
        return np.where(is_seen.any(axis=1), middles, 0.0)
    if weights is None:
        middle = (values.shape[1] - 1) // 2
        return np.partition(values, middle, axis=1)[:, middle]
    order = np.argsort(values, axis=1)
    below = (np.cumsum(weights[order], axis=1) < 0.5 * weights.sum()).sum(axis=1)
    rows = np.arange(len(values))
    return values[rows, order[rows, below]]


def centre_and_spread(subsample: Block, intercept: bool) -> tuple[Array, Array]:
    """Return a robust centre and spread of each stacked column."""
    stack = subsample.stacked(np.zeros(subsample.width))
    centre = medians(stack, subsample.weights) if intercept else np.zeros(len(stack))
    centre[0] = 0.0
    deviations = np.abs(stack - centre[:, None])
    spread = medians(deviations, subsample.weights)
    for column in np.flatnonzero(spread == 0):
        untied = deviations[column][deviations[column] > 0]
        spread[column] = np.median(untied) if untied.size else 1.0
    return centre, spread


def column_spreads(rows: Rows) -> Array:
    """Return a robust spread of each response column; 1 for a constant one."""
    subsample = rows.sample(_SUBSAMPLE_ROWS)
    return centre_and_spread(subsample, True)[1][-subsample.response.shape[1] :]


def _scatter(
    guard: Array | None, split: int, u: Array, weights: Array | None
) -> Totals:
    """Sum u u'. Given ``guard``, the responses' spreads, downweight the outliers."""
    if guard is None:
        return Totals((gram(u, weights),), greatest=0.0)
    squared = (u[split:] / guard[:, None]) ** 2
    distance = squared.sum(axis=0) / len(guard)
    trust = 1.0 / np.maximum(distance / 50.0, 1.0)
    scatter = gram(u, trust if weights is None else trust * weights)
    return Totals((scatter,), greatest=distance.max())


def orthonormal_design(scatter: Array, intercept: bool) -> Array:
    """Return rows that map (1, covariates) to an orthonormal basis of the design."""
    constant = np.eye(1, len(scatter)) / math.sqrt(scatter[0, 0])
    if len(scatter) == 1:
        return constant[: int(intercept)]
    centring = np.eye(len(scatter))[1:]
    if intercept:
        centring[:, 0] = -scatter[0, 1:] / scatter[0, 0]
    covariance = centring @ scatter @ centring.T
    variances = covariance.diagonal()
    varies = variances > ROUNDING * scatter.diagonal()[1:]
    scaling = np.where(varies, 1.0 / np.sqrt(np.where(varies, variances, 1.0)), 0.0)
    values, vectors, _ = lapack.dsyevd(covariance * scaling * scaling[:, None])
    kept = values > ROUNDING * max(values[-1], 1.0)
    basis = (vectors[:, kept] / np.sqrt(values[kept])).T * scaling @ centring
    return np.vstack([constant, basis]) if intercept else basis


def _with_residuals(design: Array, scatter: Array) -> Array:
    """Return the matrix that maps a row to its orthonormal design and its residuals."""
    n_design, split = design.shape
    matrix = np.eye(n_design + len(scatter) - split, len(scatter), split - n_design)
    matrix[:n_design, :split] = design
    matrix[n_design:, :split] = -(scatter[split:, :split] @ design.T) @ design
    return matrix


def check_magnitude(scales: Array) -> None:
    """Raise ValueError for a spread whose square would overflow or underflow."""
    inside = (scales > 1 / _WIDEST) & (scales < _WIDEST)
    if not inside.all():
        raise ValueError(
            f"The spread of column {int(np.argmin(inside))} is too large or too small "
            f"for its variance to be stored (it must lie between {1 / _WIDEST:g} and "
            f"{_WIDEST:g}). Rescale the column, or remove its extreme values."
        )


# Extreme values may overflow. The checks below then raise a clear error.
@np.errstate(all="ignore")
def build_frame(
    rows: Rows,
    *,
    location: Array | None,
    robust: bool,
    reg_covar: float,
    flat_scales: Array | None = None,
    shrinkage: Shrinkage | None = None,
) -> CoordinateFrame:
    """Standardise the rows, in one pass, or two if there are covariates.

    With ``robust``, outliers are downweighted, so the whitening is only approximate.
    ``flat_scales`` are the spreads to assume for columns that are constant in these
    rows. ``shrinkage`` acts on the covariance before whitening. A fixed ``location``
    takes the place of the intercept.
    """
    subsample = rows.sample(_SUBSAMPLE_ROWS)
    check_memory(subsample.width, f"A fit with {subsample.width - 1} columns")
    split, n_responses = 1 + subsample.n_covariates, subsample.response.shape[1]
    intercept = location is None
    if location is None:
        origin, spread = centre_and_spread(subsample, True)
    else:
        shifted = replace(subsample, response=subsample.response - location)
        origin, spread = centre_and_spread(shifted, False)
        origin[split:] += location
    matrix = np.diag(1.0 / spread)
    guard = np.ones(n_responses) if robust else None
    totals = view(rows, origin, matrix).total(partial(_scatter, guard, split))
    scatter = totals.sums[0] / rows.size
    if not math.isfinite(scatter.sum() + totals.greatest):
        raise ValueError(
            "Some values are too extreme, beside the others, for their squares to be "
            "computed. Remove them, or transform the columns (by a logarithm, say)."
        )
    total_variances = scatter.diagonal()[split:]
    design = orthonormal_design(scatter[:split, :split], intercept)
    step = _with_residuals(design, scatter)
    n_design = len(step) - n_responses
    matrix, scatter = step @ matrix, step @ scatter @ step.T
    if split > 1 and n_design:
        # Residuals may be tiny relative to the response, so a second pass sums them.
        if robust:
            residuals = np.abs(matrix[n_design:] @ subsample.stacked(origin))
            typical = medians(residuals, subsample.weights)
            guard = np.where(typical > 1e-9, typical, 1.0)
        totals = view(rows, origin, matrix).total(partial(_scatter, guard, n_design))
        scatter = totals.sums[0] / rows.size
        root = np.linalg.cholesky(scatter[:n_design, :n_design])
        step = _with_residuals(lapack.dtrtri(root, lower=True)[0], scatter)
        matrix, scatter = step @ matrix, step @ scatter @ step.T

    covariance = scatter[n_design:, n_design:]
    if shrinkage is not None:
        covariance = shrinkage.in_units(spread[split:])(covariance)
    varies = covariance.diagonal() > _EXACT_FIT**2 * total_variances
    scales = np.sqrt(np.where(varies, covariance.diagonal(), total_variances))
    constant_columns = np.flatnonzero(~varies).tolist()
    if constant_columns:
        covariance = covariance * varies * varies[:, None]
        assumed = 1.0 if flat_scales is None else flat_scales
        scales = np.where(scales > 0, scales, assumed / spread[split:])
    check_magnitude(scales * spread[split:])
    values, vectors, _ = lapack.dsyevd(covariance / scales / scales[:, None])
    floor = max(reg_covar, ROUNDING * n_responses)
    n_flat = int(np.count_nonzero(values < floor))
    whitening = (vectors / np.sqrt(np.maximum(values, floor))).T / scales
    whitening[n_flat:, ~varies] = 0.0  # exactly 0, without rounding error
    whitened = whitening @ matrix[n_design:]
    involved = (vectors[:, :n_flat] ** 2).sum(axis=1) > 1e-6
    collinear_columns = np.flatnonzero(involved & varies).tolist()
    if n_flat and not reg_covar:
        raise ValueError(
            "The scale matrix is singular: the columns at positions "
            f"{sorted(constant_columns + collinear_columns)} are constant or "
            "collinear. Drop them, or set reg_covar above 0."
        )
    return CoordinateFrame(
        origin=origin,
        matrix=np.concatenate([matrix[:n_design], whitened[n_flat:]]),
        flat=whitened[:n_flat],
        n_design=n_design,
        scales=scales * spread[split:],
        constant_columns=constant_columns,
        collinear_columns=collinear_columns,
        reach=max(totals.greatest * n_responses / 2, 1.0),
    )
