"""The log-likelihood in all directions, including those where the rows are constant."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import linalg

from ..._families.mixing import MixtureSum
from ..._typing import Array
from ..data.gaps import Gaps
from ..data.rows import Rows, Totals
from ..data.standardise import CoordinateFrame
from ..data.views import view, weighted_sum
from .canonical import Canonical
from .observed import evaluate
from .sums import KernelSums


def _total(
    laws: Sequence[Canonical],
    offsets: Array,
    u: Array,
    weights: Array | None,
    gaps: Gaps | None,
) -> Totals:
    n_flat = len(u) - laws[0].matrix.shape[1]
    flat, parts = np.square(u[:n_flat]).sum(axis=0), []
    for law in laws:
        if gaps is None:
            z = law.matrix @ u[n_flat:]
            tilt = law.alpha_star * z[-1] if law.dim else 0.0
            distance = flat + np.square(z).sum(axis=0)
            values = law.family.log_kernel(distance, tilt, n_flat + law.dim)
        else:
            matrix = linalg.block_diag(np.eye(n_flat), law.matrix)
            kernel = KernelSums(law.family, matrix, law.alpha_star * matrix[-1])
            values = evaluate(kernel, u, gaps).values
        parts.append(values)
    return Totals((weighted_sum(MixtureSum(parts, offsets).log_density(), weights),))


def full_log_likelihood(
    rows: Rows, frame: CoordinateFrame, laws: Sequence[Canonical], shares: Array
) -> float:
    """Return a mixture's log-likelihood, in the frame's units and the rows' weights."""
    offsets = np.log(shares) + [law.log_det() for law in laws]
    data = view(rows, frame.origin, np.concatenate([frame.flat, frame.matrix]))
    return float(data.gapped_total(partial(_total, laws, offsets)).sums[0])
