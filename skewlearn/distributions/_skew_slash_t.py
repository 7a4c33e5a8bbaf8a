"""The skew-slash-t law."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .._families import Family, Terms
from .._families.quadrature import log_line_integral
from .._families.slash import SlashRadial
from .._typing import Array
from ._checks import factorise
from ._law import KernelLaw
from ._nine_laws import SkewT


@dataclass(frozen=True)
class _Slashed(Family):
    """An ``inner`` family divided by √V, for V ~ Beta(q, 1); it has no derivatives."""

    inner: Family
    q: float

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        rate = self.q + dim / 2

        # With V = exp(-w / rate), the weight of w is exp(-w).
        def given_divisor(rows: Array, w: Array) -> Array:
            root = np.exp(-0.5 * w / rate)
            return self.inner.log_kernel(d[rows] * root**2, a[rows] * root, dim) - w

        central = rate * np.log1p(np.column_stack([d, a * a]))
        values = log_line_integral(given_divisor, len(d), 0.0, breaks=central)
        return Terms(values + math.log(self.q / rate))

    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        root = np.sqrt(SlashRadial((self.q,)).draw_precision(rng, size))
        return self.inner.draw(rng, size, slant) / root[:, None]


class SkewSlashT(KernelLaw):
    """The skew-slash-t law: that of ξ + T / √V, with T skew-t and V ~ Beta(q, 1).

    It has a density, by one integral at each point, and a sampler.

    Parameters
    ----------
    location : array-like of shape (dim,)
        The location ξ; a number in one dimension.
    scale_matrix : array-like of shape (dim, dim)
        The scale matrix Ω, positive definite; in one dimension the number ω².
    alpha : array-like of shape (dim,)
        The slant α; a number in one dimension.
    nu : float
        The degrees of freedom of T, above 0; ``np.inf`` gives the skew-slash.
    q : float
        The slash parameter, above 0; ``np.inf`` gives the skew-t.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Remarks 3.19 and 3.20, which credit the law to earlier work.

    Examples
    --------
    >>> from skewlearn.distributions import SkewSlashT
    >>> SkewSlashT(0, 1, 2, nu=5, q=2).pdf([0.0, 1.0]).round(4)
    array([0.3037, 0.3782])
    """

    location: Array
    scale_matrix: Array
    alpha: Array
    nu: float
    q: float

    def __init__(
        self,
        location: ArrayLike,
        scale_matrix: ArrayLike,
        alpha: ArrayLike,
        nu: float,
        q: float,
    ) -> None:
        if isinstance(q, bool) or not (isinstance(q, Real) and float(q) > 0):
            raise ValueError(f"q must be a number above 0; got {q!r}.")
        inner = SkewT(location, scale_matrix, alpha, nu)
        family = inner._log_density.family
        if q < math.inf:
            family = _Slashed(family.radial, family, float(q))
        density = factorise(family, inner.location, inner.scale_matrix, inner.alpha)
        super().__init__(**inner._arguments(), q=float(q))
        self._store(_log_density=density, _labels=inner._labels)
