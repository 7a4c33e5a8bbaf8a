"""The log-likelihood in every direction, also those in which the rows do not vary."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._typing import Array
from ..data.frame import Frame
from ..data.rows import Rows, Totals
from ..data.views import view, weighted_sum
from .canonical import Canonical


def _total(
    laws: Sequence[Canonical], offsets: Array, u: Array, weights: Array | None
) -> Totals:
    n_flat = len(u) - laws[0].matrix.shape[1]
    flat, joint = np.square(u[:n_flat]).sum(axis=0), []
    for law, offset in zip(laws, offsets, strict=True):
        z = law.matrix @ u[n_flat:]
        tilt = law.alpha_star * z[-1] if law.dim else 0.0
        distance = flat + np.square(z).sum(axis=0)
        joint.append(offset + law.family.log_kernel(distance, tilt, n_flat + law.dim))
    return Totals((weighted_sum(np.logaddexp.reduce(joint), weights),))


def whole_log_likelihood(
    rows: Rows, frame: Frame, laws: Sequence[Canonical], shares: Array
) -> float:
    """Return that of a mixture of laws, in the frame's coordinates and weights."""
    offsets = np.log(shares) + [law.log_det() for law in laws]
    data = view(rows, frame.origin, np.concatenate([frame.flat, frame.matrix]))
    return float(data.total(partial(_total, laws, offsets)).sums[0])
