"""The hidden cells of a table, given the others: means, quantiles and draws."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from ..._families import ScaleMixture
from ..._families.holes import Marginals
from ..._families.mixing import MixtureSum
from ..._typing import Array
from .._derived.warp import Warp
from .._numerics.cell_laws import CellLaws, Cells
from .._numerics.latent_draws import draw_latent
from .observed import ComponentMarginals, component_marginals, split_law

# A component with less of a row's posterior moves none of its quantiles.
_NEGLIGIBLE = 1e-9
_CELLS_AT_ONCE, _MOST_STEPS = 200, 100


class _CellMixtures:
    """Some cells' laws under a mixture: each component's, where it has a share."""

    def __init__(self, parts: list[tuple[Array, Array, CellLaws]], size: int) -> None:
        self.parts, self.size = parts, size

    def mean(self, transform: Callable[[Array, Array], Array]) -> Array:
        """Return the means of ``transform(cells, values)``."""
        result = np.zeros(self.size)
        for cells, shares, laws in self.parts:
            values, masses = laws.points()
            result[cells] += shares * (transform(cells, values) * masses).sum(axis=1)
        return result

    def quantile(self, level: float) -> Array:
        """Use Newton's method, within the range of the components' quantiles."""
        lower, upper = np.full(self.size, np.inf), np.full(self.size, -np.inf)
        y, open_cells = np.zeros(self.size), np.ones(self.size, bool)
        for cells, shares, laws in self.parts:
            below, above, guess = laws.bracket(level)
            lower[cells] = np.minimum(lower[cells], below)
            upper[cells] = np.maximum(upper[cells], above)
            y[cells] += shares * guess
        for _ in range(_MOST_STEPS):
            excess, density = np.full(self.size, -level), np.full(self.size, 1e-300)
            for cells, shares, laws in self.parts:
                if len(own := np.flatnonzero(open_cells[cells])):
                    cdf, pdf = laws.cdf_and_pdf(own, y[cells[own]])
                    excess[cells[own]] += shares[own] * cdf
                    density[cells[own]] += shares[own] * pdf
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
    """The components of a law, and their shares in each row of one block."""

    def __init__(self, block: ComponentMarginals) -> None:
        self.parts, self.holes = block.parts, block.parts[0].holes
        self.shares = MixtureSum(block.weighted_log_densities()).posteriors().T

    def cell_mixtures(self) -> Iterator[tuple[Array, Array, _CellMixtures]]:
        """Yield a few hidden cells at a time: their rows, columns and laws."""
        rows, columns = self.holes.mask.nonzero()
        described, dims = list(map(Cells.of, self.parts)), self.parts[0].dims[rows]
        shares = self.shares * (self.shares > _NEGLIGIBLE)
        shares = (shares.T / shares.sum(axis=1))[:, rows]
        for known in np.unique(dims).tolist():
            alike = np.flatnonzero(dims == known)
            for cells in np.array_split(alike, 1 + len(alike) // _CELLS_AT_ONCE):
                parts = []
                for part, own, share in zip(self.parts, described, shares, strict=True):
                    if len(kept := np.flatnonzero(share[cells])):
                        laws = CellLaws(
                            part.density.family, own.take(cells[kept]), known
                        )
                        parts.append((kept, share[cells[kept]], laws))
                yield rows[cells], columns[cells], _CellMixtures(parts, len(cells))

    def draw(self, rng: np.random.Generator) -> Array:
        """Return the rows, with their hidden cells drawn jointly."""
        chances = rng.random((len(self.shares), 1))
        labels = (self.shares.cumsum(axis=1)[:, :-1] < chances).sum(axis=1)
        draws = np.array([_draw(part, rng) for part in self.parts])
        return draws[labels, np.arange(len(labels))]


def _draw(own: Marginals, rng: np.random.Generator) -> Array:
    """Draw as `ConditionalLaw` does, with C as the hidden cells' scale matrix."""
    radial = cast(ScaleMixture, own.density.family.radial)
    roots, latent = np.empty((2, len(own.dims)))
    for rows, _ in own.holes.batches:
        given = own.distances[rows], own.tilts[rows], int(own.dims[rows[0]])
        roots[rows], latent[rows] = draw_latent(radial, rng, *given)
    noise = own.hidden.coloured(rng.standard_normal(own.offsets.shape))
    rho = 1.0 / np.sqrt(1.0 + own.hidden_slants)
    along = rho * (latent - rho / (1.0 + rho) * (noise @ own.eta))
    moves = (noise + along[:, None] * own.pulls) / roots[:, None]
    return own.density.location + own.offsets + moves


class Imputation:
    """A table with NaN, under a skew-normal or SNI law, warped or mixed.

    The law knows nothing of the ``empty`` columns: they tell nothing, and get 0.
    """

    def __init__(self, law: Any, X: Array, empty: Sequence[int] = ()) -> None:
        self.law, self.warp = law, split_law(law)[0]
        self.X = np.asarray(X, float)
        self.is_empty = np.isin(np.arange(self.X.shape[1]), empty)
        self.known = np.where(self.is_empty, np.nan, self.X)

    def _posteriors(self) -> Iterator[tuple[Array, _Posterior]]:
        incomplete = np.flatnonzero(np.isnan(self.X).any(axis=1))
        for block in component_marginals(self.law, self.known[incomplete]):
            yield incomplete[block.rows], _Posterior(block)

    def _restored(self, warped: Array) -> Array:
        """Put values of the warped columns into the holes."""
        values = warped if self.warp is None else self.warp.inverse(warped)
        return self._filled(values)

    def _filled(self, values: Array) -> Array:
        return np.where(np.isnan(self.X), np.where(self.is_empty, 0.0, values), self.X)

    def quantiles(self, levels: list[float]) -> Array:
        """Return the table for each level, along a last axis."""
        tables = np.zeros((len(levels), *self.X.shape))
        for block, posterior in self._posteriors():
            for rows, columns, laws in posterior.cell_mixtures():
                tables[:, block[rows], columns] = list(map(laws.quantile, levels))
        return np.stack(list(map(self._restored, tables)), axis=-1)

    def means(self) -> Array:
        """Return the table with conditional means; the caller sees that they exist."""
        table = self.X.copy()
        for block, posterior in self._posteriors():
            for rows, columns, laws in posterior.cell_mixtures():
                table[block[rows], columns] = laws.mean(
                    partial(_unwarp, self.warp, columns)
                )
        return self._filled(table)

    def draws(self, rng: np.random.Generator) -> Array:
        """Return the table with one joint draw in each row."""
        table = np.zeros(self.X.shape)
        for block, posterior in self._posteriors():
            table[block] = posterior.draw(rng)
        return self._restored(table)


def _unwarp(warp: Warp | None, columns: Array, cells: Array, values: Array) -> Array:
    """Return, in the caller's units, rows of values that each belong to one column."""
    if warp is not None:
        for j in np.unique(columns[cells]).tolist():
            own = columns[cells] == j
            with np.errstate(over="ignore", invalid="ignore"):
                values[own] = warp._root(j, values[own].ravel()).reshape(own.sum(), -1)
    return values
