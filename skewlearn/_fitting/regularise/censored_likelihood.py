"""The likelihood of a warp of one censored response, jointly with its regression.

The warp is a combination of fixed increasing functions f, with weights c > 0, and
z = c'f(y) − x'β follows a standard normal or logistic law. An exact row adds the
log-density of z and the log of the warp's slope. A censored row adds the
log-probability between the z of its ends. The sum is concave in (c, β).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._typing import Array
from ..data.middles import at_middles
from ..data.rows import Block
from ..data.standardise import ROUNDING, centre_and_spread
from ..data.views import gram
from ..em.subsample import Subsample, standardised
from ..solve.newton import maximize
from ..solve.objective import Evaluation, Objective
from .warp_likelihood import OTHER_PULL

# An interval narrower than this many spreads counts as an exact value.
_NARROWEST = 1e-6
_TOL, _MAX_ITER = 1e-3, 60


@dataclass(frozen=True)
class Ends:
    """The exact values, then the finite lower ends, then the finite upper ends.

    ``points`` has them standardised, each with the weight of its row and that row's
    orthonormal design.
    """

    values: Array
    points: Subsample
    n_exact: int
    weights: Array  # of the censored rows
    rows: Array  # the censored row of each end
    sides: Array  # 0 for a lower end, 1 for an upper one

    @classmethod
    def of(cls, block: Block) -> "Ends":
        """Gather the finite values of a block that has bounds."""
        block = at_middles(block)
        assert block.bounds is not None
        centre, spread = centre_and_spread(block, True)
        stack = standardised(block.stacked(np.zeros(block.width)).T, centre, spread)
        design = stack[:, :-1] / np.maximum(np.abs(stack[:, :-1]).max(axis=0), 1.0)
        values, axes = np.linalg.eigh(gram(design.T, block.counts / block.counts.sum()))
        kept = values > ROUNDING * values[-1]
        design = design @ (axes[:, kept] / np.sqrt(values[kept]))
        is_wide = np.diff(block.bounds)[:, 0] > _NARROWEST * spread[-1]
        exact, censored = np.flatnonzero(~is_wide), np.flatnonzero(is_wide)
        sides, rows = np.isfinite(block.bounds[censored].T).nonzero()
        y = np.append(block.bounds[exact, 0], block.bounds[censored[rows], sides])
        owners, units = np.append(exact, censored[rows]), (centre[-1:], spread[-1:])
        scaled = standardised(y[:, None], *units)
        points = Subsample(scaled, design[owners], block.counts[owners], *units)
        return cls(y, points, len(exact), block.counts[censored], rows, sides)

    @cached_property
    def size(self) -> float:
        """The total weight of the rows."""
        return float(self.points.weights[: self.n_exact].sum() + self.weights.sum())

    def apart_from(self, side: int) -> Array:
        """Return the exact values, and the ends that are not on a side."""
        return self.points.values[
            np.append(np.ones(self.n_exact, bool), self.sides != side), 0
        ]


def _error_terms(z: Array, is_heavy: bool) -> tuple[Array, Array, Array]:
    """Return the log-density of the errors, and its first two derivatives."""
    if not is_heavy:
        return -0.5 * (z * z + np.log(2 * np.pi)), -z, np.full(len(z), -1.0)
    pull = np.tanh(z / 2)
    return -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z))), -pull, (pull * pull - 1) / 2


class CensoredLikelihood(Objective):
    """The objective in (log c, β), with logistic errors if ``is_heavy``.

    ``values`` and ``slopes`` are (functions, points); each function is standardised.
    """

    def __init__(
        self, ends: Ends, values: Array, slopes: Array, is_heavy: bool
    ) -> None:
        self.ends, self.is_heavy, self.count = ends, is_heavy, len(values)
        self.columns = np.vstack([values, -ends.points.design.T])  # ∂z/∂(c, β)
        self.slopes = slopes[:, : ends.n_exact]
        self.start = np.zeros(len(self.columns))
        self.start[: self.count] = -np.log(self.count)

    def maximum(self, start: Array | None = None) -> tuple[Array, float]:
        """Return the best point and its log-likelihood, without the prior."""
        self.start = self.start if start is None else start
        end = maximize(self, _TOL, _MAX_ITER)
        value = end.value - OTHER_PULL * np.log(self.point(end.point)).sum()
        return end.point, value if np.isfinite(value) else -np.inf

    def point(self, x: Array) -> Array:
        """Return c, scaled to sum to 1."""
        return special.softmax(x[: self.count])

    def scale(self, x: Array) -> Array:
        return np.full(len(x), 2.0)

    def freedom(self, x: Array) -> float:
        """Return the warp's effective number of parameters, at the maximum ``x``."""
        variances = np.linalg.pinv(self(x, 2).information).diagonal()[: self.count]
        return float(np.clip(1.0 - OTHER_PULL * variances, 0.0, 1.0).sum() - 1.0)

    def _log_probabilities(self, z: Array) -> Array:
        """Return the log-probability of each censored row, given the z of the ends."""
        bounds = np.outer([-np.inf, np.inf], np.ones(len(self.ends.weights)))
        bounds[self.ends.sides, self.ends.rows] = z
        # By symmetry, use the tail in which the difference keeps its digits.
        bounds = np.where(bounds[0] > -bounds[1], -bounds[::-1], bounds)
        low, high = (special.log_expit if self.is_heavy else special.log_ndtr)(bounds)
        return high + np.log(-np.expm1(low - high))

    def __call__(self, x: Array, order: int) -> Evaluation:
        ends, count, n = self.ends, self.count, self.ends.n_exact
        c, shares, weights = np.exp(x[:count]), self.point(x), ends.points.weights
        z, slopes = np.append(c, x[count:]) @ self.columns, c @ self.slopes
        logs, first, second = _error_terms(z, self.is_heavy)
        log_probabilities = self._log_probabilities(z[n:])
        value = (logs[:n] + np.log(slopes)) @ weights[:n]
        value += log_probabilities @ ends.weights + OTHER_PULL * np.log(shares).sum()
        if order == 0 or not np.isfinite(value):
            return Evaluation(float(value))
        # (∂P/∂z) / P at each end of a censored row.
        pulls = (2 * ends.sides - 1) * np.exp(logs[n:] - log_probabilities[ends.rows])
        ratios = self.slopes / slopes
        gradient = self.columns @ (weights * np.append(first[:n], pulls))
        gradient[:count] += ratios @ weights[:n]
        by_row = np.zeros((2, len(x), len(ends.weights)))
        by_row[ends.sides, :, ends.rows] = (self.columns[:, n:] * pulls).T
        bends = weights * np.append(second[:n], pulls * first[n:])
        information = gram(by_row.sum(axis=0), ends.weights) - gram(self.columns, bends)
        information[:count, :count] += gram(ratios, weights[:n])
        chain = np.append(c, np.ones(len(x) - count))
        gradient, information = gradient * chain, information * np.outer(chain, chain)
        # The absolute value keeps each step an ascent, as in `WarpLikelihood`.
        through_logs = np.abs(count * OTHER_PULL * shares - gradient[:count])
        information[:count, :count] += np.diag(through_logs)
        gradient[:count] += OTHER_PULL * (1.0 - count * shares)
        return Evaluation(float(value), gradient, information)
