"""The options of a mixture, any start that they give, and the choice of its engine."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..._fitting.data.rows import SMALL, Block, Rows
from ..._fitting.data.standardise import column_spreads
from ..._fitting.likelihoods.linear import check_information_size
from ..._fitting.models.base import Model
from ..._fitting.models.mixture import MixtureModel
from ..._fitting.models.parameters import Parameters
from ..._fitting.search.components import best_by_bic, chosen_by_em, suits_em
from ..._fitting.search.report import FitResult
from ..._fitting.search.warping import fit_rows
from ..._fitting.settings import Settings
from ..._input.censoring import nearest_values
from ..._input.containers import column_names, has_records, is_dask
from ..._input.dask_arrays import aligned, map_rows, row_for_row
from ..._input.labels import label_weights, pooled_block
from ..._input.names import positions
from ..._input.options import check_flag, check_number, check_verbose
from ..._input.records import is_reordered, reordering
from ..._input.schema.kinds import is_from_dtype
from ..._input.schema.numbers import checked_numbers
from ..._input.schema.schema import Schema
from ..._input.table import Table, unlabelled_block
from ..._input.targets import check_labels
from ..._random import check_seed
from ..._typing import Array
from ..censoring_warnings import in_components
from ..composite import CompositeSpecification
from ..fit import Fit
from ..fit_warnings import Finding, warn
from ..quantities import Form, Quantities, Quantity, stacked
from ..structure import Structure
from .flags import are_flags, with_flags, with_flags_fixed

# Clusterings depend on the order of the rows, and sorting this many costs little beside
# a mixture's fit.
_SORTED_UP_TO = 200_000


def _ordered(parameters: Parameters) -> Parameters:
    """Sort the components by the location of their first column."""
    order = np.argsort([law.location[0] for law in parameters.laws], kind="stable")
    arrays = {name: values[order] for name, values in parameters.arrays.items()}
    return replace(parameters, laws=[parameters.laws[k] for k in order], arrays=arrays)


def _with_weights(parameters: Parameters) -> Parameters:
    """Add the weight 1 to the parameters of a single law, which have no weights."""
    return replace(parameters, arrays={"weights": np.ones(1), **parameters.arrays})


def clusters_of_labels(
    table: Table, given: Any, count: int, settings: Settings
) -> Block:
    """Return a sample of the rows, labelled from 0 in the order of ``labels_init``."""
    table = replace(table, y=given)
    labels, weights = label_weights(table)
    labels = labels[weights > 0]
    if len(labels) != count:
        raise ValueError(
            f"labels_init has {len(labels)} distinct labels, but n_components={count}. "
            "Give one label for each component."
        )
    with table.rows(partial(pooled_block, labels), settings) as rows:
        return rows.sample(SMALL)


def clusters_of_means(
    table: Table, given: Any, schema: Schema, count: int, settings: Settings
) -> Block:
    """Return a sample whose rows are labelled by the nearest of ``means_init``."""
    order = positions(column_names(given), schema.names, "means_init")
    means: Array = checked_numbers(given, "means_init")[:, order]
    if means.shape != (count, len(schema)):
        raise ValueError(
            f"means_init must have shape {count, len(schema)}: a row for each "
            f"component, and the columns of X. It has shape {means.shape}."
        )
    with table.rows(unlabelled_block, settings) as rows:
        sample, spreads = rows.sample(SMALL), column_spreads(rows)
    means = means[:, schema.modelled]
    squares = (np.square((sample.response - mean) / spreads) for mean in means)
    labels = np.argmin([np.nansum(square, axis=1) for square in squares], axis=0)
    if len(unused := np.setdiff1d(np.arange(count), labels)):
        raise ValueError(
            f"No row of X is nearest to row {unused[0]} of means_init. Give means that "
            "differ, and lie among the rows."
        )
    return Block(sample.response, labels, sample.weights, count)


class MixtureSpecification(CompositeSpecification):
    """A finite mixture, of a number of components that is given or is to be chosen."""

    @property
    def counts(self) -> list[int]:
        """The numbers of components to choose from; empty for "auto"."""
        given = self.options.n_components
        if not (isinstance(given, (list, tuple, range)) and given):
            count = check_number(given, "n_components", 1, integer=True, auto=True)
            return [count] if count else []
        counts = [
            check_number(k, "Each of n_components", 1, integer=True) for k in given
        ]
        if counts != sorted(set(counts)):
            raise ValueError(f"A list of n_components must rise; got {given!r}.")
        return counts

    @property
    def count(self) -> int | None:
        """The number of components, if the caller gave just a number."""
        counts, given = self.counts, self.options.n_components
        return None if isinstance(given, (list, tuple, range, str)) else counts[0]

    @property
    def has_flags(self) -> bool:
        """Whether the categorical columns are all flags that the caller did not list.

        Those are fitted as levels, but reported as numbers.
        """
        option = self.options.categorical_features
        return is_from_dtype(option) and are_flags(self.schema)

    def check_options(self) -> Settings:
        options, _ = self.options, self.counts
        check_flag(options.shared_tail, "shared_tail")
        settings, seed = super().check_options(), check_seed(options.random_state)
        return replace(
            settings,
            n_init=check_number(options.n_init, "n_init", 1, integer=True, auto=True),
            warm_start=check_flag(options.warm_start, "warm_start"),
            verbose=max(check_verbose(options.verbose), settings.verbose),
            sorted_up_to=_SORTED_UP_TO,
            seed=settings.seed if seed is None else seed,
        )

    def learn(self, X: Any, y: Any, on_levels: str = "") -> tuple[Self, Any, Any]:
        """Refuse categorical columns if an option rules out EM, which they need."""
        fixed = self.inner.check_options().fixed
        faults = {
            "an SSMN or MSN law": self.on_nan,
            "limits": self.limits,
            "fixed parameters": fixed.pins_shape or fixed.location is not None,
            "shared_tail=False": not self.options.shared_tail,
            "means_init": self.options.means_init is not None,
        }
        if fault := next((name for name, is_given in faults.items() if is_given), None):
            on_levels = (
                f"With {fault}, a mixture cannot take the levels of {{}}. Use a plain "
                "SkewNormalDensity or SNIDensity, or drop those columns."
            )
        return super().learn(X, y, on_levels)

    def check_laws(self, dim: int, n_design: int, settings: Settings) -> None:
        if (count := self.count or 2) == 1:
            super().check_laws(dim, n_design, settings)
        else:
            check_information_size(dim, n_design, settings.em, count)

    def fit(self, X: Any, y: Any, weights: Any, earlier: Any, **arguments: Any) -> Fit:
        """Fit the caller's data, starting from any clusters in ``labels_init``."""
        if (labels := arguments["labels_init"]) is None:
            return super().fit(X, y, weights, earlier)
        earlier = earlier if self.check_options().warm_start else None
        X, labels, weights = row_for_row(X, labels, weights)
        if is_reordered(X):
            warn(reordering("X", "labels_init"))
        specification, X, _ = self.learn(X, None)
        table = specification.checked_table(X, None, weights)
        try:
            labels = aligned(check_labels(labels), table.X, "label")
        except ValueError as error:
            raise ValueError(f"In labels_init: {error}") from error
        return specification.fit_table(table, earlier, labels)

    def fit_table(self, table: Table, earlier: Any = None, labels: Any = None) -> Fit:
        is_counted = table.weights is not None and not is_dask(table.weights)
        size = max(len(table.X), table.weights.sum() if is_counted else 0)
        if size < min(self.counts, default=1):
            raise ValueError(
                f"n_components={self.options.n_components} is more than the n_samples="
                f"{len(table.X)} rows of X. Use fewer components."
            )
        settings = replace(self.settings, clusters=self._clusters(table, labels))
        with table.rows(self.block, settings) as rows:
            return self.fit_rows(rows, settings, earlier)

    def _clusters(self, table: Table, labels: Any) -> Block | None:
        """Return the labelled rows to start from, if the caller gave a start."""
        count, means, settings = self.count, self.options.means_init, self.settings
        if labels is None and means is None:
            return None
        if settings.limits or has_records(table.X):
            values = map_rows(partial(nearest_values, settings.limits), table.X)
            table, settings = replace(table, X=values), replace(settings, limits=None)
        if count is None or not (labels is None or means is None):
            raise ValueError(
                "Give either means_init or labels_init, and with it a number for "
                'n_components, not "auto".'
            )
        if labels is None:
            return clusters_of_means(table, means, self.whole_schema, count, settings)
        return clusters_of_labels(table, labels, count, settings) if count > 1 else None

    def model(self, rows: Rows, settings: Settings, n_laws: int = 1) -> Model:
        if n_laws == 1:
            return super().model(rows, settings)
        return MixtureModel(rows, settings, n_laws, self.options.shared_tail)

    def solve(
        self, rows: Rows, settings: Settings, start: Parameters | None
    ) -> FitResult:
        def fit(count: int) -> FitResult:
            warm = start if start and len(start.laws) == count else None
            model = partial(self.model, n_laws=count)
            return fit_rows(model, rows, settings, warm, count)

        if suits_em(rows, settings, self.counts):
            result = chosen_by_em(self.model, rows, settings, self.counts)
        elif self.count:
            result = fit(self.count)
        else:
            result = best_by_bic(fit, rows, settings, self.counts)
        # Components keep the order of a start that was given, or of a warm one.
        is_warm = start is not None and len(start.laws) == len(result.parameters.laws)
        if settings.clusters is not None or is_warm or len(result.parameters.laws) == 1:
            return result
        return replace(result, parameters=_ordered(result.parameters))

    def fitted(self, result: FitResult) -> Fit:
        parameters = _with_weights(result.parameters)
        return super().fitted(replace(result, parameters=parameters))

    def in_censored(self, rows: Rows, fit: Fit) -> Iterable[Finding]:
        return in_components(rows, fit.laws[0]) if len(fit.plain_laws) > 1 else ()

    def structure(self, parameters: Parameters) -> Structure:
        count = len(parameters.laws)
        is_shared = self.options.shared_tail or count == 1
        return Structure(n_components=count, shared_tail=is_shared)

    def quantities(self, parameters: Parameters, form: Form) -> Quantities:
        columns, n_levels = self.columns, self.schema.n_levels
        if self.has_flags:
            parameters = with_flags(parameters, self.schema)
        elif n_levels is not None:
            columns = [columns[j] for j in np.flatnonzero(n_levels == 0)]
        parts = [form(law, columns) for law in parameters.laws]
        if self.has_flags:
            parts = [with_flags_fixed(part, self.schema) for part in parts]
        labels = [str(k) for k in range(len(parts))]
        shared = ("nu", "gamma") if self.structure(parameters).shared_tail else ()
        shares = _with_weights(parameters).arrays["weights"]
        weights = Quantity(shares, (labels,), fixed=len(labels) == 1, domain="share")
        return {"weights": weights} | stacked(parts, labels, shared)
