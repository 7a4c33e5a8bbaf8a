"""Choose the warp of one censored response, by the censored likelihood.

No row shows the shape of a warp beyond a censoring limit, yet predictions depend on it
there. A flexible warp would carry its noise into that range. So a logarithm, a
power and an arcsinh, which go on as they began, are candidates too, at a lower cost.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from ..._families import Family
from ..._typing import Array
from ...distributions import Warp
from ..data.rows import Block
from .censored_likelihood import CensoredLikelihood, Ends
from .warp import DETAIL, PARAMETER_COST, FittedWarp
from .warp_basis import Basis

# A logarithm or a power turns into a line at this multiple of the range of the values,
# so that the law keeps its moments. The range is trimmed, or one wild value would put
# the line so far out that a heavy tail had an absurd mean.
_FAR, _TRIM = 200.0, 0.01
# A power is a sum of this many logarithms, whose widths span at most this ratio.
_POWER_TERMS, _POWER_SPAN = 12, 1e10
# The start of a shifted logarithm lies at most this many ranges from the values.
_LARGEST_GAP = 10.0
# In spreads. The likelihood is unbounded as an arcsinh narrows onto one value.
_NARROWEST_ARCSINH = 0.05


def _logarithm(start: float, gap: float, far: float) -> Warp:
    """Return about ±log |y − start|, for values that lie ``gap`` or more from it."""
    return Warp(0.0, 1.0 / far, start, 1e-6 * gap, 1.0)


def _power(start: float, gap: float, far: float, power: float) -> Warp:
    """Return about (y − start)^power, for a power between 0 and 1."""
    widths = np.geomspace(max(gap / 30, far / _POWER_SPAN), far, _POWER_TERMS)
    ratio, heights = widths[1] / widths[0], widths**power
    # The geometric series of all narrower terms, and of all wider ones.
    heights[0] /= 1.0 - ratio**-power
    slope = heights[-1] / far / (ratio ** (1.0 - power) - 1.0)
    return Warp(0.0, slope, np.full(_POWER_TERMS, start), widths, heights)


class Scorer:
    """Finds the censored log-likelihood of warps of the standardised response."""

    def __init__(self, ends: Ends, is_heavy: bool) -> None:
        self.ends, self.is_heavy = ends, is_heavy
        self._start: Array | None = None

    def log_likelihood(self, warp: Warp, y: Array | None = None) -> float:
        """Maximise over the regression and the scale; ``y`` replaces the points."""
        points = self.ends.points
        y, shares = (
            points.values[:, 0] if y is None else y,
            points.weights / points.size,
        )
        values = warp(y)
        values -= shares @ values
        size = np.sqrt(shares @ values**2)
        functions = values[None] / size, warp.derivative(y)[None] / size
        objective = CensoredLikelihood(self.ends, *functions, self.is_heavy)
        point, value = objective.maximum(self._start)
        self._start = point if np.isfinite(value) else None
        return value

    def fitted(self, warp: Warp, count: int, value: float | None = None) -> FittedWarp:
        """Score a warp that has ``count`` parameters."""
        value = self.log_likelihood(warp) if value is None else value
        return FittedWarp(
            warp, count, (value - PARAMETER_COST * count) / self.ends.size
        )

    def best_of(self, make: Callable[[float], Warp], *bounds: float) -> FittedWarp:
        """Search a family of warps that has one parameter; its choice is another."""
        best = optimize.minimize_scalar(
            lambda t: -self.log_likelihood(make(t)),
            bounds=bounds,
            options={"xatol": 0.005 * (bounds[1] - bounds[0])},
        )
        return self.fitted(make(best.x), 2, -best.fun)

    def shifted_logarithm(self, side: int, far: float) -> FittedWarp:
        """Search the logarithms that start below (``side`` 0) or above the values."""
        sign, points = 1 - 2 * side, self.ends.points
        edge = np.min(sign * self.ends.apart_from(side))
        # The likelihood is unbounded as the start nears a value, so keep one step off.
        gaps = np.abs(sign * points.values - edge)
        step = max(gaps[gaps > 0].min(), points.steps.item(), 1e-9)
        return self.best_of(
            lambda t: _logarithm(sign * (edge - math.exp(t)), math.exp(t), far),
            math.log(step / 2),
            math.log(max(_LARGEST_GAP * far / _FAR, step)),
        )

    def arcsinh(self, far: float) -> FittedWarp:
        """Search the centre and the width of a warp that is a logarithm both ways."""
        least = math.log(max(self.ends.points.steps.item(), _NARROWEST_ARCSINH))

        def make(x: Array) -> Warp:
            return Warp(
                0.0, 1.0 / far, x[0], math.exp(max(min(x[1], 20.0), least)), 1.0
            )

        options = {
            "initial_simplex": np.eye(3, 2),
            "xatol": 0.1,
            "fatol": 0.1,
            "maxfev": 50,
        }
        best = optimize.minimize(
            lambda x: -self.log_likelihood(make(x)),
            [0, 0],
            method="Nelder-Mead",
            options=options,
        )
        return self.fitted(make(best.x), 3, -best.fun)

    def flexible(self, basis: Basis) -> FittedWarp:
        """Fit a combination of the functions of a basis."""
        functions = basis.values[0], basis.slopes[0]
        objective = CensoredLikelihood(self.ends, *functions, self.is_heavy)
        point, value = objective.maximum()
        count = max(round(objective.freedom(point)), 3) + 1 if np.isfinite(value) else 0
        return self.fitted(basis.warp(objective.point(point)[None]), count, value)


# Trial points may overflow; the solver rejects whatever is not finite.
@np.errstate(all="ignore")
def censored_warps(sample: Block, families: Sequence[Family]) -> list[FittedWarp]:
    """Return the identity, the logarithm, and each family's best other warps.

    The errors here are symmetric, so the caller must choose by its own likelihood. The
    logarithm and the powers need positive values.
    """
    ends, identity = Ends.of(sample), FittedWarp.identity(1)
    points = ends.points
    if not (basis := Basis(points, DETAIL)).can_bend.all():
        return [identity]
    y, zero = points.values[:, 0], -(points.centre / points.spread).item()
    bulk = np.quantile(
        y, [_TRIM, 1 - _TRIM], weights=points.weights, method="inverted_cdf"
    )
    far = _FAR * (np.ptp(bulk) or np.ptp(y))
    gap = ends.apart_from(0).min(initial=np.inf) - zero
    is_positive = 0 < gap < far
    logarithm = [FittedWarp(_logarithm(zero, gap, far), 1, 0.0)] if is_positive else []
    warps = logarithm.copy()
    for family in families:
        scorer = Scorer(ends, is_heavy=bool(family.radial.parameters))
        least = max(scorer.fitted(*each[:2]).score for each in [identity, *logarithm])
        sides = [side for side in (0, 1) if len(ends.apart_from(side))]
        simple = [scorer.shifted_logarithm(side, far) for side in sides]
        simple.append(scorer.arcsinh(far))
        if is_positive:
            simple.append(
                scorer.best_of(lambda t: _power(zero, gap, far, t), 0.02, 0.98)
            )
        for fitted in max(simple, key=lambda each: each.score), scorer.flexible(basis):
            if fitted.score > least:
                warps.append(fitted)
                least = fitted.score
    return [
        identity,
        *(each._replace(warp=basis.in_units(each.warp)) for each in warps),
    ]
