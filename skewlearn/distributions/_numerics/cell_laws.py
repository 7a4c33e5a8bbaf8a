"""The law of one hidden cell given the rest of its row, for many cells at once.

In units w of the cell's conditional scale, its density is proportional to
exp k(d + w², a + bw), in one dimension more than the row has. Each cell gets panels of
its own in v = asinh((w − middle) / width), which crowd at the middle and at the edge.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..._families import DISTANCE, Family
from ..._families.holes import Marginals
from ..._families.student import StudentRadial
from ..._typing import Array

_NODES, _WEIGHTS = legendre.leggauss(8)
_STEPS = np.array([0.6, 1.2, 1.7, 2.2, 2.8, 3.6, 5.0, 8.0, 14.0, 26.0, 50.0, 100.0])
_EDGES = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])
# Where to cut panels about the edge, in its own widths.
_ABOUT_EDGE = np.array([-60.0, -16.0, -6.0, -2.5, 0.0, 2.5, 6.0, 16.0, 60.0])
# Of a symmetric law, v has one even grid. From this ν on, under 1e-8 lies beyond it,
# and the expansion of the cdf is as accurate.
_STUDENT_NODES, _LEAST_NU = np.linspace(-3.0, 3.0, 21), 20.0


class Cells(NamedTuple):
    """For each cell, the y = centre + scale · w whose law is wanted."""

    centres: Array
    scales: Array
    distances: Array  # d
    tilts: Array  # a
    slopes: Array  # b

    @classmethod
    def of(cls, marginals: Marginals) -> "Cells":
        """Describe the hidden cells of a table, row by row, under a stack of laws."""
        rows, columns = marginals.holes.mask.nonzero()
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

    def take(self, cells: Any) -> "Cells":
        """Select cells."""
        return Cells(*(part[cells] for part in self))


class StudentCellLaws:
    """`CellLaws` in closed form: under a Student law, each cell has one too."""

    def __init__(self, family: Family, cells: Cells, known: Array) -> None:
        (nu,) = family.radial.tail
        self.known, self.dofs = known, nu + np.arange(known.max() + 1)
        self.centres = cells.centres
        self.scales = cells.scales * np.sqrt((nu + cells.distances) / (nu + known))
        self.log_peaks = -special.betaln(self.dofs / 2, 0.5) - np.log(self.dofs) / 2

    @staticmethod
    def suits(marginals: Marginals) -> bool:
        """Say whether laws are Student's, with a tail that the nodes can span."""
        radial = marginals.density.family.radial
        is_light = isinstance(radial, StudentRadial) and radial.tail_index >= _LEAST_NU
        return is_light and not marginals.is_skewed

    def _standard(self, known: Array, t: Array) -> tuple[Array, Array]:
        """Return the cdf and pdf at t.

        Hill's expansion (1970, Comm. ACM 13, 617) is many times as quick as ``stdtr``.
        """
        half = self.dofs[known] - 0.5
        logs = np.log1p(t * t / (half + 0.5))
        y, b = half * logs, 48.0 * half * half
        last = (((0.4 * y + 3.3) * y + 24.0) * y + 85.5) / (0.8 * y * y + 100.0 + b)
        z = np.copysign(np.sqrt(y) * (1.0 + (y + 3.0 - last) / b), t)
        return special.ndtr(z), np.exp(self.log_peaks[known] - y / 2 - 0.75 * logs)

    def points(self) -> tuple[Array, Array]:
        """Return the nodes and weights of a rule for expectations, a row for each."""
        t, every = np.sinh(_STUDENT_NODES), np.arange(len(self.dofs))[:, None]
        masses = self._standard(every, t)[1] * np.cosh(_STUDENT_NODES)
        masses /= masses.sum(axis=1, keepdims=True)
        return self.centres[:, None] + self.scales[:, None] * t, masses[self.known]

    def bracket(self, level: float) -> tuple[Array, Array, Array]:
        """Return each quantile, as both ends and the guess."""
        y = self.centres + self.scales * special.stdtrit(self.dofs, level)[self.known]
        return y, y, y

    def cdf_and_pdf(self, cells: Array, y: Array) -> tuple[Array, Array]:
        """Evaluate some of the laws, each at its own value."""
        known, scales = self.known[cells], self.scales[cells]
        t = ((y - self.centres[cells]) / scales).clip(-1e90, 1e90)
        cdf, pdf = self._standard(known, t)
        return cdf, pdf / scales


class CellLaws:
    """The laws of cells whose rows all have equally many ``known`` cells."""

    def __init__(self, family: Family, cells: Cells, known: Array) -> None:
        self.family, self.cells, self.dim = family, cells, int(known[0]) + 1
        d, a, b = cells[2:]
        # Given a typical precision the law is a normal one, cut by a soft edge.
        stretch = np.hypot(1.0, b)
        depth = np.maximum(-a / stretch, 0.0)
        slope = family.radial.terms(d + depth * depth, self.dim - 1, 1).first[DISTANCE]
        spread = np.broadcast_to(np.sqrt(-0.5 / slope), d.shape)
        self.middle = depth * b / stretch
        along = b * spread / (spread + depth)
        self.width = spread * np.hypot(1.0, along) / stretch
        b = np.where(np.abs(b) < 1e-30, 1e-30, b)
        edge = (-a / b).clip(-1e40, 1e40)
        slope = family.radial.terms(d + edge * edge, self.dim, 1).first[DISTANCE]
        marks = edge[:, None] + np.outer(np.sqrt(-0.5 / slope) / b, _ABOUT_EDGE)
        marks = self._stretched(slice(None), marks)
        self.edges = np.sort(np.hstack([np.tile(_EDGES, (len(d), 1)), marks]), axis=1)
        self.nodes, logs = self._panels(
            slice(None), self.edges[:, :-1], self.edges[:, 1:]
        )
        top = logs.max(axis=(1, 2))
        self.masses = np.exp(np.maximum(logs - top[:, None, None], -600.0))
        total = self.masses.sum(axis=(1, 2))
        self.masses /= total[:, None, None]
        self.log_totals = top + np.log(total)
        self.below = np.pad(self.masses.sum(axis=2).cumsum(axis=1), ((0, 0), (1, 0)))

    def _stretched(self, cells: Array | slice, w: Array) -> Array:
        offsets = (w - self.middle[cells, None]) / self.width[cells, None]
        return np.arcsinh(offsets).clip(_EDGES[0], _EDGES[-1])

    def _log_kernel(self, cells: Array | slice, w: Array) -> Array:
        d, a, b = (part[cells, None] for part in self.cells[2:])
        flat = w.reshape(len(w), -1)
        values = self.family.log_kernel(d + flat * flat, a + b * flat, self.dim)
        return values.reshape(w.shape)

    def _panels(
        self, cells: Array | slice, lower: Array, upper: Array
    ) -> tuple[Array, Array]:
        """Return w and the log mass at the nodes, as (n_cells, n_panels, n_nodes)."""
        half = (upper - lower)[..., None] / 2
        v, width = (
            lower[..., None] + half * (1.0 + _NODES),
            self.width[cells, None, None],
        )
        w = self.middle[cells, None, None] + width * np.sinh(v)
        lengths = np.maximum(half * _WEIGHTS * np.cosh(v), 1e-300)
        return w, self._log_kernel(cells, w) + np.log(lengths)

    def _values(self, w: Array) -> Array:
        return (self.cells.centres + self.cells.scales * w.T).T

    def points(self) -> tuple[Array, Array]:
        """Return the nodes and weights of a rule for expectations, a row for each."""
        size = len(self.nodes)
        return self._values(self.nodes.reshape(size, -1)), self.masses.reshape(size, -1)

    def bracket(self, level: float) -> tuple[Array, Array, Array]:
        """Return values below and above each quantile, and a guess between them."""
        rows = np.arange(len(self.edges))
        panel = (self.below[:, 1:-1] < level).sum(axis=1)
        start, stop = self.below[rows, panel], self.below[rows, panel + 1]
        share = ((level - start) / np.maximum(stop - start, 1e-300)).clip(0.0, 1.0)
        lower, upper = self.edges[rows, panel], self.edges[rows, panel + 1]
        v = np.array([lower, upper, lower + share * (upper - lower)])
        return tuple(self._values((self.middle + self.width * np.sinh(v)).T).T)

    def cdf_and_pdf(self, cells: Array, y: Array) -> tuple[Array, Array]:
        """Evaluate some of the laws, each at its own value."""
        scales = self.cells.scales[cells]
        w = ((y - self.cells.centres[cells]) / scales)[:, None]
        v = self._stretched(cells, w)
        panel = (self.edges[cells, 1:-1] < v).sum(axis=1)
        _, logs = self._panels(cells, self.edges[cells, panel, None], v)
        log_totals = self.log_totals[cells]
        inside = np.exp(logs[:, 0] - log_totals[:, None]).sum(axis=1)
        density = np.exp(
            self._log_kernel(cells, w.clip(-1e90, 1e90))[:, 0] - log_totals
        )
        return self.below[cells, panel] + inside, density / (scales * self.width[cells])
