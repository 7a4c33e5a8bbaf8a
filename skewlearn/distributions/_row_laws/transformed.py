"""Any laws by row, taken back through a caller's transform of y."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._typing import Array
from .base import RowLaws, Transform, elementwise
from .target_map import LARGEST, TargetMap


@dataclass(frozen=True, eq=False)
class TransformedRows(RowLaws):
    """The laws of Y, where the image of Y under ``mapping`` follows ``laws``.

    Y has the atoms and the grid of ``laws``, and an atom wherever the inverse is flat.
    """

    laws: RowLaws
    mapping: TargetMap

    def __len__(self) -> int:
        return len(self.laws)

    def _take(self, rows: Array) -> Self:
        return type(self)(self.laws._take(rows), self.mapping)

    def _order(self) -> Array:
        return self.laws._order()

    def _tail(self, x: Array, upper: bool) -> Array:
        return self.laws._tail(self.mapping.preimage(x)[1], upper)

    def _log_tail(self, x: Array, upper: bool) -> Array:
        return self.laws._log_tail(self.mapping.preimage(x)[1], upper)

    @elementwise
    @np.errstate(divide="ignore", invalid="ignore")
    def _log_mass(self, x: Array) -> Array:
        ends = self.mapping.preimage(x)
        logs = np.array(self.laws._log_mass(ends[0]))
        if len(rows := np.flatnonzero(ends[0] < ends[1])):
            laws = self.laws._take(rows)
            below, above = (laws._tail(ends[:, rows], side) for side in (False, True))
            # The smaller tail has the more digits.
            whole, part = np.where(below[1] < above[0], below[::-1], above)
            logs[rows] = np.logaddexp(logs[rows], np.log((whole - part).clip(0.0)))
        return logs

    @np.errstate(invalid="ignore")
    def _logpdf(self, x: Array) -> Array:
        z, masses = self.mapping.to_z(x), self._log_mass(x)
        logs = self.laws._logpdf(z) - self.mapping.log_slopes(z)
        return np.where((masses == -np.inf) & np.isfinite(logs), logs, masses)

    def _quantile(self, q: Array, upper: bool) -> Array:
        return self.mapping.to_round_y(self.laws._quantile(q, upper))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.mapping.to_round_y(self.laws._draw(shape, rng))

    @np.errstate(all="ignore")
    def _is_too_heavy(self, order: int, upper: bool) -> Array:
        """Say which rows have a tail that makes a moment of this order infinite."""
        if np.isfinite(end := self.mapping.ends[int(upper)]):
            return np.zeros(len(self), bool)
        sizes = np.array([[1e25], [1e50], [1e100]])
        z = self.mapping.to_z(np.sign(end) * sizes)
        logs = self.laws._log_tail(z, upper)
        near, far = -np.diff(logs, axis=0) / np.diff(np.log(sizes), axis=0)
        # These are tail indices. One that keeps falling, as for the exponential of a
        # Student law, ends below every order.
        return (logs[-1] > -np.inf) & ((far < order + 1e-6) | (far < 0.9 * near))

    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        is_infinite = (limits[0] == -np.inf) & self._is_too_heavy(order, False)
        is_infinite |= (limits[1] == np.inf) & self._is_too_heavy(order, True)
        logs = np.full(len(self), np.inf)
        if not len(rows := np.flatnonzero(~is_infinite & np.isfinite(centres))):
            return logs
        least, greatest = self.mapping.preimage(limits[:, rows])

        def of_z(places: Array, z: Array) -> Array:
            return transform(rows[places], self.mapping.to_y(z).clip(-LARGEST, LARGEST))

        with warnings.catch_warnings():
            # The kinks of a QuantileTransformer leave about six digits, not ten.
            warnings.filterwarnings("ignore", "An integral did not reach its accuracy")
            logs[rows] = self.laws._take(rows)._log_moment(
                np.array([least[0], greatest[1]]), centres[rows], order, of_z
            )
        return logs
