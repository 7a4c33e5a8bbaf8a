"""The law of one column whose quantiles are nearest to given ones.

Location and scale enter linearly, so the search is over α and the tail alone.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ..._families import Family
from ..._families.intervals import Intervals, shape_slopes
from ..._typing import Array
from .._checks import finite_copy
from .univariate_cdf import standard_tails

_LARGEST_ALPHA, _ALPHAS = 1e4, (1.5, 6.0, 0.3)
# Errors in a quantile, relative to the values' range. The search stops below _EXACT.
# A warning is given above _FAR if there are more quantiles than parameters, and above
# _INEXACT if there are equally many.
_EXACT, _FAR, _INEXACT = 1e-10, 0.02, 1e-4
# A warning is also given for an error in a probability above this.
_FAR_PROBABILITY = 0.05


def _read(
    probabilities: ArrayLike, values: ArrayLike, count: int
) -> tuple[Array, Array]:
    """Return the pairs in rising order, if there are ``count`` or more."""
    levels = finite_copy(probabilities, "probabilities", 1)
    points = finite_copy(values, "values", 1)
    if levels.ndim != 1 or levels.shape != points.shape:
        raise ValueError(
            "probabilities and values must be lists of the same length; got the shapes "
            f"{levels.shape} and {points.shape}."
        )
    if len(levels) < count:
        raise ValueError(
            f"{len(levels)} quantiles cannot determine {count} parameters. Give at "
            f"least {count}, or hold a tail parameter, as in nu=5."
        )
    order = np.argsort(levels)
    levels, points = levels[order], points[order]
    if not (np.diff([0.0, *levels, 1.0]) > 0).all():
        raise ValueError(
            "probabilities must be distinct, and strictly between 0 and 1: give 0.05 "
            f"for 5%. Got {levels}."
        )
    if not (np.diff(points) > 0).all():
        raise ValueError(
            f"values must increase with the probabilities, but are {points} at "
            f"{levels}. Check their order, and drop any that are tied."
        )
    return levels, points


class _Misses:
    """The errors in the quantiles, at the location and scale that minimise them.

    The argument x is asinh α, followed by the coordinates of the free tail parameters.
    """

    def __init__(
        self, family: Family, free: Sequence[bool], levels: Array, targets: Array
    ) -> None:
        self.family, self.levels, self.targets = family, levels, targets
        self.free = tuple(j for j, is_free in enumerate(free) if is_free)
        self.parameters = [family.radial.parameters[j] for j in self.free]
        ranges = [sorted(map(p.to_coordinate, p.search_range)) for p in self.parameters]
        reach = math.asinh(_LARGEST_ALPHA)
        self.bounds = np.transpose([(-reach, reach), *ranges])

    def starts(self) -> Iterator[Array]:
        """Yield each starting tail with several α, the better sign of α first."""
        tails = self.family.radial.starts if self.free else [()]
        free = list(zip(self.free, self.parameters, strict=True))
        starts = [[p.to_coordinate(tail[j]) for j, p in free] for tail in tails]
        first = np.array([[math.asinh(s * _ALPHAS[0]), *starts[0]] for s in (1, -1)])
        sign = np.sign(min(first, key=lambda x: np.square(self(x)).sum())[0])
        for tail, size in product(starts, _ALPHAS):
            yield np.array([math.asinh(sign * size), *tail])
        yield np.array([math.asinh(-sign * _ALPHAS[0]), *starts[0]])

    def shape(self, x: Array) -> tuple[Family, float]:
        tail = list(self.family.radial.tail)
        for j, p, value in zip(self.free, self.parameters, x[1:].tolist(), strict=True):
            tail[j] = p.from_coordinate(value)
        return self.family.with_tail(tail), math.sinh(x[0])

    def line(self, x: Array) -> tuple[Array, float, float]:
        """Return the standard quantiles, and the least-squares location and scale."""
        z = standard_tails(*self.shape(x)).quantile(self.levels, False)
        centred = z - z.mean()
        scale = float(centred @ self.targets / (centred @ centred))
        return z, self.targets.mean() - scale * z.mean(), scale

    def __call__(self, x: Array) -> Array:
        z, location, scale = self.line(x)
        return location + scale * z - self.targets

    def jacobian(self, x: Array) -> Array:
        """Differentiate the errors, using dz = −dF / f for each quantile z."""
        (family, alpha), (z, location, scale) = self.shape(x), self.line(x)
        signs = np.where(self.levels < 0.5, -1.0, 1.0)
        law = Intervals(family, alpha, np.sort([z, signs * np.inf], axis=0), 1, True)
        scores = law.means(shape_slopes(family, alpha, law.z, law.terms, self.free)[0])
        odds = np.exp(law.log_probabilities - family.log_kernel(z * z, alpha * z, 1))
        moves = scores * (signs * odds)
        moves[0] *= math.cosh(x[0])
        moves, centred = moves - moves.mean(axis=1, keepdims=True), z - z.mean()
        misses = location + scale * z - self.targets
        stretches = moves @ (scale * centred + misses) / (centred @ centred)
        return (scale * moves - np.outer(stretches, centred)).T

    def best(self) -> Array:
        """Minimise from each start in turn, and stop early at an exact fit."""
        minimise = partial(optimize.least_squares, xtol=1e-12, gtol=1e-15, max_nfev=60)
        ends = []
        for start in self.starts():
            ends.append(minimise(self, start, self.jacobian, self.bounds))
            if np.abs(ends[-1].fun).max() < _EXACT:
                break
        return min(ends, key=lambda end: end.cost).x


def fit_quantiles(
    family: Family, free: Sequence[bool], probabilities: ArrayLike, values: ArrayLike
) -> tuple[tuple[float, float, float], dict[str, float]]:
    """Return the direct parameters ξ, Ω and α, and the tail parameters by name."""
    levels, points = _read(probabilities, values, 3 + sum(free))
    middle, width = points[len(points) // 2], points[-1] - points[0]
    misses = _Misses(family, free, levels, (points - middle) / width)
    x = misses.best()
    (family, alpha), (_, location, scale) = misses.shape(x), misses.line(x)
    z = (misses.targets - location) / scale
    reached = np.exp(standard_tails(family, alpha).log_probability(z, False, False))
    miss, gap = np.abs([misses(x), reached - levels]).max(axis=1)
    allowed = _FAR if len(z) > 3 + sum(free) else _INEXACT
    if miss > allowed or gap > _FAR_PROBABILITY:
        warnings.warn(
            "No law of this family has these quantiles: the closest misses a value by "
            f"{miss * width:.3g}, and a probability by {gap:.2g}. Try another family, "
            "such as the skew-t, or transform the values.",
            stacklevel=3,
        )
    names = [parameter.name for parameter in family.radial.parameters]
    direct = middle + width * location, np.square(width * scale), alpha
    return direct, dict(zip(names, family.radial.tail, strict=True))
