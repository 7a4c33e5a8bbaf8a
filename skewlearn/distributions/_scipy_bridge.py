"""A univariate law wrapped as a ``scipy.stats`` distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .._typing import Array, Seed


def _hook(name: str) -> Callable[..., Array]:
    def method(self: "_SciPyBridge", x: Array) -> Array:
        # SciPy's arrays are element by element whatever their shape, even (n, 1).
        return getattr(self.law, name)(np.ravel(x)).reshape(np.shape(x))

    return method


class _SciPyBridge(stats.rv_continuous):
    """SciPy's subclassing hooks, for a law of location 0 and scale 1.

    SciPy integrates over the standard law, so the units cannot affect its accuracy.
    """

    law: Any
    tail_index: float

    _pdf, _logpdf = _hook("pdf"), _hook("logpdf")
    _cdf, _logcdf = _hook("cdf"), _hook("logcdf")
    _sf, _logsf = _hook("sf"), _hook("logsf")
    _ppf, _isf = _hook("ppf"), _hook("isf")

    def holding(self, law: Any, tail_index: float) -> "_SciPyBridge":
        self.law, self.tail_index = law, tail_index
        return self

    def freeze(self, *args: Any, **kwargs: Any) -> Any:
        # Freezing makes a new instance, which knows nothing of the law.
        frozen = super().freeze(*args, **kwargs)
        frozen.dist.holding(self.law, self.tail_index)
        return frozen

    def _rvs(self, size: tuple[int, ...] = (), random_state: Seed = None) -> Array:
        return self.law.rvs(math.prod(map(int, size)), random_state).reshape(size)

    def _stats(self) -> tuple[float, ...]:
        law = self.law
        moments = law.mean(), law.var(), law.skewness(), law.kurtosis()
        return tuple(moment.item() for moment in moments)

    def _munp(self, order: int) -> float:
        # SciPy would integrate, and return a finite number for a moment that diverges.
        if order >= self.tail_index:
            return math.nan if order % 2 else math.inf
        return self.expect(lambda x: x**order)

    def _entropy(self) -> float:
        # SciPy's single integral can miss a sharp edge, or the end of a long tail.
        return self.law.entropy()


def freeze(standard: Any, tail_index: float, location: float, scale: float) -> Any:
    """Return the frozen law of ``location + scale * standard``."""
    bridge = _SciPyBridge(name=type(standard).__name__, shapes="")
    return bridge.holding(standard, tail_index).freeze(loc=location, scale=scale)
