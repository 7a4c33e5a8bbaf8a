"""Move a law to the parameters that are fixed, and keep what it can of its moments."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._typing import Array
from ..data.standardise import CoordinateFrame
from ..likelihoods.canonical import Canonical
from ..likelihoods.fixed import Fixed
from .parameters import Direct, to_canonical, to_direct

_ROUNDS = 4


def _offset(scale_matrix: Array, alpha: Array) -> Array:
    """Return the mean of a skew-normal at the location 0."""
    eta = alpha / np.sqrt(scale_matrix.diagonal())
    pull = scale_matrix @ eta
    return pull * math.sqrt(2.0 / math.pi / (1.0 + eta @ pull))


def _with_alpha(law: Direct, alpha: Array) -> Direct:
    """Give a law another α, and about the mean and the covariance that it had."""
    before, scale_matrix = _offset(law.scale_matrix, law.alpha), law.scale_matrix
    for _ in range(_ROUNDS):
        after = _offset(scale_matrix, alpha)
        scale_matrix = (
            law.scale_matrix - np.outer(before, before) + np.outer(after, after)
        )
    return Direct(law.family, law.location + before - after, scale_matrix, alpha)


def imposed(law: Direct, fixed: Fixed) -> Direct:
    """Return a law with exactly the fixed values."""
    values: dict[str, Any] = fixed.values
    return replace(law, **values)


def nearest_allowed(
    point: Canonical, frame: CoordinateFrame, fixed: Fixed
) -> Canonical:
    """Return a start that has the fixed values; a free slant keeps its α*."""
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
