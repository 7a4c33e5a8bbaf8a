"""Parameters in the caller's units, and their conversion to and from a frame's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..._families import Family, LogDensity
from ..._typing import Array
from ...distributions import FiniteMixture, Warp, WarpedLaw
from ...distributions._derived.warped import unwarped
from ...distributions._law import log_density_of
from ...distributions._rows.table_law import TableLaw
from ...distributions._skew_law import SkewLaw
from ..data.standardise import ROUNDING, CoordinateFrame
from ..likelihoods.canonical import Canonical
from ..likelihoods.fixed import Fixed

# The rounds of the iteration that matches a covariance under another α.
_ROUNDS = 4


@dataclass(frozen=True)
class Direct:
    """The direct parameters of one law."""

    family: Family
    location: Array
    scale_matrix: Array
    alpha: Array

    @classmethod
    def of(cls, law: Any) -> "Direct":
        """Return the parameters of a frozen law; if it is warped, of the inner law."""
        law = unwarped(law)
        family = log_density_of(law).family
        return cls(family, law.location, law.scale_matrix, law.alpha)

    def frozen(self) -> SkewLaw:
        """Return the law as a frozen object of the private base class."""
        return SkewLaw(self.family, self.location, self.scale_matrix, self.alpha)

    def factorised(self) -> LogDensity:
        """Return the law, ready to evaluate."""
        parameters = self.location, self.scale_matrix, self.alpha
        return LogDensity.from_direct(self.family, *parameters)


@dataclass(frozen=True)
class Parameters:
    """What a model has fitted: its laws, any other arrays by name, and any warp."""

    laws: list[Direct]
    arrays: Mapping[str, Array] = field(default_factory=dict)
    warp: Warp | None = None

    def table_law(
        self, freeze: Callable[[Direct], Any], n_levels: Array | None = None
    ) -> TableLaw:
        """Return the law of a row: a mixture if there are weights, else the one law."""
        laws, tables = list(map(freeze, self.laws)), []
        is_mixture = "weights" in self.arrays
        law = FiniteMixture(self.arrays["weights"], laws) if is_mixture else laws[0]
        if n_levels is not None:
            tables = by_column(self.arrays["levels"], n_levels)
        warped = law if self.warp is None else WarpedLaw(law, self.warp)
        return TableLaw(warped, n_levels, tables)


def by_column(values: Array, n_levels: Array) -> list[Array]:
    """Split a last axis that lists all levels into one array for each column."""
    return np.split(values, np.cumsum(n_levels[n_levels > 0])[:-1], axis=-1)


def to_direct(frame: CoordinateFrame, point: Canonical) -> tuple[Direct, Array]:
    """Return a law at zero covariates, and its slopes: one row for each covariate."""
    matrix = np.concatenate([frame.flat, point.matrix @ frame.matrix])
    split = matrix.shape[1] - frame.n_responses
    root = lapack.dgetri(*lapack.dgetrf(matrix[:, split:])[:2])[0]
    coefficients = -(root @ matrix[:, :split]).T
    slopes = coefficients[1:]
    shift = coefficients[0] - frame.origin[1:split] @ slopes
    scale_matrix = root @ root.T
    variances = scale_matrix.diagonal()
    if (variances * np.square(matrix[:, split:]).sum(axis=0)).max() > 1 / ROUNDING:
        # After rounding, so nearly singular a matrix might not be positive definite.
        scale_matrix = scale_matrix + 10 * ROUNDING * np.diag(variances)
    alpha = point.alpha_star * matrix[-1, split:] * np.sqrt(variances)
    location = frame.origin[split:] + shift
    return Direct(point.family, location, scale_matrix, alpha), slopes


def to_canonical(
    frame: CoordinateFrame, direct: Direct, slopes: Array | None = None
) -> Canonical | None:
    """Express a law and its slopes in a frame; None if they do not fit it."""
    split = len(frame.origin) - frame.n_responses
    slopes = np.empty((0, len(direct.alpha))) if slopes is None else slopes
    if len(frame.flat) or slopes.shape != (split - 1, frame.n_responses):
        return None
    law = direct.factorised()
    offset = frame.origin[split:] - law.location - frame.origin[1:split] @ slopes
    raw = law.whitening @ np.column_stack([offset, -slopes.T, np.eye(frame.dim)])
    design, response = np.split(frame.matrix, [frame.n_design])
    on_response = raw[:, split:] @ np.linalg.inv(response[:, split:])
    rest = (raw - on_response @ response)[:, :split]
    norms = np.abs(design[:, :split]).max(axis=0, initial=0.0)
    norms[norms == 0] = 1.0
    on_design = (rest / norms) @ np.linalg.pinv(design[:, :split] / norms)
    return Canonical.rotated(law.family, np.hstack([on_design, on_response]), law.slant)


def _offset(scale_matrix: Array, alpha: Array) -> Array:
    """Return the mean of a skew-normal at the location 0."""
    eta = alpha / np.sqrt(scale_matrix.diagonal())
    pull = scale_matrix @ eta
    return pull * math.sqrt(2.0 / math.pi / (1.0 + eta @ pull))


def _with_alpha(law: Direct, alpha: Array) -> Direct:
    """Give a law another α, and about the mean and the covariance that it had."""
    before, scale_matrix = _offset(law.scale_matrix, law.alpha), law.scale_matrix
    covariance = law.scale_matrix - np.outer(before, before)
    for _ in range(_ROUNDS):
        after = _offset(scale_matrix, alpha)
        scale_matrix = covariance + np.outer(after, after)
    return Direct(law.family, law.location + before - after, scale_matrix, alpha)


def imposed(law: Direct, fixed: Fixed) -> Direct:
    """Return a law with exactly the fixed values."""
    values: dict[str, Any] = fixed.values
    return replace(law, **values)


def nearest_allowed(
    point: Canonical, frame: CoordinateFrame, fixed: Fixed
) -> Canonical:
    """Give a start the fixed values, and keep its moments as far as possible.

    A free slant keeps its α*.
    """
    law, slopes = to_direct(frame, point)
    if fixed.alpha is not None:
        law = _with_alpha(law, fixed.alpha)
    scale_matrix = fixed.scale_matrix
    if scale_matrix is None:
        shift = 0.0 if fixed.location is None else law.location - fixed.location
        scale_matrix = law.scale_matrix + np.outer(shift, shift)
    stretches = np.sqrt(scale_matrix.diagonal() / law.scale_matrix.diagonal())
    law = replace(law, scale_matrix=scale_matrix, alpha=law.alpha * stretches)
    moved = to_canonical(frame, imposed(law, fixed), slopes)
    assert moved is not None
    if fixed.alpha is None:
        return replace(moved, alpha_star=point.alpha_star)
    return moved
