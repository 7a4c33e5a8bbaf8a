"""Evaluate the likelihood of any rows: exact, incomplete or censored."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import linalg

from ..._families.mixing import MixtureSum
from ..._typing import Array
from ..data.rows import Rows, Totals
from ..data.standardise import CoordinateFrame
from ..data.views import Gaps, Sample, view, weighted_sum
from .canonical import Canonical
from .censored import CensoredRows, visible_share
from .incomplete import IncompleteRows, sharp_share_with_holes
from .sums import Evaluated, KernelSums, WholeRows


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
        rows = WholeRows(kernel, u)
        return Totals(rows.sum(weights), least=float(rows.tilts.min()))
    return Totals(evaluate(kernel, u, gaps).sum(weights), least=0.0)


def _total(
    laws: Sequence[Canonical],
    offsets: Array,
    u: Array,
    weights: Array | None,
    gaps: Gaps | None,
) -> Totals:
    flat, parts = np.eye(len(u) - laws[0].matrix.shape[1]), []
    for law in laws:
        matrix = linalg.block_diag(flat, law.matrix)
        kernel = KernelSums(law.family, matrix, law.alpha_star * matrix[-1])
        parts.append(evaluate(kernel, u, gaps).values)
    return Totals((weighted_sum(MixtureSum(parts, offsets).log_density(), weights),))


def full_log_likelihood(
    rows: Rows, frame: CoordinateFrame, laws: Sequence[Canonical], shares: Array
) -> float:
    """Return a mixture's log-likelihood, in the frame's units and the rows' weights.

    It covers all directions, including those in which the rows are constant.
    """
    offsets = np.log(shares) + [law.log_det() for law in laws]
    data = view(rows, frame.origin, np.concatenate([frame.flat, frame.matrix]))
    return float(data.gapped_total(partial(_total, laws, offsets)).sums[0])
