"""The penalty on skewness, which keeps the estimate of α finite."""

import math
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..data.rows import Rows
from .objective import Evaluation

HEIGHT, RATE = 0.87591, 0.85625


@dataclass(frozen=True)
class Penalty:
    """Azzalini and Arellano-Valle's w · c₁ log(1 + c₂ α*²), for each law."""

    skewness: float = 0.0  # w

    def __bool__(self) -> bool:
        return self.skewness > 0

    def in_weights_of(self, rows: Rows) -> "Penalty":
        """Rescale as huge weights were, and cap it where it forces α to 0 anyway."""
        skewness = self.skewness / max(rows.unit, 1.0)
        return Penalty(min(skewness, 1e6 * rows.size))

    def on_share(self, share: float, at_least: float = 0.0) -> "Penalty":
        """Scale the penalty for a subsample that has ``share`` of the rows."""
        return Penalty(max(self.skewness * share, at_least))

    def cost(self, squared: float) -> float:
        """Return the penalty at α*² = ``squared``."""
        return self.skewness * HEIGHT * math.log1p(RATE * squared)

    def ridge(self, squared: float) -> float:
        """Return twice the slope in α*²: the ridge that majorises the penalty in EM."""
        return 2.0 * self.skewness * HEIGHT * RATE / (1.0 + RATE * squared)

    def charge(
        self, here: Evaluation, squared: float, part: slice, first: Array, second: float
    ) -> None:
        """Subtract the penalty from an evaluation, derivatives included.

        In the variables ``part``, α*² has the gradient ``first``, and its Hessian is
        ``second`` times the identity.
        """
        slope = 0.5 * self.ridge(squared)
        here.value -= self.cost(squared)
        if here.gradient.size:
            here.gradient[part] -= slope * first
        if here.information.size:
            outer = RATE / (1.0 + RATE * squared) * first * first[:, None]
            curvature = second * np.eye(len(first)) - outer
            here.information[part, part] += slope * curvature
