"""The log-density of rows, for any family."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any, Self

import numpy as np
from scipy import linalg

from .._typing import Array
from .base import Family

# Work arrays of this many rows stay in the processor's cache.
BLOCK_ROWS = 16384
_LARGEST_DISTANCE = 1e200


@dataclass(frozen=True)
class LogDensity:
    """A family at given parameters, factorised for evaluation.

    `Marginals` also accepts a stack of laws, whose arrays have an extra first axis.
    """

    family: Family
    location: Array
    whitening: Array  # W, with W'W = Ω⁻¹
    slant: Array  # a = slant' W (x − ξ); its norm is α*
    log_det: Any  # log |W|

    @classmethod
    def from_direct(
        cls, family: Family, location: Array, scale_matrix: Array, alpha: Array
    ) -> Self:
        """Factorise the direct parameters; Ω must be positive definite."""
        scales = np.sqrt(scale_matrix.diagonal())
        root, failed = linalg.lapack.dpotrf(scale_matrix / scales / scales[:, None], 1)
        if failed:
            raise np.linalg.LinAlgError("The scale matrix is not positive definite.")
        whitening = linalg.lapack.dtrtri(root, lower=True)[0] / scales
        log_det = float(np.log(whitening.diagonal()).sum())
        return cls(family, location, whitening, alpha @ root, log_det)

    @classmethod
    def stack(
        cls, family: Family, locations: Array, scale_matrices: Array, etas: Array
    ) -> Self:
        """Factorise a stack of laws, given η = ω⁻¹α; their scales must be moderate."""
        roots = np.linalg.cholesky(scale_matrices)
        whitenings = np.array([linalg.lapack.dtrtri(root, True)[0] for root in roots])
        log_dets = -np.log(np.einsum("kii->ki", roots)).sum(axis=1)
        slants = (etas[:, None] @ roots)[:, 0]
        return cls(family, locations, whitenings, slants, log_dets)

    @classmethod
    def runs(cls, laws: Iterable[Self]) -> list[Self]:
        """Return one stack for each group of consecutive laws of the same family."""
        fields = attrgetter("location", "whitening", "slant", "log_det")
        return [
            cls(family, *map(np.array, zip(*map(fields, run), strict=True)))
            for family, run in groupby(laws, attrgetter("family"))
        ]

    def take(self, laws: Any) -> Self:
        """Select one law of a stack, or several."""
        parts = self.location, self.whitening, self.slant, self.log_det
        return type(self)(self.family, *(part[laws] for part in parts))

    def distance_and_tilt(self, X: Array) -> tuple[Array, Array]:
        """Return d and a for the rows of X; d may overflow to inf, with no warning."""
        with np.errstate(over="ignore", invalid="ignore"):
            centred = np.subtract(X.T, self.location[:, None], order="C")
            whitened = self.whitening @ centred
            return np.einsum("ij,ij->j", whitened, whitened), self.slant @ whitened

    def __call__(self, X: Array) -> Array:
        """Return the log-density of each row of an (n, p) array."""
        result = np.empty(len(X))
        for start in range(0, len(X), BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            result[rows] = self._log_kernel(X[rows])
        result += self.log_det
        return result

    def _log_kernel(self, X: Array) -> Array:
        d, a = self.distance_and_tilt(X)
        dim = len(self.location)
        if d.max() <= _LARGEST_DISTANCE:
            return self.family.terms(d, a, dim).value
        result = np.where(np.isnan(X).any(axis=1), np.nan, -np.inf)
        near = d <= _LARGEST_DISTANCE
        result[near] = self.family.log_kernel(d[near], a[near], dim)
        remote = ~near & np.isfinite(X).all(axis=1)
        result[remote] = self._extrapolate(X[remote])
        return result

    def _extrapolate(self, X: Array) -> Array:
        """Extrapolate k to rows whose d overflows, as a log or power of the radius."""
        offsets = X / 2 - self.location / 2
        size = np.abs(offsets).max(axis=1)
        whitened = (offsets / size[:, None]) @ self.whitening.T
        length = np.hypot.reduce(np.abs(whitened), axis=1)
        radius = np.sqrt(_LARGEST_DISTANCE)
        a = radius * (whitened @ self.slant) / length
        dim = len(self.location)
        edge = self.family.log_kernel(radius**2, a, dim)
        inner = self.family.log_kernel((radius / 2) ** 2, a / 2, dim)
        doublings = 1 + np.log2(size) + np.log2(length) - np.log2(radius)
        with np.errstate(over="ignore"):
            power = edge * (edge / inner) ** doublings
        return np.where(edge < -1e30, power, edge + (edge - inner) * doublings)
