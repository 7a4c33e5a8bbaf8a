"""A fitted estimator of any kind, as inference and the plots see it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._fitting.data.rows import Block
from .._fitting.models.base import Model
from .._fitting.models.parameters import Direct, Parameters
from .._fitting.settings import Settings
from .._input.bands import recorder
from .._input.censoring import censored_rows, has_records
from .._input.records import plain_if_exact
from .._input.table import Table
from .._typing import Array
from ..distributions._derived.warped import unwarped
from ..distributions._rows.density_pvalues import DensityPValues
from ..exceptions import DegenerateDataWarning
from .base import SkewEstimator
from .categories import numeric_marginal, scoring_law
from .density_wrapper import DensityWrapper
from .fit_warnings import warn
from .quantities import Form, Quantities, Quantity, direct_form, stacked
from .structure import Assignment, DesignRoles


def _regulariser(settings: Settings) -> str:
    options = {"a warp": settings.warp, "shrinkage": settings.shrinkage != 0}
    return " and ".join(name for name, is_on in options.items() if is_on)


class Fit:
    """It has the options with which the estimator was fitted, not the current ones."""

    def __init__(
        self, estimator: Any, to_block: Callable[[Table], Block] | None = None
    ) -> None:
        if isinstance(estimator, DensityWrapper):
            raise ValueError(
                f"A {type(estimator).__name__} has no estimates of its own. Pass its "
                "density_, or fit that density yourself."
            )
        if hasattr(estimator, "predict_distribution") and not hasattr(estimator, "aic"):
            raise ValueError(
                f"A {type(estimator).__name__} only predicts. Use SkewRegressor for "
                "estimates and tests, or check this one by PITDisplay."
            )
        if not isinstance(estimator, SkewEstimator):
            raise ValueError(
                "Expected a skewlearn estimator of one of the nine laws; got "
                f"{type(estimator).__name__}. From a search pass best_estimator_; from "
                "a pipeline pass pipeline[-1], with pipeline[:-1].transform(X) as the "
                "rows."
            )
        check_is_fitted(estimator, "n_parameters_")
        if estimator._n_levels is not None:
            raise ValueError(
                "This needs a fit of numbers alone, but some columns were categorical. "
                "Fit without them, or with categorical_features=None."
            )
        self.estimator: Any = estimator._as_fitted()
        self.whole = self.estimator  # with any categorical columns
        self.settings = self.estimator._by_name(self.estimator._settings())
        self.structure = self.estimator._structure()
        self.features: list[str] = self.estimator._feature_labels()
        self.columns: list[str] = self.estimator._column_labels()
        self._to_block = to_block or self.estimator._to_block()
        parameters = self.settings.family.radial.parameters
        # The tail parameters that were estimated, and their places in a family's tail.
        self.tails = {
            p.name: j for j, p in enumerate(parameters) if self.settings.free[j]
        }
        # What makes it something other than a maximum of the likelihood, if anything.
        self.regulariser: str = self.structure.regulariser or _regulariser(
            self.settings
        )
        if not self.regulariser:
            self._check_family()

    @classmethod
    def of_density(cls, estimator: Any) -> "Fit":
        """Take a detector's or an imputer's density too, and leave out any levels."""
        if isinstance(estimator, DensityWrapper):
            check_is_fitted(estimator, "density_")
            estimator = estimator.density_
        if getattr(estimator, "_n_levels", None) is None:
            return cls(estimator)
        fit = cls(numeric_marginal(estimator))
        fit.whole, fit.regulariser = estimator._as_fitted(), "categorical columns"
        return fit

    def require_likelihood(self, question: str) -> None:
        """Refuse a regularised fit, for a question that compares maxima."""
        if self.regulariser:
            raise ValueError(
                f"{question} needs a plain maximum of the likelihood, but this fit has "
                f"{self.regulariser}. Fit without that, or use bootstrap or held-out "
                "scores."
            )

    def _check_family(self) -> None:
        """Refuse a fit of format 1 whose options were changed before it was stored."""
        wanted = self.settings.family
        fitted = self.parts[0][1].parameters.laws[0].family
        tail = fitted.radial.tail
        if len(tail) == len(wanted.radial.tail):
            tail = np.where(self.settings.free, tail, wanted.radial.tail).tolist()
        if fitted != wanted.with_tail(tail):
            raise ValueError(
                "The estimator's family or tail was changed after the fit, and before "
                "it was stored by an earlier release. Fit it again."
            )

    @cached_property
    def members(self) -> dict[Any, "Fit"]:
        """The classes that were fitted separately, by label; none for a joint fit."""
        return {label: Fit(*parts) for label, *parts in self.estimator._members()}

    @property
    def parts(self) -> list[tuple[Any, "Fit"]]:
        """The joint fits that make this one, each with its index in the arrays."""
        return list(enumerate(self.members.values())) or [(..., self)]

    @property
    def laws(self) -> list[Any]:
        """The fitted law of each class or component, or the only one."""
        estimator = self.estimator
        return getattr(estimator, "distributions_", None) or [estimator.distribution_]

    @property
    def plain_laws(self) -> list[Any]:
        """Those of the nine laws that make up `laws`, inside any warp and mixture."""
        inner = map(unwarped, self.laws)
        return [part for law in inner for part in getattr(law, "components", [law])]

    @cached_property
    def parameters(self) -> Parameters:
        """What a joint fit's model exported."""
        return self.estimator._parameters()

    @contextmanager
    def model(self, table: Table) -> Iterator[Model]:
        """Provide the model of a joint fit, on the rows of a table."""
        with table.rows(self._to_block, self.settings) as rows:
            yield self.estimator._model(rows, self.settings)

    def quantities(
        self, form: Form = direct_form, parameters: Parameters | None = None
    ) -> Quantities:
        """Report the fit, or other ``parameters`` of a joint fit's model."""
        if self.members:
            parts = [member.quantities(form) for member in self.members.values()]
            return stacked(parts, list(map(str, self.members)))

        def with_tail(law: Direct, columns: Sequence[str]) -> Quantities:
            radial = law.family.radial
            quantities = form(law, columns)
            held = {
                *self.settings.fixed.values,
                *["skewness"] * self.settings.symmetric,
            }
            for name in quantities.keys() & held:
                quantities[name] = replace(quantities[name], fixed=True)
            return quantities | {
                name: Quantity(np.array(radial.tail[j]), domain=radial.parameters[j])
                for name, j in self.tails.items()
            }

        return self.estimator._quantities(parameters or self.parameters, with_tail)

    def design_roles(self, model: Model) -> DesignRoles:
        """Say what the covariates leave open, and what stands for the location."""
        return self.estimator._design_roles(model.design)

    def table(self, X: Any, y: Any, sample_weight: Any) -> Table:
        """Check data as the estimator's own methods do."""
        table = self.whole._table(X, y, sample_weight)
        if (n_levels := self.whole._n_levels) is not None:
            table = replace(table, X=table.X[:, n_levels == 0])
        return replace(table, X=plain_if_exact(table.X), y=plain_if_exact(table.y))

    def totals(self, table: Table) -> tuple[float, float]:
        """Return the log-likelihood of a table, and its total weight."""
        return table.weighted_total(self.estimator._row_log_likelihoods)

    def counted_rows(self, table: Table) -> Array:
        """Return the rows of a table in memory that a joint fit describes."""
        rows = np.arange(len(table.X))
        if not self.estimator._takes_y:  # it may be the density of one class
            rows = self._to_block(replace(table, X=rows[:, None])).response[:, 0]
        return rows if table.weights is None else rows[table.weights[rows] > 0]

    def row_log_likelihoods(self, table: Table) -> Array:
        """Return that of each row of a table in memory."""
        return self.estimator._row_log_likelihoods(table.X, table.y)

    def assign(self, table: Table) -> list[Assignment]:
        """Assign each row of a table in memory to one of the nine laws."""
        return self.estimator._assign(table)

    def class_rows(self, table: Table) -> list[Array]:
        """Return the rows of each class of a table in memory, or all rows as one."""
        return self.estimator._class_rows(table)

    def log_posteriors(self, rule: str, X: Array) -> Array:
        """Return those of a discriminant, by either rule."""
        return self.estimator._rule(rule)(X)

    def require_exact(self, table: Table, question: str) -> None:
        """Refuse a table in memory that has censored values."""
        values = self.estimator._responses(table.X, table.y)
        if censored_rows(values, self.settings.limits).size:
            raise ValueError(
                f"{question} needs exact values, but some are censored. Pass only the "
                "uncensored rows."
            )

    def can_simulate(self, table: Table) -> bool:
        """Say whether a table in memory shows how new values would be censored."""
        values = self.estimator._responses(table.X, table.y)
        return not has_records(values) or recorder(values) is not None

    def simulate(self, table: Table, rng: np.random.Generator) -> Table:
        """Draw new responses, with the same gaps, for unweighted rows in memory."""
        drawn = self.estimator._simulate(table, rng)
        part = "y" if self.structure.target == "responses" else "X"
        given, values = getattr(table, part), getattr(drawn, part)
        if not has_records(given):
            values[np.isnan(given)] = np.nan
        elif record := recorder(given):
            values = record(values).reshape(given.shape)
            values[np.isnan(given["lower"])] = np.nan, np.nan
            return replace(drawn, **{part: values})
        return drawn

    def at(self, parameters: Parameters) -> "Fit":
        """Return a joint fit as it would be at other parameters of its model."""
        twin = self.estimator._as_fitted()
        twin._store(parameters)
        return Fit(twin)

    def density_pvalues(self, X: Any) -> Array:
        """Return the probability of a lower density than each whole row's."""
        rows = plain_if_exact(self.whole._table(X, None, None).X)
        return np.exp(DensityPValues(scoring_law(self.whole)).log_pvalues(rows))

    def on_arrays(self) -> Any:
        """Return a copy of the estimator that expects no column names."""
        twin = self.estimator._as_fitted()
        vars(twin).pop("feature_names_in_", None)
        if any(self.structure.varying):
            twin.scale_features, twin.skewness_features = self.structure.varying
            twin._store_options()
        return twin

    def refit(self, table: Table, *, warns: bool = False, **options: Any) -> "Fit":
        """Fit a silent copy, whose density may have other ``options``.

        With ``warns``, for the user's own rows, only an unsound fit still warns.
        """
        copy = clone(self.estimator)
        copy._set_density_options(verbose=0, **options)
        copy._see_columns_of(self.estimator)
        settings = copy._by_name(copy._settings())
        for warning in copy._fit_table(table, settings, None):
            if warns and isinstance(
                warning, (ConvergenceWarning, DegenerateDataWarning)
            ):
                warn(warning)
        return Fit(copy)
