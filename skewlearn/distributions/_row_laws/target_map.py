"""A caller's transform of y, made safe to call on the whole line."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._typing import Array
from .solver import _middle_double

Function = Callable[[Array], Array]
LARGEST = 1e300


def _last_true(holds: Function, start: Array, stop: Array) -> Array:
    """Bisect for the last double at which a condition holds, as it does at start."""
    start = np.where(holds(stop), stop, start)
    for _ in range(64 * bool((start != stop).any())):
        is_true = holds(middle := _middle_double(start, stop))
        start, stop = np.where(is_true, middle, start), np.where(is_true, stop, middle)
    return start


def _tried(function: Function, values: Array) -> Array:
    """Call a function where it may not be defined; there the result is NaN."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return function(values)
    except ValueError:
        return np.full(values.shape, np.nan)


def _end(forward: Function, inverse: Function, start: Array, sign: float) -> Array:
    """Return the y and the z at which the transform ends on one side of ``start``."""

    def rises(y: Array) -> Array:
        nearer = y - sign * np.minimum(1e-3 * abs(y), abs(y - start))
        z = sign * _tried(forward, np.concatenate([start, nearer, y]))
        return np.array([z[0] <= z[1] <= z[2] <= LARGEST])

    y = _last_true(rises, start, np.array([sign * LARGEST]))
    z = _tried(forward, y)
    at_end, beyond = _tried(inverse, np.append(z, z + sign * (abs(z) + 1.0)))
    if at_end == beyond and abs(at_end) < LARGEST:  # as QuantileTransformer clips
        return np.append(at_end, z)
    if abs(y) > 1 and max(abs(y), abs(z)) > LARGEST / 10:
        return np.append(sign * np.inf, z)
    # The last double above −1, for log1p, stands for −1.
    return np.append(y.round(12) + 0.0 if abs(y - y.round(12)) < 1e-15 else y, z)


@dataclass(frozen=True, eq=False)
class TargetMap:
    """An increasing map z = forward(y), from between ``ends`` to between ``images``.

    Any z beyond an image stands for that end, as a negative square root stands for 0.
    The inverse may be flat in places. Both functions take and return 1-D arrays.
    """

    forward: Function
    inverse: Function
    ends: Array
    images: Array
    spread: float  # of typical z, which sets the step of a difference

    @classmethod
    def of(cls, forward: Function, inverse: Function, typical: Array) -> Self:
        """Find how far the map reaches around some typical z, which are sorted."""
        for z in (*typical[np.isfinite(typical)][::-1], 0.5, 0.0):
            start = _tried(inverse, np.array([z]))
            if np.isfinite(start + _tried(forward, start)).all():
                sides = [_end(forward, inverse, start, sign) for sign in (-1.0, 1.0)]
                ends, images = np.transpose(sides)
                spread = np.ptp(typical) if 0 < np.ptp(typical) < np.inf else 1.0
                if images[1] - images[0] > 1e-9 * abs(z):
                    return cls(forward, inverse, ends, images, spread)
                break
        raise ValueError(
            "The transform of y must be increasing, and have an inverse. If it "
            "decreases, change its sign: use -1 / y in place of 1 / y."
        )

    def to_y(self, z: Array) -> Array:
        """Return the inverse of any z."""
        y = np.select([z <= self.images[0], z >= self.images[1]], self.ends, np.nan)
        if (inside := (self.images[0] < z) & (z < self.images[1])).any():
            y[inside] = _tried(self.inverse, z[inside])
        # Within rounding of an image, the caller's function may give NaN.
        is_low = z - self.images[0] < self.images[1] - z
        return np.where(inside & np.isnan(y), np.where(is_low, *self.ends), y)

    def to_z(self, y: Array) -> Array:
        """Return the image of any y; it is infinite beyond the ends."""
        z = np.select([y <= self.ends[0], y >= self.ends[1]], self.images, np.nan)
        if (inside := (self.ends[0] < y) & (y < self.ends[1])).any():
            z[inside] = _tried(self.forward, y[inside])
        for sign, end in zip((-1.0, 1.0), self.ends, strict=True):
            is_open = np.isinf(end) or np.isinf(_tried(self.forward, np.array([end])))
            z[(sign * y > sign * end) | ((y == end) & is_open)] = sign * np.inf
        return z

    @np.errstate(over="ignore", invalid="ignore")
    def to_round_y(self, z: Array) -> Array:
        """Like `to_y`, but give back a recorded 0 or 3 without a rounding error."""
        y = self.to_y(z)
        near = np.where(abs(y) < 1e15, y.round(6) + 0.0, y)
        is_same = np.isfinite(z) & (abs(self.to_z(near) - z) <= 1e-14 * abs(z))
        return np.where(is_same & (abs(near - y) < 1e-8), near, y)

    @np.errstate(over="ignore", invalid="ignore")
    def preimage(self, y: Array) -> Array:
        """Return the least and the greatest z that stand for each y."""
        z = self.to_z(y)
        found = np.array([z, z])
        for side, sign in enumerate((-1.0, 1.0)):
            beside = self.to_y(z + sign * (1e-5 * self.spread + 1e-9 * abs(z)))
            if (is_flat := np.isfinite(z) & (beside == y)).any():
                values = y[is_flat]
                found[side][is_flat] = _last_true(
                    lambda z, values=values: self.to_y(z) == values,  # type: ignore[misc]
                    z[is_flat],
                    np.full(len(values), sign * np.inf),
                )
        return found

    @np.errstate(all="ignore")
    def log_slopes(self, z: Array) -> Array:
        """Return log dy/dz, by a central difference."""
        room = np.minimum(z - self.images[0], self.images[1] - z)
        step = np.minimum(1e-5 * self.spread + 1e-7 * abs(z), 1e-4 * room)
        below, above = z - step, z + step
        return np.log((self.to_y(above) - self.to_y(below)) / (above - below))
