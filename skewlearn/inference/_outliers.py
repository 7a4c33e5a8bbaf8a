"""How far each row lies from its law."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.detector.calibration import scoring_law
from .._estimators.distances import row_scores
from .._estimators.fitted import checked_density_fit
from .._input.options import check_choice
from .._typing import Array
from ..distributions._rows.density_pvalues import DensityPValues


class OutlierScores(NamedTuple):
    """What :func:`outlier_scores` returns, as a named tuple.

    Parameters
    ----------
    mahalanobis : ndarray of shape (n_samples,)
        The squared Mahalanobis distance of each row.
    pvalues : ndarray of shape (n_samples,)
        The probability of so large a distance, or so low a density, under the fit.
    weights : ndarray of shape (n_samples,)
        The posterior mean E[U | x] of the precision U: the row's weight in the fit.
    """

    mahalanobis: Array
    pvalues: Array
    weights: Array


def outlier_scores(
    estimator: Any, X: ArrayLike, y: Any = None, *, by: str = "distance"
) -> OutlierScores:
    """Return each row's Mahalanobis distance, its p-value and its posterior weight.

    A row is measured against the law of its class, of the regression's errors, or of
    its most probable component. The p-values take the fitted parameters as known, and
    are not corrected for the number of rows. The weight is 1 for the skew-normal and
    the MSN, which do not downweight outliers. With a warp, all three scores describe
    the warped row. A row with missing values is measured against its marginal law.

    The distance misses outliers on the short side of a skewed law. At α = 10, the point
    −1 has a cdf of 1e-29, yet it has the same distance as the ordinary point 1.
    ``by="density"`` detects such outliers.

    Parameters
    ----------
    estimator : fitted estimator
        Any of skewlearn's but :class:`~skewlearn.SkewRegressorCV`. For a detector or an
        imputer, its ``density_`` is used.
    X : array-like of shape (n_samples, n_features)
        Any rows, new or seen in the fit.
    y : array-like, optional
        Their classes or responses, for an estimator that has them.
    by : {"distance", "density"}, default="distance"
        With "distance", the p-value is the probability of a larger distance, as in the
        papers. With "density", it is the probability of a lower density, computed by
        quadrature to about 1%. For a density, a mixture or a detector, "density" gives
        the p-value of ``SkewOutlierDetector.pvalues``, which uses all the components
        and the Jacobian of any warp.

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
    fit = checked_density_fit(estimator)
    table = fit.table(X, y, None).in_memory()
    fit.require_exact(table, "outlier_scores")
    # For a density or a mixture, p-values by density come from the whole fitted law,
    # not from the one component to which a row is assigned.
    is_whole = by_density and fit.structure.target == "rows"
    scores = OutlierScores(*row_scores(fit, table, by_density and not is_whole))
    if is_whole and hasattr(estimator, "pvalues"):
        scores.pvalues[:] = estimator.pvalues(X)
    elif is_whole:
        whole = fit.whole or fit  # with any categorical columns
        pvalues = DensityPValues(scoring_law(whole))
        scores.pvalues[:] = np.exp(pvalues.log_pvalues(whole.table(X, None, None).X))
    return scores
