"""Condition Student laws on one cell after another; a cell may be an interval.

An exact cell leaves a Student law. An interval does not, so the law of the later cells
is replaced by the Student law with the same mean and covariance, as Mendell and Elston
(1974, Biometrics 30, 41) do for normal laws. Each step's probabilities still sum to 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._families import LogDensity
from ..._families.special import light_student_logpdf, truncated_student
from ..._typing import Array

# The most array elements that the factors of one block of rows may take. With fewer
# rows than this, the cost of each call would outweigh the work.
_BLOCK_CELLS, _FEWEST_ROWS = 1_500_000, 8
_FARTHEST = 1e60


class StudentChain:
    """Student laws of the columns that remain, for each component and row.

    The last two axes of every array are (components, rows). A law's scale matrix is its
    ``inflation`` times what remains of ``matrices`` once the factors are subtracted.
    """

    def __init__(
        self,
        centres: Array,
        matrices: Array,
        dofs: Array,
        inflation: Array,
        logs: Array,
    ) -> None:
        self.centres, self.matrices = centres, matrices
        self.dofs, self.inflation = dofs, inflation
        self.log_likelihoods = logs  # of the cells so far
        self.factors = np.empty((len(centres), *centres.shape))
        self.place = 0  # of the next column

    def _covariances(self) -> Array:
        """Return the next column's entries of the matrices, from the diagonal down."""
        j = self.place
        done = self.factors[:j]
        found = self.matrices[j, j:] - np.einsum(
            "m...,mi...->i...", done[:, j], done[:, j:]
        )
        # The floor only guards against rounding error in the subtraction.
        found[0] = np.maximum(found[0], 1e-14 * self.matrices[j, j])
        return found

    def next_law(self) -> tuple[Array, Array, Array]:
        """Return the centre, the scale and the degrees of freedom of the next cell."""
        scales = np.sqrt(self._covariances()[0] * self.inflation)
        return self.centres[self.place], scales, self.dofs

    def observe(self, lower: Array, upper: Array) -> None:
        """Condition on each row's next cell: a point, an interval, or NaN if hidden."""
        j, covariances = self.place, self._covariances()
        scales = np.sqrt(covariances[0] * self.inflation)
        logs, means, learnt = np.zeros((3, *scales.shape))
        if len(rows := np.flatnonzero(lower == upper)):
            t = (lower[rows] - self.centres[j][:, rows]) / scales[:, rows]
            means[:, rows], learnt[:, rows] = t.clip(-_FARTHEST, _FARTHEST), 1.0
            logs[:, rows] = light_student_logpdf(means[:, rows], self.dofs[:, rows])
            logs[:, rows] -= np.log(scales[:, rows])
        if len(rows := np.flatnonzero(lower < upper)):
            centres, dofs = self.centres[j][:, rows], self.dofs[:, rows]
            a, b = ((end[rows] - centres) / scales[:, rows] for end in (lower, upper))
            logs[:, rows], means[:, rows], variances = truncated_student(a, b, dofs)
            learnt[:, rows] = 1.0 - (variances * (dofs - 2.0) / dofs).clip(0.0, 1.0)
        self.centres[j:] += covariances * (means * scales / covariances[0])
        self.factors[j, j:] = covariances * np.sqrt(learnt / covariances[0])
        self.inflation = self.inflation * (self.dofs + means**2) / (self.dofs + learnt)
        self.dofs, self.place = self.dofs + learnt, j + 1
        self.log_likelihoods = self.log_likelihoods + logs


class Conditioner(NamedTuple):
    """Student components, prepared for rows that are all exact in the same columns.

    Those columns are conditioned on at once, and the ``others`` in turn.
    """

    nu: float
    exact: Array
    others: Array  # a column may be listed again, to be drawn where it is hidden
    of_exact: LogDensity
    locations: Array  # of the others, as are the next two fields
    loadings: Array  # on the whitened exact columns
    matrices: Array  # given the exact columns

    @classmethod
    def of(
        cls, laws: LogDensity, matrices: Array, exact: Array, others: Array
    ) -> "Conditioner":
        """Prepare a stack of Student ``laws``, which have these scale matrices."""
        inner = laws.location[:, exact], matrices[:, exact][:, :, exact]
        of_exact = LogDensity(laws.family, *inner, inner[0], np.zeros(len(matrices)))
        if len(exact):
            of_exact = LogDensity.stack(laws.family, *inner, 0.0 * inner[0])
        loadings = matrices[:, others][:, :, exact] @ of_exact.whitening.mT
        rest = matrices[:, others][:, :, others] - loadings @ loadings.mT
        nu = laws.family.radial.tail_index
        return cls(
            nu, exact, others, of_exact, laws.location[:, others], loadings, rest
        )

    def blocks(self, n_rows: int, n_kept: int) -> Iterator[slice]:
        """Yield slices of rows whose chains of ``n_kept`` laws take little memory."""
        count, dim = len(self.matrices), len(self.others)
        cells = n_kept * dim**2 + count * (dim + len(self.exact) + 20)
        step = max(_BLOCK_CELLS // cells, _FEWEST_ROWS)
        return (slice(start, start + step) for start in range(0, n_rows, step))

    def chain(self, values: Array, labels: Array) -> StudentChain:
        """Condition on the exact columns of ``values``.

        Each row keeps the components in its column of ``labels``; all, if it has all.
        """
        laws, count = self.of_exact, len(self.exact)
        offsets = values[:, self.exact].T - laws.location[..., None]
        whitened = (laws.whitening @ offsets).clip(-_FARTHEST, _FARTHEST)
        distances = np.square(whitened).sum(axis=1)
        logs = laws.log_det[:, None] + np.zeros(distances.shape)
        if count:
            kernels = laws.family.radial.log_density(distances.ravel(), count)
            logs += kernels.reshape(logs.shape)
        centres = (self.locations[..., None] + self.loadings @ whitened).swapaxes(0, 1)
        matrices = self.matrices.T[..., None]
        if len(labels) < len(self.matrices):
            own = np.s_[..., labels, np.arange(len(values))]
            centres, distances, logs = centres[own], distances[own], logs[own]
            matrices = self.matrices.T[..., labels]
        dofs = np.full(distances.shape, self.nu + count)
        inflation = (self.nu + distances) / dofs
        return StudentChain(centres.copy(), matrices, dofs, inflation, logs)
