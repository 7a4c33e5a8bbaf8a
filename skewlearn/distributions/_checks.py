"""Read parameters and points, with errors that name the cause and the remedy."""

import math
from collections.abc import KeysView
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._families import Family, LogDensity
from .._typing import Array
from ._labels import Labels, by_name, image_labels, square_by_name

# Beyond this α* a remote point's tilt overflows. The law reaches its limit far sooner.
_LARGEST_ALPHA_STAR = 1e30
# A column is redundant if the others predict it to within this fraction of its scale.
SMALLEST_PIVOT = 3e-8


def real_array(values: Any, name: str) -> Array:
    """Return an array of real numbers, without a copy if ``values`` already is one."""
    if type(values).__name__ == "LazyFrame":
        raise ValueError(f"{name} is a polars LazyFrame. Call its collect() first.")
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "fiub" and array.itemsize <= 8:
            return array
        if array.dtype.kind in "fO" and values is not None:
            return array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    raise ValueError(
        f"{name} must hold real numbers; got values of type {array.dtype}."
    )


def float_array(values: Any, name: str) -> Array:
    """Return real numbers in double precision."""
    return real_array(values, name).astype(float, copy=False)


def finite_copy(values: Any, name: str, ndmin: int) -> Array:
    """Return a private copy of a parameter, with at least ``ndmin`` axes."""
    array = np.array(real_array(values, name), dtype=float, ndmin=ndmin, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity.")
    return array


def read_vector(values: ArrayLike, name: str, dim: int, labels: Labels = None) -> Array:
    """Return a finite vector of length ``dim``."""
    vector = finite_copy(by_name(values, labels, name), name, 1)
    if vector.shape != (dim,):
        raise ValueError(
            f"{name} must have shape ({dim},), one entry for each dimension; got "
            f"{vector.shape}."
        )
    return vector


def read_shift(values: ArrayLike, name: str, dim: int, labels: Labels = None) -> Array:
    """Return a finite vector, repeating a scalar."""
    values = by_name(values, labels, name, weights=True)
    repeated = np.full(dim, values) if np.ndim(values) == 0 else values
    return read_vector(repeated, name, dim)


def read_symmetric(
    values: ArrayLike, name: str, dim: int | None = None, labels: Labels = None
) -> Array:
    """Check that a finite matrix is symmetric up to rounding, and symmetrise it."""
    matrix = finite_copy(square_by_name(values, labels, name), name, 2)
    size = dim or len(matrix)
    if matrix.shape != (size, size) or size == 0:
        wanted = f"of shape {(dim, dim)}" if dim else "(or a number, in one dimension)"
        raise ValueError(
            f"{name} must be a square matrix {wanted}; got shape {np.shape(values)}."
        )
    if (matrix == matrix.T).all():
        return matrix
    scales = np.sqrt(np.abs(matrix.diagonal()))
    allowed = 1e-6 * np.maximum(np.outer(scales, scales), np.abs(matrix))
    if (np.abs(matrix - matrix.T) > allowed).any():
        raise ValueError(
            f"{name} must be symmetric, but it differs from its transpose."
        )
    return matrix / 2 + matrix.T / 2


def read_map(values: ArrayLike, dim: int, labels: Labels) -> Array:
    """Return the matrix of a linear map of ``dim`` coordinates; a vector is one row."""
    matrix = finite_copy(by_name(values, labels, "matrix", weights=True), "matrix", 2)
    if matrix.shape[1:] != (dim,) or len(matrix) == 0:
        raise ValueError(
            f"matrix must have shape (k, {dim}), one row for each linear combination; "
            f"got {matrix.shape}."
        )
    return matrix


def read_affine(
    matrix: ArrayLike, shift: ArrayLike, dim: int, labels: Labels, name: str = "shift"
) -> tuple[Array, Array, Labels]:
    """Return the matrix and the shift of an affine map, and its results' names."""
    linear = read_map(matrix, dim, labels)
    results = image_labels(matrix, linear, labels)
    return linear, read_shift(shift, name, len(linear), results), results


def _not_positive_definite(name: str) -> ValueError:
    return ValueError(
        f"{name} must be positive definite: every scale above 0, and no column a "
        "combination of the others. Drop redundant columns or add to the diagonal."
    )


def cholesky(matrix: Array, name: str) -> Array:
    """Return the lower triangular root of a symmetric matrix."""
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise _not_positive_definite(name) from None


def factorise(
    family: Family, location: Array, scale_matrix: Array, alpha: Array
) -> LogDensity:
    """Return the log-density, given direct parameters whose shapes are checked."""
    variances = scale_matrix.diagonal()
    if min(variances.tolist()) <= 0:
        raise _not_positive_definite("scale_matrix")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            density = LogDensity.from_direct(family, location, scale_matrix, alpha)
    except np.linalg.LinAlgError:
        raise _not_positive_definite("scale_matrix") from None
    inverse_pivots = density.whitening.diagonal() * np.sqrt(variances)
    if not inverse_pivots.max() < 1 / SMALLEST_PIVOT:
        raise _not_positive_definite("scale_matrix")
    if not math.hypot(*density.slant.tolist()) <= _LARGEST_ALPHA_STAR:
        raise ValueError(
            f"alpha is too large: alpha_star must not exceed {_LARGEST_ALPHA_STAR:g}. "
            "A value of 1e16 already gives the limiting law in double precision."
        )
    return density


def read_points(
    x: ArrayLike, dim: int, labels: Labels = None, name: str = "x"
) -> tuple[Array, tuple[int, ...]]:
    """Return points as the rows of a matrix, and the shape that their results take."""
    points = real_array(by_name(x, labels, name), name)
    if points.ndim == 2 and points.shape[1] == dim:
        return points, points.shape[:1]
    if dim == 1:
        return points.reshape(-1, 1), points.shape
    if points.shape == (0,):
        return points.reshape(0, dim), (0,)
    if points.shape[-1:] != (dim,):
        raise ValueError(
            f"{name} must have shape (n, {dim}), one point in each row; got "
            f"{points.shape}."
        )
    return points.reshape(-1, dim), points.shape[:-1] or (1,)


def _position(column: Any, labels: Labels) -> Any:
    """Return the position of a name, and anything else unchanged."""
    if not isinstance(column, str):
        return column
    if labels is None:
        raise ValueError(
            f"columns must be one or more integers, as this law's columns have no "
            f"names; got {column!r}. A law fitted to a frame has them."
        )
    if column not in labels:
        raise ValueError(f"columns has {column!r}, which is none of {list(labels)}.")
    return labels.index(column)


def read_columns(columns: Any, dim: int, labels: Labels) -> Array:
    """Return distinct column numbers, given names or positions from either end."""
    given = list(columns) if isinstance(columns, KeysView) else columns
    given = np.atleast_1d(np.asarray(given, object))
    chosen = np.array([_position(column, labels) for column in given])
    if chosen.ndim != 1 or chosen.size == 0 or chosen.dtype.kind not in "iu":
        raise ValueError(
            f"columns must be one or more integers or names; got {columns!r}."
        )
    chosen = chosen.astype(np.int64)
    if chosen.min() < -dim or chosen.max() >= dim:
        raise ValueError(f"columns must lie between 0 and {dim - 1}; got {columns!r}.")
    chosen %= dim
    if len(np.unique(chosen)) < len(chosen):
        raise ValueError(f"columns must not repeat; got {columns!r}.")
    return chosen


def read_count(value: Any, name: str, lowest: int = 0) -> int:
    """Return an integer of at least ``lowest``."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_integer or value < lowest:
        raise ValueError(
            f"{name} must be an integer of {lowest} or more; got {value!r}."
        )
    return int(value)
