"""A log-kernel with its derivatives, and the chain rules that combine its parts."""

from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._typing import Array
from .special import LOG_2

# The variables of a kernel. Tail coordinate j is variable TAIL + j.
DISTANCE, TILT, TAIL = 0, 1, 2


@dataclass(slots=True)
class Terms:
    """A value for each row, and its derivatives; an absent derivative is zero.

    ``second`` holds (i, j) for i <= j. A derivative that is the same for every row
    may be a scalar.
    """

    value: Array
    first: dict[int, Any] = field(default_factory=dict)
    second: dict[tuple[int, int], Any] = field(default_factory=dict)

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(
            self.value + other.value,
            _merge(self.first, other.first),
            _merge(self.second, other.second),
        )

    def take(self, rows: Array) -> "Terms":
        """Select rows."""

        def select(terms: dict[Any, Any]) -> dict[Any, Any]:
            return {
                key: term[rows] if np.ndim(term) else term
                for key, term in terms.items()
            }

        return Terms(self.value[rows], select(self.first), select(self.second))

    def put(self, rows: Array, part: "Terms") -> None:
        """Write the 1-D terms ``part`` into the given rows (the last axis)."""
        shape = *self.value.shape[:-1], -1
        self.value[..., rows] = part.value.reshape(shape)
        pairs: Any = (self.first, part.first), (self.second, part.second)
        for whole, source in pairs:
            for key, term in source.items():
                if key not in whole:
                    whole[key] = np.zeros(self.value.shape)
                whole[key][..., rows] = term.reshape(shape) if np.ndim(term) else term


def _merge(left: dict[Any, Any], right: dict[Any, Any]) -> dict[Any, Any]:
    shared = {key: left[key] + term for key, term in right.items() if key in left}
    return left | right | shared


def blend(value: Array, base: Terms, other: Terms, share: Array) -> Terms:
    """Differentiate ``value`` = log(±exp(base) ± exp(other)).

    ``share`` is the signed fraction of the sum that ``other`` contributes.
    """
    rest = 1.0 - share
    result = Terms(value)
    gaps = {}
    for i in sorted(base.first.keys() | other.first.keys()):
        in_base, in_other = base.first.get(i, 0.0), other.first.get(i, 0.0)
        result.first[i] = rest * in_base + share * in_other
        gaps[i] = in_other - in_base
    if base.second or other.second:
        variance = share * rest
        for i, j in combinations_with_replacement(gaps, 2):
            term = variance * gaps[i] * gaps[j]
            if (i, j) in base.second:
                term += rest * base.second[i, j]
            if (i, j) in other.second:
                term += share * other.second[i, j]
            result.second[i, j] = term
    return result


def rescaled_tilt(link: list[Array], argument: Array, factor: Terms) -> Terms:
    """Return the skewing term log 2 + L(t) for t = ρa, with its derivatives.

    ``link`` holds the log-cdf L and any wanted derivatives of it, at t = ``argument``.
    ``factor`` has the value ρ and the derivatives of log ρ; ρ must not depend on a.
    """
    result = Terms(link[0] + LOG_2)
    if len(link) == 1:
        return result
    elasticity = link[1] * argument
    result.first = {i: elasticity * slope for i, slope in factor.first.items()}
    result.first[TILT] = link[1] * factor.value
    if len(link) == 2:
        return result
    by_argument = link[1] + link[2] * argument  # the derivative of ``elasticity`` in t
    result.second[TILT, TILT] = link[2] * factor.value**2
    for i, slope in factor.first.items():
        mixed = by_argument * slope
        result.second[min(i, TILT), max(i, TILT)] = mixed * factor.value
        for j in factor.first:
            if j >= i:
                term = mixed * argument * factor.first[j]
                if (i, j) in factor.second:
                    term += elasticity * factor.second[i, j]
                result.second[i, j] = term
    return result


def stencil(point: float) -> tuple[Array, Array]:
    """Return three positive nodes, ``point`` first, and finite-difference weights.

    The weights map values at the nodes to the first and second derivative at ``point``.
    They serve for the derivatives of the incomplete beta and gamma functions in their
    shape, which have no closed form.
    """
    step = 2e-4 * max(point, 0.1)
    if point > 2 * step:
        offsets, slope, curvature = [0, -1, 1], [0.0, -0.5, 0.5], [-2.0, 1.0, 1.0]
    else:
        offsets, slope, curvature = [0, 1, 2], [-1.5, 2.0, -0.5], [1.0, -2.0, 1.0]
    weights = np.array([slope, curvature]) / [[step], [step**2]]
    return point + step * np.array(offsets), weights
