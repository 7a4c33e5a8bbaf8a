"""The moments of a regression's design, and which coefficients are identifiable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from .rows import Rows, Totals
from .standardise import CoordinateFrame
from .views import gram, view


def products(u: Array, weights: Array | None) -> Totals:
    """Sum u u'."""
    return Totals((gram(u, weights),))


@dataclass(frozen=True)
class Design:
    """The design's second moments, and the coefficients that it cannot identify."""

    moments: Array  # mean products of the orthonormal design's columns, then of 1
    unidentified: Array  # a mask over (location, slopes)
    constant: Array  # a mask of the covariates that combine to a constant column
    has_location: bool  # there is an intercept, or such a combination
    # Masks like ``unidentified``, for any slopes of the log-scale and of α.
    varying: Sequence[Array] = ()

    @classmethod
    def of(cls, rows: Rows, frame: CoordinateFrame, intercept: bool) -> "Design":
        """Make one pass over the covariates."""
        split, n_design = len(frame.origin) - frame.dim, frame.n_design
        basis = frame.matrix[:n_design]
        both = np.vstack([basis, np.eye(split, len(frame.origin))])
        means = view(rows, frame.origin, both).total(products).sums[0] / rows.size
        with_basis = means[:n_design]
        fitted = np.linalg.solve(with_basis[:, :n_design], with_basis[:, n_design:])
        sizes = np.sqrt(means.diagonal()[n_design:])
        sizes[sizes == 0] = 1.0
        # A contrast is estimable if it is a linear combination of the design's rows.
        contrasts = np.eye(split)
        contrasts[1:, 0] = -frame.origin[1:split]
        missed = contrasts - fitted.T @ basis[:, :split] @ contrasts
        counted = slice(0 if intercept else 1, None)
        missed, whole = (
            np.abs(part / sizes[:, None])[counted].max(axis=0, initial=0.0)
            for part in (missed, contrasts)
        )
        is_spanned = fitted[:, 0] @ means[:n_design, n_design] > 1.0 - 1e-6
        shares = np.abs(fitted[:, 0] @ basis[:, :split] * sizes)[1:]
        constant = (shares > 1e-6) & is_spanned & (not intercept)
        moments = means[: n_design + 1, : n_design + 1]
        unidentified = missed > 1e-6 * whole
        return cls(moments, unidentified, constant, intercept or constant.any())
