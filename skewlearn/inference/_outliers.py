"""How far each row lies from its law."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.density_estimator import DensityEstimator
from .._estimators.fitted import Fit
from .._families import BLOCK_ROWS
from .._families.holes import Holes, Marginals
from .._input.options import check_choice
from .._persistence import public
from .._typing import Array
from ..distributions._law import log_density_of
from ..distributions._rows.density_pvalues import DensityPValues
from ..distributions._rows.table_law import TableLaw
from ._results.printing import MODULE

_FARTHEST = 1e200


@public(MODULE)
class OutlierScores(NamedTuple):
    """What :func:`outlier_scores` returns, as a named tuple.

    Parameters
    ----------
    mahalanobis : ndarray of shape (n_samples,)
        The squared Mahalanobis distance of each row.
    pvalues : ndarray of shape (n_samples,)
        The probability of so large a distance, or so low a density, under the fit.
    weights : ndarray of shape (n_samples,)
        The posterior mean E[U | x] of the precision: the row's say in the fit.
    """

    mahalanobis: Array
    pvalues: Array
    weights: Array


def _by_distance(law: Any, points: Array) -> tuple[Array, Array, Array]:
    """Return the scores of rows under a law, or under its marginals."""
    density, holes = log_density_of(law), Holes(np.isnan(points))
    distances, family = TableLaw(law).mahalanobis(points), density.family
    tilts = (
        Marginals(density, points, holes).tilts
        if holes.counts.any()
        else density.distance_and_tilt(points)[1]
    )
    tilts, near = (
        np.where(distances < _FARTHEST, tilts, 0.0),
        np.minimum(distances, _FARTHEST),
    )
    pvalues, weights = np.ones((2, len(points)))
    for rows, hidden in holes.batches:
        if dim := law.dim - hidden.shape[1]:
            seen = law.marginal(np.arange(dim)) if hidden.size else law
            pvalues[rows] = seen.distance_law().sf(distances[rows])
        weights[rows] = family.posterior_precision(near[rows], tilts[rows], dim)
    return distances, pvalues, weights


@public(MODULE)
def outlier_scores(
    estimator: Any, X: ArrayLike, y: Any = None, *, by: str = "distance"
) -> OutlierScores:
    """Return each row's Mahalanobis distance, its p-value and its posterior weight.

    A row is measured against the law of its class, of the regression's errors, or of
    its most probable component. The p-values take the fitted parameters as known, and
    are not corrected for the number of rows. The weight is 1 for the skew-normal and
    the MSN, which do not discount remote rows. With a warp, all three describe the
    warped row. A row with missing values is measured against its marginal law.

    The distance is blind to the short side of a skewed law: at α = 10, the point −1 has
    a cdf of 1e-29, but the distance of the ordinary point 1. ``by="density"`` sees it.

    Parameters
    ----------
    estimator : fitted estimator
        Any of skewlearn's. A :class:`~skewlearn.SkewOutlierDetector` or
        :class:`~skewlearn.SkewImputer` stands for its ``density_``.
    X : array-like of shape (n_samples, n_features)
        Any rows, new or seen in the fit.
    y : array-like, optional
        Their classes or responses, for an estimator that has them.
    by : {"distance", "density"}, default="distance"
        What the p-value is the probability of: a larger distance, as in the papers, or
        a lower density. The second is by quadrature, to about 1%. For a density, a
        mixture or a detector it is that of ``SkewOutlierDetector.pvalues``: under all
        the components, and with any warp's Jacobian.

    Returns
    -------
    OutlierScores
        The named tuple ``(mahalanobis, pvalues, weights)``.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Corollary 3.11 and section 2.1 give the law of the distance, and
       section 3.1 the weights.
    .. [2] Ferreira, Bolfarine and Lachos (2011). Skew scale mixtures of normal
       distributions: properties and estimation. *Statistical Methodology* 8, 154–171.
       Section 3 gives both for the SSMN laws, in one dimension.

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
    fit = Fit.of_density(estimator)
    table = fit.table(X, y, None).in_memory()
    fit.require_exact(table, "outlier_scores")
    size = len(table.X)
    # A law of whole rows has p-values of its own, whatever its components and its warp.
    is_whole = by_density and isinstance(fit.estimator, DensityEstimator)
    scores = OutlierScores(np.empty(size), np.empty(size), np.empty(size))
    for start in range(0, size, BLOCK_ROWS):
        block = np.arange(start, min(start + BLOCK_ROWS, size))
        for law, rows, points in fit.assign(table.take(block)):
            if len(rows):
                distances, pvalues, weights = _by_distance(law, points)
                if by_density and not is_whole:
                    pvalues = np.exp(DensityPValues(TableLaw(law)).log_pvalues(points))
                for array, own in zip(
                    scores, (distances, pvalues, weights), strict=True
                ):
                    array[block[rows]] = own
    if is_whole:
        scores.pvalues[:] = getattr(estimator, "pvalues", fit.density_pvalues)(X)
    return scores
