"""The hidden cells of a table, given the others: means, quantiles and draws."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from ..._families import ScaleMixture
from ..._families.holes import Marginals
from ..._families.mixing import MixtureSum
from ..._typing import Array
from .._numerics.cell_laws import CellLaws, Cells, StudentCellLaws
from .._numerics.latent_draws import draw_latent
from .table_law import ComponentMarginals, TableLaw

# A component with less of a row's posterior moves none of its quantiles.
_NEGLIGIBLE = 1e-8
_CELLS_AT_ONCE, _MOST_STEPS = 200, 100


class _CellMixtures:
    """Some cells' laws under a mixture.

    Each part has laws of one family, and for each of them its cell and its share in it.
    """

    def __init__(self, parts: list[tuple[Array, Array, Any]], size: int) -> None:
        self.parts, self.size = parts, size

    def mean(self, transform: Callable[[Array, Array], Array]) -> Array:
        """Return the means of ``transform(cells, values)``."""
        result = np.zeros(self.size)
        for cells, shares, laws in self.parts:
            values, masses = laws.points()
            means = (transform(cells, values) * masses).sum(axis=1)
            result += np.bincount(cells, shares * means, self.size)
        return result

    def quantile(self, level: float) -> Array:
        """Use Newton's method, within the range of the components' quantiles."""
        lower, upper = np.full(self.size, np.inf), np.full(self.size, -np.inf)
        y, open_cells = np.zeros(self.size), np.ones(self.size, bool)
        for cells, shares, laws in self.parts:
            below, above, guess = laws.bracket(level)
            np.minimum.at(lower, cells, below)
            np.maximum.at(upper, cells, above)
            y += np.bincount(cells, shares * guess, self.size)
        for _ in range(_MOST_STEPS):
            excess, density = np.full(self.size, -level), np.full(self.size, 1e-300)
            for cells, shares, laws in self.parts:
                if len(own := np.flatnonzero(open_cells[cells])):
                    cdf, pdf = laws.cdf_and_pdf(own, y[cells[own]])
                    excess += np.bincount(cells[own], shares[own] * cdf, self.size)
                    density += np.bincount(cells[own], shares[own] * pdf, self.size)
            lower, upper = np.where(excess < 0, (y, upper), (lower, y))
            with np.errstate(over="ignore"):
                trial = y - excess / density
            is_inside = (lower <= trial) & (trial <= upper)
            is_close = np.abs(excess) < 1e-7 * min(level, 1.0 - level)
            trial = np.where(
                is_inside, trial, np.where(is_close, y, (lower + upper) / 2)
            )
            y, open_cells = (
                np.where(open_cells, trial, y),
                open_cells & ~is_close & (trial != y),
            )
            if not open_cells.any():
                break
        return y


class _Posterior:
    """Stacks of a law's components, and their shares in each row of one block."""

    def __init__(self, block: ComponentMarginals) -> None:
        self.parts, self.holes = block.parts, block.parts[0].holes
        self.shares = MixtureSum(block.weighted_log_densities()).posteriors()
        self.firsts = np.cumsum([0, *(len(own.distances) for own in self.parts[:-1])])

    def cell_mixtures(self) -> Iterator[tuple[Array, Array, _CellMixtures]]:
        """Yield a few hidden cells at a time: their rows, columns and laws."""
        rows, columns = self.holes.mask.nonzero()
        described, dims = list(map(Cells.of, self.parts)), self.holes.dims[rows]
        large = self.shares * (self.shares > _NEGLIGIBLE)
        shares = np.split((large / large.sum(axis=0))[:, rows], self.firsts[1:])
        kind: Any = StudentCellLaws
        groups = [np.arange(len(rows))]
        if not all(map(StudentCellLaws.suits, self.parts)):
            alike = (np.flatnonzero(dims == known) for known in np.unique(dims))
            size = 1 + _CELLS_AT_ONCE // len(self.shares)
            groups = [
                own[i : i + size] for own in alike for i in range(0, len(own), size)
            ]
            kind = CellLaws
        for cells in groups:
            parts = []
            for part, own, share in zip(self.parts, described, shares, strict=True):
                laws, kept = share[:, cells].nonzero()
                if len(kept):
                    pairs = laws, cells[kept]
                    found = kind(part.density.family, own.take(pairs), dims[pairs[1]])
                    parts.append((kept, share[pairs], found))
            yield rows[cells], columns[cells], _CellMixtures(parts, len(cells))

    def labels(self, rng: np.random.Generator) -> Array:
        """Draw each row's component."""
        chances = rng.random(self.shares.shape[1])
        return (self.shares.cumsum(axis=0)[:-1] < chances).sum(axis=0)

    def draw(self, labels: Array, rng: np.random.Generator) -> Array:
        """Return the rows, with their hidden cells drawn jointly from those."""
        draws = np.empty(self.holes.mask.shape)
        for part, first in zip(self.parts, self.firsts, strict=True):
            own = (labels - first).clip(0, len(part.distances) - 1)
            np.copyto(draws, _draw(part, own, rng), where=labels[:, None] >= first)
        return draws


def _draw(own: Marginals, labels: Array, rng: np.random.Generator) -> Array:
    """Draw each row from one law of a stack, as `ConditionalLaw` does, with scale C."""
    radial = cast(ScaleMixture, own.density.family.radial)
    roots, latent = np.empty((2, len(labels)))
    chosen = labels, np.arange(len(labels))
    distances, tilts = own.distances[chosen], own.tilts[chosen]
    for rows, _ in own.holes.batches:
        given = distances[rows], tilts[rows], int(own.dims[rows[0]])
        roots[rows], latent[rows] = draw_latent(radial, rng, *given)
    noise = own.hidden.coloured(rng.standard_normal(own.holes.mask.shape))[chosen]
    rho = 1.0 / np.sqrt(1.0 + own.hidden_slants[chosen])
    along = rho * (latent - rho / (1.0 + rho) * (noise * own.eta[labels]).sum(axis=1))
    moves = (noise + along[:, None] * own.pulls[chosen]) / roots[:, None]
    return own.density.location[labels] + own.offsets[chosen] + moves


class Imputation:
    """A table with NaN, under a skew-normal or SNI law: warped, mixed or with levels.

    Values beyond a column's lower and upper ``bounds`` move onto them. A column whose
    bounds are equal tells nothing of the others.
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
        incomplete = np.flatnonzero(self.is_hidden.any(axis=1))
        for block in self.law.marginals(self.known[incomplete], stacked=True):
            yield incomplete[block.rows], _Posterior(block)

    def _unwarped(self, columns: Array, cells: Any, values: Array) -> Array:
        """Return, in the caller's units, rows of values, each of one numeric column."""
        columns = columns[cells]
        if self.warp is not None:
            values = self.warp._of_rows(self.warp._root, columns, values)
        return values.clip(self.lower[columns], self.upper[columns])

    def _filled(
        self, fill: Callable[[Array, _CellMixtures], Array], count: int
    ) -> Array:
        """Return ``count`` tables, along a last axis. Levels are the likeliest ones."""
        tables = np.empty((*self.X.shape, count))
        for block, posterior in self._posteriors():
            if len(self.categorical):
                modes = self.law.likeliest_levels(posterior.shares)
                tables[block[:, None], self.categorical] = modes[..., None]
            if posterior.holes and len(self.numeric):
                for rows, columns, laws in posterior.cell_mixtures():
                    tables[block[rows], self.numeric[columns]] = fill(columns, laws)
        return np.where(self.is_hidden[..., None], tables, self.X[..., None])

    def quantiles(self, levels: list[float]) -> Array:
        """Return the table for each level, along a last axis."""

        def fill(columns: Array, laws: _CellMixtures) -> Array:
            warped = np.transpose([laws.quantile(level) for level in levels])
            return self._unwarped(columns, slice(None), warped)

        return self._filled(fill, len(levels))

    def means(self) -> Array:
        """Return the table with conditional means; the caller sees that they exist."""

        def fill(columns: Array, laws: _CellMixtures) -> Array:
            means = laws.mean(partial(self._unwarped, columns))
            return means[:, None].clip(self.lower[columns], self.upper[columns])

        return self._filled(fill, 1)[..., 0]

    def draws(self, rng: np.random.Generator) -> Array:
        """Return the table with one joint draw in each row."""
        table = np.empty(self.X.shape)
        for block, posterior in self._posteriors():
            labels = posterior.labels(rng)
            if len(self.numeric):
                rows, columns = cells = posterior.holes.mask.nonzero()
                warped = posterior.draw(labels, rng)[cells][:, None]
                values = self._unwarped(columns, slice(None), warped)
                table[block[rows], self.numeric[columns]] = values[:, 0]
            if len(self.categorical):
                table[block[:, None], self.categorical] = self.law.draw_levels(
                    labels, rng
                )
        return np.where(self.is_hidden, table, self.X)
