"""What the estimators share: validate, fit a model, store; and the criteria."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags

from .._fitting.data.design import Design
from .._fitting.data.memory import check_memory
from .._fitting.data.rows import Block, Rows
from .._fitting.likelihoods.linear import check_information_size
from .._fitting.models.base import Model
from .._fitting.models.parameters import Direct, Parameters
from .._fitting.search.report import Report
from .._fitting.search.warping import fit_rows
from .._fitting.settings import Limits, Settings
from .._fitting.solve.outcome import Status
from .._input.categories import Categories, count_levels
from .._input.censoring import check_limits, check_one_response, log_likelihoods
from .._input.dask_arrays import (
    computed_together,
    dask_array,
    is_dask,
    row_for_row,
)
from .._input.missing import NO_MARGINALS
from .._input.names import fixed_by_name
from .._input.records import is_reordered, reordering
from .._input.support import check_inside, support_by_name
from .._input.table import Table, most_directions, unlabelled_block
from .._input.validation import check_features
from .._input.weights import check_weights
from .._persistence import stamp, unstamp
from .._typing import Array
from ..distributions import Warp, WarpedLaw
from ..distributions._derived.warped import unwarped
from ..distributions._rows.table_law import TableLaw
from ..exceptions import DegenerateDataWarning
from .censoring_warnings import at_limits, in_scale
from .fit_warnings import (
    Finding,
    as_warnings,
    merged,
    notes_about,
    warn,
    warnings_about,
)
from .posterior import assignments
from .quantities import Form, Quantities
from .structure import Assignment, DesignRoles, Structure

_NAMES = {"n_features_in_", "feature_names_in_", "target_names_", "_empty_columns_"}
_NAMES |= {"_categories_"}


class SkewEstimator(BaseEstimator):
    """An estimator fitted by maximum likelihood.

    A subclass gives its `_settings` and its `_model`. The other hooks serve a model
    that is one law of the rows of X.
    """

    n_features_in_: int
    distribution_: Any
    scale_matrix_: Array
    shrinkage_: Any
    warp_: Warp | None
    _empty_columns_: Sequence[int] = ()  # of the law, in which the fit saw no value
    _categories_: Categories = ()  # of every column of X, if any is categorical
    _takes_y: ClassVar[bool] = False
    _censors: ClassVar[str] = ""  # which of "X" and "y" may be censored
    _subject: ClassVar[str] = ""  # how a warning says what the law describes
    # The options that an older format lacks, at the values that give its fits.
    _later_options: ClassVar[dict[str, Any]] = {}

    def _settings(self) -> Settings:
        """Check every option, and gather those of the fitting layer."""
        raise NotImplementedError

    def _by_name(self, settings: Settings) -> Settings:
        """Put labelled options in the order of the columns, once those are known."""
        fixed = fixed_by_name(settings.fixed, self._column_names())
        support = support_by_name(settings.support, self._column_names())
        return replace(settings, fixed=fixed, support=support, n_levels=self._n_levels)

    def _model(self, rows: Rows, settings: Settings) -> Model:
        """Return this estimator's model on some rows."""
        raise NotImplementedError

    def _law(self, direct: Direct) -> Any:
        """Return the frozen law with the given parameters."""
        raise NotImplementedError

    def _set_density_options(self, **options: Any) -> None:
        """Change options of the density that says how this estimator is fitted."""
        self.set_params(**options)

    @property
    def _n_levels(self) -> Array | None:
        """The levels of each column of X, if any is categorical."""
        return count_levels(self._categories_)

    @property
    def _takes_holes(self) -> bool:
        """Whether its law has marginals of its own kind."""
        return False

    @property
    def _on_nan(self) -> str | None:
        """The advice with which NaN in X is refused; None if it is taken."""
        return None if self._takes_holes else NO_MARGINALS

    @property
    def _ignored_features(self) -> Sequence[int]:
        """The columns of X that count as missing in any new row."""
        return () if self._censors == "y" else self._empty_columns_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # A tag describes the next fit, whatever options the last one had.
        unfitted = object.__new__(type(self))
        unfitted.__dict__.update(vars(self), _fitted_options_={})
        tags.input_tags.allow_nan = unfitted._on_nan is None
        return tags

    # Fitting

    def _fit(self, X: Any, y: Any, sample_weight: Any, **private: Any) -> Self:
        """Validate, fit and warn; if any of that fails, put the last fit back.

        ``private`` settings are those that no option can give.
        """
        earlier = self._as_fitted() if "n_parameters_" in vars(self) else None
        with restored_on_failure(self):
            settings = replace(self._settings(), **private)
            X, y, weights = self._checked(X, y, sample_weight, reset=True)
            settings = self._by_name(settings)
            check_memory(X.shape[1] + 1, f"A fit with {X.shape[1]} columns")
            check_one_response(self._responses(X, y), settings.limits)
            self._check_size(X, y, settings)
            table = Table.of(X, y, weights, self._column_names())
            responses = self._responses(table.X, table.y)
            check_inside(replace(table, X=responses, y=None), settings)
            earlier = earlier if settings.warm_start else None
            for warning in self._fit_table(table, settings, earlier):
                warn(warning)
        return self

    def _checked(self, X: Any, y: Any, weights: Any, *, reset: bool) -> tuple[Any, ...]:
        """Check X and y, with no pass over a Dask collection."""
        X, y, weights = row_for_row(X, y if self._takes_y else None, weights)
        if self._censors == "X" and is_reordered(X) and weights is not None:
            warn(reordering("X", "sample_weight"))
        X = check_features(self, X, reset=reset, may_be_censored=self._censors == "X")
        return X, self._check_y(y, reset), weights

    def _responses(self, X: Any, y: Any) -> Any:
        """Return the one of X and y that the law describes."""
        return y if self._censors == "y" else X

    def _table(self, X: Any, y: Any, sample_weight: Any) -> Table:
        """Check data against those of the fit."""
        return Table.of(*self._checked(X, y, sample_weight, reset=False))

    def _check_size(self, X: Any, y: Any, settings: Settings) -> None:
        """Refuse, before any work, a request that would not fit in memory."""
        self._check_laws(most_directions(X, settings), 1, settings)

    def _check_laws(self, dim: int, n_design: int, settings: Settings) -> None:
        if settings.em or not settings.is_profiled:
            check_information_size(dim, n_design, settings.em)

    def _check_y(self, y: Any, reset: bool) -> Any:
        return None

    def _to_block(self) -> Callable[[Table], Block]:
        """Return what picks the response and the covariates from a table."""
        return unlabelled_block

    def _fit_table(
        self, table: Table, settings: Settings, earlier: Any
    ) -> list[Warning]:
        """Fit checked data, from an ``earlier`` fit if given; return the warnings."""
        with table.rows(self._to_block(), settings) as rows:
            report = self._fit_rows(rows, settings, earlier)
            findings = list(at_limits(rows, settings))
            if rows.is_censored:
                findings += in_scale(rows, settings, self.scale_matrix_)
                findings += self._left_open(rows, settings)
            ties = [] if findings else list(self._in_ties(rows, settings))
        self.notes_ += [finding.note for finding in findings + ties]
        return as_warnings(findings) + merged(as_warnings(ties), self._warnings(report))

    def _in_ties(self, rows: Rows, settings: Settings) -> Iterable[Finding]:
        """Say what ties do to this model, beside what the search has found."""
        return ()

    def _left_open(self, rows: Rows, settings: Settings) -> Iterable[Finding]:
        """Say what censored rows have not determined of the fit."""
        return ()

    def _solve(
        self, rows: Rows, settings: Settings, warm: Parameters | None
    ) -> tuple[Parameters, Report]:
        return fit_rows(self._model, rows, settings, warm)

    def _fit_rows(self, rows: Rows, settings: Settings, earlier: Any) -> Report:
        warm = None if earlier is None else earlier._parameters()
        parameters, report = self._solve(rows, settings, warm)
        if parameters.warp is not None:
            self.warp_ = parameters.warp
        self._store(parameters)
        self._empty_columns_ = rows.coverage.empty if rows.coverage else []
        self.log_likelihood_ = report.log_likelihood
        self.n_parameters_ = report.n_parameters
        self.converged_ = report.status in (Status.CONVERGED, Status.BOUNDARY)
        self.n_iter_ = report.n_iter
        self.boundary_ = report.boundary
        self.penalty_ = report.penalty
        self.shrinkage_ = report.shrinkage
        self.notes_ = notes_about(report, self._column_names())
        if len(report.trace):
            self.log_likelihood_trace_ = report.trace
        self._store_options()
        return report

    def _warnings(self, report: Report) -> list[Warning]:
        return warnings_about(report, self._column_names(), self._subject)

    # What was fitted

    def _store(self, parameters: Parameters) -> None:
        """Keep what the model exported, as fitted attributes."""
        self.distribution_ = self._warped(self._law(parameters.laws[0]))
        self._store_parameters(self.distribution_)

    @property
    def _row_law(self) -> Any:
        """The law of a checked row, in which levels are codes."""
        return TableLaw(self.distribution_)

    @property
    def _fitted_warp(self) -> Warp | None:
        return vars(self).get("warp_")

    def _warped(self, law: Any) -> Any:
        """Return a law of the warped columns as one of the caller's."""
        return law if self._fitted_warp is None else WarpedLaw(law, self._fitted_warp)

    def _warp(self, values: Array) -> Array:
        """Return rows of the law's columns, through the warp if there is one."""
        return values if self._fitted_warp is None else self._fitted_warp(values)

    def _parameters(self) -> Parameters:
        """Invert `_store`."""
        return Parameters([Direct.of(self.distribution_)])

    def _store_options(self) -> None:
        """Keep the options of this fit, which the caller may change later."""
        self._fitted_options_ = {
            name: _copied(value)
            for name, value in vars(self).items()
            if not (name.startswith("_") or name.endswith("_"))
        }

    def _as_fitted(self) -> Self:
        """Return a shallow copy that has the options of the fit."""
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self) | self._fitted_options_)
        return twin

    def _store_parameters(
        self,
        *laws: Any,
        names: Sequence[str] = ("location", "scale_matrix", "alpha", "nu", "gamma"),
        stack: bool = False,
    ) -> None:
        """Copy the named parameters of a law, or stack those of several."""
        for name in names:
            values = [getattr(unwarped(law), name, None) for law in laws]
            if values[0] is not None:
                value = np.array(values if stack else values[0])
                setattr(self, name + "_", value if value.ndim else float(value))

    def _see_columns_of(self, other: "SkewEstimator") -> None:
        """Take what another fit has seen of its columns, as a fit on arrays cannot."""
        self.__dict__.update(
            {key: vars(other)[key] for key in _NAMES & vars(other).keys()}
        )

    def _feature_names(self) -> Sequence[str] | None:
        return getattr(self, "feature_names_in_", None)

    def _column_names(self) -> Sequence[str] | None:
        """Return the names of the columns that the law describes, if they have any."""
        return self._feature_names()

    # What inference asks, through `Fit`

    def _feature_labels(self) -> list[str]:
        names = self._feature_names()
        return (
            [f"x{j}" for j in range(self.n_features_in_)] if names is None else [*names]
        )

    def _column_labels(self) -> list[str]:
        """Return the names of the law's columns, or x0, x1, ...."""
        return self._feature_labels()

    def _structure(self) -> Structure:
        return Structure()

    def _members(self) -> list[tuple[Any, Any, Callable[[Table], Block]]]:
        """Return the label, estimator and rows of each separately fitted part."""
        return []

    def _quantities(self, parameters: Parameters, form: Form) -> Quantities:
        """Label any parameters of the model, with each law in the given form."""
        return form(parameters.laws[0], self._column_labels())

    def _design_roles(self, design: Design | None) -> DesignRoles:
        return DesignRoles({}, {})

    def _class_rows(self, table: Table) -> list[Array]:
        return [np.arange(len(table.X))]

    def _assign(self, table: Table) -> list[Assignment]:
        return assignments(self._row_law, np.arange(len(table.X)), table.X)

    def _simulate(self, table: Table, rng: np.random.Generator) -> Table:
        return Table(self.distribution_.rvs(len(table.X), rng))

    # Scores and criteria

    @property
    def _limits(self) -> Limits | None:
        """Those of the last fit, or of the one that is under way."""
        options = vars(self).get("_fitted_options_", vars(self))
        return check_limits(
            getattr(options.get("density"), "limits", options.get("limits"))
        )

    def _beside_predictions(self, X: Any, y: Any, weights: Any) -> tuple[Any, ...]:
        """Return y, the predictions for X and the weights: in memory, row for row."""
        X, y, weights = row_for_row(X, y, weights)
        predicted = self.predict(X)
        if is_dask(weights):
            weights = dask_array(weights, "sample_weight")
        y, predicted, weights = computed_together(
            self._check_y(y, False), predicted, weights
        )
        return y, predicted, check_weights(weights, len(predicted))

    def _row_log_likelihoods(self, X: Array, *y: Array) -> Array:
        """Return what each row of a checked table adds to the log-likelihood."""
        return log_likelihoods(self._row_law, self._limits, X)

    def _criterion_totals(self, X: Any, y: Any, weights: Any) -> tuple[float, float]:
        total, weight = total_log_likelihood(self, X, y, weights)
        if weights is not None and weight < 2:
            message = (
                f"The weights add up to {weight:.3g}, so AIC and BIC are those of so "
                "many rows. Weights count rows: rescale them to the size of the sample."
            )
            warn(DegenerateDataWarning(message))
        return total, weight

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
        total, _ = self._criterion_totals(X, y, sample_weight)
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
        total, weight = self._criterion_totals(X, y, sample_weight)
        return self.n_parameters_ * math.log(weight) - 2.0 * total

    def __getstate__(self) -> dict[str, Any]:
        return stamp(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(self._later_options | unstamp(state, type(self)))
        if "_fitted_options_" in state:
            self._fitted_options_ = self._later_options | self._fitted_options_
        elif "n_parameters_" in state:
            self._recover_options()
        if "n_parameters_" in state:
            self.__dict__.setdefault("shrinkage_", 0.0)

    def _recover_options(self) -> None:
        """Complete a fit of format 1, which kept no notes, and the current options."""
        self.notes_ = []
        self._store_options()


def total_log_likelihood(
    estimator: SkewEstimator, X: Any, y: Any, sample_weight: Any
) -> tuple[float, float]:
    """Return the log-likelihood of the data, and their total weight."""
    table = estimator._table(X, y, sample_weight)
    return table.weighted_total(estimator._as_fitted()._row_log_likelihoods)


def _copied(option: Any) -> Any:
    """Return a copy of an option that is an estimator or a container."""
    if isinstance(option, Mapping):
        option = dict(option)
    is_container = isinstance(option, (BaseEstimator, dict, list, tuple))
    if is_container or hasattr(option, "__array__"):
        return clone(option, safe=False)
    return option


@contextmanager
def restored_on_failure(estimator: BaseEstimator) -> Iterator[None]:
    """Forget the last fit, and put it back if the next one fails."""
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
