"""Classes as mixtures of clusters, by a few EM steps that serve a whole grid."""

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

_STEPS, _STEPS_WITH_HOLES = 3, 5
# The pooling and the shrinkage under which rows are weighed, before either is chosen.
_WEIGHING_POOLING, _WEIGHING_SHRINKAGE = 0.1, 0.02
_LEAST_CLUSTER = 10


class ClassMixtures:
    """The fits of rows sorted by class; ``rounding`` holds the rounding variances."""

    def __init__(self, rows: Subsample, rounding: Array) -> None:
        self.rows, self.rounding = rows, rounding

    def _centred(self, values: Array) -> tuple[Array, Array, Array]:
        """Return each class's medians, the rows' offsets, and the spread of those."""
        centres = np.zeros((len(self.rows.classes), values.shape[1]))
        for centre, own in zip(centres, self.rows.classes, strict=True):
            if own.stop > own.start:
                centre[:] = medians(values[own].T, self.rows.weights[own])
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
        counts = np.array(
            [self.rows.weights[own].sum() + 1e-12 for own in self.rows.classes]
        )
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
        """Split each class into at most ``count`` clusters, and settle them."""
        if count == 1:
            return self._single
        labels, weights = np.zeros(len(self._points), int), self.rows.weights
        for own in self.rows.classes:
            if (wanted := min(int(weights[own].sum()) // _LEAST_CLUSTER, count)) > 1:
                labels[own] = bisecting_k_means(self._points[own], weights[own], wanted)
        sizes = [labels[own].max(initial=0) + 1 for own in self.rows.classes]
        return self._settled(self._single.divided(self.rows, labels, sizes), 0)
