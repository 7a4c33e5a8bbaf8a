"""The law of one hidden cell given the rest of its row, for many cells at once.

Write the cell as centre + scale · w. Under a skew-normal or SNI law, the density of w
is proportional to exp k(d + w², a + bw), in one dimension more than the row has
observed. The skewing factor gives that density a soft *edge* at w = −a / b.
"""

import math
import warnings
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np

from ..._blocks import in_blocks
from ..._families import DISTANCE, TILT, Family, ScaleMixture
from ..._families.holes import Marginals
from ..._families.special import student_logcdf
from ..._families.student import StudentRadial
from ..._typing import Array
from .._numerics.latent_draws import draw_latent
from .base import elementwise
from .integrated import IntegratedRows

# The largest d for which the exact laws are computed: 1e50 scales.
FARTHEST_DISTANCE = 1e100


class Cells(NamedTuple):
    """The five numbers that describe each cell's law."""

    centres: Array
    scales: Array
    distances: Array  # d
    tilts: Array  # a
    slopes: Array  # b

    @classmethod
    def of(cls, marginals: Marginals, rows: Array, columns: Array) -> "Cells":
        """Describe hidden cells under a stack of laws; each field is (laws, cells)."""
        scales = np.sqrt(marginals.hidden.variances()[:, rows, columns])
        centres = marginals.density.location[:, columns]
        centres += marginals.offsets[:, rows, columns]
        tilts = slopes = np.broadcast_to(0.0, scales.shape)
        if marginals.is_skewed:
            slopes = marginals.pulls[:, rows, columns] / scales
            hidden = marginals.hidden_slants[:, rows]
            divisors = np.sqrt(1.0 + np.maximum(hidden - slopes * slopes, 0.0))
            tilts = marginals.tilts[:, rows] * np.sqrt(1.0 + hidden) / divisors
            slopes /= divisors
        return cls(centres, scales, marginals.distances[:, rows], tilts, slopes)

    def take(self, index: Any) -> "Cells":
        """Select cells."""
        return Cells(*(part[index] for part in self))


def latent_moments(family: Family, d: Array, tau: Array, known: int) -> Array:
    """Return E[T], Var[T] and E[1/U], for the latent variables of `ConditionalLaw`."""
    return in_blocks(lambda d, tau: _latent_moments(family, d, tau, known).T, d, tau).T


def _latent_moments(family: Family, d: Array, tau: Array, known: int) -> Array:
    index, infinite = family.radial.tail_index + known, np.full(len(d), np.inf)
    if len(d) == 0 or index <= 1:
        return np.full((3, len(d)), np.nan)

    def by_ratios(rows: Any) -> tuple[Array, Array]:
        """Return E[T] from a ratio of densities, and the denominator's log."""
        at_cut = family.radial.log_density(d[rows] + tau[rows] ** 2, known - 1)
        logs = family.log_kernel(d[rows], tau[rows], known)
        return np.exp(at_cut - logs) / math.pi, logs

    if index <= 2:
        return np.array([by_ratios(slice(None))[0], infinite, infinite])
    # Lowering the dimension by 2 weights U by 1/U. Derivatives then give the moments
    # without a difference of log-densities, which would lose digits at remote rows.
    slopes = family.terms(d, tau, known - 2, order=1).first
    # On the far short side of a heavy tail the derivatives cancel, and ratios do not.
    steep = np.flatnonzero(tau < -100.0 * np.sqrt(index + d))
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = -0.5 / slopes[DISTANCE] * np.ones(len(d))
        mean = spread * slopes[TILT]
    mean[steep], logs = by_ratios(steep)
    weighted = family.log_kernel(d[steep], tau[steep], known - 2)
    spread[steep] = np.exp(weighted - logs) / (2.0 * math.pi)
    variance = np.maximum(spread - mean * (mean + tau), 0.0)
    # That difference cancels when the cut is far out, where T is almost exponential.
    far = tau < -1e3 * np.sqrt(spread)
    variance[far] = (spread[far] / tau[far]) ** 2
    return np.array([mean, variance, spread])


class CellLaws(IntegratedRows):
    """The exact laws of cells whose rows each have ``known`` observed cells."""

    # Panels of integration end at these distances from the edge, in its widths.
    _edge_offsets = np.array([-8.0, 0.0, 8.0])

    def __init__(self, family: Family, cells: Cells, known: int) -> None:
        self.family, self.cells, self.known = family, cells, known
        self.centres, self.scales = cells.centres, cells.scales
        self.tail_index = family.radial.tail_index + known
        self.stretch = np.hypot(1.0, cells.slopes)
        # The distance and the tilt of the observed cells, under their marginal law.
        self.observed = cells.distances, cells.tilts / self.stretch

    def _take(self, rows: Array) -> Self:
        laws = type(self)(self.family, self.cells.take(rows), self.known)
        if "latent" in vars(self):
            laws.latent = self.latent[:, rows]
        return laws

    def _spread(self, d: Array, dim: int) -> Array:
        """Return 1 / √U, for a precision U that is typical at the distance d."""
        slopes = self.family.radial.terms(d, dim, 1).first[DISTANCE]
        return np.broadcast_to(np.sqrt(-0.5 / slopes), d.shape)

    def _about_edge(self) -> Array:
        """Return the values of w at the `_edge_offsets`."""
        d, a, b = self.cells[2:]
        b = np.where(np.abs(b) < 1e-30, 1e-30, b)
        edges = (-a / b).clip(-1e40, 1e40)
        widths = self._spread(d + edges * edges, self.known + 1) / b
        return edges[:, None] + np.outer(widths, self._edge_offsets)

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array]:
        # At a typical precision the law is a normal one, cut by the edge.
        (d, tau), b = self.observed, self.cells.slopes
        depth = np.maximum(-tau, 0.0)
        spread = self._spread(d + depth * depth, self.known)
        widths = spread * np.hypot(1.0, b * spread / (spread + depth)) / self.stretch
        return depth * b / self.stretch, widths, self._about_edge()

    def _log_kernel(self, rows: Any, w: Array) -> Array:
        d, a, b = (part[rows] for part in self.cells[2:])
        return self.family.log_kernel(d + w * w, a + b * w, self.known + 1)

    @cached_property
    def _log_totals(self) -> Array:
        """The log of the kernel's integral over w."""
        logs = self.family.log_kernel(*self.observed, self.known)
        if (logs < -1e9).any():
            warnings.warn(
                "The known values of some rows have a log-density below -1e9, so their "
                "conditional probabilities and quantiles are inaccurate. Check those "
                "rows, or use a family with a heavier tail.",
                RuntimeWarning,
                stacklevel=2,
            )
        return logs

    def _log_near(self, rows: Any, w: Array) -> Array:
        return self._log_kernel(rows, w) - self._log_totals[rows]

    @elementwise
    def _log_tail(self, x: Array, upper: bool) -> Array:
        radial, (d, a, b) = self.family.radial, self.cells[2:]
        if isinstance(radial, StudentRadial) and not (a.any() or b.any()):
            # Under a symmetric Student law, the cell has a Student law too.
            t = self._standard(x) * np.sqrt(self.tail_index / (radial.tail_index + d))
            if (np.abs(t) < 1e100).all():
                return student_logcdf(-t if upper else t, self.tail_index)
        return super()._log_tail(x, upper)

    @cached_property
    def latent(self) -> Array:
        """The `latent_moments` of each row."""
        return latent_moments(self.family, *self.observed, self.known)

    def _mean(self) -> Array:
        means = self.latent[0]
        return self.centres + self.scales * self.cells.slopes / self.stretch * means

    def _var(self) -> Array:
        _, variances, spreads = self.latent
        along = self.cells.slopes**2 * np.where(spreads < np.inf, variances, 0.0)
        return (self.scales / self.stretch) ** 2 * (along + spreads)

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        d, tau = (np.broadcast_to(part, shape).ravel() for part in self.observed)
        radial = cast(ScaleMixture, self.family.radial)
        latent = draw_latent(radial, rng, d, tau, self.known)
        roots, along = np.reshape(latent, (2, *shape))
        w = (self.cells.slopes * along + rng.standard_normal(shape)) / self.stretch
        return self.centres + self.scales * w / roots
