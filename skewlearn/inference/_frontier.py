"""A regression with skew-normal errors, read as a stochastic frontier."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.fitted import checked_fit
from .._families.special import FLAT_FROM, normal_link
from .._typing import Array


class StochasticFrontier(NamedTuple):
    """What :func:`stochastic_frontier` returns, as a named tuple.

    Parameters
    ----------
    kind : {"production", "cost"}
        "production" if the rows lie below the frontier (α ≤ 0), otherwise "cost".
    noise_variance : float
        The variance σᵥ² of the noise.
    inefficiency_variance : float
        The variance σᵤ² of the normal whose absolute value is the inefficiency.
    inefficiency : ndarray of shape (n_samples,)
        Each row's expected inefficiency, given its residual.
    """

    kind: str
    noise_variance: float
    inefficiency_variance: float
    inefficiency: Array


def _mean_above_zero(t: Array) -> Array:
    """Return E[T | T > 0] for T ~ N(t, 1), with no cancellation far below 0."""
    _, ratio, curvature = normal_link(t, 2)
    return np.where(t < FLAT_FROM, -curvature / ratio, t)


def stochastic_frontier(
    estimator: Any, X: ArrayLike, y: ArrayLike
) -> StochasticFrontier:
    """Split a regression's skew-normal errors into noise and inefficiency.

    The model is y = ``location_ + X @ coef_`` + v ∓ u, with v ~ N(0, σᵥ²) and u the
    absolute value of N(0, σᵤ²). Then ω² = σᵤ² + σᵥ², and α = ∓σᵤ / σᵥ. The data choose
    the sign, so check that ``kind`` is the one that you expect.

    Parameters
    ----------
    estimator : fitted SkewRegressor
        A regression of one response, with skew-normal errors and no warp.
    X : array-like of shape (n_samples, n_features)
        Any rows, new or seen in the fit.
    y : array-like of shape (n_samples,)
        Their responses. A row whose response is NaN gets the mean inefficiency.

    Returns
    -------
    StochasticFrontier
        The named tuple ``(kind, noise_variance, inefficiency_variance, inefficiency)``.

    References
    ----------
    .. [1] Azzalini and Dalla Valle (1996). The multivariate skew-normal distribution.
       *Biometrika* 83, 715–726. Cited for Proposition 3, which writes a skew-normal as
       such a sum.

    Examples
    --------
    >>> import numpy as np
    >>> from skewlearn import SkewRegressor
    >>> from skewlearn.inference import stochastic_frontier
    >>> X, v, u = np.random.default_rng(0).normal(size=(3, 20_000, 1))
    >>> y = (2 * X + v - 3 * abs(u)).ravel()
    >>> parts = stochastic_frontier(SkewRegressor().fit(X, y), X, y)
    >>> parts.kind, round(parts.noise_variance), round(parts.inefficiency_variance)
    ('production', 1, 9)
    """
    fit = checked_fit(estimator)
    n_responses = len(fit.specification.columns)
    is_regression = fit.structure.target == "responses" and n_responses == 1
    is_plain = fit.structure.is_linear and not fit.settings.warp
    if not (is_regression and is_plain and fit.settings.family.is_light_limit):
        raise ValueError(
            "A stochastic frontier is a regression of one response, with skew-normal "
            "errors of one law, and no warp. Fit SkewRegressor(SkewNormalDensity())."
        )
    table = fit.table(X, y, None).in_memory()
    fit.require_exact(table, "A stochastic frontier")
    ((law, _, residuals),) = fit.assign(table)
    alpha, location, scale = law.to_scipy()
    noise = scale / math.hypot(1.0, alpha)
    spread, z = abs(alpha) * noise, (residuals[:, 0] - location) / scale
    given = spread * noise / scale * _mean_above_zero(alpha * np.nan_to_num(z))
    expected = np.where(np.isnan(z), spread * math.sqrt(2.0 / math.pi), given)
    kind = "cost" if alpha > 0 else "production"
    return StochasticFrontier(kind, noise**2, spread**2, expected)
