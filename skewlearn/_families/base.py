"""What a family is: a symmetric radial law, and a way to skew it.

Every density is ``log f(x) = -½ log|Ω| + k(d, a)``, with the squared Mahalanobis
distance d and the slant a = α'ω⁻¹(x − ξ). A family computes k, the log-kernel.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from .._typing import Array
from .special import LOG_2, normal_link
from .terms import SLANT, Terms


@dataclass(frozen=True)
class TailParameter:
    """A tail parameter, and the coordinate in which kernels differentiate it."""

    name: str
    admits: Callable[[float], bool]
    domain: str  # what ``admits`` accepts, in words
    search_range: tuple[float, float]
    to_coordinate: Callable[[float], float]
    from_coordinate: Callable[[float], float]
    slope: Callable[[float], float]  # d value / d coordinate, given the value
    step: float  # a long step in the coordinate


def inverse_nu(lowest: float, highest: float) -> TailParameter:
    """Describe a ν whose limit ∞ is the normal: in 1/ν that limit is a plain bound."""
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
    # Ever lighter tails to hold when tied rows make the likelihood unbounded.
    fallbacks: ClassVar[tuple[tuple[float, ...], ...]] = ()

    @abstractmethod
    def terms(self, d: Array, dim: float, order: int = 0, tail: bool = False) -> Terms:
        """Return log g(d) with derivatives up to ``order``, in the tail too if asked."""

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

    def search_ranges(self, reach: float) -> list[tuple[float, float]]:
        """Return where to seek each parameter, if the farthest row has d = reach."""
        return [parameter.search_range for parameter in self.parameters]

    def outlier_starts(self, reach: float) -> list[tuple[float, ...]]:
        """Return further tails to start from when a row lies as far as d = reach."""
        return []

    def smoothed(self) -> Sequence[Self]:
        """Return ever closer smooth stand-ins, for a law that Newton cannot climb."""
        return [self]


class ScaleMixture(Radial):
    """The law of Z / √U, for a standard normal Z and a positive precision U.

    Its kernels accept any real ``dim`` >= 0, and so give E[U^r exp(-Ud/2)] for any r.
    """

    @abstractmethod
    def draw_precision(self, rng: np.random.Generator, size: int) -> Array:
        """Draw U."""

    @abstractmethod
    def precision_moment(self, power: float) -> float:
        """Return E[U^power], which may be infinite."""

    @abstractmethod
    def mean_log_precision(self) -> float:
        """Return E[log U]."""

    def draw(self, rng: np.random.Generator, size: int, dim: int) -> Array:
        root = np.sqrt(self.draw_precision(rng, size))
        return rng.standard_normal((size, dim)) / root[:, None]

    def distance_moment(self, power: float, dim: int) -> float:
        chi_square = 2.0**power * float(special.poch(dim / 2, power))
        return chi_square * self.precision_moment(-power)

    def mean_log_distance(self, dim: int) -> float:
        return LOG_2 + float(special.digamma(dim / 2)) - self.mean_log_precision()


@dataclass(frozen=True)
class Family(ABC):
    """A radial law and the mechanism that skews it."""

    radial: Radial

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

    def with_tail(self, tail: Sequence[float]) -> Self:
        """Return the same family at other values of its tail parameters."""
        return replace(self, radial=replace(self.radial, tail=tuple(tail)))


def reflect(rng: np.random.Generator, points: Array, argument: Array) -> Array:
    """Skew symmetric draws: keep each with probability Φ(argument), else negate it."""
    keep = rng.standard_normal(len(points)) < argument
    return np.where(keep[:, None], points, -points)


def normal_skewing(a: Array, order: int) -> Terms:
    """Return log 2Φ(a) with its derivatives."""
    link = normal_link(a, order)
    result = Terms(link[0] + LOG_2)
    if order > 0:
        result.first[SLANT] = link[1]
    if order > 1:
        result.second[SLANT, SLANT] = link[2]
    return result


class SSMNFamily(Family):
    """exp(k) = 2 g(d) Φ(a)."""

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        return self.radial.terms(d, dim, order, tail) + normal_skewing(a, order)

    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        points = self.radial.draw(rng, size, len(slant))
        return reflect(rng, points, points @ slant)


class SNIFamily(Family):
    """exp(k) = 2 E[U^(p/2) φ_p(Ud) Φ(√U a)]: a skew-normal divided by √U."""

    radial: ScaleMixture

    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        root = np.sqrt(self.radial.draw_precision(rng, size))
        points = rng.standard_normal((size, len(slant)))
        return reflect(rng, points, points @ slant) / root[:, None]
