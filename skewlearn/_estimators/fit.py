"""The frozen result of a fit, which predictions, inference and plots all read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._fitting.data.rows import Block
from .._fitting.models.base import Model
from .._fitting.models.parameters import Direct, Parameters
from .._fitting.search.report import FitResult
from .._fitting.settings import Settings
from .._input.bands import recorder
from .._input.censoring import censored_rows, log_likelihoods
from .._input.containers import has_records
from .._input.missing import hide_columns
from .._input.records import plain_if_exact
from .._input.table import Table
from .._input.targets import as_fitted_labels
from .._typing import Array
from ..distributions._frozen import named
from ..distributions._labels import Labels, as_labels
from ..distributions._rows.table_law import TableLaw
from ..exceptions import DegenerateDataWarning
from .fit_warnings import warn
from .posterior import assignments
from .quantities import Form, Quantities, Quantity, direct_form, stacked
from .structure import Assignment, Structure


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """A `Specification`, the engine's result for it, and the fitted laws.

    This class has one law, of the rows of X. Regressions and classifiers subclass it.
    """

    specification: Any
    result: FitResult
    laws: Sequence[TableLaw]  # one, or one for each class
    empty: Sequence[int] = ()  # the columns of the law in which the fit saw no value
    notes: Sequence[str] = ()
    warnings: Sequence[Warning] = ()
    estimator: Any = None  # set by `fit_of`, for scikit-learn's check of column names
    block: Callable[[Table], Block] | None = None  # selects the rows of one class
    whole: "Fit | None" = None  # the fit of all columns, if levels were left out

    def __post_init__(self) -> None:
        # Engines know no names, so the laws and the warp get them here.
        labels, parameters = self.labels, self.result.parameters
        if labels is None:
            return
        if named(first := self.laws[0].numeric, labels) is not first:
            vars(self)["laws"] = [
                TableLaw(
                    named(law.numeric, labels), law.n_levels, law.tables, law.unseen
                )
                for law in self.laws
            ]
        if (
            parameters.warp
            and (warp := named(parameters.warp, labels)) is not parameters.warp
        ):
            vars(self)["result"] = replace(
                self.result, parameters=replace(parameters, warp=warp)
            )

    @property
    def labels(self) -> Labels:
        """The names of the laws' numeric columns, if they have any."""
        if (names := self.specification.law_columns.names) is None or not self.laws:
            return None
        return as_labels(list(compress(names, self.laws[0].is_numeric)))

    @property
    def settings(self) -> Settings:
        """The checked options of the fit."""
        return self.specification.settings

    @property
    def parameters(self) -> Parameters:
        """The estimates, unless the classes were fitted separately."""
        return self.result.parameters

    @property
    def structure(self) -> Structure:
        """The form of the model, apart from its family of laws."""
        return self.specification.structure(self.result.parameters)

    @property
    def regulariser(self) -> str:
        """The reason why the fit is no plain maximum likelihood; empty if it is."""
        if self.whole:
            return "categorical columns"
        options = {
            "a warp": self.settings.warp,
            "shrinkage": self.settings.shrinkage != 0,
        }
        chosen = " and ".join(name for name, is_on in options.items() if is_on)
        return self.structure.regulariser or chosen

    @property
    def tails(self) -> dict[str, int]:
        """The name and position of each tail parameter that was estimated."""
        parameters = enumerate(self.settings.family.radial.parameters)
        return {p.name: j for j, p in parameters if self.settings.free[j]}

    @property
    def members(self) -> dict[Any, "Fit"]:
        """The classes that were fitted separately, by label; none for a joint fit."""
        return {}

    @property
    def parts(self) -> list[tuple[Any, "Fit"]]:
        """Each of the `members` with its index in reported arrays; else this fit."""
        return list(enumerate(self.members.values())) or [(..., self)]

    @property
    def plain_laws(self) -> list[Any]:
        """The components of all the `laws`, inside any warp."""
        return [component for law in self.laws for component in law.components]

    # Data

    def encode(self, X: Any, estimator: Any, censored: bool = False) -> Any:
        """Check and encode new rows, with NaN in the columns that were `empty`."""
        specification = self.specification
        cells = specification.cells(censored)
        rows = specification.whole_schema.encode_part(X, estimator, cells)
        is_regression = specification.target == "responses"  # its law is that of y
        return rows if is_regression else hide_columns(self.empty, rows)

    def encode_y(self, y: Any) -> Any:
        """Check new targets against those of the fit."""
        if self.specification.target == "classes":
            y = as_fitted_labels(y, self.specification.labels)
        return self.specification.check_y(y)

    def table(self, X: Any, y: Any, sample_weight: Any) -> Table:
        """Check and encode X, y and the weights, as the estimator's methods do."""
        if self.whole:
            table = self.whole.table(X, y, sample_weight)
            return replace(table, X=table.X[:, self.whole.laws[0].is_numeric])
        X, y, weights = self.specification.paired(X, y, sample_weight)
        rows = self.encode(X, self.estimator, censored=True)
        table = Table.of(rows, self.encode_y(y), weights)
        return replace(table, X=plain_if_exact(table.X), y=plain_if_exact(table.y))

    def counted_rows(self, table: Table) -> Array:
        """Return the positions of the weighted rows that belong to this fit."""
        rows = np.arange(len(table.X))
        if self.block:
            rows = self.block(replace(table, X=rows[:, None])).response[:, 0]
        return rows if table.weights is None else rows[table.weights[rows] > 0]

    def class_rows(self, table: Table) -> list[Array]:
        """Return the rows of each class of a table in memory, or all rows as one."""
        return [np.arange(len(table.X))]

    def require_exact(self, table: Table, question: str) -> None:
        """Refuse a table in memory that has censored values."""
        values = self.specification.responses(table)
        if censored_rows(values, self.settings.limits).size:
            raise ValueError(
                f"{question} needs exact values, but some are censored. Pass only the "
                "uncensored rows."
            )

    # Scores and draws

    def log_likelihoods(self, X: Array, y: Any = None) -> Array:
        """Return what each checked row in memory adds to the log-likelihood."""
        return log_likelihoods(self.laws[0], self.specification.limits, X)

    def totals(self, table: Table) -> tuple[float, float]:
        """Return the log-likelihood of a table, and its total weight."""
        return table.weighted_total(replace(self, estimator=None).log_likelihoods)

    def assign(self, table: Table) -> list[Assignment]:
        """Assign each row of a table in memory to one of the nine laws."""
        return [
            assignment
            for law, rows in zip(self.laws, self.class_rows(table), strict=True)
            for assignment in assignments(law, rows, table.X[rows])
        ]

    def draw(self, table: Table, rng: np.random.Generator) -> Array:
        """Draw a new row of X for each row of a table; for a regression, a new y."""
        X = np.empty((len(table.X), len(self.specification.schema)))
        for law, rows in zip(self.laws, self.class_rows(table), strict=True):
            X[rows] = law.rvs(len(rows), rng)
        return X

    def can_simulate(self, table: Table) -> bool:
        """Say whether the censoring of a table can be repeated on simulated values."""
        values = self.specification.responses(table)
        return not has_records(values) or recorder(values) is not None

    def simulate(self, table: Table, rng: np.random.Generator) -> Table:
        """Draw an unweighted table with the holes and the censoring of a given one."""
        given, values = self.specification.responses(table), self.draw(table, rng)
        if not has_records(given):
            values[np.isnan(given)] = np.nan
        elif record := recorder(given):
            values = record(values).reshape(given.shape)
            values[np.isnan(given["lower"])] = np.nan, np.nan
        is_regression = self.specification.target == "responses"
        return Table(table.X, values) if is_regression else Table(values, table.y)

    # The likelihood around the fit

    def require_likelihood(self, question: str) -> None:
        """Refuse a regularised fit; ``question`` names the caller in the error."""
        if self.regulariser:
            raise ValueError(
                f"{question} needs a plain maximum of the likelihood, but this fit has "
                f"{self.regulariser}. Fit without that, or use bootstrap or held-out "
                "scores."
            )

    @contextmanager
    def model(self, table: Table) -> Iterator[Model]:
        """Yield the `Model` whose likelihood was maximised, on the rows of a table."""
        specification, n_laws = self.specification, len(self.parameters.laws)
        with table.rows(self.block or specification.block, self.settings) as rows:
            yield specification.model(rows, self.settings, n_laws)

    def quantities(
        self, form: Form = direct_form, parameters: Parameters | None = None
    ) -> Quantities:
        """Return the estimates, or other ``parameters``, as labelled arrays."""
        if members := self.members:
            parts = [member.quantities(form) for member in members.values()]
            return stacked(parts, list(map(str, members)))
        fixed = {*self.settings.fixed.values, *["skewness"] * self.settings.symmetric}

        def with_tail(law: Direct, columns: Sequence[str]) -> Quantities:
            radial, quantities = law.family.radial, form(law, columns)
            for name in quantities.keys() & fixed:
                quantities[name] = replace(quantities[name], fixed=True)
            return quantities | {
                name: Quantity(np.array(radial.tail[j]), domain=radial.parameters[j])
                for name, j in self.tails.items()
            }

        return self.specification.quantities(parameters or self.parameters, with_tail)

    def at(self, parameters: Parameters) -> Self:
        """Return the fit that other parameters of the same model would give."""
        return self.specification.fitted(replace(self.result, parameters=parameters))

    def refit(self, table: Table, *, warns: bool = False, **options: Any) -> Self:
        """Fit the same model to another table, with other ``options`` of the density.

        It prints nothing. With ``warns``, it warns of degenerate data and of failure to
        converge, which matters if the rows are the caller's and not simulated.
        """
        wanted = self.specification.with_density(verbose=0, **options)
        # The copy keeps refits from advancing a random_state that is a generator.
        fit = replace(wanted, options=deepcopy(wanted.options)).fit_table(table)
        for warning in fit.warnings if warns else ():
            if isinstance(warning, (ConvergenceWarning, DegenerateDataWarning)):
                warn(warning)
        return fit


def fit_of(estimator: Any) -> Any:
    """Return the `Fit` that a fitted estimator has published."""
    if "_schema_" not in vars(estimator):
        check_is_fitted(estimator, "_schema_")
    return replace(estimator._fit_, estimator=estimator)
