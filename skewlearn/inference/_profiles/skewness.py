"""The likelihood, maximised at a given α*."""

import math
from dataclasses import replace

import numpy as np

from ..._estimators.fit import Fit
from ..._fitting.likelihoods.canonical import Canonical
from ..._fitting.models.base import Model
from ..._fitting.search.climber import Climber
from ..._fitting.solve.outcome import Outcome, Status, best_of
from ..._fitting.solve.penalty import Penalty
from .._wald.information import SINGULAR_SCALE, fitted_point
from .curve import Curve

# The longest move, in asinh α*, from one solution to the start of the next.
_STRIDE = 0.7
# The solver needs a slant with a direction.
_LEAST_ALPHA_STAR = 1e-6
# An α* beyond this counts as infinite.
_LARGEST_ALPHA = 1e4


class SkewnessProfile:
    """Follows the maximum away from a plain fit, always from the nearest solution.

    In one dimension the slant has a sign, and the path goes through 0.
    """

    def __init__(self, fit: Fit, model: Model[Canonical]) -> None:
        point = fitted_point(fit, model)
        if point is None:
            raise ValueError(f"The skewness has no profile: {SINGULAR_SCALE}")
        self.model, self.is_signed, self.n_unsound = model, model.frame.dim == 1, 0
        tol = model.rows.scaled_tolerance(model.settings.tol)
        self.climber = Climber(model, model.view(), Penalty(), tol)
        alpha = self._sign(point) * point.alpha_star
        self.solutions = {alpha: point}
        self.estimate = math.copysign(math.inf, alpha) if fit.result.boundary else alpha

    def curve(self, name: str) -> Curve:
        """Return the profile as a curve; ``name`` is always "alpha"."""
        limits = -_LARGEST_ALPHA if self.is_signed else 0.0, _LARGEST_ALPHA
        open_ends = -math.inf if self.is_signed else 0.0, math.inf
        return Curve(self, np.arcsinh, np.sinh, limits, open_ends, self.estimate)

    def _sign(self, point: Canonical) -> float:
        """Return the sign of α in one dimension, and 1 in more."""
        slope = point.matrix[-1] @ self.model.frame.matrix[:, -1]
        return math.copysign(1.0, slope) if self.is_signed else 1.0

    def _climb(self, start: Canonical) -> Outcome[Canonical]:
        point = start
        for radial in start.family.radial.smoothed():
            outcome = self.climber.climb(point.with_radial(radial), held=[0])
            point = outcome.point
        if self._sign(point) != self._sign(start) and start.alpha_star > 1e-3:
            # A long step led to the mirror image, which belongs to the other half.
            return replace(outcome, value=-math.inf, status=Status.UNFINISHED)
        return outcome

    def _starts(self, point: Canonical, alpha: float) -> list[Canonical]:
        """Start from a solution, and with other tails, whose peak may now be higher."""
        if self._sign(point) * alpha < 0:
            point = replace(point, matrix=-point.matrix)
        point = replace(point, alpha_star=max(abs(alpha), _LEAST_ALPHA_STAR))
        tail = self.model.tail
        others = point.family.radial.starts if tail.indices else ()
        families = [point.family, *(tail.adopt(point.family, each) for each in others)]
        return [replace(point, family=family) for family in dict.fromkeys(families)]

    @np.errstate(all="ignore")
    def __call__(self, alpha: float) -> float:
        """Return the profile log-likelihood."""
        target = math.asinh(alpha)
        while True:
            nearest = min(self.solutions, key=lambda at: abs(math.asinh(at) - target))
            gap = target - math.asinh(nearest)
            stage = math.sinh(math.asinh(nearest) + math.copysign(_STRIDE, gap))
            stage = alpha if abs(gap) <= _STRIDE else stage
            starts = self._starts(self.solutions[nearest], stage)
            outcome = best_of(
                map(self._climb, starts if stage == alpha else starts[:1])
            )
            self.solutions[stage] = outcome.point
            if stage == alpha:
                break
        self.n_unsound += outcome.status is not Status.CONVERGED
        rows, frame = self.model.rows, self.model.frame
        return (outcome.value + rows.size * frame.log_det()) * rows.unit
