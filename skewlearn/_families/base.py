"""The base classes of a family: a symmetric radial law, and a way to skew it.

Every density is ``log f(x) = -½ log|Ω| + k(d, a)``, with the squared Mahalanobis
distance d and the tilt a = α'ω⁻¹(x − ξ). A family computes k, the log-kernel. The slant
is the vector α, in any coordinates; α* is its length in those where Ω = I. The long
side of a law is where a > 0, and the short side where a < 0. For a large α*, the
density drops sharply at the plane a = 0, which is called its edge.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from .._typing import Array
from .interpolant import Interpolant
from .quadrature import integrate_out, log_line_integral, step_breaks
from .special import LOG_2, normal_link
from .terms import DISTANCE, TILT, Terms


@dataclass(frozen=True)
class TailParameter:
    """A tail parameter, and the transform of it (its coordinate) that is optimised."""

    name: str
    admits: Callable[[float], bool]
    domain: str  # what ``admits`` accepts, in words
    search_range: tuple[float, float]
    to_coordinate: Callable[[float], float]
    from_coordinate: Callable[[float], float]
    slope: Callable[[float], float]  # d value / d coordinate, given the value
    step: float  # a large step in the coordinate, which scales the trust region
    heavier_below: bool = True  # whether smaller values give heavier tails

    @property
    def open_ends(self) -> tuple[float, float]:
        """The limits to report for a confidence interval that the data do not bound."""
        lowest, highest = self.search_range
        return lowest, math.inf if self.admits(math.inf) else highest


def inverse_nu(lowest: float, highest: float) -> TailParameter:
    """Describe a ν optimised as 1/ν, so that the normal limit ν = ∞ is a bound."""
    return TailParameter(
        name="nu",
        admits=lambda nu: nu > 0,
        domain="above 0 (np.inf gives the skew-normal)",
        search_range=(lowest, highest),
        to_coordinate=lambda nu: 1.0 / nu,
        from_coordinate=lambda inverse: 1.0 / inverse,
        slope=lambda nu: -nu * nu,
        step=0.5,
    )


@dataclass(frozen=True)
class Radial(ABC):
    """A spherical law with density g(d), at given values of its tail parameters."""

    tail: tuple[float, ...] = ()

    parameters: ClassVar[tuple[TailParameter, ...]] = ()
    # Tails to start a search from, the most likely first.
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((),)
    # The tail to fix if ties make the fit collapse to a spike. It is still robust.
    moderate_tail: ClassVar[tuple[float, ...]] = ()
    # The tails that cross-validation tries, heaviest first; if empty, `starts`.
    ladder: ClassVar[tuple[tuple[float, ...], ...]] = ()
    # Whether `terms` accepts d of any shape, and an integer array as ``dim``.
    broadcasts: ClassVar[bool] = False

    @abstractmethod
    def terms(self, d: Array, dim: Any, order: int = 0, tail: bool = False) -> Terms:
        """Return log g(d) and derivatives up to ``order``; ``tail`` adds the tail's."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int, dim: int) -> Array:
        """Draw ``size`` points of the spherical law."""

    @abstractmethod
    def distance_cdf(self, d: Array, dim: int) -> Array:
        """Return P(D <= d) for the squared distance D."""

    @abstractmethod
    def distance_sf(self, d: Array, dim: int) -> Array:
        """Return P(D > d)."""

    @abstractmethod
    def distance_moment(self, power: float, dim: int) -> float:
        """Return E[D^power], which may be infinite."""

    @abstractmethod
    def mean_log_distance(self, dim: int) -> float:
        """Return E[log D], a measure of scale that always exists."""

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite."""
        return math.inf

    @property
    def mgf_radius(self) -> float:
        """The norm of t beyond which E[exp(t'z)] is infinite."""
        return math.inf if self.tail_index == math.inf else 0.0

    def typical_square(self, dim: int) -> float:
        """Return exp(E[log D]) / dim: the typical square of one coordinate."""
        return math.exp(self.mean_log_distance(dim)) / dim

    def log_density(self, d: Array, dim: float) -> Array:
        """Return log g(d) for a finite array of any shape."""
        if d.size == 0:
            return np.empty(d.shape)
        return self.terms(d.ravel(), dim).value.reshape(d.shape)

    def log_marginal(self, d: Array, dim: int, hidden: int) -> Array:
        """Return log g(d) of ``dim`` coordinates, integrating out ``hidden`` more."""
        table = _marginal_table(self, dim, hidden)
        log_d = np.log(np.clip(d, math.exp(table.lower), math.exp(table.upper)))
        (excess,) = table(np.clip(log_d.ravel(), table.lower, table.upper))
        return self.log_density(d, dim + hidden) + excess.reshape(d.shape)

    def search_ranges(self, reach: float) -> list[tuple[float, float]]:
        """Return each parameter's bounds, given that the largest d is ``reach``."""
        return [parameter.search_range for parameter in self.parameters]

    def outlier_starts(self, reach: float) -> list[tuple[float, ...]]:
        """Return extra starting tails that suit an outlier at d = ``reach``."""
        return []

    def smoothed(self) -> Sequence[Self]:
        """Return ever closer smooth approximations if it has a cusp; else itself."""
        return [self]


@lru_cache(maxsize=16)
def _marginal_table(radial: Radial, dim: int, hidden: int) -> Interpolant:
    """Tabulate log(marginal g / joint g) as a function of log d."""

    def evaluate(log_d: Array) -> list[Array]:
        def joint(rows: Array, d: Array) -> Array:
            return radial.log_density(d, dim + hidden)

        d = np.exp(log_d)
        return [integrate_out(joint, d, hidden) - radial.log_density(d, dim + hidden)]

    return Interpolant(evaluate, -40.0, 60.0, 1 / 16, (7,), min_size=1)


class ScaleMixture(Radial):
    """The law of Z / √U, for a standard normal Z and a positive precision U.

    `terms` accepts any real ``dim`` >= 0, and so gives E[U^r exp(-Ud/2)] for any r.
    """

    @abstractmethod
    def draw_precision(self, rng: np.random.Generator, size: int) -> Array:
        """Draw U."""

    @abstractmethod
    def draw_posterior_precision(
        self, rng: np.random.Generator, d: Array, dim: int
    ) -> Array:
        """Draw U given each distance: its law is weighted by U^(dim/2) exp(-Ud/2)."""

    @abstractmethod
    def precision_quantile(self, probability: Array) -> Array:
        """Return quantiles of U."""

    @abstractmethod
    def precision_moment(self, power: float) -> float:
        """Return E[U^power], which may be infinite."""

    @abstractmethod
    def mean_log_precision(self) -> float:
        """Return E[log U]."""

    def draw(self, rng: np.random.Generator, size: int, dim: int) -> Array:
        root = np.sqrt(self.draw_precision(rng, size))
        return rng.standard_normal((size, dim)) / root[:, None]

    def log_marginal(self, d: Array, dim: int, hidden: int) -> Array:
        return self.log_density(d, dim)

    def distance_moment(self, power: float, dim: int) -> float:
        chi_square = 2.0**power * float(special.poch(dim / 2, power))
        return chi_square * self.precision_moment(-power)

    def mean_log_distance(self, dim: int) -> float:
        return LOG_2 + float(special.digamma(dim / 2)) - self.mean_log_precision()


@dataclass(frozen=True)
class Family(ABC):
    """A radial law and the mechanism that skews it."""

    radial: Radial

    # Whether skewness and tail weight can mimic each other, which gives local optima
    # that differ only in those two. A search must then try every starting tail.
    tail_mimics_skew: ClassVar[bool] = True

    # Whether the density has a normal tail where a < 0, whatever the radial law.
    has_short_side: ClassVar[bool] = False

    # Whether location and scale can be profiled out, in closed form given the tilts.
    has_profile: ClassVar[bool] = False

    # Whether conditional independence can be read off Ω⁻¹ and α.
    has_graph: ClassVar[bool] = False

    # Whether this family is the limit of the tailed ones as their tails lighten.
    is_light_limit: ClassVar[bool] = False

    @abstractmethod
    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        """Return k(d, a) with derivatives up to ``order``, for finite 1-D arrays."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        """Draw points z of the standard law in which d = z'z and a = slant'z."""

    def log_kernel(self, d: Any, a: Any, dim: float) -> Array:
        """Return k(d, a) for finite arrays that broadcast."""
        d, a = np.broadcast_arrays(np.asarray(d, float), np.asarray(a, float))
        if d.size == 0:
            return np.empty(d.shape)
        return self.terms(d.ravel(), a.ravel(), dim).value.reshape(d.shape)

    def posterior_precision(self, d: Array, a: Array, dim: int) -> Array:
        """Return E[U | x], which is −2 ∂/∂d of the part of k that involves U."""
        return -2.0 * self.radial.terms(d, dim, 1).first[DISTANCE]

    def log_marginal_kernel(
        self, d: Array, a: Array, dim: int, hidden: int, hidden_alpha_star: Array
    ) -> Array:
        """Return k(d, a) of ``dim`` coordinates, with ``hidden`` more integrated out.

        ``hidden_alpha_star`` is the slant's norm in the hidden ones. Arrays are 1-D.
        """
        if not hidden_alpha_star.any():
            return self._log_section(d, a, dim, hidden)

        def along_slant(rows: Array, t: Array) -> Array:
            tilt = a[rows] + hidden_alpha_star[rows] * t
            return self._log_section(d[rows] + t * t, tilt, dim + 1, hidden - 1)

        breaks = np.column_stack(
            [step_breaks(a, hidden_alpha_star), np.sqrt(d), -np.sqrt(d)]
        )
        return log_line_integral(along_slant, len(d), breaks=breaks)

    def _log_section(self, d: Array, a: Array, dim: int, hidden: int) -> Array:
        """Integrate out ``hidden`` coordinates in which there is no slant."""
        if hidden == 0:
            return self.log_kernel(d, a, dim)

        def joint(rows: Array, total: Array) -> Array:
            return self.log_kernel(total, a.ravel()[rows], dim + hidden)

        return integrate_out(joint, d.ravel(), hidden).reshape(d.shape)

    def with_radial(self, radial: Radial) -> Self:
        """Replace the radial law, as by a smoothed one, but keep the tail's values."""
        if radial == self.radial:
            return self
        return replace(self, radial=replace(radial, tail=self.radial.tail))

    def with_tail(self, tail: Sequence[float]) -> Self:
        """Return the same family at other values of its tail parameters."""
        return replace(self, radial=replace(self.radial, tail=tuple(tail)))


def reflect(rng: np.random.Generator, points: Array, argument: Array) -> Array:
    """Skew symmetric draws: keep each with probability Φ(argument), else negate it."""
    keep = rng.standard_normal(len(points)) < argument
    return np.where(keep[:, None], points, -points)


def draw_by_rejection(
    rng: np.random.Generator,
    size: int,
    propose: Callable[[Array], tuple[Array, Array]],
) -> Array:
    """Draw a value a row; ``propose(rows)`` returns values and acceptance rates."""
    result, rows = np.empty(size), np.arange(size)
    while rows.size:
        result[rows], chance = propose(rows)
        rows = rows[rng.random(rows.size) > chance]
    return result


def normal_skewing(a: Array, order: int) -> Terms:
    """Return log 2Φ(a) with its derivatives."""
    link = normal_link(a, order)
    result = Terms(link[0] + LOG_2)
    if order > 0:
        result.first[TILT] = link[1]
    if order > 1:
        result.second[TILT, TILT] = link[2]
    return result


class SSMNFamily(Family):
    """exp(k) = 2 g(d) Φ(a)."""

    has_short_side = True

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        return self.radial.terms(d, dim, order, tail) + normal_skewing(a, order)

    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        points = self.radial.draw(rng, size, len(slant))
        return reflect(rng, points, points @ slant)

    def _log_section(self, d: Array, a: Array, dim: int, hidden: int) -> Array:
        if hidden == 0:
            return self.log_kernel(d, a, dim)
        skewing = normal_skewing(a.ravel(), 0).value.reshape(a.shape)
        return self.radial.log_marginal(d, dim, hidden) + skewing


class SNIFamily(Family):
    """exp(k) = 2 E[U^(p/2) φ_p(Ud) Φ(√U a)]: a skew-normal divided by √U."""

    radial: ScaleMixture

    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        root = np.sqrt(self.radial.draw_precision(rng, size))
        points = rng.standard_normal((size, len(slant)))
        return reflect(rng, points, points @ slant) / root[:, None]

    def posterior_precision(self, d: Array, a: Array, dim: int) -> Array:
        return -2.0 * self.terms(d, a, dim, 1).first[DISTANCE]

    def log_marginal_kernel(
        self, d: Array, a: Array, dim: int, hidden: int, hidden_alpha_star: Array
    ) -> Array:
        return self.log_kernel(d, a / np.hypot(1.0, hidden_alpha_star), dim)
