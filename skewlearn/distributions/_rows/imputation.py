"""Fill the holes of a table with conditional means, quantiles or draws."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import special

from ..._families import DISTANCE, ScaleMixture
from ..._families.holes import Marginals
from ..._families.mixing import MixtureSum
from ..._typing import Array
from .._grid import is_at
from .._numerics.latent_draws import draw_latent
from .._row_laws.base import RowLaws
from .._row_laws.cells import Cells
from .._row_laws.mixture import Components, MixtureRows
from .._row_laws.quick_cells import StudentCellLaws, TabulatedCellLaws
from .._row_laws.solver import solve_quantiles
from .table_law import ComponentMarginals, TableLaw
from .tied_table import TiedTableLaw

# A row's laws leave out any component whose posterior probability is below this.
_NEGLIGIBLE = 1e-8
# `TabulatedCellLaws` are built in batches of this size, which fit in the CPU's cache.
_TABLES_AT_ONCE = 200
_COARSE = 0.1  # a column is coarsely tied if one value has this share of its rows
# Small components are overconfident, so levels follow this power of the evidence.
_TEMPERING = 0.7
# Gives rows their √U, truncated normal and noise, from a stack and their labels.
_Latent = Callable[[Marginals, Array], tuple[Array, Array, Array]]


class _Posterior:
    """The components of a law, given the observed cells of one block of rows.

    Each of the ``parts`` is a stack of consecutive components of one family, and
    ``firsts`` has the number of each part's first component. ``shares`` has the
    posterior probability of each component, as (components, rows).
    """

    def __init__(self, block: ComponentMarginals) -> None:
        self.parts, self.holes = block.parts, block.parts[0].holes
        self.shares = MixtureSum(block.weighted_log_densities()).posteriors()
        self.firsts = np.cumsum([0, *(len(part.distances) for part in self.parts[:-1])])

    def cell_mixtures(self) -> Iterator[tuple[Array, Array, MixtureRows]]:
        """Yield the rows, columns and laws (inside any warp) of groups of holes."""
        rows, columns = self.holes.mask.nonzero()
        described = [Cells.of(part, rows, columns) for part in self.parts]
        large, known = self.shares * (self.shares > _NEGLIGIBLE), self.holes.dims[rows]
        shares = np.split((large / large.sum(axis=0))[:, rows], self.firsts[1:])
        is_student = all(map(StudentCellLaws.suits, self.parts))
        for group in [np.arange(len(rows))] if is_student else self._groups(known):
            parts = []
            for part, cells, share in zip(self.parts, described, shares, strict=True):
                places, members = share.T[group].nonzero()
                family, pairs = part.density.family, (members, group[places])
                chosen = cells.take(pairs)
                if is_student:
                    laws: RowLaws = StudentCellLaws.of(family, chosen, known[pairs[1]])
                else:
                    laws = TabulatedCellLaws(family, chosen, known[group[0]].item())
                parts.append(Components(laws, places, np.log(share[pairs])))
            yield rows[group], columns[group], MixtureRows(parts, len(group))

    def _groups(self, known: Array) -> Iterator[Array]:
        """Yield small groups of cells whose rows have equally many observed cells."""
        size = 1 + _TABLES_AT_ONCE // len(self.shares)
        for count in np.unique(known):
            cells = np.flatnonzero(known == count)
            yield from np.split(cells, range(size, len(cells), size))

    def labels(self, chances: Array) -> Array:
        """Choose each row's component, by a uniform number."""
        return (self.shares.cumsum(axis=0)[:-1] < chances).sum(axis=0)

    def draw(self, labels: Array, latent_of: _Latent) -> Array:
        """Return the rows, with their hidden cells drawn from the given components."""
        draws = np.empty(self.holes.mask.shape)
        for part, first in zip(self.parts, self.firsts, strict=True):
            members = (labels - first).clip(0, len(part.distances) - 1)
            rows = _draw(part, members, *latent_of(part, members))
            np.copyto(draws, rows, where=labels[:, None] >= first)
        return draws


def _random_latent(
    rng: np.random.Generator, stack: Marginals, labels: Array
) -> tuple[Array, Array, Array]:
    """Draw the latent variables that `ConditionalLaw` describes, and normal noise."""
    radial = cast(ScaleMixture, stack.density.family.radial)
    roots, latent = np.empty((2, len(labels)))
    chosen = labels, np.arange(len(labels))
    distances, tilts = stack.distances[chosen], stack.tilts[chosen]
    for rows, _ in stack.holes.batches:
        given = distances[rows], tilts[rows], int(stack.dims[rows[0]])
        roots[rows], latent[rows] = draw_latent(radial, rng, *given)
    return roots, latent, rng.standard_normal(stack.holes.mask.shape)


def _latent_at(
    chances: Array, noise: Array, stack: Marginals, labels: Array
) -> tuple[Array, Array, Array]:
    """Return what `_random_latent` does, for given chances and noise; U is its mean."""
    chosen, radial = (labels, np.arange(len(labels))), stack.density.family.radial
    slopes = stack.holes.radial_terms(radial, stack.distances[chosen], 1).first
    roots = np.sqrt(-2.0 * slopes[DISTANCE] * np.ones(len(labels))).clip(1e-100)
    log_mass = special.log_ndtr(roots * stack.tilts[chosen]) + np.log(chances)
    return roots, -special.ndtri_exp(log_mass), noise


def _draw(
    stack: Marginals, labels: Array, roots: Array, latent: Array, noise: Array
) -> Array:
    """Fill each row's holes from the component of the stack that ``labels`` selects."""
    chosen = labels, np.arange(len(labels))
    noise = stack.hidden.coloured(noise)[chosen]
    rho = 1.0 / np.sqrt(1.0 + stack.hidden_slants[chosen])
    along = rho * (latent - rho / (1.0 + rho) * (noise * stack.eta[labels]).sum(axis=1))
    moves = (noise + along[:, None] * stack.pulls[chosen]) / roots[:, None]
    return stack.density.location[labels] + stack.offsets[chosen] + moves


class Imputation:
    """Fills for the NaN cells of ``X``, under a law of skew-normal or SNI components.

    Fills are clipped to each column's lower and upper ``bounds``. A column whose bounds
    are equal is constant, and is not used to predict the other columns.
    """

    def __init__(self, law: TableLaw, X: Array, bounds: Array | None = None) -> None:
        self.law, self.warp, self.X = law, law.warp, np.asarray(X, float)
        none = np.repeat([[-np.inf], [np.inf]], self.X.shape[1], axis=1)
        lower, upper = none if bounds is None else bounds
        self.known = np.where(lower == upper, np.nan, X)
        self.is_hidden = np.isnan(self.X)
        self.numeric = np.flatnonzero(law.is_numeric)
        self.categorical = np.flatnonzero(~law.is_numeric)
        self.lower, self.upper = lower[self.numeric, None], upper[self.numeric, None]

    def _posteriors(self) -> Iterator[tuple[Array, _Posterior]]:
        """Yield the numbers of each block of incomplete rows, and its posterior."""
        incomplete = np.flatnonzero(self.is_hidden.any(axis=1))
        for block in self.law.marginals(self.known[incomplete], stacked=True):
            yield incomplete[block.rows], _Posterior(block)

    def _fills(self, columns: Array, warped: Array) -> Array:
        """Undo any warp, and clip. ``columns`` has the numeric column of each row."""
        if self.warp is not None:
            warped = self.warp._of_rows(self.warp._root, columns, warped)
        return warped.clip(self.lower[columns], self.upper[columns])

    def _likeliest_levels(self, rows: Array, shares: Array) -> Array:
        """Return the modes of some rows of X, given their components' shares."""
        return self.law.likeliest_levels(shares)

    def _filled(self, fill: Callable[[Array, RowLaws], Array], count: int) -> Array:
        """Return ``count`` filled tables, along a last axis.

        ``fill`` takes the columns of some hidden numbers and their laws, and returns
        ``count`` values for each. A hidden level gets the most probable level.
        """
        tables = np.empty((*self.X.shape, count))
        for block, posterior in self._posteriors():
            if len(self.categorical):
                modes = self._likeliest_levels(block, posterior.shares)
                tables[block[:, None], self.categorical] = modes[..., None]
            if posterior.holes and len(self.numeric):
                for rows, columns, laws in posterior.cell_mixtures():
                    tables[block[rows], self.numeric[columns]] = fill(columns, laws)
        return np.where(self.is_hidden[..., None], tables, self.X[..., None])

    def quantiles(self, levels: list[float]) -> Array:
        """Return a filled table for each probability in ``levels``, on a last axis."""

        def fill(columns: Array, laws: RowLaws) -> Array:
            by_cell = np.full((len(laws), len(levels)), levels)
            found = [solve_quantiles(laws, q, False) for q in by_cell.T]
            return self._fills(columns, np.transpose(found))

        return self._filled(fill, len(levels))

    def means(self) -> Array:
        """Return the table filled with conditional means, which must exist."""

        def fill(columns: Array, laws: RowLaws) -> Array:
            means = laws._mean_of(lambda rows, y: self._fills(columns[rows], y))
            return means[:, None].clip(self.lower[columns], self.upper[columns])

        return self._filled(fill, 1)[..., 0]

    def _drawn(
        self,
        chances_of: Callable[[Array, Any], Array],
        latent_of: Callable[..., _Latent],
    ) -> Array:
        """Fill the holes; both functions take the numbers of a block's rows."""
        table = np.empty(self.X.shape)
        for block, posterior in self._posteriors():
            labels = posterior.labels(chances_of(block, [-1])[0])
            if len(self.numeric):
                rows, columns = cells = posterior.holes.mask.nonzero()
                warped = posterior.draw(labels, latent_of(block))[cells]
                values = self._fills(columns, warped[:, None])
                table[block[rows], self.numeric[columns]] = values[:, 0]
            if len(self.categorical):
                chances = chances_of(block, self.categorical)
                table[block[:, None], self.categorical] = self.law.levels_at(
                    labels, chances
                )
        return np.where(self.is_hidden, table, self.X)

    def draws(self, rng: np.random.Generator) -> Array:
        """Return the table with the holes of each row filled by one joint draw."""
        return self._drawn(
            lambda rows, columns: rng.random((len(columns), len(rows))),
            lambda _: partial(_random_latent, rng),
        )

    def draws_at(self, points: Array) -> Array:
        """Return draws that depend only on each row's cells, and on its point.

        A point has a uniform number for each column, and then two more.
        """

        def latent_of(rows: Array) -> _Latent:
            noise = special.ndtri(points[rows[:, None], self.numeric])
            return partial(_latent_at, points[rows, -2], noise)

        return self._drawn(lambda rows, columns: points[rows].T[columns], latent_of)


class TiedImputation(Imputation):
    """Fills under a `TiedTableLaw`; a column that saw no value is filled with 0.

    Draws follow that law. Quantiles and means use the margins only of coarsely tied
    columns, whose cells each count as one latent number. The other columns keep the
    mixture's warp, under which a linear relation holds beyond the observed range too.
    """

    def __init__(self, tied: TiedTableLaw, X: Array, bounds: Array) -> None:
        super().__init__(law := tied.mixture, X, bounds)
        self.tied, self.law = tied, law.unwarped
        self.coarse = {
            j: each for j, each in tied.margins.items() if each.largest_share >= _COARSE
        }
        if len(self.numeric):
            self.known[:, self.numeric] = law.warped_numbers(self.known)
        for j, margin in self.coarse.items():
            near, z = margin.nearest(self.X[:, j]), self.known[:, j]
            is_possible = is_at(self.X[:, j], near)
            np.copyto(z, z.clip(*margin.interval(near)), where=is_possible)

    def _fills(self, columns: Array, warped: Array) -> Array:
        fills, places = np.empty(warped.shape), self.numeric[columns]
        is_plain = ~np.isin(places, list(self.coarse))
        fills[is_plain] = super()._fills(columns[is_plain], warped[is_plain])
        for j in self.tied.margins.keys() & np.unique(places).tolist():
            margin, own = self.tied.margins[j], places == j
            if j in self.coarse:
                fills[own] = margin.recorded(warped[own])
            elif grid := margin.grid:
                fills[own] = grid.value(np.rint(grid.number(fills[own])))
        return fills

    def tempered(self, shares: Array) -> Array:
        """Return the components' shares, up to a factor, as levels follow them."""
        weights = self.law.weights[:, None]
        return weights * (shares / weights) ** _TEMPERING

    def _likeliest_levels(self, rows: Array, shares: Array) -> Array:
        return self.law.likeliest_levels(self.tempered(shares))

    def draws(self, rng: np.random.Generator) -> Array:
        table, is_open = self.X.copy(), self.is_hidden.any(axis=1)
        table[is_open] = np.nan_to_num(self.tied.draws(table[is_open], rng))
        return table
