"""How far each row lies from its law."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.fitted import Fit
from .._estimators.validation import check_choice
from .._families import BLOCK_ROWS
from .._persistence import public
from .._typing import Array
from ..distributions._law import log_density_of
from ..distributions._levels import lower_density_probability
from ._results.printing import MODULE

_FARTHEST = 1e200


@public(MODULE)
class OutlierScores(NamedTuple):
    """What :func:`outlier_scores` returns: three arrays of shape (n_samples,)."""

    #: The squared Mahalanobis distance of each row.
    mahalanobis: Array
    #: The probability of so large a distance, or so low a density, under the fit.
    pvalues: Array
    #: The posterior mean E[U | x] of the precision: the row's say in the fit.
    weights: Array


def _posterior_weights(law: Any, points: Array, distances: Array) -> Array:
    density, is_near = log_density_of(law), distances < _FARTHEST
    tilts = np.where(is_near, density.distance_and_tilt(points)[1], 0.0)
    distances = np.minimum(distances, _FARTHEST)
    return density.family.posterior_precision(distances, tilts, law.dim)


@public(MODULE)
def outlier_scores(
    estimator: Any, X: ArrayLike, y: Any = None, *, by: str = "distance"
) -> OutlierScores:
    """Return each row's Mahalanobis distance, its p-value and its posterior weight.

    A row is measured against the law of its class, of the regression's errors, or of
    its most probable component. The p-values take the fitted parameters as known, and
    are not corrected for the number of rows. The weight is 1 for the skew-normal and
    the MSN, which do not discount remote rows. With a warp, all three describe the
    warped row.

    The distance is blind to the short side of a skewed law: at α = 10, the point −1 has
    a cdf of 1e-29, but the distance of the ordinary point 1. ``by="density"`` sees it.

    Parameters
    ----------
    estimator : fitted estimator
        Any of skewlearn's. It is not changed.
    X : array-like of shape (n_samples, n_features)
        Any rows, new or seen in the fit.
    y : array-like, optional
        Their classes or responses, for an estimator that has them.
    by : {"distance", "density"}, default="distance"
        What the p-value is the probability of: a larger distance, as in the papers, or
        a lower density. The second is by quadrature, to about 1%.

    Returns
    -------
    OutlierScores
        The named tuple ``(mahalanobis, pvalues, weights)``.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn import SNIDensity
    >>> from skewlearn.inference import outlier_scores
    >>> X = load_wine().data[:, [1, 4]]
    >>> scores = outlier_scores(SNIDensity(nu=5).fit(X), X)
    >>> int(scores.pvalues.argmin())
    95
    """
    by_density = check_choice(by, "by", ("distance", "density")) == "density"
    fit = Fit(estimator)
    table = fit.table(X, y, None).in_memory()
    size = len(table.X)
    scores = OutlierScores(np.empty(size), np.empty(size), np.empty(size))
    for start in range(0, size, BLOCK_ROWS):
        block = np.arange(start, min(start + BLOCK_ROWS, size))
        for law, rows, points in fit.assign(table.take(block)):
            if len(rows):
                rows, distances = block[rows], law.mahalanobis(points)
                scores.mahalanobis[rows] = distances
                scores.pvalues[rows] = (
                    lower_density_probability(log_density_of(law), points)
                    if by_density
                    else law.distance_law().sf(distances)
                )
                scores.weights[rows] = _posterior_weights(law, points, distances)
    return scores
