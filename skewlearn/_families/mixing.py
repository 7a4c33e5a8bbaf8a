"""The weighted sum of the densities of components or classes, and Bayes's rule."""

from typing import Any

import numpy as np

from .._typing import Array

# A term this far below the largest is negligible. Clipping there avoids subnormal
# numbers, which slow down exp and the products after it.
_LEAST_LOG_TERM = -200.0


class MixtureSum:
    """Σ exp(log_weights + log_densities), over the first axis of both.

    The weights may lack trailing axes. It does the work of SciPy's ``logsumexp`` and
    ``softmax`` with one exponential, as the inner loop of every mixture fit needs.
    """

    def __init__(self, log_densities: Any, log_weights: Any = None) -> None:
        joint = np.asarray(log_densities)
        if log_weights is not None:
            lacking = (1,) * (joint.ndim - log_weights.ndim)
            joint = joint + log_weights.reshape(log_weights.shape + lacking)
        self._top = joint.max(axis=0)
        with np.errstate(invalid="ignore"):
            self._gaps = joint - self._top
        # Where every density is 0 the gaps are NaN, which fmax turns into equal terms.
        self._terms = np.exp(np.fmax(self._gaps, _LEAST_LOG_TERM))
        self._total = self._terms.sum(axis=0)

    def log_density(self) -> Array:
        """Return the log of the sum."""
        return self._top + np.log(self._total)

    def posteriors(self) -> Array:
        """Return each term's share of the sum; none is below about 1e-87."""
        return self._terms / self._total

    def log_posteriors(self) -> Array:
        """Return the log of each term's share, however small."""
        return self._gaps - np.log(self._total)
