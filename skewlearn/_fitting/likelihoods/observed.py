"""Choose the likelihood for a block of exact, incomplete or censored rows."""

import numpy as np

from ..._typing import Array
from ..data.gaps import Gaps
from ..data.rows import Totals
from ..data.views import Sample
from .canonical import Canonical
from .censored import CensoredRows, visible_share
from .evaluated import Evaluated, WholeRows
from .incomplete import IncompleteRows, sharp_share_with_holes
from .sums import KernelSums


def evaluate(kernel: KernelSums, u: Array, gaps: Gaps | None) -> Evaluated:
    """Evaluate a block of rows at the parameters in ``kernel``."""
    if gaps is None:
        return WholeRows(kernel, u)
    try:
        return (IncompleteRows if gaps.spans is None else CensoredRows)(kernel, u, gaps)
    except np.linalg.LinAlgError:
        # A trial step has made A singular; the solvers reject what is not finite.
        return WholeRows(kernel, np.full(u.shape, np.nan))


def sharp_share(point: Canonical, sample: Sample | None) -> float:
    """Return about what share of the rows constrain a law's edge, despite the gaps."""
    if sample is None or sample.gaps is None or not np.isfinite(point.matrix).all():
        return 1.0
    if sample.gaps.spans is None:
        return sharp_share_with_holes(point, sample.gaps)
    return visible_share(point, sample)


def observed_totals(
    kernel: KernelSums, u: Array, weights: Array | None, gaps: Gaps | None
) -> Totals:
    """Sum a block. With gaps the least tilt is unknown, so it is reported as 0."""
    if gaps is None:
        return kernel(u, weights)
    return Totals(evaluate(kernel, u, gaps).sum(weights), least=0.0)
