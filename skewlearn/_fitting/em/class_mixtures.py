"""Fit each class as a mixture, by a few EM steps that a grid of options shares."""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ..data.shrinkage import Shrinkage
from ..data.standardise import medians
from .categorical import CategoricalBlock
from .k_means import bisecting_k_means
from .loop import Mixture
from .numeric import FLOOR, WEIGHING_NU, Moments, NumericBlock
from .subsample import LEVEL_SCALE, Subsample
from .subsample_fit import expectations, student

_STEPS, _STEPS_WITH_HOLES = 1, 5
# The pooling and the shrinkage of the EM steps, before either is chosen.
_WEIGHING_POOLING, _WEIGHING_SHRINKAGE = 0.1, 0.02
LEAST_CLUSTER = 10


class ClassMixtures:
    """Fits mixtures to rows sorted by class, given the columns' rounding variances."""

    def __init__(self, rows: Subsample, rounding: Array) -> None:
        self.rows, self.rounding = rows, rounding

    def _centred(self, values: Array) -> tuple[Array, Array, Array]:
        """Return each class's medians, the rows' offsets, and the offsets' spreads."""
        centres = np.zeros((len(self.rows.classes), values.shape[1]))
        for centre, part in zip(centres, self.rows.classes, strict=True):
            if part.stop > part.start:
                centre[:] = medians(values[part].T, self.rows.weights[part])
        offsets = np.nan_to_num(values - centres.repeat(self.rows.sizes, axis=0))
        squares = np.minimum(np.square(offsets), 1e4).mean(axis=0)
        return centres, offsets, np.sqrt(squares + self.rounding + FLOOR)

    def _settled(self, start: Mixture, n_steps: int) -> Mixture:
        borrowed = max(len(self.rounding), _WEIGHING_POOLING * start.counts.mean())
        n_steps += _STEPS_WITH_HOLES if self.rows.holes else _STEPS
        return start.with_numeric(borrowed_rows=borrowed).refined(self.rows, n_steps)

    @cached_property
    def _single(self) -> Mixture:
        centres, _, spreads = self._centred(self.rows.values)
        weights = self.rows.weights
        counts = np.array([weights[part].sum() + 1e-12 for part in self.rows.classes])
        scatters = np.tile(np.diag(spreads**2), (len(counts), 1, 1))
        moments = Moments(counts, centres[:, None], scatters)
        shrinkage = Shrinkage(_WEIGHING_SHRINKAGE, self.rounding)
        numeric = NumericBlock(student(WEIGHING_NU), moments, shrinkage, 0.0)
        blocks = [numeric, *CategoricalBlock.starts(self.rows)]
        return self._settled(Mixture(blocks, counts, np.arange(len(counts))), 1)

    @cached_property
    def _points(self) -> Array:
        rows = self.rows
        values = expectations(self._single, rows).values if rows.holes else rows.values
        _, offsets, spreads = self._centred(values)
        return rows.with_levels(offsets / spreads, LEVEL_SCALE)

    def fitted(self, count: int) -> Mixture:
        """Split each class into at most ``count`` clusters, and refine them by EM."""
        if count == 1:
            return self._single
        labels, weights = np.zeros(len(self._points), int), self.rows.weights
        for part in self.rows.classes:
            if (wanted := min(int(weights[part].sum()) // LEAST_CLUSTER, count)) > 1:
                points = self._points[part]
                labels[part] = bisecting_k_means(points, weights[part], wanted)
        sizes = [labels[part].max(initial=0) + 1 for part in self.rows.classes]
        return self._settled(self._single.divided(self.rows, labels, sizes), 0)
