"""What the solvers and the search need to know of a function to maximise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import blas

from ..._families import Radial
from ..._typing import Array
from ..data.views import View

# This α* stands for infinity: the log-likelihood is within 1e-6 a row of its limit.
LARGEST_ALPHA_STAR = 1e6
_NOTHING = np.empty(0)


class Point(Protocol):
    """A model's parameters in working coordinates. They describe one or more laws."""

    @property
    def alpha_stars(self) -> list[float]:
        """The α* of each law."""

    def steepened(
        self, alpha_star: float, laws: Sequence[int], earlier: Self | None = None
    ) -> Self:
        """Set the α* of some laws; ``earlier`` is their optimum at a smaller α*."""

    def with_radial(self, radial: Radial) -> Self:
        """Replace the radial law, as by a smoothed one, but keep the tail's values."""

    def narrowing_since(self, start: Self) -> float:
        """Return the largest factor by which a scale has shrunk since ``start``."""


P = TypeVar("P", bound=Point)


@dataclass(slots=True)
class Evaluation:
    """An objective at one point; derivatives that were not asked for are empty.

    ``information`` is minus the Hessian in the leading variables. A Hessian is called
    partial if other variables follow: ``diagonal`` is minus its diagonal in those.
    Any ``blocks`` end the information, and are coupled only to the variables before the
    first of them.
    """

    value: float
    gradient: Array = field(default_factory=_NOTHING.view)
    information: Array = field(default_factory=_NOTHING.view)
    diagonal: Array = field(default_factory=_NOTHING.view)
    least_tilt: float = 0.0  # the smallest a of any row; 0 if unknown, as in mixtures
    blocks: Sequence[slice] = ()

    def is_finite(self) -> bool:
        """Say whether the value and all derivatives are finite."""
        total = self.value
        for part in (self.gradient, self.information.ravel(), self.diagonal):
            total += blas.dasum(part) if part.size else 0.0
        return math.isfinite(total)

    @classmethod
    def infeasible(cls) -> "Evaluation":
        """Return the evaluation of a point outside the parameter space."""
        return cls(-math.inf)


def hessian_range_for(n_rows: int, exact: bool = True) -> float:
    """Return how far x may move on one Hessian; 0 if it is cheap and exact."""
    return 1.0 if not exact else 0.02 if n_rows > 3000 else 0.0


class Objective(ABC, Generic[P]):
    """A penalised log-likelihood, in variables x that are well scaled at its start."""

    start: Array
    bounds: tuple[Array, Array] | None = None
    exact: bool = True  # the information is the whole Hessian
    hessian_range: float = 0.0  # how far x may move before the Hessian is renewed
    slant_part: slice = slice(0)  # the positions of one law's slant in x
    tail_part: slice = slice(0)  # the positions of the tail's coordinates in x
    spread: float = 1.0  # the typical size of a coordinate of z, if far from 1
    has_bounded_slant: bool = False  # infinite skewness is a bound on one variable of x

    @abstractmethod
    def __call__(self, x: Array, order: int) -> Evaluation:
        """Evaluate with derivatives up to ``order``."""

    @abstractmethod
    def scale(self, x: Array) -> Array:
        """Return each variable's unit for the trust region: a large step in it."""

    @abstractmethod
    def point(self, x: Array) -> P:
        """Return the parameters at ``x``."""

    def alpha_stars(self, x: Array) -> list[float]:
        """Return the α* of each law; it may be reported as 0 if the slant is fixed."""
        slant = x[self.slant_part]
        return [math.sqrt(slant.dot(slant))]

    @property
    def slant_variables(self) -> list[Array]:
        """For each law, the positions in x of its slant's variables, if any."""
        return [np.arange(len(self.start))[self.slant_part]]

    def shares(self, x: Array) -> Sequence[float] | Array:
        """Return each law's mixing weight."""
        return (1.0,)

    def tail_index(self, x: Array) -> float:
        """Return the order from which moments are infinite, if there is one law."""
        return math.inf

    def drifted(self, x: Array) -> bool:
        """Say whether ``x`` is so far from the start that the run should re-centre."""
        return False

    def follow_valley(self, x: Array, trial: Array) -> Array:
        """Move a trial point by a second-order term, to follow a curved valley."""
        return trial

    def borrow_curvature(self, sample: View) -> None:
        """Take the first Hessian from a sample, if that saves an expensive pass."""

    def em_update(self, x: Array) -> Array:
        """Take one EM step with the tail fixed; it never lowers the objective."""
        raise NotImplementedError
