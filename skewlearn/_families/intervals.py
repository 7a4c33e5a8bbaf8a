"""The probabilities of many intervals under one standard univariate law.

The intervals' ends cut the axis v = asinh(z / unit) into shared Gauss-Legendre panels.
The panels are summed from each tail towards the mode, in logarithms, so that a
probability keeps its relative accuracy however far out its interval lies.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from .._typing import Array
from .base import Family
from .quadrature import subdivide
from .special import FLAT_FROM
from .terms import TAIL, TILT, Terms

_NODES, _WEIGHTS = legendre.leggauss(8)
_FARTHEST, _CORE, _STEP = 1e99, 40.0, 0.5
# The rule is exact to rounding if the log-density varies by at most _PANEL_NATS over a
# panel. A panel _NEGLIGIBLE nats below the ends of its intervals is dropped.
_PANEL_NATS, _NEGLIGIBLE = 5.0, 40.0
_MOST_PIECES, _MOST_ROUNDS = 16, 16
_CUSP_UNIT = 1e-5


class _Line:
    """The standard law with the given α, as a density of v."""

    def __init__(self, family: Family, alpha: float) -> None:
        self.family, self.alpha = family, alpha
        has_cusp = len(family.radial.smoothed()) > 1
        self.unit = min(1.0 / max(1.0, abs(alpha)), _CUSP_UNIT if has_cusp else 1.0)

    def stretched(self, z: Array) -> Array:
        return np.arcsinh(np.clip(z, -_FARTHEST, _FARTHEST) / self.unit)

    def levels(self, v: Array) -> Array:
        z = self.unit * np.sinh(v)
        return self.family.terms(z * z, self.alpha * z, 1).value + np.log(np.cosh(v))

    def grid(self) -> Array:
        core, end = self.stretched(np.array([_CORE, _FARTHEST])).tolist()
        half = np.append(np.arange(0.0, core, _STEP), core + 2.0 ** np.arange(8) - 1.0)
        return np.concatenate([[-end], -half[::-1], half, [end]])


def _panels(line: _Line, knots: Array) -> tuple[Array, Array, float]:
    """Return the sorted ends of the panels that are not negligible, and the mode."""
    edges = np.unique(np.concatenate([line.grid(), knots]))
    levels = line.levels(edges)
    peak, is_anchor = levels.argmax(), np.zeros(len(edges), bool)
    is_anchor[np.searchsorted(edges, knots)] = is_anchor[peak] = True
    # Anchors are the knots and the mode. An interval that contains a panel also
    # contains the nearest anchor on each side, so the panel is compared with those.
    anchors = np.concatenate([[-np.inf], levels[is_anchor], [-np.inf]])
    heights = np.maximum(anchors[:-1], anchors[1:])[np.cumsum(is_anchor)[:-1]]
    open_panels = np.array([edges[:-1], edges[1:], levels[:-1], levels[1:], heights])
    widest = 1.01 * _STEP if math.isinf(line.family.radial.tail_index) else math.inf
    done = []
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        lower, upper, first, last, heights = open_panels
        depths = np.maximum(heights - np.maximum(first, last), 0.0)
        falls, matters = np.abs(last - first), depths < _NEGLIGIBLE
        is_rough = (falls > _PANEL_NATS + depths) | (upper - lower > widest)
        again = matters & is_rough & (rounds_left > 0)
        done.append(open_panels[:2, matters & ~again])
        if not again.any():
            break
        pieces = np.clip(1.5 * falls[again] / _PANEL_NATS + 1, 2, _MOST_PIECES)
        parent, lower, upper = subdivide(lower[again], upper[again], pieces.astype(int))
        first, last = line.levels(np.append(lower, upper)).reshape(2, -1)
        open_panels = np.array([lower, upper, first, last, heights[again][parent]])
    lower, upper = np.hstack(done)
    order = np.argsort(lower)
    order = order[lower[order] < upper[order]]
    return lower[order], upper[order], edges[peak]


def _inward(values: Array, peak: int) -> Array:
    """Return cumulative log-sums: from the left up to ``peak``, then from the right."""
    none = np.full((*values.shape[:-1], 1), -np.inf)
    left = np.logaddexp.accumulate(values[..., :peak], axis=-1)
    right = np.logaddexp.accumulate(values[..., peak:][..., ::-1], axis=-1)
    return np.concatenate([none, left, right[..., ::-1], none], axis=-1)


def shape_slopes(
    family: Family, alpha: float, z: Array, terms: Terms, free: tuple[int, ...]
) -> tuple[Array, Array]:
    """Return k(z², αz)'s gradient in (α, free tail), and its chain-rule factors."""
    factors = np.ones((1 + len(free), len(z)))
    # Where Φ is 1, its computed slope is tiny but not 0; a large z would magnify it.
    factors[0] = z * (alpha * z < FLAT_FROM) if family.has_short_side else z
    slopes = [terms.first[key] for key in (TILT, *(TAIL + j for j in free))]
    return np.array([a * b for a, b in zip(factors, slopes, strict=True)]), factors


class Intervals:
    """The probability of each interval, for ``ends`` of shape (2, n): lower, upper.

    ``terms`` is the kernel at the quadrature nodes ``z``, with the wanted derivatives.
    """

    @np.errstate(divide="ignore", invalid="ignore")
    def __init__(
        self,
        family: Family,
        alpha: float,
        ends: Array,
        order: int = 0,
        tail: bool = False,
    ) -> None:
        line = _Line(family, alpha)
        knots = line.stretched(ends)
        lower, upper, top = _panels(line, knots[np.isfinite(ends)])
        half = (upper - lower) / 2
        v = lower + half * (1.0 + _NODES[:, None])
        self.z = z = line.unit * np.sinh(v).ravel()
        self.terms: Terms = family.terms(z * z, alpha * z, 1, order, tail)
        logs = self.terms.value.reshape(v.shape)
        highest = logs.max(axis=0)
        masses = np.exp(logs - highest) * np.cosh(v) * _WEIGHTS[:, None]
        totals = masses.sum(axis=0)
        self._node_shares = masses / totals
        self._log_masses = highest + np.log(totals * half * line.unit)
        # On each side of the mode, an interval is a difference of two cumulative sums.
        self._peak = peak = int(np.searchsorted(lower, top))
        start, stop = np.searchsorted(lower, knots)
        left = np.minimum([stop, start], peak) * (start < peak)
        right = (np.maximum([start, stop], peak) + 1) * (stop > peak)
        self._places = np.vstack([left, right])
        self._sums = _inward(self._log_masses, peak)
        parts = self._sums[self._places]
        scale = np.maximum(parts.max(axis=0), -1e300)
        signed = np.exp(parts - scale) * np.array([[1.0], [-1.0], [1.0], [-1.0]])
        total = signed.sum(axis=0)
        self.log_probabilities, self._shares = scale + np.log(total), signed / total

    @np.errstate(divide="ignore")
    def means(self, features: Array) -> Array:
        """Return each interval's conditional mean of features given at the nodes."""
        by_node = features.reshape(len(features), *self._node_shares.shape)
        by_panel = np.einsum("fnp,np->fp", by_node, self._node_shares)
        logs = np.log(np.maximum([by_panel, -by_panel], 0.0)) + self._log_masses
        gains, losses = np.exp(_inward(logs, self._peak) - self._sums.clip(-1e300))
        return np.einsum("fki,ki->fi", (gains - losses)[:, self._places], self._shares)
