"""Extend a heavy tail by a generalised Pareto law, fitted to the largest values."""

import numpy as np
from scipy import stats

from ..._typing import Array
from ..data.atoms import Tally

# The fit takes _TAIL_ROWS · √n of n rows, which need this many distinct values.
_TAIL_ROWS, _FEWEST_VALUES = 1.5, 10
# A heavier shape would let a few draws decide the mean.
_HEAVIEST = 0.75
_CLEAR_GAIN = 3.0  # in nats
_RATIOS = np.geomspace(0.01, 30.0, 40)[
    :, None
]  # shape / scale, times the median excess


def pareto_survival(tally: Tally, x: Array) -> Array | None:
    """Return P(X > x | X > x[0]) far in the upper tail; None if that tail is light."""
    values, counts = tally
    above = counts[::-1].cumsum()[::-1] - counts
    start = int(np.argmax(above <= _TAIL_ROWS * np.sqrt(counts.sum())))
    excess, counts = values[start + 1 :] - values[start], counts[start + 1 :]
    if len(excess) < _FEWEST_VALUES or x[0] < values[start]:
        return None
    # Given shape / scale, the best shape has a closed form.
    ratios = _RATIOS / np.median(excess)
    shapes = np.average(np.log1p(ratios * excess), 1, counts)
    logs = counts.sum() * (np.log(ratios[:, 0] / shapes) - shapes)
    if not (best := logs.argmax()):
        return None
    shape, top = shapes[best], excess[-_FEWEST_VALUES:]
    # A remote cluster also makes the fit heavy, but its own largest values lie close.
    own_scale = shape * (1.0 / ratios[best, 0] + top[0])
    fitted = stats.genpareto.logpdf(top[1:] - top[0], shape, scale=own_scale).sum()
    exponential = -(len(top) - 1) * (np.log(np.mean(top[1:] - top[0])) + 1.0)
    if exponential > fitted + _CLEAR_GAIN:
        return None
    scale = shape * (1.0 / ratios[best, 0] + x[0] - values[start])
    return stats.genpareto.sf(x - x[0], min(shape, _HEAVIEST), scale=scale)
