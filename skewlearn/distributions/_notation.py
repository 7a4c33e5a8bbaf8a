"""Conversions between the direct parameters and those of the papers."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._typing import Array
from ._checks import cholesky, read_symmetric, read_vector
from ._labels import labels_of
from ._law import KernelLaw


def alpha_from_delta(scale_matrix: Array, delta: Array) -> Array | None:
    """Return α, or None if δ'Ω̄⁻¹δ is not below 1."""
    scales = np.sqrt(scale_matrix.diagonal().clip(min=0))
    root = cholesky(scale_matrix, "scale_matrix") / scales[:, None]
    whitened = linalg.solve_triangular(root, delta, lower=True)
    length = math.hypot(*whitened)
    if length >= 1:
        return None
    slant = whitened / math.sqrt((1 - length) * (1 + length))
    return linalg.solve_triangular(root.T, slant)


def _from_psi_eta(psi: Array, eta: Array) -> tuple[Array, Array]:
    """Return Ω = Ψ + ηη' and α = ωΨ⁻¹η / √(1 + η'Ψ⁻¹η)."""
    root = cholesky(psi, "psi")
    whitened = linalg.solve_triangular(root, eta, lower=True)
    per_unit = linalg.solve_triangular(root.T, whitened) / math.hypot(1.0, *whitened)
    scale_matrix = psi + np.outer(eta, eta)
    return scale_matrix, np.sqrt(scale_matrix.diagonal()) * per_unit


def _polar_rotation(root: Array) -> Array:
    """Return the orthogonal Q for which ``root`` = Ω^½ Q, with the symmetric Ω^½."""
    # Jacobi's method stays accurate when the columns of Ω differ widely in scale.
    _, left, right, *_ = linalg.lapack.dgejsv(root.T, joba=0, jobr=0, jobp=0)
    return right @ left.T


class Notations(KernelLaw):
    """A law's ``from_*`` constructors, and the ``to_*`` methods that invert them."""

    location: Array
    scale_matrix: Array
    alpha: Array

    @classmethod
    def _build(cls, *direct: ArrayLike, **tail: Any) -> Self:
        """Call the constructor of a public law, with ξ, Ω, α and any tail arguments."""
        constructor: Any = cls
        return constructor(*direct, **tail)

    @classmethod
    def from_delta(
        cls, location: ArrayLike, scale_matrix: ArrayLike, delta: ArrayLike, **tail: Any
    ) -> Self:
        """Build the law from δ = Ω̄α / √(1 + α*²), where Ω̄ = ω⁻¹Ωω⁻¹.

        Parameters
        ----------
        location : array-like of shape (dim,)
            The location ξ.
        scale_matrix : array-like of shape (dim, dim)
            The scale matrix Ω.
        delta : array-like of shape (dim,)
            The vector δ, with δ'Ω̄⁻¹δ < 1.
        **tail : dict
            ``family``, ``nu`` and ``gamma``, as for the constructor.

        Returns
        -------
        law
            An instance of this class.
        """
        labels = labels_of(location)
        scale_matrix = read_symmetric(scale_matrix, "scale_matrix", labels=labels)
        delta = read_vector(delta, "delta", len(scale_matrix), labels)
        alpha = alpha_from_delta(scale_matrix, delta)
        if alpha is None:
            raise ValueError(
                "delta is infeasible: delta' inv(R) delta must be below 1, where R is "
                "the correlation matrix of scale_matrix. Shrink delta towards 0."
            )
        return cls._build(location, scale_matrix, alpha, **tail)

    def to_delta(self) -> tuple[Array, Array, Array]:
        """Return the parameters with δ in place of α.

        Returns
        -------
        tuple of ndarray
            The ``(location, scale_matrix, delta)`` of :meth:`from_delta`.
        """
        delta = self._psi_eta()[1] / np.sqrt(self.scale_matrix.diagonal())
        return self.location.copy(), self.scale_matrix.copy(), delta

    @classmethod
    def from_dalla_valle(
        cls,
        location: ArrayLike,
        scale: ArrayLike,
        psi: ArrayLike,
        lambda_: ArrayLike,
        **tail: Any,
    ) -> Self:
        """Build the law from the (λ, Ψ) of Azzalini and Dalla Valle.

        Parameters
        ----------
        location : array-like of shape (dim,)
            The location ξ, which is 0 in the paper.
        scale : array-like of shape (dim,)
            The diagonal of ω, which is 1 in the paper.
        psi : array-like of shape (dim, dim)
            The correlation matrix Ψ.
        lambda_ : array-like of shape (dim,)
            The shape λ = δ / √(1 − δ²), entry by entry.
        **tail : dict
            ``family``, ``nu`` and ``gamma``, as for the constructor.

        Returns
        -------
        law
            An instance of this class.
        """
        labels = labels_of(location)
        psi = read_symmetric(psi, "psi", labels=labels)
        scale = read_vector(scale, "scale", len(psi), labels)
        lambda_ = read_vector(lambda_, "lambda_", len(psi), labels)
        if not np.allclose(psi.diagonal(), 1.0, rtol=0, atol=1e-6):
            raise ValueError(
                "psi must be a correlation matrix, with 1 on its diagonal."
            )
        if (scale <= 0).any():
            raise ValueError(f"scale must be above 0; got {scale}.")
        spread = scale / np.hypot(1.0, lambda_)
        direct = _from_psi_eta(psi * np.outer(spread, spread), spread * lambda_)
        return cls._build(location, *direct, **tail)

    def to_dalla_valle(self) -> tuple[Array, Array, Array, Array]:
        """Return the parameters of Azzalini and Dalla Valle.

        Returns
        -------
        tuple of ndarray
            The ``(location, scale, psi, lambda_)`` of :meth:`from_dalla_valle`.
        """
        psi, eta = self._psi_eta()
        spread = np.sqrt(psi.diagonal())
        psi /= np.outer(spread, spread)
        np.fill_diagonal(psi, 1.0)
        scale = np.sqrt(self.scale_matrix.diagonal())
        return self.location.copy(), scale, psi, eta / spread

    @classmethod
    def from_lachos(
        cls, location: ArrayLike, sigma: ArrayLike, lambda_: ArrayLike, **tail: Any
    ) -> Self:
        """Build the law from the (μ, Σ, λ) of Lachos and of Ferreira.

        Parameters
        ----------
        location : array-like of shape (dim,)
            The location μ = ξ.
        sigma : array-like of shape (dim, dim)
            The scale matrix Σ = Ω.
        lambda_ : array-like of shape (dim,)
            The shape λ = Σ^½ ω⁻¹α, with the symmetric square root.
        **tail : dict
            ``family``, ``nu`` and ``gamma``, as for the constructor.

        Returns
        -------
        law
            An instance of this class.
        """
        labels = labels_of(location)
        sigma = read_symmetric(sigma, "sigma", labels=labels)
        root = cholesky(sigma, "sigma")
        slant = read_vector(lambda_, "lambda_", len(sigma), labels) @ _polar_rotation(
            root
        )
        alpha = linalg.solve_triangular(root.T / np.sqrt(sigma.diagonal()), slant)
        return cls._build(location, sigma, alpha, **tail)

    def to_lachos(self) -> tuple[Array, Array, Array]:
        """Return the parameters of Lachos and of Ferreira.

        Returns
        -------
        tuple of ndarray
            The ``(location, sigma, lambda_)`` of :meth:`from_lachos`.
        """
        lambda_ = _polar_rotation(self._root) @ self._log_density.slant
        return self.location.copy(), self.scale_matrix.copy(), lambda_

    @classmethod
    def from_mondal(
        cls, location: ArrayLike, psi: ArrayLike, eta: ArrayLike, **tail: Any
    ) -> Self:
        """Build the law from the (ξ, Ψ, η) of Mondal, Arellano-Valle and Genton.

        Parameters
        ----------
        location : array-like of shape (dim,)
            The location ξ.
        psi : array-like of shape (dim, dim)
            The matrix Ψ = Ω − ηη', positive definite.
        eta : array-like of shape (dim,)
            The vector η = ωδ, unconstrained.
        **tail : dict
            ``family``, ``nu`` and ``gamma``, as for the constructor.

        Returns
        -------
        law
            An instance of this class.
        """
        labels = labels_of(location)
        psi = read_symmetric(psi, "psi", labels=labels)
        direct = _from_psi_eta(psi, read_vector(eta, "eta", len(psi), labels))
        return cls._build(location, *direct, **tail)

    def to_mondal(self) -> tuple[Array, Array, Array]:
        """Return the parameters of Mondal, Arellano-Valle and Genton.

        Returns
        -------
        tuple of ndarray
            The ``(location, psi, eta)`` of :meth:`from_mondal`.
        """
        return self.location.copy(), *self._psi_eta()

    def _psi_eta(self) -> tuple[Array, Array]:
        slant = self._log_density.slant
        factor = self._root @ residual_root(slant)
        return factor @ factor.T, self._root @ slant / math.hypot(1.0, *slant)


def residual_root(slant: Array) -> Array:
    """Return a root of (I + slant slant')⁻¹, free of cancellation at a large slant."""
    rotation, _ = linalg.qr(slant[:, None])
    rotation[:, 0] /= math.hypot(1.0, *slant)
    return rotation
