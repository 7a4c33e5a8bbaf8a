"""What an estimator's options ask for, and how that is fitted to a table."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, Self

from sklearn.base import BaseEstimator, clone

from .._fitting.data.design import Design
from .._fitting.data.memory import check_memory
from .._fitting.data.rows import Block, Rows
from .._fitting.likelihoods.linear import check_information_size
from .._fitting.models.base import Model
from .._fitting.models.parameters import Direct, Parameters
from .._fitting.models.skew_normal import linear_model
from .._fitting.search.report import FitResult
from .._fitting.search.warping import fit_rows
from .._fitting.settings import Limits, Settings
from .._input.censoring import check_one_response
from .._input.dask_arrays import row_for_row
from .._input.labels import class_block
from .._input.names import fixed_by_name
from .._input.records import is_reordered, reordering
from .._input.schema.aside import Sifted, sift
from .._input.schema.kinds import categorical_columns, column_kinds, is_from_dtype
from .._input.schema.schema import Cells, Column, Schema
from .._input.support import check_inside, support_by_name, support_without
from .._input.table import Table, most_directions, unlabelled_block
from .censoring_warnings import at_limits, in_scale
from .fit import Fit
from .fit_warnings import (
    Finding,
    as_warnings,
    merged,
    notes_about,
    warn,
    warnings_about,
)
from .quantities import Form, Quantities
from .structure import DesignRoles, Structure


class ClassRows(NamedTuple):
    """The rows of one class, which a density's ``fit`` takes in place of X.

    The ``settings`` carry what the classes share, such as a warp. The density gives no
    warnings, because the classifier gives them with the name of the class.
    """

    table: Table
    schema: Schema
    label: Any
    settings: Settings
    earlier: Fit | None


@dataclass(frozen=True, eq=False)
class Specification:
    """An estimator's options and its columns. It holds nothing that was estimated.

    A subclass gives `check_options`, `freeze`, `with_density`, `limits` and `on_nan`.
    The other methods fit and describe one law of the rows of X.
    """

    options: SimpleNamespace
    schema: Schema = field(default_factory=Schema)  # of the columns that are modelled
    aside: Mapping[int, Column] = field(default_factory=dict)  # the other columns of X

    target: ClassVar[str] = "rows"  # what is modelled; or "responses", or "classes"
    takes_censored: ClassVar[bool] = True
    subject: ClassVar[str] = ""  # the first words of each warning
    finds_binary: ClassVar[bool] = False  # whether columns of two numbers are levels

    # Options

    def check_options(self) -> Settings:
        """Check every option, and gather those that the engines take."""
        raise NotImplementedError

    def freeze(self, direct: Direct) -> Any:
        """Return the public frozen law that has the given parameters."""
        raise NotImplementedError

    def with_density(self, **options: Any) -> Self:
        """Return the specification with other options of its innermost density."""
        raise NotImplementedError

    @property
    def limits(self) -> Limits | None:
        """The limits at which the law's one column is censored."""
        raise NotImplementedError

    @property
    def on_nan(self) -> str | None:
        """The advice in the error that refuses NaN in X; None if NaN is allowed."""
        raise NotImplementedError

    @cached_property
    def settings(self) -> Settings:
        """The checked options, with the names of columns replaced by positions."""
        settings, whole = self.check_options(), self.law_columns.within(self.aside)
        fixed = fixed_by_name(settings.fixed, whole.names)
        support = support_by_name(settings.support, whole.names)
        if self.aside:
            fixed = fixed.sized(len(whole)).select(whole.modelled)
            support = {j: pair for j, pair in support.items() if j not in self.aside}
            support = support_without(support, self.aside, len(whole))
        n_levels = self.schema.n_levels
        return replace(settings, fixed=fixed, support=support, n_levels=n_levels)

    def with_options(self, **options: Any) -> Self:
        """Return the specification with other options of the estimator."""
        return replace(self, options=SimpleNamespace(**vars(self.options) | options))

    def detached(self) -> Self:
        """Return a copy that later changes to the caller's options cannot affect."""
        options = vars(self.options)
        return self.with_options(**{name: _copied(options[name]) for name in options})

    # Data

    @cached_property
    def whole_schema(self) -> Schema:
        """All the columns of X, with those that are set aside."""
        return self.schema.within(self.aside)

    @property
    def law_columns(self) -> Schema:
        """The columns that the law describes."""
        return self.schema

    @property
    def features(self) -> list[str]:
        """The names of the columns of X; without names, "x0", "x1" and so on."""
        return [c.name or f"x{j}" for j, c in enumerate(self.schema.columns)]

    @property
    def columns(self) -> list[str]:
        """The names of the law's columns, or default ones."""
        return self.features

    @property
    def has_flags(self) -> bool:
        """Whether the categorical columns are reported as numbers."""
        return False

    def cells(self, censored: bool) -> Cells:
        """Return what X may hold; ``censored`` says if the method takes such values."""
        if censored and self.takes_censored and self.target == "rows":
            return Cells(self.on_nan, True, self.limits)
        return Cells(self.on_nan)

    def paired(self, X: Any, y: Any, weights: Any) -> tuple[Any, ...]:
        """Return X, y and the weights with their rows aligned; y is None if unused."""
        if isinstance(X, Sifted):
            table, y, weights = self.paired(X.table, y, weights)
            return X._replace(table=table), y, weights
        if self.cells(True).censored and is_reordered(X) and weights is not None:
            warn(reordering("X", "sample_weight"))
        return row_for_row(X, None if self.target == "rows" else y, weights)

    def check_y(self, y: Any) -> Any:
        """Return the checked y, if the model has one."""
        return None

    def learn(self, X: Any, y: Any, on_levels: str = "") -> tuple[Self, Any, Any]:
        """Return the specification for these columns, and X and y as checked arrays."""
        option = getattr(self.options, "categorical_features", None)
        # The estimators that take only numbers model every column.
        if isinstance(X, Sifted) or hasattr(self.options, "categorical_features"):
            sifted = sift(X, option, keeps_levels=True)
            X, option, aside = sifted.part, sifted.option(option), sifted.aside
        else:
            aside = {}
        if self.finds_binary and is_from_dtype(option):
            kinds = column_kinds(X, option, binary=True)
            option = categorical_columns(kinds) or option
        schema, rows = Schema.learn(X, option, self.cells(True), on_levels)
        return replace(self, schema=schema, aside=aside), rows, self.check_y(y)

    def responses(self, table: Table) -> Any:
        """Return the values that the law describes: y for a regression, else X."""
        return table.y if self.target == "responses" else table.X

    def check_size(self, table: Table) -> None:
        """Refuse, before any work, a request that would not fit in memory."""
        self.check_laws(most_directions(table.X, self.settings), 1, self.settings)

    def check_laws(self, dim: int, n_design: int, settings: Settings) -> None:
        """Refuse a law of ``dim`` columns whose Hessian would not fit in memory."""
        if settings.em or not settings.is_profiled:
            check_information_size(dim, n_design, settings.em)

    def checked_table(self, X: Any, y: Any, weights: Any) -> Table:
        """Check the arrays from `learn` against the options, and return their table."""
        unaligned, settings = Table(X, y), self.settings
        check_memory(X.shape[1] + 1, f"A fit with {X.shape[1]} columns")
        check_one_response(self.responses(unaligned), settings.limits)
        self.check_size(unaligned)
        table = Table.of(X, y, weights, self.law_columns.names)
        check_inside(replace(table, X=self.responses(table), y=None), settings)
        return table

    @property
    def block(self) -> Callable[[Table], Block]:
        """The function that picks the responses and the covariates from a table."""
        return unlabelled_block

    # Fitting

    def fit(self, X: Any, y: Any, weights: Any, earlier: Any, **arguments: Any) -> Fit:
        """Fit the caller's data; with ``warm_start``, from the ``earlier`` fit."""
        if isinstance(X, ClassRows):
            specification = replace(self, schema=X.schema)
            with X.table.rows(partial(class_block, X.label), X.settings) as rows:
                fit = specification.fit_rows(rows, X.settings, X.earlier)
            return replace(fit, warnings=())
        earlier = earlier if self.check_options().warm_start else None
        X, y, weights = self.paired(X, y, weights)
        specification, X, y = self.learn(X, y)
        table = specification.checked_table(X, y, weights)
        return specification.fit_table(table, earlier, **arguments)

    def fit_table(self, table: Table, earlier: Any = None) -> Fit:
        """Fit checked data."""
        with table.rows(self.block, self.settings) as rows:
            return self.fit_rows(rows, self.settings, earlier)

    def fit_rows(self, rows: Rows, settings: Settings, earlier: Any) -> Fit:
        """Run the engine, and return its fit with the notes and the warnings."""
        fit = self.fitted(self.solve(rows, settings, earlier and earlier.parameters))
        found = list(at_limits(rows, settings))
        if rows.is_censored:
            variances = [law.scale_matrix for law in fit.parameters.laws]
            found += in_scale(rows, settings, variances)
            found += self.in_censored(rows, fit)
        ties = [] if found else list(self.in_ties(rows))
        notes = notes_about(fit.result, self.law_columns.names)
        return replace(
            fit,
            empty=rows.empty_columns,
            notes=notes + [finding.note for finding in found + ties],
            warnings=as_warnings(found) + merged(as_warnings(ties), self.warnings(fit)),
        )

    def model(self, rows: Rows, settings: Settings, n_laws: int = 1) -> Model:
        """Return the model that Newton's method maximises, on some rows."""
        return linear_model(rows, settings)

    def solve(
        self, rows: Rows, settings: Settings, start: Parameters | None
    ) -> FitResult:
        """Run the engine."""
        return fit_rows(self.model, rows, settings, start)

    def fitted(self, result: FitResult) -> Fit:
        """Return the fit that has the laws of an engine's result."""
        law = result.parameters.table_law(self.freeze, self.schema.n_levels)
        return Fit(specification=self, result=result, laws=[law])

    def warnings(self, fit: Fit) -> list[Warning]:
        """Return the warnings about the engine's result."""
        names, max_iter = self.law_columns.names, self.settings.max_iter
        return warnings_about(fit.result, names, max_iter, self.subject)

    def in_censored(self, rows: Rows, fit: Fit) -> Iterable[Finding]:
        """Report the parameters of this model that censoring leaves undetermined."""
        return ()

    def in_ties(self, rows: Rows) -> Iterable[Finding]:
        """Report ties that harm this model, apart from those that the search finds."""
        return ()

    # What inference reports

    def structure(self, parameters: Parameters) -> Structure:
        """Return the form of the model, by which tests tell if models are nested."""
        return Structure(self.target)

    def quantities(self, parameters: Parameters, form: Form) -> Quantities:
        """Return parameters of the model as labelled arrays, each law in a ``form``."""
        return form(parameters.laws[0], self.columns)

    def design_roles(self, design: Design | None) -> DesignRoles:
        """Say which estimates are unidentified, and which act as the location."""
        return DesignRoles({}, {})


def _copied(option: Any) -> Any:
    """Return a copy of an option that is an estimator or a container."""
    if isinstance(option, Mapping):
        option = dict(option)
    is_container = isinstance(option, (BaseEstimator, dict, list, tuple))
    if is_container or hasattr(option, "__array__"):
        return clone(option, safe=False)
    return option


@cache
def _public_options(cls: type) -> list[str]:
    """Name the options of the skewlearn estimators among a class and its bases."""
    ours = (base for base in cls.__mro__ if base.__module__ == "skewlearn")
    return [name for base in ours for name in inspect.signature(base).parameters]


def specification_of(estimator: Any) -> Any:
    """Return the `Specification` of an estimator's current options, unchecked."""
    options = {k: v for k, v in vars(estimator).items() if k[0] != "_" and k[-1] != "_"}
    # A subclass may give an option as a property, or as an attribute of the class.
    options |= {k: getattr(estimator, k) for k in _public_options(estimator.__class__)}
    return estimator._specification(SimpleNamespace(**options))
