"""The block of numeric columns: in each component, a skew-normal or SNI law.

Given its precision U and a half-normal T, a row is a normal regression on its design
and on T (Lachos, §4.1). So least squares gives the location, slopes and skewness.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..._families import DISTANCE, TILT, Family, LogDensity
from ..._families.holes import Marginals
from ..._families.student import StudentRadial
from ..._typing import Array
from ..data.shrinkage import Shrinkage
from .subsample import Subsample

# A variance this small, relative to 1 or to its column's variance, is rounding error.
FLOOR = 1e-10
# The rows of a class are weighted as under Student's law with this ν. Third moments use
# the square roots of those weights.
WEIGHING_NU = 20.0
# A skew-normal's third cumulant, over the cube of its mean's offset from the location.
_THIRD_CUMULANT = (4.0 - math.pi) / 2
# That offset is at most 1.32 standard deviations. This cap gives α* = 4, so the law has
# no sharp edge.
_LARGEST_OFFSET = 1.22
# The number of pseudo-observations that pull the coefficient of T towards 0.
_SKEWNESS_RIDGE = 1.0


def floored(scales: Array) -> Array:
    """Make a stack of scale matrices safely positive definite, in place."""
    variances = np.einsum("...ii->...i", scales)
    variances += FLOOR * (1.0 + np.abs(variances))
    return scales


def _gram(columns: list[Array], weights: Array) -> Array:
    """Return each component's weighted Gram matrix of arrays (..., columns, rows)."""
    sizes = list(accumulate((part.shape[-2] for part in columns), initial=0))
    rooted = np.empty((len(weights), sizes[-1], weights.shape[1]))
    roots = np.sqrt(weights)
    for part, start, stop in zip(columns, sizes, sizes[1:], strict=False):
        np.multiply(part, roots[:, None], out=rooted[:, start:stop])
    return rooted @ rooted.mT


class Moments(NamedTuple):
    """Each component's weight, regression coefficients and residual scatter matrix."""

    counts: Array
    coefficients: Array
    scatters: Array

    @classmethod
    def from_gram(cls, counts: Array, gram: Array, n_regressors: int) -> "Moments":
        """Solve the normal equations.

        For Student's law, dividing by the sum of the precisions, not of the rows, has
        the same fixed point, and keeps the scale steady under shrinkage.
        """
        gram, q = gram / np.maximum(gram[:, :1, :1], 1e-300), n_regressors
        # A tiny ridge keeps the scatter positive despite collinearity and rounding.
        diagonal = np.einsum("kii->ki", gram)
        diagonal += 1e-13 * diagonal + 1e-300
        coefficients = np.linalg.solve(gram[:, :q, :q], gram[:, :q, q:])
        scatters = gram[:, q:, q:] - gram[:, q:, :q] @ coefficients
        return cls(counts, coefficients, scatters)

    @classmethod
    def of(
        cls, values: Array, design: Array, masses: Array, precisions: Array
    ) -> "Moments":
        """Compute the moments of complete rows."""
        gram = _gram([design.T, values.T], masses * precisions)
        return cls.from_gram(masses.sum(axis=1) + 1e-12, gram, design.shape[1])

    @property
    def means(self) -> Array:
        """The intercepts."""
        return self.coefficients[:, 0]

    def pooled(self) -> Array:
        """Return the mean scatter matrix."""
        return np.einsum("k,kij->ij", self.counts / self.counts.sum(), self.scatters)

    def toward(self, target: Array, n_rows: float) -> Array:
        """Return the scatters as if each had ``n_rows`` more rows of ``target``."""
        shares = (1.0 - self.counts / (self.counts + n_rows))[:, None, None]
        return self.scatters + shares * (target - self.scatters)


class StratumColumns(NamedTuple):
    """The observed cells of each component's stratum; see the module `strata`."""

    counts: Array  # (components, columns), as are the spreads
    spreads: Array
    variances: Array  # of each column, over all strata

    def take(self, components: Array) -> "StratumColumns":
        """Select or repeat components."""
        counts, spreads = self.counts[components], self.spreads[components]
        return StratumColumns(counts, spreads, self.variances)


@dataclass(frozen=True)
class NumericBlock:
    """Each component's law of the numeric columns.

    Each scale matrix is pulled towards the pooled one, as by ``borrowed_rows`` extra
    rows, and is then shrunk. A skewed block has ``shifts``, the coefficients of T. Its
    ``moments`` then describe the noise that remains given T.
    """

    family: Family
    moments: Moments
    shrinkage: Shrinkage
    borrowed_rows: float
    shifts: Array | None = None
    mean_shifts: Any = 0.0  # how each mean moves if remote rows get more weight
    strata: StratumColumns | None = None
    unshrunk: Array | None = None  # a mask of the covariances that are not shrunk

    def _borrowing(self) -> Array:
        """Return the scatter matrices, each pulled towards the pooled one."""
        moments = self.moments
        if self.strata is None:
            return moments.toward(moments.pooled(), self.borrowed_rows)
        # The strata may be on different scales, so each is pooled in its own units.
        units = self.strata.spreads[:, None] * self.strata.spreads[..., None]
        pooled = moments._replace(scatters=moments.scatters / units).pooled()
        return moments.toward(pooled * units, self.borrowed_rows)

    @cached_property
    def scale_matrices(self) -> tuple[Array, Array]:
        """Each Ω, and η = ω⁻¹α."""
        noise = floored(self.shrinkage(scatters := self._borrowing()))
        if self.unshrunk is not None:
            noise = np.where(self.unshrunk, scatters, noise)
        if (shifts := self.shifts) is None:
            return noise, np.zeros(noise.shape[:2])
        pulls = np.linalg.solve(noise, shifts[..., None])[..., 0]
        etas = pulls / np.sqrt(1.0 + (pulls * shifts).sum(axis=1, keepdims=True))
        return noise + shifts[:, None] * shifts[..., None], etas

    @cached_property
    def laws(self) -> LogDensity:
        """The components, at the origin of any covariates."""
        return LogDensity.stack(self.family, self.moments.means, *self.scale_matrices)

    def posterior(self, rows: Subsample, components: slice) -> "NumericPosterior":
        values, slopes = rows.values, self.moments.coefficients[components, 1:]
        if slopes.size:
            values = values - rows.design[:, 1:] @ slopes
        cells = Marginals(self.laws.take(components), values, rows.holes)
        return NumericPosterior(cells, rows.design, self.shifts is not None)

    def maximised(self, counts: Array, sums: Array) -> "NumericBlock":
        gram, milder, q = sums[:, :-1], sums[:, -1], self.moments.coefficients.shape[1]
        pulls = np.maximum(gram[:, 0, 0], 1e-300)
        sizes = pulls if isinstance(self.family.radial, StudentRadial) else counts
        if is_skewed := self.shifts is not None:
            latent = gram[:, q, q] / sizes
            gram[:, q, q] += _SKEWNESS_RIDGE
        _, steps, scatters = Moments.from_gram(counts, gram, q + is_skewed)
        scatters *= (pulls / sizes)[:, None, None]
        moments = Moments(counts, self.moments.coefficients + steps[:, :q], scatters)
        if is_skewed:
            # Parameter expansion speeds EM up: estimate the scale of T too, and then
            # absorb it in the shifts.
            shifts = steps[:, q] * np.sqrt(latent)[:, None]
            return replace(self, moments=moments, shifts=shifts)
        means = milder[:, q:] / np.maximum(milder[:, :1], 1e-300)
        return replace(self, moments=moments, mean_shifts=means - steps[:, 0])

    def take(self, components: Array) -> "NumericBlock":
        moments = Moments(*(part[components] for part in self.moments))
        shifts = None if self.shifts is None else self.shifts[components]
        strata = self.strata and self.strata.take(components)
        return replace(self, moments=moments, shifts=shifts, strata=strata)

    def widened(self) -> "NumericBlock":
        """Add the uncertainty of each stratum's means, once the fit has ended.

        A column that was never observed in a stratum gets the variance of all rows.
        """
        if self.strata is None:
            return self
        precisions = np.square(self.laws.whitening).sum(axis=1)
        # A mean of n cells errs by 1 / n of their variance, and the scatter about it is
        # too small by as much again.
        information = self.strata.counts * precisions / 2
        doubts = 1.0 / (1.0 / self.strata.variances + information)
        rounding = self.shrinkage.rounding + doubts
        return replace(self, shrinkage=replace(self.shrinkage, rounding=rounding))

    def skew_normals(self, covariances: Array, skewness: float) -> tuple[Array, Array]:
        """Match ``skewness`` times the third moments from the last M-step.

        Return the skew-normals' means, and the offsets of the means from the locations.
        """
        counts, means = self.moments.counts, self.moments.means
        dim = means.shape[1]
        # The extra weight is about 1 + (d − p) / 2(ν + p), so this is E[(x − μ) d].
        thirds = 2.0 * (WEIGHING_NU + dim) * self.mean_shifts
        pulls = np.linalg.solve(covariances, thirds[..., None])[..., 0]
        squares = (thirds * pulls).sum(axis=1, keepdims=True) + 1e-300
        by_chance = 2.0 * dim * (dim + 2) / counts[:, None]
        trust = skewness * squares / (squares + by_chance)
        sizes = np.cbrt(trust * np.sqrt(squares) / _THIRD_CUMULANT)
        offsets = np.minimum(sizes, _LARGEST_OFFSET) * thirds / np.sqrt(squares)
        return means + 2.0 * np.minimum(trust, 1.0) * self.mean_shifts, offsets

    def skewed(self) -> "NumericBlock":
        """Start the skewness from the third moments, as EM would never leave α = 0."""
        covariances = self.scale_matrices[0]
        means, offsets = self.skew_normals(covariances, 1.0)
        noise = covariances - (math.pi / 2 - 1) * offsets[:, None] * offsets[..., None]
        moments = Moments(self.moments.counts, (means - offsets)[:, None], noise)
        return replace(self, moments=moments, shifts=math.sqrt(math.pi / 2) * offsets)


class NumericPosterior:
    """The expectations of U, T and the hidden cells, from the kernel's derivatives."""

    def __init__(self, cells: Marginals, design: Array, is_skewed: bool) -> None:
        self.cells, self.design, self.is_skewed = cells, design, is_skewed
        self.terms = cells.terms_of_laws(1, is_skewed)
        self.log_densities = self.terms.value + cells.log_dets
        self.precisions = np.full(cells.tilts.shape, -2.0) * self.terms.first[DISTANCE]

    def sums(self, masses: Array) -> Array:
        """Return Σ E[U vv'] for v = (design, any T, offsets), and one further row.

        The further row sums v with more weight on remote rows, which reveals the
        skewness.
        """
        cells, precisions = self.cells, self.precisions
        columns, dim = [self.design.T, cells.offsets.mT], cells.offsets.shape[-1]
        gram: Any = 0.0
        if self.is_skewed:
            # Given the row, T is a scaled normal about the tilt, truncated at 0. The
            # means of the hidden cells are linear in T.
            pull, root = self.terms.first[TILT], np.sqrt(1.0 + cells.hidden_slants)
            slant, move = cells.density.slant, pull / precisions
            scale = root / np.sqrt(1.0 + (slant * slant).sum(axis=1, keepdims=True))
            along = cells.pulls.mT / root[:, None]
            latent = scale * (cells.tilts + move)
            columns[1:] = latent[:, None], columns[1] + move[:, None] * along
            variances = np.maximum(1.0 - pull * (cells.tilts + move), 0.0)
            gram = _gram([0.0 * columns[0], scale[:, None], along], masses * variances)
            gram[:, -dim:, -dim:] -= _gram([along], masses)
        gram += _gram(columns, masses * precisions)
        if cells.holes:
            gram[:, -dim:, -dim:] += cells.hidden.total(masses)
        extra = np.sqrt((WEIGHING_NU + cells.distances) / (WEIGHING_NU + cells.dims))
        milder = (masses * precisions * extra)[..., None]
        return np.concatenate(
            [gram, np.concatenate([part @ milder for part in columns], 1).mT], 1
        )
