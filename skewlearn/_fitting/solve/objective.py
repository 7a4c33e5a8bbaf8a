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

# An α* that stands for infinity: the likelihood is within 1e-6 a row of its limit.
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
        """Give some laws another α*; ``earlier`` is their optimum at a smaller one."""

    def with_radial(self, radial: Radial) -> Self:
        """Swap in another form of the radial law, at this point's tail."""

    def narrowing_since(self, start: Self) -> float:
        """Return by how many times the scale has shrunk since ``start``, at most."""


P = TypeVar("P", bound=Point)


@dataclass(slots=True)
class Evaluation:
    """An objective at one point; derivatives that were not asked for are empty.

    ``information`` is minus the Hessian in the leading variables, and ``diagonal``
    minus its diagonal in any others.
    """

    value: float
    gradient: Array = field(default_factory=_NOTHING.view)
    information: Array = field(default_factory=_NOTHING.view)
    diagonal: Array = field(default_factory=_NOTHING.view)
    least_tilt: float = 0.0  # over the rows; 0 if no row is bound to one law

    def is_finite(self) -> bool:
        """Say whether a step can be taken from here."""
        total = self.value
        for part in (self.gradient, self.information.ravel(), self.diagonal):
            total += blas.dasum(part) if part.size else 0.0
        return math.isfinite(total)

    @classmethod
    def infeasible(cls) -> "Evaluation":
        """Stand for a point outside the parameter space."""
        return cls(-math.inf)


def hessian_range_for(n_rows: int, exact: bool = True) -> float:
    """Return how far to reuse a Hessian: only one that is dear, or partial anyway."""
    return 1.0 if not exact else 0.02 if n_rows > 3000 else 0.0


class Objective(ABC, Generic[P]):
    """A penalised log-likelihood, in variables x that suit its start."""

    start: Array
    bounds: tuple[Array, Array] | None = None
    exact: bool = True  # the information is the whole Hessian
    hessian_range: float = 0.0  # how far x may move before the Hessian is renewed
    tail_part: slice = slice(0)  # where the tail's coordinates stand in x
    spread: float = 1.0  # of a standard row along the slant, if that is far from 1
    has_bounded_slant: bool = False  # infinite skewness is a bound on a variable

    @abstractmethod
    def __call__(self, x: Array, order: int) -> Evaluation:
        """Evaluate with derivatives up to ``order``."""

    @abstractmethod
    def scale(self, x: Array) -> Array:
        """Return, for each variable, the length of a long step."""

    @abstractmethod
    def point(self, x: Array) -> P:
        """Return the parameters at ``x``."""

    @abstractmethod
    def alpha_stars(self, x: Array) -> list[float]:
        """Return the α* of each law whose slant is free; that of another may be 0."""

    @property
    def slant_variables(self) -> list[Array]:
        """For each law, the places in x of the variables of its slant, if any."""
        return []

    def shares(self, x: Array) -> Sequence[float] | Array:
        """Return the share of the rows that follows each law."""
        return (1.0,)

    def tail_index(self, x: Array) -> float:
        """Return the order from which moments are infinite, if there is one law."""
        return math.inf

    def drifted(self, x: Array) -> bool:
        """Say whether coordinates centred on ``x`` would now serve better."""
        return False

    def follow_valley(self, x: Array, trial: Array) -> Array:
        """Move a trial point by a second-order term, to follow a curved valley."""
        return trial

    def borrow_curvature(self, sample: View) -> None:
        """Take the first Hessian from a sample, if that spares a dear pass."""

    def em_update(self, x: Array) -> Array:
        """Take one EM step with the tail held; the objective never falls by it."""
        raise NotImplementedError
