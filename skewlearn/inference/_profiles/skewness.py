"""The likelihood, maximised at a given α*."""

import math
from dataclasses import replace

import numpy as np

from ..._estimators.fit import Fit
from ..._fitting.likelihoods.canonical import Canonical
from ..._fitting.models.base import Model
from ..._fitting.search.optimiser import Optimiser
from ..._fitting.solve.outcome import Outcome, Status, best_of
from ..._fitting.solve.penalty import Penalty
from .._wald.information import SINGULAR_SCALE, fitted_point
from .curve import Curve

# The longest move, in asinh α*, from one solution to the start of the next.
_STRIDE = 0.7
# α* is kept above 0, because the solver needs the slant to have a direction.
_LEAST_ALPHA_STAR = 1e-6
# An α* beyond this counts as infinite.
_LARGEST_ALPHA = 1e4


class SkewnessProfile:
    """The profile of α*, from Newton runs with α* fixed.

    Each run starts from the solution already found at the nearest α*, beginning with
    the unpenalised fit. In one dimension the profile is of α itself, which has a sign.
    """

    def __init__(self, fit: Fit, model: Model[Canonical]) -> None:
        point = fitted_point(fit, model)
        if point is None:
            raise ValueError(f"The skewness has no profile: {SINGULAR_SCALE}")
        self.model, self.is_signed, self.n_unsound = model, model.frame.dim == 1, 0
        tol = model.rows.scaled_tolerance(model.settings.tol)
        self.optimiser = Optimiser(model, model.view(), Penalty(), tol)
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

    def _maximise(self, start: Canonical) -> Outcome[Canonical]:
        """Maximise the likelihood over all parameters but α*."""
        point = start
        for radial in start.family.radial.smoothed():
            outcome = self.optimiser.run(point.with_radial(radial), held=[0])
            point = outcome.point
        if self._sign(point) != self._sign(start) and start.alpha_star > 1e-3:
            # A long step flipped the sign of α, so this is a solution for −α.
            return replace(outcome, value=-math.inf, status=Status.UNFINISHED)
        return outcome

    def _starts(self, point: Canonical, alpha: float) -> list[Canonical]:
        """Return starts at ``alpha``: a known solution, and copies with other tails.

        At the new α, another tail may lead to a higher maximum.
        """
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
            tried = starts if stage == alpha else starts[:1]
            outcome = best_of(map(self._maximise, tried))
            self.solutions[stage] = outcome.point
            if stage == alpha:
                break
        self.n_unsound += outcome.status is not Status.CONVERGED
        rows, frame = self.model.rows, self.model.frame
        return (outcome.value + rows.size * frame.log_det()) * rows.unit
