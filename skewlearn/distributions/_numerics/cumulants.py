"""Cumulants of any order of a skew-normal divided by √U.

Given V = 1/U and T = |N(0, 1)| / √U, the law is normal with mean ηT and covariance ΨV.
So its cumulant generating function is that of (V, T), taken at (t'Ψt / 2, η't).
"""

import math
from functools import cache
from itertools import product

import numpy as np
from scipy import special

from ..._families import ScaleMixture
from ..._typing import Array


def cumulant_tensor(radial: ScaleMixture, psi: Array, eta: Array, order: int) -> Array:
    """Return the joint cumulants of an order at which the moments exist."""

    @cache
    def moment(pairs: int, singles: int) -> float:
        half_normal = 2 ** (singles / 2) * special.poch(0.5, singles / 2)
        return half_normal * radial.precision_moment(-pairs - singles / 2)

    @cache
    def cumulant(pairs: int, singles: int) -> float:
        """Return the joint cumulant of order ``pairs`` in V and ``singles`` in T."""
        # The usual recursion: fix one factor, and sum over the blocks that contain it.
        i, j = (1, 0) if pairs else (0, 1)
        return moment(pairs, singles) - sum(
            math.comb(pairs - i, k - i)
            * math.comb(singles - j, m - j)
            * cumulant(k, m)
            * moment(pairs - k, singles - m)
            for k, m in product(range(i, pairs + 1), range(j, singles + 1))
            if (k, m) != (pairs, singles)
        )

    @cache
    def pattern(pairs: int, singles: int) -> Array:
        """Sum the products of Ψ and η over all ways to assign the axes to them."""
        axes = 2 * pairs + singles
        total = np.zeros((len(eta),) * axes) if axes else np.ones(())
        if singles:
            total += np.multiply.outer(eta, pattern(pairs, singles - 1))
        if pairs:
            paired = np.multiply.outer(psi, pattern(pairs - 1, singles))
            total += sum(np.moveaxis(paired, 1, axis) for axis in range(1, axes))
        return total

    splits = [(pairs, order - 2 * pairs) for pairs in range(order // 2 + 1)]
    return np.sum([cumulant(*split) * pattern(*split) for split in splits], axis=0)
