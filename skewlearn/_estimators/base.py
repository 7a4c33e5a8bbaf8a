"""What the estimators share: they read a table, and publish a fit as attributes."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._fitting.models.parameters import Direct, Parameters
from .._fitting.search.report import FitResult
from .._input.dask_arrays import computed_together, is_dask, row_for_row
from .._input.names import check_names
from .._input.schema.aside import Sifted
from .._input.schema.numbers import lazy_numbers
from .._input.schema.schema import Column, Schema
from .._input.weights import check_weights
from .._migrate import migrate
from .._persistence import stamp, unstamp
from .._typing import Array
from ..distributions._derived.warped import unwarped
from ..distributions._rows.table_law import TableLaw
from ..exceptions import DegenerateDataWarning
from .fit import Fit, fit_of
from .fit_warnings import warn
from .padding import with_ids, without_ids
from .specification import Specification, specification_of

# The fields of a `FitResult` that become attributes of the same name.
_FIELDS = [
    "log_likelihood",
    "n_parameters",
    "converged",
    "n_iter",
    "boundary",
    "penalty",
    "shrinkage",
]
# The fitted attributes that hold a law, a list of laws or a warp.
_LAWS = "distribution_", "distributions_", "background_", "warp_"
LAW_PARAMETERS = "location", "scale_matrix", "alpha", "nu", "gamma"


class TableEstimator(BaseEstimator):
    """An estimator that learns a `Schema`, and whose pickles open in later releases."""

    n_features_in_: int
    _schema_: Schema

    def _publish_schema(self, schema: Schema) -> None:
        """Store the schema, and set ``n_features_in_`` and ``feature_names_in_``."""
        self._schema_, self.n_features_in_ = schema, len(schema)
        if schema.names is not None:
            self.feature_names_in_ = np.array(schema.names, object)

    def __getstate__(self) -> dict[str, Any]:
        # A pickle must name no private class, so it gets tuples and no `Fit`.
        state = {name: value for name, value in vars(self).items() if name != "_fit_"}
        if "_schema_" in state:
            state["_schema_"] = list(map(tuple, self._schema_.columns))
        return stamp(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state := migrate(unstamp(state, type(self)), type(self)))
        if "_schema_" in state:
            self._schema_ = Schema(tuple(Column(*each) for each in state["_schema_"]))


class CategoriesMixin:
    """Adds the attribute ``categories_``, which is read from the schema."""

    @property
    def categories_(self: Any) -> list[Array | None]:
        """The sorted levels of each column; None for one that is not categorical."""
        check_is_fitted(self, "_schema_")
        found = (column.levels for column in self._schema_.columns)
        return [
            None if levels is None or not len(levels) else levels for levels in found
        ]


class SkewEstimator(TableEstimator):
    """An estimator that has a likelihood. A subclass has three hooks.

    ``_specification``
        The `Specification` class that checks its options and calls an engine.
    `_publish`
        Sets its fitted attributes from a `Fit`.
    `_restore`
        Builds the `Fit` from the fitted attributes, as a pickle stores no `Fit`.

    The defaults of the last two suit a model that is one law of the rows of X.
    """

    distribution_: Any
    n_parameters_: int
    _specification: ClassVar[type[Specification]]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = specification_of(self).on_nan is None
        return tags

    def _fit(self, X: Any, y: Any, sample_weight: Any, **arguments: Any) -> Self:
        """Fit, publish and warn; if a step fails, restore the previous attributes."""
        earlier = getattr(self, "_fit_", None)
        with restored_on_failure(self):
            check_names(self, X.table if isinstance(X, Sifted) else X, reset=True)
            fit = specification_of(self).fit(X, y, sample_weight, earlier, **arguments)
            self._adopt(replace(fit, specification=fit.specification.detached()))
            for warning in fit.warnings:
                warn(warning)
        return self

    def _adopt(self, fit: Fit) -> None:
        """Store a `Fit`, and set all the fitted attributes from it."""
        self._fitted_options_ = vars(fit.specification.options)
        self._empty_columns_ = fit.empty
        self._publish_schema(schema := fit.specification.whole_schema)
        self._publish(fit)
        if "id" in schema.kinds:
            state, flags = self.__dict__, fit.specification.has_flags
            laws = {k: with_ids(state[k], schema, flags) for k in _LAWS if k in state}
            own = laws.get("distributions_", laws.get("distribution_"))
            arrays = law_attributes(own) if "location_" in state else {}
            state.update(laws | arrays)
        self._fit_ = fit

    def _publish(self, fit: Any) -> None:
        """Set the fitted attributes."""
        self.distribution_ = fit.laws[0].numeric
        self.__dict__.update(result_attributes(fit))
        self.__dict__.update(law_attributes(self.distribution_))

    def _restore(self, specification: Any) -> Fit:
        """Rebuild the `Fit` from the attributes, without its warnings or report."""
        law = without_ids(self.distribution_, self._schema_)
        result = stored_result(self, [law])
        return Fit(specification=specification, result=result, laws=[TableLaw(law)])

    @cached_property
    def _fit_(self) -> Any:
        """The `Fit`; rebuilt after unpickling, or a change to a fitted attribute."""
        options = SimpleNamespace(**self._fitted_options_)
        schema = self._schema_
        fit = self._restore(self._specification(options, schema.part, schema.aside))
        notes = getattr(self, "notes_", ())
        return replace(fit, empty=self._empty_columns_, notes=notes)

    def __setattr__(self, name: str, value: Any) -> None:
        # Drop the cached `Fit`, so that it is rebuilt from the new attribute.
        if name.endswith("_"):
            self.__dict__.pop("_fit_", None)
        super().__setattr__(name, value)

    def _rows(self, X: Any, censored: bool = False) -> Any:
        """Check new rows against those of the fit, and encode them."""
        if "_schema_" not in vars(self):
            check_is_fitted(self, "_schema_")
        return self._fit_.encode(X, self, censored)

    def aic(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> float:
        """Return Akaike's information criterion, 2k − 2 log L; lower is better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows on which the estimator was fitted.
        y : array-like, optional
            Their targets, for an estimator that has them.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.

        Returns
        -------
        float
            The criterion.
        """
        total, _ = _criterion_totals(self, X, y, sample_weight)
        return 2.0 * (self.n_parameters_ - total)

    def bic(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> float:
        """Return the Bayesian criterion, k log n − 2 log L; lower is better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows on which the estimator was fitted.
        y : array-like, optional
            Their targets, for an estimator that has them.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; n is their sum.

        Returns
        -------
        float
            The criterion.
        """
        total, weight = _criterion_totals(self, X, y, sample_weight)
        return self.n_parameters_ * math.log(weight) - 2.0 * total


def result_attributes(fit: Fit) -> dict[str, Any]:
    """Return the attributes that describe a fit's result, such as ``converged_``."""
    result = fit.result
    attributes = {f"{name}_": getattr(result, name) for name in _FIELDS}
    if result.parameters.warp is not None:
        attributes["warp_"] = result.parameters.warp
    if len(result.trace):
        attributes["log_likelihood_trace_"] = result.trace
    return attributes | {"notes_": list(fit.notes)}


def law_attributes(laws: Any, names: Sequence[str] = LAW_PARAMETERS) -> dict[str, Any]:
    """Return a law's parameters as attributes; for a list of laws, stack them."""
    attributes, is_list = {}, isinstance(laws, list)
    plain = [unwarped(law) for law in (laws if is_list else [laws])]
    for name in names:
        values = [getattr(law, name, None) for law in plain]
        if values[0] is not None:
            value = np.array(values if is_list else values[0])
            attributes[f"{name}_"] = value if value.ndim else float(value)
    return attributes


def stored_result(estimator: Any, laws: Sequence[Any], **arrays: Array) -> FitResult:
    """Rebuild a `FitResult` from an estimator's attributes, its laws and its arrays."""
    state = {"log_likelihood_": math.nan} | vars(estimator)
    fields = {name: state[f"{name}_"] for name in _FIELDS if f"{name}_" in state}
    warp = without_ids(state.get("warp_"), state["_schema_"])
    parameters = Parameters(list(map(Direct.of, laws)), arrays, warp)
    return FitResult(parameters, **fields)


def total_log_likelihood(
    estimator: SkewEstimator, X: Any, y: Any, sample_weight: Any
) -> tuple[float, float]:
    """Return the log-likelihood of the data, and their total weight."""
    fit = fit_of(estimator)
    return fit.totals(fit.table(X, y, sample_weight))


def _criterion_totals(
    estimator: SkewEstimator, X: Any, y: Any, weights: Any
) -> tuple[float, float]:
    total, weight = total_log_likelihood(estimator, X, y, weights)
    if weights is not None and weight < 2:
        message = (
            f"The weights add up to {weight:.3g}, so AIC and BIC are those of so "
            "many rows. Weights count rows: rescale them to the size of the sample."
        )
        warn(DegenerateDataWarning(message))
    return total, weight


def with_predictions(estimator: Any, X: Any, y: Any, weights: Any) -> tuple[Any, ...]:
    """Return y, the predictions for X and the weights, aligned and in memory."""
    X, y, weights = row_for_row(X, y, weights)
    predicted = estimator.predict(X)
    if is_dask(weights):
        weights = lazy_numbers(weights, "sample_weight")
    y = fit_of(estimator).encode_y(y)
    y, predicted, weights = computed_together(y, predicted, weights)
    return y, predicted, check_weights(weights, len(predicted))


@contextmanager
def restored_on_failure(estimator: BaseEstimator) -> Iterator[None]:
    """Delete the fitted attributes, and restore them if the ``with`` block raises."""
    state = vars(estimator)
    before = dict(state)
    try:
        for name in before:
            if name.endswith("_") and not name.startswith("__"):
                del state[name]
        yield
    except BaseException:
        state.clear()
        state.update(before)
        raise
