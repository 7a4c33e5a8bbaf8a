"""The measurement error model: several instruments, one latent quantity."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from .._families import SNIFamily
from .._fitting.data.rows import Rows
from .._fitting.likelihoods.linear import check_information_size
from .._fitting.models.base import Model
from .._fitting.models.measurement_error import FactorModel
from .._fitting.models.parameters import Parameters
from .._fitting.search.report import FitResult
from .._fitting.settings import Settings
from .._input.containers import column_labels
from .._input.dask_arrays import map_rows
from .._input.table import Table
from .._typing import Array
from ..distributions._rows.imputation import Imputation
from ..distributions._rows.table_law import TableLaw
from ..exceptions import DegenerateDataWarning
from .base import law_attributes, result_attributes, stored_result
from .composite import CompositeEstimator, CompositeSpecification
from .density.base import SkewDensity
from .density_estimator import DensityEstimator
from .fit import Fit
from .frame_output import FrameOutputMixin
from .quantities import Form, Quantities, Quantity
from .structure import Structure

_ARRAYS = "intercept", "coef", "noise_variance"


def _latent_means(joint: Any, X: Array) -> Array:
    """Return the mean of a law's last column, given the observed cells of X."""
    is_whole, means = ~np.isnan(X).any(axis=1), np.empty((len(X), 1))
    if is_whole.any():
        means[is_whole] = joint.conditional(np.arange(X.shape[1]), X[is_whole]).mean()
    padded = np.column_stack([X[~is_whole], np.full((~is_whole).sum(), np.nan)])
    means[~is_whole] = Imputation(TableLaw(joint), padded).means()[:, -1:]
    means[np.isnan(X).all(axis=1)] = joint.mean()[-1]
    return means


class MeasurementSpecification(CompositeSpecification):
    """Instruments that are linear in one latent quantity, each with its error."""

    takes_censored = False

    @property
    def reference(self) -> int:
        """The position of the instrument that has no bias."""
        reference, count = self.options.reference, len(self.schema)
        names = self.schema.names or []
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

    def check_options(self) -> Settings:
        settings = super().check_options()
        if not isinstance(settings.family, SNIFamily):
            raise ValueError(
                f"The measurement error model is not defined for {self.density!r}, "
                "whose laws are not closed under added noise. Use SkewNormalDensity "
                "or SNIDensity."
            )
        if settings.warp or settings.shrinkage != 0:
            raise ValueError(
                "The measurement error model takes no warp and no shrinkage: it needs "
                "instruments that are linear in the quantity, and their correlations. "
                "Use a density with warp=False and shrinkage=0."
            )
        if settings.fixed.pins_shape or settings.fixed.location is not None:
            raise ValueError(
                "The law of a measurement error model follows from its instruments, so "
                """only fixed={"alpha": 0} applies. Leave out the rest."""
            )
        return replace(settings, warm_start=False)

    def check_size(self, table: Table) -> None:
        if len(self.schema) < 2:
            raise ValueError(
                "The model is not identified from 1 feature(s): one instrument cannot "
                "tell the quantity from its error. Pass at least two, better three."
            )
        check_information_size(len(self.schema), 1, whole=True)

    def model(self, rows: Rows, settings: Settings, n_laws: int = 1) -> Model:
        return FactorModel(rows, settings, self.reference)

    def warnings(self, fit: Fit) -> list[Warning]:
        warnings, reference = super().warnings(fit), self.reference
        (latent,), arrays = fit.parameters.laws, fit.parameters.arrays
        signal = (arrays["coef"] * latent.scale_matrix.item() ** 0.5) ** 2
        # For an unrelated column, n times the reliability is about χ²(1).
        reliability = signal / (signal + arrays["noise_variance"])
        measuring = reliability > min(10.0 / fit.result.report.n_rows, 0.2)
        if measuring.sum() >= 3 and measuring[reference]:
            return warnings
        cause = "fewer than three instruments follow the latent quantity"
        if not measuring[reference]:
            label = column_labels([reference], self.schema.names)
            cause = f"the reference, {label}, hardly follows the latent quantity"
        message = (
            f"The model is not identified by the covariances, as {cause}. Do not trust "
            "coef_ and noise_variance_; add an instrument, or change the reference."
        )
        return [DegenerateDataWarning(message), *warnings]

    def fitted(self, result: FitResult) -> Fit:
        intercept, coef, noise = (result.parameters.arrays[name] for name in _ARRAYS)
        latent = self.freeze(result.parameters.laws[0])
        law = latent.add_noise(np.diag(noise), intercept, coef[:, None])
        return Fit(specification=self, result=result, laws=[TableLaw(law)])

    def structure(self, parameters: Parameters) -> Structure:
        return Structure(constraint=FactorModel.name)

    def quantities(self, parameters: Parameters, form: Form) -> Quantities:
        names, reference = self.features, self.reference
        intercept, coef, noise = (parameters.arrays[name] for name in _ARRAYS)
        fixed = np.arange(len(names)) == reference
        latent = form(parameters.laws[0], [names[reference]])
        return {
            "intercept": Quantity(intercept, (names,), fixed=fixed),
            "coef": Quantity(coef, (names,), fixed=fixed),
            "noise_variance": Quantity(noise, (names,), domain="variance"),
        } | {
            f"latent_{name}" if value.axes else name: value
            for name, value in latent.items()
        }


class MeasurementErrorModel(
    FrameOutputMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    DensityEstimator,
    CompositeEstimator,
):
    """Compare instruments that measure one skewed quantity, each with its own error.

    Column j is ``intercept_[j] + coef_[j] * x + error_j``. The latent x is skew-normal
    or SNI. The errors are symmetric and uncorrelated, and share the tails of x. It
    takes three instruments to identify the model; with two, only the skewness and the
    tails tell slope from error, and ``fit`` warns.

    Parameters
    ----------
    density : SkewNormalDensity or SNIDensity, optional
        The law of x, and the options of the fit. It is cloned. The default is
        ``SkewNormalDensity()``. The penalty acts on the slant of x. ``warm_start`` is
        ignored; ``warp``, ``shrinkage``, ``limits`` and any ``fixed`` but
        ``{"alpha": 0}`` are refused.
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
    notes_ : list of str
        What was done about ties or redundant columns, and any tail on its bound.

    See Also
    --------
    SNIDensity : The same laws, with no structure.
    skewlearn.distributions.SNI : The law of x and of a row, with heavy tails.
    skewlearn.inference.bias_test : Tests that the instruments agree.
    sklearn.decomposition.FactorAnalysis : With one factor, the normal model.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Section 4.2: the model is (4.8) to (4.11), and :meth:`transform`
       is (4.25).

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

    _specification = MeasurementSpecification

    def __init__(
        self, density: SkewDensity | None = None, reference: int | str = 0
    ) -> None:
        self.density = density
        self.reference = reference

    @property
    def _n_features_out(self) -> int:
        return self.latent_distribution_.dim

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
        return self._fit(X, y, sample_weight)

    def _publish(self, fit: Fit) -> None:
        arrays = (fit.parameters.arrays[name] for name in _ARRAYS)
        self.intercept_, self.coef_, self.noise_variance_ = arrays
        self.latent_distribution_ = fit.specification.freeze(fit.parameters.laws[0])
        self.distribution_ = fit.laws[0].numeric
        tail = law_attributes(self.distribution_, ["nu", "gamma"])
        self.__dict__.update(result_attributes(fit), **tail)

    def _restore(self, specification: Any) -> Fit:
        arrays = {name: getattr(self, f"{name}_") for name in _ARRAYS}
        result = stored_result(self, [self.latent_distribution_], **arrays)
        return replace(super()._restore(specification), result=result)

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
        X = self._rows(X)
        joint = self.latent_distribution_.add_noise(
            np.diag(np.append(self.noise_variance_, 0.0)),
            np.append(self.intercept_, 0.0),
            np.append(self.coef_, 1.0)[:, None],
        )
        return map_rows(partial(_latent_means, joint), X)
