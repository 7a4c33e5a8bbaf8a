"""One E-step and M-step for each kind of family.

Each step works in the current standard coordinates u = (design, z), where ξ = 0, Ω = I
and the slant is α* times the last axis. It returns the new parameters as (A, β), with
z' = Au and a = β'z'. The E-step's expectations are derivatives of the kernel. Lachos,
Ferreira and Mondal are the papers that doc/papers.rst lists.
"""

import math
from functools import partial

import numpy as np

from ..._families import DISTANCE, TILT, SNIFamily, SSMNFamily
from ..._families.modified import ModifiedFamily
from ..._families.special import normal_link
from ..._typing import Array
from ..data.rows import Totals
from ..data.views import View, gram
from ..solve.penalty import Penalty
from .canonical import Canonical


def em_step(point: Canonical, data: View, penalty: Penalty) -> tuple[Array, Array]:
    """Update the parameters; ``data`` is in the coordinates of ``point``."""
    steps = {SNIFamily: _lachos, SSMNFamily: _ferreira, ModifiedFamily: _mondal}
    for kind, step in steps.items():
        if isinstance(point.family, kind):
            return step(point, data, penalty.ridge(point.alpha_star**2))
    raise ValueError('This family has no EM algorithm; use solver="auto".')


def _expectations(point: Canonical, u: Array) -> tuple[Array, Array, Array]:
    """Return a, the expected precision −2 ∂k/∂d, and ∂k/∂a."""
    z = u[point.n_design :]
    a = point.alpha_star * z[-1]
    first = point.family.terms((z * z).sum(axis=0), a, point.dim, 1).first
    return a, np.broadcast_to(-2.0 * first[DISTANCE], a.shape), first[TILT]


def _standardise(
    coefficients: Array, scale_matrix: Array, eta: Array
) -> tuple[Array, Array]:
    """Return (A, β) for the location ``coefficients @ design``, Ω and η = ω⁻¹α."""
    root = np.linalg.cholesky(scale_matrix)
    return np.linalg.solve(root, _residuals(coefficients)), eta @ root


def _residuals(coefficients: Array) -> Array:
    """Return the matrix that maps u to z − coefficients @ design."""
    return np.hstack([-coefficients, np.eye(len(coefficients))])


def latent_sums(point: Canonical, u: Array, weights: Array | None) -> Totals:
    """Sum E[U] uu', E[UT] u and E[UT²] given each row: Lachos's (4.4) and (4.5)."""
    a, precision, pull = _expectations(point, u)
    weights = np.ones(len(a)) if weights is None else weights
    spread = 1.0 / math.sqrt(1.0 + point.alpha_star**2)
    first = spread * (precision * a + pull)
    second = spread * (a * first + spread)
    scatter = gram(u, weights * precision)
    return Totals((scatter, u @ (weights * first), weights @ second))


def _lachos(point: Canonical, data: View, ridge: float) -> tuple[Array, Array]:
    """Lachos §4.1: given U and T, z is a normal regression on the design and T."""
    scatter, cross, square = data.total(partial(latent_sums, point)).sums
    q = point.n_design
    regressors = np.block(
        [[scatter[:q, :q], cross[:q, None]], [cross[:q], square + ridge]]
    )
    targets = np.vstack([scatter[:q, q:], cross[q:]])
    solution = np.linalg.solve(regressors, targets)
    noise = (scatter[q:, q:] - targets.T @ solution) / data.size
    shift = solution[-1]
    pulled = np.linalg.solve(noise, shift)
    eta = pulled / np.sqrt(1.0 + shift @ pulled)
    return _standardise(solution[:-1].T, noise + np.outer(shift, shift), eta)


def _ferreira_sums(point: Canonical, u: Array, weights: Array | None) -> Totals:
    a, precision, pull = _expectations(point, u)
    weights = np.ones(len(a)) if weights is None else weights
    latent = u @ (weights * (a + pull))
    return Totals((gram(u, weights * precision), gram(u, weights), latent))


def _ferreira(point: Canonical, data: View, ridge: float) -> tuple[Array, Array]:
    """Ferreira §4.1, where a latent T > 0 is normal about a: update ξ, η, then Ω."""
    scatter, plain, latent = data.total(partial(_ferreira_sums, point)).sums
    q, alpha_star = point.n_design, point.alpha_star
    coefficients = np.linalg.solve(scatter[:q, :q], scatter[:q, q:]).T
    both = scatter + alpha_star**2 * plain
    target = both[:q, -1] - alpha_star * latent[:q]
    coefficients[-1] = np.linalg.solve(both[:q, :q], target)
    residuals = _residuals(coefficients)
    squares = residuals @ plain @ residuals.T + ridge * np.eye(point.dim)
    eta = np.linalg.solve(squares, residuals @ latent)
    scale_matrix = residuals @ scatter @ residuals.T / data.size
    # With the ridge, Ω shrinks along Ωη by a factor that solves a quadratic.
    along = scale_matrix @ eta
    strength = ridge / data.size
    shrink = 2.0 / (1.0 + np.sqrt(1.0 + 4.0 * strength * (eta @ along)))
    scale_matrix -= strength * shrink**2 * np.outer(along, along)
    return _standardise(coefficients, scale_matrix, eta)


def _mondal_sums(point: Canonical, u: Array, weights: Array | None) -> Totals:
    """Sum the moments of the latent Y and W; E[(Y − β)(Y − β)'] = I − shrink·zz'."""
    design, z = u[: point.n_design], u[point.n_design :]
    weights = np.ones(z.shape[1]) if weights is None else weights
    root = np.sqrt(1.0 + (z * z).sum(axis=0))
    argument = point.alpha_star * z[-1] / root
    pull = normal_link(argument, 1)[1] / root
    shrink = argument * pull / root
    products = (design[:, None] * z).reshape(-1, z.shape[1])
    pairs = (design[:, None] * design).reshape(-1, z.shape[1])
    sums = (
        gram(u, weights),
        z @ (weights * pull),
        gram(z, weights * shrink),
        gram(products, weights * shrink),
        (pairs * (weights * pull)) @ z.T,
        # The gradient of EM's Q in the location: its parts along z and the slant.
        (design * (weights * (1.0 + shrink))) @ z.T,
        design @ (weights * pull),
    )
    return Totals(sums)


def _mondal(point: Canonical, data: View, ridge: float) -> tuple[Array, Array]:
    """Mondal §4.1, with ξ and Ω maximised in turn, each in closed form."""
    sums = data.total(partial(_mondal_sums, point)).sums
    plain, shift, shrunk, shrunk_products, pulled_pairs, along_z, along_slant = sums
    q, dim, size = point.n_design, point.dim, data.size
    slant = point.alpha_star * np.eye(dim)[-1]
    # The curvature of Q in the location: Σ xx' ⊗ (I + E[YY']).
    cross = np.einsum("abi,j->aibj", pulled_pairs.reshape(q, q, dim), slant)
    cross = cross.reshape(q * dim, q * dim)
    curvature = np.kron(plain[:q, :q], 2.0 * np.eye(dim) + np.outer(slant, slant))
    curvature += cross + cross.T - shrunk_products
    gradient = along_z - np.outer(along_slant, slant)
    coefficients = np.linalg.solve(curvature, gradient.ravel()).reshape(q, dim).T
    mean_shift = shift / size
    mean = slant + mean_shift
    eta = mean * size / (size + ridge)
    spread = np.eye(dim) - shrunk / size - np.outer(mean_shift, mean_shift)
    spread += np.outer(mean, mean - eta)
    # Equation (13): solve Ω · spread · Ω = the scatter about the new location.
    root = np.linalg.cholesky(spread)
    residuals = root.T @ _residuals(coefficients)
    values, vectors = np.linalg.eigh(residuals @ plain @ residuals.T / size)
    half = np.linalg.solve(root.T, vectors) * values**0.25
    return _standardise(coefficients, half @ half.T, eta)
