"""Outliers as the rows of lowest density."""

from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin

from ..._fitting.data.rows import Block, WeightSummary
from ..._fitting.em.subsample import sample_for_em
from ..._input.containers import collected, refuse_censored
from ..._input.dask_arrays import map_rows
from ..._input.options import is_auto
from ..._input.schema.schema import Schema
from ..._input.table import Table, unlabelled_block
from ..._typing import Array
from ...distributions._numerics.density_levels import rounding_of
from ...distributions._rows.column_tails import fit_tails
from ...distributions._rows.density_pvalues import DensityPValues
from ...distributions._rows.table_law import TableLaw
from ..base import restored_on_failure
from ..density.base import SkewDensity
from ..density.estimators import SNIDensity
from ..density_wrapper import DensityWrapper
from ..fit import fit_of
from ..mixture.estimator import SkewMixture
from .binary import encode
from .calibration import has_no_density, is_calibrated, scoring_law, training_reference
from .default_density import default_density, single_density
from .explanation import cell_gains


def _scored(pvalues: DensityPValues, table: Table) -> Array:
    """Return an array of two rows: the scores of a chunk, and their weights."""
    table = table.with_weight()
    scores = pvalues.scores(table.X) if len(table.X) else np.empty(0)
    return np.array([scores, Block(table.X, weights=table.weights).counts])


def _gains(law: TableLaw, schema: Schema, X: Array) -> Array:
    return schema.widened(cell_gains(law, X), 0.0)


def _threshold(scores: Array, weights: Array, share: float) -> float:
    """Return the quantile that `numpy.quantile` gives if weights repeat the scores."""
    order = np.argsort(scores)
    unit = WeightSummary.of(Block(scores, None, weights)).unit
    ends = np.cumsum(weights[order]) / unit
    rank, fraction = divmod(share * max(ends[-1] - 1.0, 0.0), 1.0)
    places = np.searchsorted(ends[:-1], [rank + 0.5, rank + 1.5])
    lower, upper = np.maximum(scores[order[places]], -1e300)
    quantile = lower + fraction * (upper - lower)
    # Rows on the threshold must be inliers, however their scores are rounded.
    margin = rounding_of(quantile)
    if min(quantile - lower, upper - quantile) < margin:
        quantile -= 2.0 * margin
    return float(quantile)


def _fence(scores: Array, weights: Array) -> float:
    """Return Tukey's outer fence below the scores."""
    lower, upper = (_threshold(scores, weights, share) for share in (0.25, 0.75))
    # Scores barely vary in one column, or among tied rows, so the range has a floor.
    return lower - 3.0 * max(upper - lower, 1.0)


class SkewOutlierDetector(OutlierMixin, DensityWrapper):
    """Flag the rows of lowest density, as ``EllipticEnvelope`` flags the most distant.

    Unlike a distance, the density sees the short side of a skewed law.

    Parameters
    ----------
    density : density estimator or SkewMixture, optional
        The law of a row. It is cloned. The default is
        ``SNIDensity(shrinkage="auto")``, or a mixture of two or three such laws, if the
        rows support it. Otherwise it is a mixture fitted to the central rows, so that
        outliers get no component of their own; see :doc:`/outliers`.
    contamination : float or "auto", default=0.05
        The share of the training rows to flag, above 0 and at most 0.5. "auto" instead
        flags a score that lies more than 3 interquartile ranges, and more than 3 nats,
        below the lower quartile of the training scores. It may flag no row.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that hold levels, by name, position or mask. By default, those of a
        frame whose dtype is category, string, object or boolean; see :doc:`/columns`.
        The default density adds the binary columns, unless all numeric ones are binary.

    Attributes
    ----------
    density_ : estimator
        The fitted density.
    categories_ : list of ndarray or None
        The sorted levels of each column; None for one that is not categorical.
    offset_ : float
        The score below which a row is flagged.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings.

    See Also
    --------
    SNIDensity : The default density.
    skewlearn.distributions.SNI : Its law.
    skewlearn.inference.outlier_scores : Distances, p-values and weights under a fit.
    sklearn.covariance.EllipticEnvelope : Flags rows by a robust distance.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Cited for the default law, the skew-t (3.8); it has no such
       detector.

    Examples
    --------
    >>> from skewlearn import SkewOutlierDetector
    >>> from skewlearn.distributions import SkewT
    >>> X = SkewT(0, 1, 10, nu=5).rvs(1000, random_state=0)
    >>> SkewOutlierDetector().fit(X).predict([[-1.0], [1.0]])
    array([-1,  1])
    """

    offset_: float
    # The training rows and their weights, if p-values are ranks among those rows.
    _reference_: tuple[Array, Array] | None
    _tails_: Array | None  # each numeric column's tails, if they bound the p-values

    def __init__(
        self,
        density: SkewDensity | SkewMixture | None = None,
        *,
        contamination: float | str = 0.05,
        categorical_features: Any = "from_dtype",
    ) -> None:
        self.density = density
        self.contamination = contamination
        self.categorical_features = categorical_features

    @staticmethod
    def _default_density() -> SkewDensity:
        return SNIDensity(shrinkage="auto")

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the density, and set the threshold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows, outliers included.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it.

        Returns
        -------
        self
            The fitted estimator.
        """
        share = self.contamination
        if not (is_auto(share) or (isinstance(share, Real) and 0 < share <= 0.5)):
            raise ValueError(
                'contamination must be above 0 and at most 0.5, or "auto"; got '
                f"{share!r}."
            )
        refuse_censored(X, "X")
        with restored_on_failure(self):
            self.density_, table, sample = self._fit_density(
                collected(X), sample_weight
            )
            fit, is_default = self._density_fit, self.density is None
            self._publish_schema(fit.specification.whole_schema)
            (law,), self._reference_, self._tails_ = fit.laws, None, None
            if has_no_density(law, sample) or (
                is_default and not is_calibrated(law, sample)
            ):
                self._reference_ = training_reference(law, sample)
            if is_default and law.has_levels:
                self._tails_ = fit_tails(law.numbers(sample.X), sample.weights)
            pvalues = DensityPValues(scoring_law(fit), self._reference_, self._tails_)
            scores, weights = np.hstack(table.map_chunks(partial(_scored, pvalues)))
            self.offset_ = (
                _fence(scores, weights)
                if is_auto(share)
                else _threshold(scores, weights, float(share))
            )
        return self

    def _fit_density(self, X: Any, sample_weight: Any) -> tuple[Any, Table, Table]:
        """Return the fitted density, the encoded table, and a sample of its rows."""
        sifted = self._sifted(X, keeps_levels=True)
        if is_default := self.density is None:
            density = single_density(sifted, self.categorical_features)
        else:
            density = self._unfitted(sifted)
        # A subclass's own fit may expect a plain table.
        given = sifted if sifted.aside else X
        density.fit(given, sample_weight=sample_weight)
        fit = fit_of(density)
        table = fit.table(X, None, sample_weight)
        with table.rows(unlabelled_block, fit.settings) as rows:
            block = sample_for_em(rows)
        sample = Table(block.response.astype(float), None, block.counts)
        if is_default:
            density = default_density(density, sample, given, sample_weight)
        return density, table, sample

    def _map(self, function: Any, X: ArrayLike) -> Array:
        fit = self._density_fit
        pvalues = DensityPValues(scoring_law(fit), self._reference_, self._tails_)
        return map_rows(partial(function, pvalues), encode(fit, X, self))

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log-density of each row; the lower, the odder.

        Densities of fewer cells are not comparable, so a row with missing values gets
        the log-density of a complete row that has its p-value. So does a row with
        levels, if some of its cells are far more unusual than the row as a whole.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples,)
            The scores.
        """
        return self._map(DensityPValues.scores, X)

    def decision_function(self, X: ArrayLike) -> Array:
        """Return ``score_samples(X) - offset_``, which is negative for an outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The shifted scores.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> Array:
        """Return −1 for an outlier, and 1 for any other row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        return 1 - 2 * (self.decision_function(X) < 0)

    def pvalues(self, X: ArrayLike) -> Array:
        """Return the probability, under the fit, of a lower density than each row's.

        If the law does not fit the training rows, as with collinear columns, the
        p-value is the share of those rows that has a lower density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. One with missing values is scored under its marginal law.

        Returns
        -------
        ndarray of shape (n_samples,)
            The p-values, not corrected for the number of rows. :doc:`/outliers` gives
            their accuracy.
        """
        return np.exp(self._map(DensityPValues.log_pvalues, X))

    def explain(self, X: ArrayLike) -> Array:
        """Say which columns make each row odd.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            How much the row's log-density would rise if that cell alone took its
            likeliest value, given the others; 0 for a missing cell or an ID. It is free
            of units. With a warp it describes the warped row, and with a mixture the
            component that would fit best.
        """
        fit = self._density_fit
        gains = partial(_gains, scoring_law(fit), self._schema_)
        return map_rows(gains, encode(fit, X, self))
