"""The measurement error model: several instruments, one latent quantity."""

import math
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from .._families import SNIFamily
from .._fitting.frame import Direct
from .._fitting.measurement import FactorFit, fit_factor
from .._persistence import public
from .._typing import Array
from ..exceptions import BoundaryWarning, DegenerateDataWarning
from .base import DensityEstimator, warn, warn_about
from .densities import SkewDensity, check_density
from .tables import check_features, map_rows, unlabelled_block
from .validation import column_labels


@public("skewlearn")
class MeasurementErrorModel(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, DensityEstimator
):
    """Compare instruments that measure one skewed quantity, each with its own error.

    Column j is ``intercept_[j] + coef_[j] * x + error_j``. The latent x is skew-normal
    or SNI. The errors are symmetric and uncorrelated, and share the tails of x. It
    takes three instruments to identify the model; with two, only the skewness and the
    tails tell slope from error, and ``fit`` warns.

    Parameters
    ----------
    density : SkewNormalDensity or SNIDensity, optional
        The law of x, and the options of the fit (all but ``warm_start``). It is cloned.
        The default is ``SkewNormalDensity()``. The penalty acts on the slant of x.
    reference : int or str, default=0
        The index or name of the column that measures x without bias.

    Attributes
    ----------
    intercept_, coef_ : ndarray of shape (n_features,)
        The additive and multiplicative bias of each instrument; 0 and 1 at the
        reference.
    noise_variance_ : ndarray of shape (n_features,)
        The squared scale of each error: its variance, for the skew-normal. One that
        goes to 0 stops at ``reg_covar`` times the column's variance, with a warning.
    latent_distribution_ : law from :mod:`skewlearn.distributions`
        The law of x.
    distribution_ : law from :mod:`skewlearn.distributions`
        The law of a row.
    nu_, gamma_ : float
        The tail parameters, where they apply.
    log_likelihood_, n_parameters_, converged_, n_iter_, boundary_, penalty_ : scalar
        As in :class:`SkewNormalDensity`.

    Examples
    --------
    >>> import numpy as np
    >>> from skewlearn import MeasurementErrorModel
    >>> from skewlearn.distributions import SkewNormal
    >>> truth = SkewNormal(10, 9, 4).rvs(5000, random_state=0)
    >>> noise = np.random.default_rng(1).normal(scale=0.5, size=(5000, 3))
    >>> model = MeasurementErrorModel().fit(truth * [1.0, 1.2, 0.8] + noise)
    >>> model.coef_.round(1)
    array([1. , 1.2, 0.8])
    """

    def __init__(
        self, density: SkewDensity | None = None, reference: int | str = 0
    ) -> None:
        self.density = density
        self.reference = reference

    @property
    def _n_features_out(self) -> int:
        return self.latent_distribution_.dim

    def _reference_index(self) -> int:
        reference, count = self.reference, self.n_features_in_
        names = list(getattr(self, "feature_names_in_", ()))
        if isinstance(reference, str) and reference in names:
            return names.index(reference)
        is_index = isinstance(reference, Integral) and not isinstance(reference, bool)
        if is_index and -count <= int(reference) < count:
            return int(reference) % count
        options = (
            f", or one of the names {names}" if names else "; X has no column names"
        )
        raise ValueError(
            f"reference={reference!r} is not a column. Use an index below "
            f"{count}{options}."
        )

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the model by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            One row for each unit measured, one column for each instrument.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting():
            density = check_density(self.density)
            family, free = density._resolve()
            if not isinstance(family, SNIFamily):
                raise ValueError(
                    f"The measurement error model is not defined for {density!r}, "
                    "whose laws are not closed under added noise. Use "
                    "SkewNormalDensity or SNIDensity."
                )
            table = self._table(X, y, sample_weight, reset=True)
            if self.n_features_in_ < 2:
                raise ValueError(
                    "The model is not identified from 1 feature(s): one instrument "
                    "cannot tell the quantity from its error. Pass at least two, "
                    "better three."
                )
            reference = self._reference_index()
            with table.rows(unlabelled_block, density.n_jobs) as rows:
                fit = fit_factor(rows, family, free, density._settings())
            self._diagnose(fit, reference, rows.size)
            self._store_fit(density, fit, reference)
        return self

    def _diagnose(self, fit: FactorFit, reference: int, n_rows: int) -> None:
        factor, names = fit.factor, self._feature_names()
        reliability = factor.loadings**2 / (factor.loadings**2 + factor.noise)
        label = column_labels([reference], names)
        warn_about(fit.report, names)
        # For an unrelated column, n times the reliability is about χ²(1).
        measuring = reliability > min(10.0 / n_rows, 0.2)
        if measuring.sum() < 3 or not measuring[reference]:
            cause = (
                "fewer than three instruments follow the latent quantity"
                if measuring[reference]
                else f"the reference, {label}, hardly follows the latent quantity"
            )
            warn(
                f"The model is not identified by the covariances, as {cause}. Do not "
                "trust coef_ and noise_variance_; add an instrument, or change the "
                "reference.",
                DegenerateDataWarning,
            )
        noiseless = [
            j for j in fit.noiseless_columns if j not in fit.report.constant_columns
        ]
        if noiseless:
            warn(
                f"The error variance of {column_labels(noiseless, names)} went to 0, "
                "its boundary, and is held just above it by reg_covar. The fit "
                "treats that instrument as exact; more rows or instruments may show "
                "its error.",
                BoundaryWarning,
            )

    def _store_fit(self, density: SkewDensity, fit: FactorFit, reference: int) -> None:
        factor = fit.factor
        loadings, location = factor.loadings.copy(), factor.location[reference]
        # A reference that ignores the latent quantity would make the slopes infinite.
        least = 1e-6 * math.sqrt(factor.noise[reference])
        scale = math.copysign(max(abs(loadings[reference]), least), loadings[reference])
        loadings[reference] = scale
        self.coef_ = loadings / scale
        self.intercept_ = factor.location - self.coef_ * location
        # A remote row can stretch x until smaller errors are lost in rounding.
        self.noise_variance_ = np.maximum(factor.noise, 1e-12 * loadings**2)
        self.latent_distribution_ = density._law(
            Direct(
                factor.family,
                location=np.array([location]),
                slopes=np.empty((0, 1)),
                scale_matrix=np.array([[scale**2]]),
                alpha=np.array([np.sign(scale) * factor.latent_slant]),
            )
        )
        self.distribution_ = self.latent_distribution_.add_noise(
            np.diag(self.noise_variance_), self.intercept_, self.coef_[:, None]
        )
        self._store_parameters(self.distribution_, names=["nu", "gamma"])
        self._store_report(fit.report)

    def transform(self, X: ArrayLike) -> Array:
        """Return the empirical Bayes estimate E[x | row] of the latent quantity.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The measurements.

        Returns
        -------
        ndarray of shape (n_samples, 1)
            The estimates, in the units of the reference; a frame after ``set_output``.
        """
        X = check_features(self, X, reset=False)
        joint = self.latent_distribution_.add_noise(
            np.diag(np.append(self.noise_variance_, 0.0)),
            np.append(self.intercept_, 0.0),
            np.append(self.coef_, 1.0)[:, None],
        )
        known = np.arange(self.n_features_in_)
        return map_rows(lambda rows: joint.conditional(known, rows).mean(), X)
