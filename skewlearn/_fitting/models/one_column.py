"""Fit the skew-normal to one clearly skewed column, with no search.

The profile likelihood has two unknowns, and the method of moments starts a few Newton
steps from the maximum. The time of so small a fit is mostly NumPy's overhead, so the
steps use Python floats. If another optimum or the boundary could be higher, this method
gives up, and the general search takes over.
"""

import math

import numpy as np
from scipy import special

from ..._families import SKEW_NORMAL
from ..._families.special import LOG_2, LOG_2PI
from ..._typing import Array
from .. import tuning
from ..data.views import Sample
from ..likelihoods.canonical import Canonical
from ..solve.outcome import Outcome, Status

MOST_STEPS = 8
# Below this tilt, the ratio φ/Φ is inaccurate unless `normal_link` computes it.
_LEAST_TILT = -20.0


def _by_moments(skewness: float) -> tuple[float, float]:
    """Return θ = (level, slope) for standardised rows of a given positive skewness."""
    offset = math.cbrt(2.0 * skewness / (4.0 - math.pi))
    square = offset * offset
    slope = offset / math.sqrt((1 + square) * (2 / math.pi * (1 + square) - square))
    return offset * slope, slope


def _newton(
    z: Array, powers: Array, size: float, skewness: float, tol: float
) -> tuple[float, float, float, int] | None:
    """Maximise Σ log Φ(level + slope · z) + n log(slope / ‖θ‖); None on any doubt."""
    (level, slope), least = _by_moments(skewness), float(z[z.argmin()])
    for n_steps in range(1, MOST_STEPS + 1):
        if not (slope > 0 and level + slope * least > _LEAST_TILT):
            return None
        a = level + slope * z
        log_cdf = special.log_ndtr(a)
        ratio = np.exp(-0.5 * (a * a + LOG_2PI) - log_cdf)
        by_level, by_slope, _ = powers.dot(ratio).tolist()
        levels, mixed, slopes = powers.dot(ratio * (ratio + a)).tolist()
        norm = level * level + slope * slope
        by_level -= size * level / norm
        by_slope += size * (1.0 / slope - slope / norm)
        bend = size * (slope * slope - level * level) / (norm * norm)
        levels, slopes = levels + bend, slopes - bend + size / (slope * slope)
        mixed -= 2.0 * size * level * slope / (norm * norm)
        if not (determinant := levels * slopes - mixed * mixed) > 0:
            return None
        up = (slopes * by_level - mixed * by_slope) / determinant
        steeper = (levels * by_slope - mixed * by_level) / determinant
        gain = 0.5 * (up * by_level + steeper * by_slope)
        if 0 <= gain <= tol:
            value = powers[0].dot(log_cdf) + 0.5 * size * math.log(slope * slope / norm)
            return level + up, slope + steeper, float(value) + gain, n_steps
        level, slope = level + up, slope + steeper
    return None


def plain_fit(
    sample: Sample, tol: float, least_layer: float
) -> Outcome[Canonical] | None:
    """Return the maximum for exactly whitened rows (1, z); None if it is in doubt."""
    z, size = sample.values[1], sample.size
    powers = np.ones((3, len(z)))
    if sample.weights is not None:
        powers *= sample.weights
    powers[1] *= z
    np.multiply(powers[1], z, out=powers[2])
    skewness = float(powers[2].dot(z)) / size
    sign = math.copysign(1.0, skewness)
    lowest, highest = tuning.PLAIN_SKEWNESS
    # The median must show the same skewness as the third moment, which one remote row
    # can dominate.
    if not (lowest < abs(skewness) and sign * powers[0].dot(np.sign(z)) < 0):
        return None
    z, powers[1] = sign * z, sign * powers[1]
    if (found := _newton(z, powers, size, min(abs(skewness), highest), tol)) is None:
        return None
    level, slope, value, n_steps = found
    alpha_star, nearest = math.hypot(level, slope), min(-z[z.argmin()], z[z.argmax()])
    # On the boundary the law is a half-normal that starts at the least or the greatest
    # row.
    on_edge = -0.5 * size * math.log1p(nearest * nearest)
    if on_edge > value - tuning.PLAIN_MARGIN or size < least_layer * alpha_star:
        return None
    matrix = np.array([[level / alpha_star, sign * slope / alpha_star]])
    value += size * (LOG_2 - 0.5 * (1.0 + LOG_2PI))
    point = Canonical(SKEW_NORMAL, matrix, alpha_star)
    return Outcome(point, value, Status.CONVERGED, n_steps)
