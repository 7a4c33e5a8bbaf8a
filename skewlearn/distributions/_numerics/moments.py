"""Moments of a standard law z, in which d = z'z and a = slant'z.

Skewing leaves the even moments as those of the radial law. By symmetry about the unit
vector e along the slant, the odd moments depend on three numbers:

    E[z] = first e,    E[(u'z)³] = 3 cross (u'e) + axial (u'e)³    for a unit vector u.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._families import Family, ScaleMixture, SNIFamily
from ..._families.quadrature import log_line_integral, step_breaks
from ..._typing import Array
from .univariate_cdf import POWER_LAW_FROM

HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)


def mixture_odd_moments(
    radial: ScaleMixture, delta: float
) -> tuple[float, float, float]:
    """Return ``first``, ``cross`` and ``axial`` of a skew-normal divided by √U."""
    first = HALF_NORMAL_MEAN * delta * radial.precision_moment(-0.5)
    cross = HALF_NORMAL_MEAN * delta * radial.precision_moment(-1.5)
    return first, cross, -cross * delta * delta


def skewness(
    cosine: Any, second: float, first: float, cross: float, axial: float
) -> Any:
    """Return the skewness of u'z, given u'e."""
    linear, cubic = 3 * (cross - first * second), axial + 2 * first**3
    cumulant = linear * cosine + cubic * cosine**3
    return cumulant / (second - (first * cosine) ** 2) ** 1.5


@dataclass(frozen=True)
class Moments:
    """The moments of a family in ``dim`` dimensions. Check `exist` before using one."""

    family: Family
    dim: int
    alpha_star: float

    def exist(self, order: int) -> bool:
        """Tell whether the moments of an order are finite."""
        return order < self.family.radial.tail_index

    def missing(self, order: int) -> float:
        """Return what SciPy gives for a variance or kurtosis that is not finite."""
        return math.inf if self.exist(order // 2) else math.nan

    @cached_property
    def second(self) -> float:
        return self.family.radial.distance_moment(1, self.dim) / self.dim

    @cached_property
    def fourth(self) -> float:
        """E[z₁² z₂²], a third of E[z₁⁴]."""
        mean_square = self.family.radial.distance_moment(2, self.dim)
        return mean_square / (self.dim * (self.dim + 2))

    @cached_property
    def first(self) -> float:
        return self._closed_form[0] if self._closed_form else self._integrate(1, 1.0)

    @cached_property
    def third(self) -> tuple[float, float]:
        """The coefficients ``cross`` and ``axial``."""
        if self._closed_form:
            return self._closed_form[1:]
        along = self._integrate(3, 1.0)
        cross = (8 * self._integrate(3, 0.5) - along) / 9 if self.dim > 1 else 0.0
        return cross, along - 3 * cross

    @cached_property
    def _closed_form(self) -> tuple[float, float, float] | None:
        if not isinstance(self.family, SNIFamily):
            return None
        delta = self.alpha_star / math.hypot(1.0, self.alpha_star)
        return mixture_odd_moments(self.family.radial, delta)

    def _log_projected(self, x: Array, along: Array, across: Array) -> Array:
        """Return the log-density of u'z, given the slant along and across u."""
        d, a, across = (
            np.broadcast_to(part, x.shape).ravel()
            for part in (x * x, along * x, across)
        )
        if self.dim == 1:
            return self.family.log_kernel(d, a, 1).reshape(x.shape)
        logs = self.family.log_marginal_kernel(d, a, 1, self.dim - 1, across)
        return logs.reshape(x.shape)

    def _integrate(self, order: int, cosine: float) -> float:
        """Return an odd moment of u'z, as the difference of its two halves."""
        along = self.alpha_star * cosine * np.array([1.0, -1.0])
        across = np.array(self.alpha_star * math.sqrt(1 - cosine * cosine))

        def integrand(rows: Array, x: Array) -> Array:
            return order * np.log(x) + self._log_projected(x, along[rows], across)

        breaks = step_breaks(np.zeros(2), along)
        halves = log_line_integral(integrand, 2, 0.0, POWER_LAW_FROM, breaks)
        end = np.full(2, POWER_LAW_FROM)
        beyond = np.exp(integrand(np.arange(2), end) + np.log(end))
        long, short = np.exp(halves) + beyond / (self.family.radial.tail_index - order)
        return float(long - short)

    def skewness(self, cosine: Any) -> Any:
        """Return the skewness of u'z, given u'e."""
        return skewness(cosine, self.second, self.first, *self.third)

    def kurtosis(self, cosine: Any) -> Any:
        """Return the excess kurtosis of u'z."""
        mean, (cross, axial) = self.first * cosine, self.third
        cumulant = (
            3 * (self.fourth - self.second**2)
            - 12 * mean * (cross - self.first * self.second) * cosine
            - 4 * mean * axial * cosine**3
            - 6 * mean**4
        )
        return cumulant / (self.second - mean**2) ** 2

    def mardia_skewness(self, cosine: float, dim: int) -> float:
        """Return β₁ of ``dim`` coordinates, in which e has the length ``cosine``."""
        variance = self.second - (self.first * cosine) ** 2
        mixed = (self.third[0] / self.second - self.first) * cosine
        return self.skewness(cosine) ** 2 + 3 * (dim - 1) * mixed**2 / variance

    def mardia_kurtosis(self, cosine: float, dim: int) -> float:
        """Return β₂ − dim (dim + 2), for the arguments of `mardia_skewness`."""
        mean = self.first * cosine
        radial = self.fourth / self.second**2 - 1
        mixed = self.third[0] * cosine / self.second - mean
        paired = (radial * self.second - 2 * mean * mixed) / (self.second - mean**2)
        return self.kurtosis(cosine) + (dim - 1) * (2 * paired + (dim + 1) * radial)

    def log_mgf(self, along: Array, across: Array) -> Array:
        """Return log E[exp(t'z)], given the parts of t along and across e."""
        length = np.hypot(along, across)
        # A t that is opposite to e up to rounding must count as exactly opposite.
        across = np.where(across < 1e-13 * length, 0.0, across)
        # The fastest growth of t'z in the directions that keep the radial law's tail.
        shielded = self.family.has_short_side and self.alpha_star > 0
        growth = np.where(shielded & (along < 0), across, length)
        finite = (growth < self.family.radial.mgf_radius) | (growth == 0)
        result = np.where(length == 0, 0.0, np.inf)
        chosen = finite & (length > 0)
        rate = length[chosen]
        slants = self.alpha_star * (np.array([along, across])[:, chosen] / rate)

        def integrand(rows: Array, x: Array) -> Array:
            return rate[rows] * x + self._log_projected(x, *slants[:, rows])

        breaks = step_breaks(np.zeros(len(rate)), slants[0])
        result[chosen] = log_line_integral(integrand, len(rate), breaks=breaks)
        return result
