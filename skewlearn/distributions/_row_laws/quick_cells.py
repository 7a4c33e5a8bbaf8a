"""Laws of hidden cells for the imputer, which needs speed more than the last digits.

Their quantiles and transformed means come from fixed rules, not adaptive quadrature.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..._families import Family
from ..._families.holes import Marginals
from ..._families.special import light_student_logpdf, student_normal_scores
from ..._families.student import StudentRadial
from ..._typing import Array
from .base import Transform
from .cells import CellLaws, Cells
from .integrated import IntegratedRows

_NODES, _WEIGHTS = legendre.leggauss(8)
_STEPS = np.array([0.6, 1.2, 1.7, 2.2, 2.8, 3.6, 5.0, 8.0, 14.0, 26.0, 50.0, 100.0])
_EDGES = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])
# Student laws share one even grid in asinh t. From this ν on, the probability beyond
# the grid is under 1e-8, and so is the error of Hill's expansion of the cdf.
_STUDENT_NODES, LEAST_NU = np.linspace(-3.0, 3.0, 21), 20.0


class StudentCellLaws(IntegratedRows):
    """Student laws, each with its own degrees of freedom, which are at least 20."""

    _tolerance = 1e-7

    def __init__(self, centres: Array, scales: Array, dofs: Array) -> None:
        self.centres, self.scales, self.tail_index = centres, scales, dofs

    @staticmethod
    def suits(marginals: Marginals) -> bool:
        """Say whether laws are symmetric Student laws with a large enough ν."""
        radial = marginals.density.family.radial
        is_light = isinstance(radial, StudentRadial) and radial.tail_index >= LEAST_NU
        return is_light and not marginals.is_skewed

    @classmethod
    def of(cls, family: Family, cells: Cells, known: Array) -> Self:
        """Return the laws of cells under a symmetric Student law."""
        nu = family.radial.tail_index
        scales = cells.scales * np.sqrt((nu + cells.distances) / (nu + known))
        return cls(cells.centres, scales, nu + known)

    def _take(self, rows: Array) -> Self:
        return type(self)(self.centres[rows], self.scales[rows], self.tail_index[rows])

    def _log_near(self, rows: Any, w: Array) -> Array:
        return light_student_logpdf(w, self.tail_index[rows])

    def _normal_scores(self, x: Array, upper: bool) -> Array:
        t = self._standard(x).clip(-1e90, 1e90)
        return student_normal_scores(-t if upper else t, self.tail_index)

    def _log_tail(self, x: Array, upper: bool) -> Array:
        logs = special.log_ndtr(self._normal_scores(x, upper))
        return np.where(x == (np.inf if upper else -np.inf), -np.inf, logs)

    def _tail_and_pdf(self, x: Array, upper: bool) -> tuple[Array, Array]:
        logs = self._log_near(slice(None), self._standard(x).clip(-1e90, 1e90))
        return special.ndtr(self._normal_scores(x, upper)), np.exp(logs) / self.scales

    def _bracket(self, levels: Array, upper: bool) -> Array:
        # A quantile lies between the normal one and the first term of the expansion.
        z, dofs = -special.ndtri(levels), self.tail_index
        t = np.sqrt(dofs * np.expm1(z * z / (dofs - 0.5)))
        offsets = np.array([z, t, t] if upper else [-t, -z, -t])
        return self.centres + self.scales * offsets

    def _mean_of(self, transform: Transform) -> Array:
        t = np.sinh(_STUDENT_NODES)
        dofs, places = np.unique(self.tail_index, return_inverse=True)
        masses = np.exp(light_student_logpdf(t, dofs[:, None])) * np.cosh(
            _STUDENT_NODES
        )
        masses /= masses.sum(axis=1, keepdims=True)
        y = self.centres[:, None] + self.scales[:, None] * t
        return np.vecdot(transform(np.arange(len(self)), y), masses[places])

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.centres + self.scales * rng.standard_t(self.tail_index, shape)


class TabulatedCellLaws(CellLaws):
    """Cells of any skew-normal or SNI law, by a Gauss rule on fixed panels.

    The panels are in v = asinh((w − middle) / width), and are narrow near the middle of
    the law and near its soft edge.
    """

    _tolerance = 1e-7
    _edge_offsets = np.array([-60.0, -16.0, -6.0, -2.5, 0.0, 2.5, 6.0, 16.0, 60.0])

    def _stretched(self, w: Array) -> Array:
        middles, widths, _ = self._layout
        offsets = (w - middles[:, None]) / widths[:, None]
        return np.arcsinh(offsets).clip(_EDGES[0], _EDGES[-1])

    def _panels(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return the nodes w and their log-weights, as (n_cells, n_panels, n_nodes)."""
        middles, widths, _ = self._layout
        half, rows = (upper - lower)[..., None] / 2, np.s_[:, None, None]
        v = lower[..., None] + half * (1.0 + _NODES)
        w = middles[rows] + widths[rows] * np.sinh(v)
        return w, np.log(np.maximum(half * _WEIGHTS * np.cosh(v), 1e-300))

    def _rule(self) -> tuple[Array, Array, Array, Array]:
        """Return the ends of the panels, the nodes, their masses, and the log-total."""
        marks = self._stretched(self._layout[2])
        edges = np.sort(np.hstack([np.tile(_EDGES, (len(self), 1)), marks]), axis=1)
        nodes, logs = self._panels(edges[:, :-1], edges[:, 1:])
        logs += self._log_kernel(np.s_[:, None, None], nodes)
        top = logs.max(axis=(1, 2))
        masses = np.exp(np.maximum(logs - top[:, None, None], -600.0))
        total = masses.sum(axis=(1, 2))
        return edges, nodes, masses / total[:, None, None], top + np.log(total)

    @cached_property
    def _table(self) -> tuple[Array, ...]:
        """The ends of the panels, the probability below each end, and the log-total."""
        edges, _, masses, log_totals = self._rule()
        below = np.zeros(edges.shape)
        below[:, 1:] = masses.sum(axis=2).cumsum(axis=1)
        return edges, below, log_totals

    def _take(self, rows: Array) -> Self:
        laws = super()._take(rows)
        for name in "_layout", "_table":
            setattr(laws, name, tuple(part[rows] for part in getattr(self, name)))
        return laws

    def _bracket(self, levels: Array, upper: bool) -> Array:
        (edges, below, _), (middles, widths, _) = self._table, self._layout
        rows, levels = np.arange(len(self)), 1.0 - levels if upper else levels
        panel = (below[:, 1:-1] < levels[:, None]).sum(axis=1)
        start, stop = below[rows, panel], below[rows, panel + 1]
        share = ((levels - start) / np.maximum(stop - start, 1e-300)).clip(0.0, 1.0)
        low, high = edges[rows, panel], edges[rows, panel + 1]
        v = np.array([low, high, low + share * (high - low)])
        return self.centres + self.scales * (middles + widths * np.sinh(v))

    def _tail_and_pdf(self, x: Array, upper: bool) -> tuple[Array, Array]:
        (edges, below, log_totals), w = self._table, self._standard(x)
        rows, v = np.arange(len(self)), self._stretched(w[:, None])
        panel = (edges[:, 1:-1] < v).sum(axis=1)
        nodes, log_weights = self._panels(edges[rows, panel, None], v)
        # One call of the kernel serves both the partial panel and the density at w.
        points = np.column_stack([nodes[:, 0], w.clip(-1e90, 1e90)])
        logs = self._log_kernel(np.s_[:, None], points) - log_totals[:, None]
        cdf = below[rows, panel] + np.exp(logs[:, :-1] + log_weights[:, 0]).sum(axis=1)
        densities = np.exp(logs[:, -1]) / (self.scales * self._layout[1])
        return np.maximum(1.0 - cdf, 0.0) if upper else cdf, densities

    def _mean_of(self, transform: Transform) -> Array:
        _, nodes, masses, _ = self._rule()
        y = self.centres[:, None] + self.scales[:, None] * nodes.reshape(len(self), -1)
        return np.vecdot(transform(np.arange(len(self)), y), masses.reshape(y.shape))
