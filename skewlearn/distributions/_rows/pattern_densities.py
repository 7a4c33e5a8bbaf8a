"""The densities that the same complete rows would have under many patterns of holes."""

import numpy as np

from ..._families.holes import HiddenCovariances, Holes, Marginals
from ..._families.mixing import MixtureSum
from ..._typing import Array
from .table_law import TableLaw


class PatternDensities:
    """The marginal log-densities of the complete rows ``X``, with some cells hidden.

    A pattern is a set of hidden columns. Hiding them subtracts a term from each row's
    distance and tilt, and the matrices in that term depend only on the pattern. So they
    are computed once for all rows, which is much faster than `TableLaw.logpdf`.
    """

    def __init__(self, law: TableLaw, X: Array) -> None:
        self.law, self.left_out = law, law.left_out_logs(X).T
        self.levels = np.array(list(law.level_logs(X)))
        values, X = np.nan_to_num(law.warped_numbers(X)), law.numbers(X)
        none = Holes(np.zeros(X.shape, bool))
        self.parts = [Marginals(density, values, none) for density in law.densities]
        self.gradients = [part.density.whitening.T @ part.z.T for part in self.parts]
        logs = np.zeros(X.shape) if law.warp is None else law.warp._log_slopes(X)
        self.log_slopes = np.nan_to_num(logs.T)

    def __call__(self, masks: Array) -> Array:
        """Return the log-densities, as (patterns, rows).

        Each row of ``masks`` marks the hidden columns of one pattern, and must leave at
        least one column observed.
        """
        is_seen, masks = ~masks, self.law.numbers(masks).astype(bool)
        holes = Holes(masks)
        logs = np.empty((len(self.parts), len(masks), self.log_slopes.shape[1]))
        for part, gradients, out in zip(self.parts, self.gradients, logs, strict=True):
            hidden = HiddenCovariances(part.density.whitening, holes)
            if not holes.counts.all():
                out[:] = part.kernels
            for (patterns, columns), root in hidden.roots:
                lost = root.mT @ gradients[columns]
                pulls = part.eta[columns][:, None] @ root
                d = part.distances - np.einsum("kin,kin->kn", lost, lost)
                a = (part.tilts - pulls @ lost) / np.sqrt(1.0 + pulls @ pulls.mT)
                out[patterns] = part.density.family.log_kernel(
                    np.maximum(d, 0.0), a[:, 0], masks.shape[1] - columns.shape[1]
                )
            out += part.density.log_det + hidden.log_dets[:, None]
        logs[:, holes.dims == 0] = 0.0
        if self.law.has_levels:
            logs += is_seen[:, ~self.law.is_numeric] @ self.levels.swapaxes(0, 1)
        total = MixtureSum(logs, np.log(self.law.weights)).log_density()
        return total + ~masks @ self.log_slopes + is_seen @ self.left_out
