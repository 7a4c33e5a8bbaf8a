"""The distribution function and quantiles of a law of one column.

The density is expanded once, in Chebyshev series on panels of v = asinh(z / unit). It
changes by only a few nats across a panel, and masses are summed inwards from each end,
so that a probability keeps its relative accuracy however small it is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ..._families import Family, LogDensity
from ..._families.quadrature import TO_CHEBYSHEV, log_integral, panel_points, subdivide
from ..._typing import Array

# Beyond this z a heavy tail is a pure power, and a light tail has negligible mass.
POWER_LAW_FROM = 1e99
# Panels cover the log-densities above _FLOOR. So log-probabilities are accurate above
# _TRUSTED, which is below the log of every positive double.
_FLOOR, _TRUSTED = -790.0, -750.0
_PANEL_NATS = 6.0
_NARROWEST = 1e-7  # a cusp in a panel this short has a negligible effect
_MOST_PANELS = 20_000
_BLOCK = 4096


@dataclass(frozen=True)
class _Stretched:
    """The density of v, where z = unit sinh v."""

    log_density: Callable[[Array], Array]  # of z, at a 1-D array
    unit: float
    tail_index: float

    def __call__(self, v: Array) -> Array:
        values = self.log_density(self.unit * np.sinh(v).ravel()).reshape(v.shape)
        return values + np.log(self.unit * np.cosh(v))

    @property
    def end(self) -> float:
        return math.asinh(POWER_LAW_FROM / self.unit)

    def log_mass_beyond(self, z: Array) -> Array:
        """Return the mass outside points so remote that the tail is a power."""
        index = min(self.tail_index, 1e300)
        return self.log_density(z) + np.log(np.abs(z)) - math.log(index)


def _expand(density: _Stretched) -> tuple[Array, Array, Array, Array]:
    """Return the ends of sorted panels, their log scales, and their scaled series."""
    core = math.ceil(math.asinh(40.0 / density.unit))
    half = np.concatenate([np.arange(0, core, 0.5), np.geomspace(core, density.end, 8)])
    edges = np.concatenate([-half[:0:-1], half])
    lower, upper = edges[:-1], edges[1:]
    finished, tol = [], 1e-12
    while 0 < len(lower) < _MOST_PANELS:
        values = np.maximum(density(panel_points(lower, upper)), 10 * _FLOOR)
        top = values.max(axis=1)
        spread = top - values.min(axis=1)
        series = np.exp(values - top[:, None]) @ TO_CHEBYSHEV
        # The rounding error of a log-density grows with its size.
        smooth = np.abs(series[:, -2:]).sum(axis=1) < tol * (1 + np.abs(top) / 30)
        done = (spread < _PANEL_NATS) & (smooth | (upper - lower < _NARROWEST))
        alive = top > _FLOOR
        finished.append([part[done & alive] for part in (lower, upper, top, series)])
        again = alive & ~done
        pieces = np.clip(1.2 * spread[again] / _PANEL_NATS + 1, 2, 32).astype(int)
        _, lower, upper = subdivide(lower[again], upper[again], pieces)
        # An error that outlasts many splits is rounding noise, so the tolerance grows.
        tol = min(2 * tol, 1e-10)
    if len(lower):
        raise _too_extreme()
    lower, upper, top, series = map(np.concatenate, zip(*finished, strict=True))
    order = np.argsort(lower)
    return lower[order], upper[order], top[order], series[order].T


def _too_extreme() -> ValueError:
    return ValueError(
        "The distribution function cannot be computed accurately at these parameters. "
        "Use tail parameters that are further from 0."
    )


class _LowerTail:
    """log P(Z <= z) and its inverse, accurate unless the probability is near 1."""

    def __init__(
        self, density: _Stretched, lower: Array, upper: Array, top: Array, series: Array
    ) -> None:
        self.density, self.lower, self.upper = density, lower, upper
        integral = chebyshev.chebint(series, lbnd=-1)
        log_scale = top + np.log(0.5 * (upper - lower))
        log_masses = log_scale + np.log(integral.sum(axis=0))
        outside = density.log_mass_beyond(np.array([-POWER_LAW_FROM, POWER_LAW_FROM]))
        below = np.logaddexp.accumulate(np.concatenate([outside[:1], log_masses]))
        log_total = np.logaddexp(below[-1], outside[1])
        if not abs(log_total) < 1e-9:
            raise _too_extreme()
        # Each panel's series gives a share of the mass below the panel's upper end.
        share = np.exp(log_scale - below[1:])
        self.slope, self.integral = series * share, integral * share
        self.integral[0] += np.exp(below[:-1] - below[1:])
        self.at_edges = below - log_total

    def log_mass(self, z: Array, deep: bool) -> Array:
        """Unless ``deep``, a probability that underflows may be given as log 0."""
        v = np.arcsinh(np.maximum(z, -POWER_LAW_FROM) / self.density.unit)
        panel = np.maximum(np.searchsorted(self.lower, v, side="right") - 1, 0)
        lower, upper = self.lower[panel], self.upper[panel]
        u = np.clip(2 * (v - lower) / (upper - lower) - 1, -1.0, 1.0)
        mass = chebyshev.chebval(u, self.integral[:, panel], tensor=False)
        result = self.at_edges[panel + 1] + np.log(np.maximum(mass, 1e-300))
        lost = result < _TRUSTED
        result[lost] = self._integrate(v[lost]) if deep and lost.any() else -np.inf
        result[z == -np.inf] = -np.inf
        remote = (z < -POWER_LAW_FROM) & (z > -np.inf)
        if remote.any():
            result[remote] = self.density.log_mass_beyond(z[remote])
        return result

    def _integrate(self, v: Array) -> Array:
        """Integrate up to each point; the first panels match the density's decay."""
        with np.errstate(invalid="ignore"):
            rate = np.fmax((self.density(v) - self.density(v - 1e-6)) / 1e-6, 1.0)
        back = np.array([np.inf, 60.0, 24.0, 8.0, 0.0]) / rate.clip(max=1e12)[:, None]
        edges = np.maximum(v[:, None] - back, -self.density.end)
        inside = log_integral(lambda rows, nodes: self.density(nodes), edges)
        return np.logaddexp(inside, self.at_edges[0])

    def quantile(self, probability: Array) -> Array:
        """Invert the distribution function at positive probabilities."""
        target = np.log(probability)
        # A quantile beyond the panels lies in a power tail.
        shortfall = np.maximum(self.at_edges[0] - target, 0.0)
        target = np.minimum(target + shortfall, self.at_edges[-1])
        panel = np.searchsorted(self.at_edges[1:-1], target, side="right")
        integral, slope = self.integral[:, panel], self.slope[:, panel]
        start, stop = self.at_edges[panel], self.at_edges[panel + 1]
        u = 2 * (target - start) / np.maximum(stop - start, 1e-300) - 1
        target -= stop
        # Newton's method on the logarithm, which is nearly straight within a panel.
        for _ in range(30):
            mass = chebyshev.chebval(u, integral, tensor=False)
            excess = np.log(mass) - target
            step = excess * mass / chebyshev.chebval(u, slope, tensor=False)
            u = np.clip(u - step, -1.0, 1.0)
            if ((np.abs(step) < 1e-8) | (np.abs(excess) < 1e-15)).all():
                break
        v = self.lower[panel] + (self.upper - self.lower)[panel] * (0.5 + 0.5 * u)
        with np.errstate(over="ignore"):
            stretch = np.exp(shortfall / self.density.tail_index)
            return self.density.unit * np.sinh(v) * stretch


class Tails:
    """Probabilities and quantiles of a law of location 0 and scale 1.

    The methods take 1-D arrays, and ``upper`` selects P(Z > z) in place of P(Z <= z).
    """

    def __init__(self, family: Family, alpha: float) -> None:
        law = LogDensity(family, np.zeros(1), np.eye(1), np.array([alpha]), 0.0)
        # The unit is the width of the density's narrowest feature, which is near 0.
        unit, tail_index = 1.0 / max(1.0, abs(alpha)), family.radial.tail_index
        density = _Stretched(lambda z: law(z[:, None]), unit, tail_index)
        mirrored = _Stretched(lambda z: law(-z[:, None]), unit, tail_index)
        lower, upper, top, series = _expand(density)
        signs = (-1.0) ** np.arange(len(series))[:, None]
        self._left = _LowerTail(density, lower, upper, top, series)
        self._right = _LowerTail(
            mirrored, -upper[::-1], -lower[::-1], top[::-1], signs * series[:, ::-1]
        )
        middle = np.abs(self._left.at_edges[:-1] - math.log(0.5)).argmin()
        self._middle = unit * math.sinh(lower[middle])
        self._mass_below = math.exp(self._left.at_edges[middle])

    def log_probability(self, z: Array, upper: bool, deep: bool) -> Array:
        """Return log-probabilities. Those below -750 are ``-inf`` unless ``deep``."""
        result = np.full(len(z), np.nan)
        left = self._left, 1.0, z <= self._middle
        right = self._right, -1.0, z > self._middle
        for tail, sign, rows in left, right:
            wanted = upper == (sign < 0)
            for block in _blocks(rows):
                log_mass = tail.log_mass(sign * z[block], deep and wanted)
                result[block] = log_mass if wanted else np.log1p(0.0 - np.exp(log_mass))
        return result

    def quantile(self, probability: Array, upper: bool) -> Array:
        """Return quantiles, and NaN for what is not a probability."""
        near, far = (self._right, self._left) if upper else (self._left, self._right)
        switch = 1.0 - self._mass_below if upper else self._mass_below
        result = np.full(len(probability), np.nan)
        result[probability == 0], result[probability == 1] = -np.inf, np.inf
        for block in _blocks((probability > 0) & (probability <= switch)):
            result[block] = near.quantile(probability[block])
        for block in _blocks((probability > switch) & (probability < 1)):
            result[block] = -far.quantile(1.0 - probability[block])
        return -result if upper else result


standard_tails = lru_cache(maxsize=128)(Tails)


def _blocks(chosen: Array) -> list[Array]:
    """Split the chosen positions into runs whose coefficients fit in the cache."""
    rows = np.flatnonzero(chosen)
    return [rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)]
