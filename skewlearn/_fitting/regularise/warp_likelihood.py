"""The likelihood of a warp, with the means and scale matrices profiled out.

A column's warp is a combination of fixed increasing functions, the first one linear,
with weights c > 0. If G is the functions' scatter, the warped columns' is C'GC, and

    log L = −½ Σ n log |C'GC| + Σ log (the warps' slopes at the rows).

The warps are fitted jointly, so none can gain by spoiling a relation between columns.
"""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..solve.objective import Evaluation, Objective

# The weights κ of the prior Σ κ log (c / Σc). The first pulls toward the identity. The
# second only stops the log-weight of a useless function from diverging to −∞.
_LINEAR_PULL, OTHER_PULL = 1.0, 0.02


def shares_of(x: Array, n_functions: int) -> Array:
    """Return c, with rows that sum to 1, from the logs of its ratios to the first."""
    logits = np.zeros((x.size // (n_functions - 1), n_functions))
    logits[:, 1:] = x.reshape(-1, n_functions - 1)
    ratios = np.exp(logits - logits.max(axis=1, keepdims=True))
    return ratios / ratios.sum(axis=1, keepdims=True)


@dataclass(eq=False)
class WarpLikelihood(Objective):
    """The objective in log (c / c₀), for the columns in the mask ``free``.

    ``scatters`` is (clusters, columns, functions, columns, functions), and ``slopes``
    is (columns, functions, rows). A column that is not free stays linear.
    """

    logits: Array  # the starting log (c / c₀) of every column
    free: Array
    scatters: Array
    counts: Array
    slopes: Array
    weights: Array

    def __post_init__(self) -> None:
        self.start = self.logits[self.free].ravel()
        self.shape = dim, size = self.slopes.shape[:2]
        self.pulls = np.append(_LINEAR_PULL, np.full(size - 1, OTHER_PULL))
        self.places = np.arange(dim * size).reshape(dim, size)[self.free, 1:].ravel()

    def point(self, x: Array) -> Array:
        """Return c."""
        shares = np.zeros(self.shape)
        shares[:, 0] = 1.0
        shares[self.free] = shares_of(x, self.shape[1])
        return shares

    def scale(self, x: Array) -> Array:
        return np.full(len(x), 1.5)

    def _contract(self, shares: Array) -> tuple[Array, Array]:
        """Return GC and C'GC."""
        half = np.einsum("kiajb,jb->kiaj", self.scatters, shares)
        return half, np.einsum("ia,kiaj->kij", shares, half)

    def log_likelihood(self, shares: Array) -> float:
        """Return log L at c."""
        return self._value(self._contract(shares)[1], shares[:, None] @ self.slopes)

    def _value(self, scatters: Array, slopes: Array) -> float:
        log_jacobian = np.log(slopes[:, 0]).sum(axis=0) @ self.weights
        return float(log_jacobian - self.counts @ np.linalg.slogdet(scatters)[1] / 2)

    def gains(self, shares: Array) -> Array:
        """Return what log L would lose if each column alone were made linear."""
        half, scatters = self._contract(shares)
        inverses = np.linalg.inv(scatters)
        precisions = np.einsum("kii->ki", inverses)
        # The variance of a column's linear function, given the other warped columns.
        cross = half[:, :, 0] * (1.0 - np.eye(self.shape[0]))
        solved = cross @ inverses
        explained = (solved * cross).sum(axis=2)
        explained -= np.einsum("kii->ki", solved) ** 2 / precisions
        variances = np.einsum("kii->ki", self.scatters[:, :, 0, :, 0]) - explained
        ratios = (shares[:, None] @ self.slopes)[:, 0] / self.slopes[:, 0]
        widening = np.log(np.maximum(variances * precisions, 1e-300))
        return np.log(ratios) @ self.weights + self.counts @ widening / 2

    def freedoms(self, x: Array) -> Array:
        """Return each column's effective number of parameters, at the maximum ``x``."""
        counts = np.zeros(self.shape[0])
        if len(x):
            information = self(x, 2).information + 1e-9 * np.eye(len(x))
            by_prior = OTHER_PULL * np.linalg.inv(information).diagonal()
            by_rows = np.clip(1.0 - by_prior, 0.0, 1.0)
            counts[self.free] = by_rows.reshape(self.free.sum(), -1).sum(axis=1)
        return counts

    def __call__(self, x: Array, order: int) -> Evaluation:
        shares, (dim, size) = self.point(x), self.shape
        prior = (np.log(shares[self.free]) @ self.pulls).sum()
        (half, scatters), slopes = self._contract(shares), shares[:, None] @ self.slopes
        here = Evaluation(self._value(scatters, slopes) + prior)
        if order == 0 or not np.isfinite(here.value):
            return here
        inverses = np.linalg.inv(scatters)
        solved = half @ inverses[:, None]
        ratios = self.slopes * (1.0 / slopes)
        # L does not depend on a column's scale, so c can be treated as unnormalised.
        by_scatters = np.einsum("k,kiai->ia", self.counts, solved)
        by_logs = shares * (ratios @ self.weights - by_scatters)
        by_prior = self.pulls - self.pulls.sum() * shares
        here.gradient = (by_logs + by_prior).ravel()[self.places]
        if order == 1:
            return here
        information = np.zeros((dim, size, dim, size))
        for count, scatter, left, right, inverse in zip(
            self.counts, self.scatters, half, solved, inverses, strict=True
        ):
            explained = right.reshape(-1, dim) @ left.reshape(-1, dim).T
            unexplained = scatter - explained.reshape(scatter.shape)
            information += unexplained * (count * inverse)[:, None, :, None]
            crossed = right.transpose(2, 0, 1)[:, None]
            information -= (count * right)[..., None] * crossed
        blocks = np.einsum("iaib->iab", information)
        blocks += (ratios * self.weights) @ ratios.transpose(0, 2, 1)
        blocks -= self.pulls.sum()
        information *= np.multiply.outer(shares, shares)
        # At the maximum this equals κ. The absolute value keeps each step an ascent.
        through_logs = np.abs(self.pulls.sum() * shares - by_logs)
        matrix = information.reshape(dim * size, -1) + np.diag(through_logs.ravel())
        here.information = matrix.take(self.places, 0).take(self.places, 1)
        return here
