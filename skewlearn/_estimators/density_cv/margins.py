"""The options ``support``, ``atoms`` and ``step``, and the margins that follow them."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ..._fitting.data.atoms import Tally, Ties, find_heaps
from ..._fitting.data.rows import Block
from ..._fitting.margin.fit import fit_margin
from ..._fitting.margin.latent import LatentColumn, determined_columns
from ..._input.censoring import check_limits
from ..._input.options import is_auto
from ..._input.schema.dates import TIME, USUAL_RANGE, resolution_of, seconds_of_cell
from ..._input.schema.schema import Column
from ..._input.support import by_column, check_within
from ..._input.table import Table, unlabelled_block
from ..._input.ties import check_on_grid, check_tie_options, chosen_ties, listed_atoms
from ..._typing import Array
from ...distributions._derived.warp_columns import selected
from ...distributions._grid import is_at
from ...distributions._margin import Margin
from ...distributions._rows.imputation import Imputation
from ...distributions._rows.table_law import TableLaw
from ..fit import Fit

# Ties are found in so many rows, and holes are drawn in about so many of those.
_SAMPLE, _DRAWN_ROWS = 100_000, 1000
_FEWEST_ROWS = 10  # fewer are no evidence of atoms, or of a step in floats
_LINE = -np.inf, np.inf
_NEAR_ONE = 0.9  # values from 0 to 1 are taken as shares if some reach this


class TieOptions(NamedTuple):
    """The three options, for one column or for all; a support is "auto" or a pair."""

    support: Any = "auto"
    atoms: Any = "auto"
    step: Any = "auto"


def _in_seconds(option: Any) -> Any:
    """Convert the dates and durations in an option, alone or in a list."""
    if isinstance(option, (list, tuple)):
        return type(option)(map(_in_seconds, option))
    return seconds_of_cell(option) if isinstance(option, TIME) else option


def _checked(name: str, value: Any) -> Any:
    value = _in_seconds(value)
    if name == "support":
        try:
            return value if is_auto(value) else check_limits(value) or _LINE
        except ValueError as error:
            raise ValueError(
                'support must be "auto", None, a pair (lower, upper) with lower below '
                f"upper and None for no end, or a dict of those; got {value!r}."
            ) from error
    check_tie_options(*TieOptions(**{name: value})[1:])
    return value


def tie_options(given: TieOptions) -> tuple[TieOptions, dict[Any, dict[str, Any]]]:
    """Check the options; return those of all columns, and those of single columns."""
    shared, own = {}, dict[Any, dict[str, Any]]()
    for name, option in given._asdict().items():
        if isinstance(option := by_column(option), Mapping):
            for column, value in option.items():
                own.setdefault(column, {})[name] = _checked(name, value)
        else:
            shared[name] = _checked(name, option)
    return TieOptions(**shared), own


def _natural_support(values: Array, ties: Ties, is_date: bool) -> tuple[float, float]:
    """Narrow the ties' bounds: a column keeps its sign, and a share its range."""
    (lower, upper), (least, greatest) = ties.support, values[[0, -1]]
    if is_date and USUAL_RANGE[0] <= least and greatest <= USUAL_RANGE[1]:
        lower, upper = np.clip([lower, upper], *USUAL_RANGE).tolist()
    if is_date:
        return float(lower), float(upper)
    if least >= 0:
        lower, upper = (
            max(lower, 0.0),
            min(upper, 1 if _NEAR_ONE <= greatest <= 1 else upper),
        )
    return float(lower), float(min(upper, 0.0) if greatest <= 0 else upper)


class _Observed(NamedTuple):
    """A numeric column's observed cells in a sample, and how messages name it."""

    values: Array
    weights: Array
    label: str
    read_as: Column

    def options(self, shared: TieOptions, own: dict[str, Any]) -> TieOptions:
        """Apply the shared options, but not to dates; shared atoms where they occur."""
        if self.read_as.kind == "date":
            shared = TieOptions()
        elif not is_auto(shared.atoms):
            atoms = [
                x for x in listed_atoms(shared.atoms) if is_at(self.values, x).any()
            ]
            shared = shared._replace(atoms=atoms)
        return shared._replace(**own)

    def ties(self, tally: Tally, options: TieOptions) -> tuple[Array, Ties]:
        """Return the atoms to report, and the ties, in which a grid has the atoms."""
        (support, listed, step), values = options, tally.values
        is_few, kind = tally.counts.sum() < _FEWEST_ROWS, self.read_as.kind
        listed = None if is_auto(listed) and is_few else listed
        if is_auto(step) and kind == "date":
            step = resolution_of(values)
        elif is_auto(step) and is_few:
            step = 1.0 if kind == "integer" else None
        elif is_auto(step) and len(values) == 2 and not (values % 1).any():
            step = 1.0
        atoms, step = chosen_ties(tally, listed, step, self.label)
        ties = Ties.of(values, values if len(values) == 1 else atoms, step, _LINE)
        ends = (
            _natural_support(values, ties, isinstance(self.read_as.origin, date))
            if is_auto(support)
            else support
        )
        check_within(values[[0, -1]], ends, self.label)
        if len(ties.atoms) == len(values):
            return ties.atoms, ties
        if ties.grid is not None:
            check_on_grid(values, ties.grid.between(*_LINE), self.label)
            grid = ties.grid.between(*ends)
            ends = tuple(grid.value(np.array([grid.first - 0.5, grid.last + 0.5])))
            return atoms, Ties(atoms[:0], grid, ends)
        # A value that rounding has put just beyond a bound moves that bound.
        ends = min(ends[0], values[0]), max(ends[1], values[-1])
        if is_auto(listed):
            atoms = np.union1d(atoms, find_heaps(self.values))
            atoms = np.union1d(atoms, np.intersect1d(values, ends))
        # The tally has merged the values that differ only by rounding.
        atoms = np.unique(values[[np.abs(values - x).argmin() for x in atoms]])
        return atoms, Ties(atoms, None, ends)


def _hidden_draws(law: TableLaw, sample: Block) -> list[Tally]:
    """Draw each numeric column's holes from the mixture, inside its warp."""
    rows = np.flatnonzero(np.isnan(law.numbers(sample.response)).any(axis=1))
    every = 1 + len(rows) // _DRAWN_ROWS
    X, weights = (
        sample.response[rows[::every]].astype(float),
        sample.counts[rows[::every]],
    )
    X[:, law.is_numeric] = law.warped_numbers(X)
    drawn = Imputation(law.unwarped, X).draws(np.random.default_rng(0))
    pairs = zip(law.numbers(drawn).T, np.isnan(law.numbers(X)).T, strict=True)
    return [Tally(z[is_hole], every * weights[is_hole]) for z, is_hole in pairs]


class FittedMargin(NamedTuple):
    """A column's margin, and the ties that are reported for it."""

    margin: Margin
    atoms: Array
    step: float | None
    support: tuple[float, float]


def fit_margins(
    fit: Fit,
    table: Table,
    shared: TieOptions,
    own: list[dict[str, Any]],
    labels: list[str],
) -> dict[int, FittedMargin]:
    """Fit a margin to each numeric column of a mixture's table that has any value."""
    (law,), columns, found = fit.laws, fit.specification.schema.columns, {}
    if not law.is_numeric.any():
        return {}
    with table.rows(unlabelled_block, fit.settings) as rows:
        sample = rows.sample(_SAMPLE)
        if len(sample) < rows.n_stored:
            # The least and the greatest values must lie within the bounds too.
            extremes = np.where(np.isfinite(ranges := table.ranges()), ranges, np.nan)
            X = np.vstack([sample.response, extremes])
            sample = Block(X, weights=np.append(sample.counts, [1e-6, 1e-6]))
    assert law.warp is not None
    centres = np.array([each.location for each in law.components])
    matrices = np.array([each.scale_matrix for each in law.components])
    scales = np.sqrt(matrices.diagonal(axis1=1, axis2=2))
    is_determined = determined_columns(law.weights, centres, matrices)
    nu, hidden = law.components[0].nu, _hidden_draws(law, sample)
    for k, j in enumerate(np.flatnonzero(law.is_numeric).tolist()):
        if not (
            is_seen := ~np.isnan(values := sample.response[:, j].astype(float))
        ).any():
            continue
        column = _Observed(
            values[is_seen], sample.counts[is_seen], labels[j], columns[j]
        )
        tally = Tally.of(column.values, column.weights)
        atoms, ties = column.ties(tally, column.options(shared, own[j]))
        warp = selected(law.warp, [k])
        latent = LatentColumn(
            warp, law.weights, centres[:, k], scales[:, k], nu, is_determined[k]
        )
        margin = fit_margin(tally, ties, latent, hidden[k])
        found[j] = FittedMargin(
            margin, atoms, ties.grid and ties.grid.step, ties.support
        )
    return found
