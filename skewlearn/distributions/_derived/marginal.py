"""Marginals and linear images that fall outside the family of their law."""

from numpy.typing import ArrayLike

from ..._typing import Array
from .._checks import factorise, read_affine
from .._law import Law
from .._numerics.projection import Projection, linear_image


class MarginalLaw(Law):
    """The law of ``matrix @ X + shift``, where the result is outside the family of X.

    ``marginal`` and ``affine`` return it for SSMN and modified skew-normal laws. Its
    density is exact, by a one-dimensional integral at each point.

    Parameters
    ----------
    law : SSMN or ModifiedSkewNormal
        The law of X.
    matrix : array-like of shape (k, law.dim)
        Linearly independent rows.
    shift : float or array-like of shape (k,), default=0
        Added after the linear map.

    Examples
    --------
    >>> from skewlearn.distributions import SSMN
    >>> law = SSMN([0, 0], [[1, 0.5], [0.5, 1]], [3, -1], family="t", nu=5)
    >>> first = law.marginal(0)
    >>> first.ppf([0.05, 0.5, 0.95]).round(3)
    array([-0.376,  0.7  ,  2.57 ])
    """

    _law: Law
    _matrix: Array
    _shift: Array

    def __init__(self, law: Law, matrix: ArrayLike, shift: ArrayLike = 0.0) -> None:
        matrix, shift, labels = read_affine(matrix, shift, law.dim, law._labels)
        whole = law._log_density
        image = linear_image(matrix @ law._root, whole.slant)
        hidden = law.dim - len(matrix)
        radial = whole.family.radial
        family = Projection(radial, whole.family, hidden, image.hidden_alpha_star)
        location = matrix @ whole.location + shift
        density = factorise(family, location, image.scale_matrix, image.alpha)
        super().__init__(_law=law, _matrix=matrix, _shift=shift)
        self._store(_log_density=density, _labels=labels)

    def affine(self, matrix: ArrayLike, shift: ArrayLike = 0.0) -> Law:
        """Return the law of ``matrix @ Y + shift``, for Y with this law.

        Parameters
        ----------
        matrix : array-like of shape (k, dim)
            Linearly independent rows; a vector is one row.
        shift : float or array-like of shape (k,), default=0
            Added after the linear map.

        Returns
        -------
        MarginalLaw
            The law, in k dimensions.
        """
        matrix, shift, labels = read_affine(matrix, shift, self.dim, self._labels)
        shift = matrix @ self._shift + shift
        return MarginalLaw(self._law, matrix @ self._matrix, shift)._named(labels)
