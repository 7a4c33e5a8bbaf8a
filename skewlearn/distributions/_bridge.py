"""A univariate law dressed as a ``scipy.stats`` distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .._typing import Array, Seed


def freeze(law: Any, has_moment: Callable[[int], bool]) -> Any:
    """Return a frozen ``rv_continuous`` whose subclassing hooks call the law."""

    def hook(name: str) -> Any:
        # SciPy's arrays are element by element whatever their shape, even (n, 1).
        method = getattr(law, name)
        return staticmethod(lambda x: method(np.ravel(x)).reshape(np.shape(x)))

    # The class closes over the law, since freezing makes a new instance without it.
    class Bridge(stats.rv_continuous):
        _pdf, _logpdf = hook("pdf"), hook("logpdf")
        _cdf, _logcdf = hook("cdf"), hook("logcdf")
        _sf, _logsf = hook("sf"), hook("logsf")
        _ppf, _isf = hook("ppf"), hook("isf")

        def _rvs(self, size: tuple[int, ...] = (), random_state: Seed = None) -> Array:
            return law.rvs(math.prod(map(int, size)), random_state).reshape(size)

        def _stats(self) -> tuple[float, ...]:
            moments = law.mean(), law.var(), law.skewness(), law.kurtosis()
            return tuple(moment.item() for moment in moments)

        def _munp(self, order: int) -> float:
            # SciPy would integrate, and find a finite number for what diverges.
            if not has_moment(order):
                return math.nan if order % 2 else math.inf
            return self.expect(lambda x: x**order)

    return Bridge(name=type(law).__name__, shapes="")()
