"""Latent Student mixtures by row, seen through a margin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from ..._families.mixing import MixtureSum
from ..._families.special import light_student_logpdf, truncated_student
from ..._typing import Array
from .._grid import is_at
from .._margin import Margin
from .base import RowLaws, Transform, elementwise
from .mixture import Components, MixtureRows
from .quick_cells import StudentCellLaws
from .tied import eased

# Moments use a Gauss rule on these panels of each component, in its scales.
_EDGES, (_NODES, _WEIGHTS) = np.sinh(np.linspace(-3.6, 3.6, 49)), legendre.leggauss(2)
_NEGLIGIBLE = 1e-12  # the weight of a component that a moment leaves out


@dataclass(frozen=True, eq=False)
class RecordedRows(RowLaws):
    """The laws of ``margin.recorded(Z)``, where each row's Z has a Student mixture.

    ``fields`` has its weights, centres, scales and degrees of freedom, each as
    (components, rows).
    """

    fields: Array
    margin: Margin

    def __len__(self) -> int:
        return self.fields.shape[-1]

    def _take(self, rows: Array) -> Self:
        return type(self)(self.fields[..., rows], self.margin)

    @cached_property
    def _latent(self) -> MixtureRows:
        weights, *others = self.fields.mT.reshape(4, -1)
        rows = np.arange(len(self)).repeat(self.fields.shape[1])
        part = Components(StudentCellLaws(*others), rows, np.log(weights))
        return MixtureRows([part], len(self))

    def _log_tail(self, x: Array, upper: bool) -> Array:
        return self._latent._log_tail(self.margin.cut(x), upper)

    @elementwise
    def _log_mass(self, x: Array) -> Array:
        weights, centres, scales, dofs = self.fields
        ends = self.margin.interval(near := self.margin.nearest(x))
        a, b = (ends[:, None] - centres) / scales
        logs = truncated_student(a, b, dofs)[0]
        logs = np.minimum(MixtureSum(logs, np.log(weights)).log_density(), 0.0)
        return np.where(is_at(x, near) | np.isnan(x), logs, -np.inf)

    @elementwise
    @np.errstate(invalid="ignore")
    def _logpdf(self, x: Array) -> Array:
        lower, upper = self.margin.interval(near := self.margin.nearest(x))
        logs = self._latent._logpdf(lower) + self.margin.log_slopes(near)
        return np.where((lower == upper) & is_at(x, near), logs, self._log_mass(x))

    def _quantile(self, q: Array, upper: bool) -> Array:
        return self.margin.recorded(self._latent._quantile(eased(q, upper), upper))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.margin.recorded(self._latent._draw(shape, rng))

    def _expectations(self, function: Transform, limits: Array) -> Array:
        """Return E[function(Y); Y lies between the limits], to about four digits.

        Panels also end at the limits and around tied values, where the integrand jumps.
        """
        margin, totals = self.margin, np.zeros(len(self))
        marks = np.hstack([*margin.interval(margin.nearest(limits.T))])
        for fields in self.fields.swapaxes(0, 1):
            if not len(rows := np.flatnonzero(fields[0] > _NEGLIGIBLE)):
                continue
            weights, centres, scales, dofs = fields[:, rows, None]
            edges = centres + scales * _EDGES
            jumps = [*margin.interval(margin.recorded(edges))] if margin.is_tied else []
            edges = np.hstack([edges, marks[rows], *jumps]).clip(
                edges[:, :1], edges[:, -1:]
            )
            edges.sort(axis=1)
            halves = np.diff(edges)[..., None] / 2
            z = (edges[:, :-1, None] + halves * (1.0 + _NODES)).reshape(len(rows), -1)
            masses = np.exp(light_student_logpdf((z - centres) / scales, dofs))
            masses *= (halves * _WEIGHTS).reshape(z.shape)
            y, (lower, upper) = margin.recorded(z), limits[:, rows, None]
            values = function(rows, y) * ((lower <= y) & (y <= upper))
            totals[rows] += (
                weights[:, 0] * np.vecdot(values, masses) / masses.sum(axis=1)
            )
        return totals

    def _mean_of(self, transform: Transform) -> Array:
        return self._expectations(
            transform, np.outer([-np.inf, np.inf], np.ones(len(self)))
        )

    @np.errstate(divide="ignore")
    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        def power(rows: Array, y: Array) -> Array:
            return np.abs(transform(rows, y) - centres[rows, None]) ** order

        return np.log(self._expectations(power, limits))
