"""Laws by row in which single values have a probability: rounded laws, and atoms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._typing import Array
from .._grid import Grid, is_at
from .._numerics.long_sums import long_sums
from .base import RowLaws, Transform, elementwise

# A step with less of its tail than this is lost in rounding, so the density is used.
_FLAT = 1e-8
# The relative errors of a computed tail, and of the arithmetic on a probability.
_TAIL_ERROR, _ROUNDING = 5e-10, 2.0**-51


def eased(q: Array, upper: bool, error: float = _TAIL_ERROR) -> Array:
    """Move levels by their error toward lower quantiles, so that ppf(cdf(k)) is k."""
    inside = np.where((q > 0) & (q < 1), q, 0.0)
    slack = error * np.minimum(inside, 1.0 - inside) + _ROUNDING * inside
    return q + np.minimum(slack, (1.0 - inside) / 2) if upper else q - slack


def _where(is_wanted: Array, laws: RowLaws, name: str, *arguments: Any) -> Array:
    """Call a private method only where it is wanted, and return 0 elsewhere.

    Arrays among the arguments have the shape of ``is_wanted``.
    """
    result = np.zeros(is_wanted.shape)
    if len(places := np.flatnonzero(is_wanted)):
        method = getattr(laws._take(places % len(laws)), name)
        result[is_wanted] = method(
            *(x[is_wanted] if isinstance(x, np.ndarray) else x for x in arguments)
        )
    return result


def _support(laws: RowLaws) -> Array:
    """Return each row's least and greatest value, as (2, n)."""
    return laws._quantile(np.array([[0.0], [1.0]]), False)


@dataclass(frozen=True, eq=False)
class RoundedRows(RowLaws):
    """The laws of the value on a grid that is nearest to a draw from ``laws``.

    The methods call a value's number on the grid k.
    """

    laws: RowLaws
    grid: Grid

    def __len__(self) -> int:
        return len(self.laws)

    def _take(self, rows: Array) -> Self:
        return type(self)(self.laws._take(rows), self.grid)

    def _order(self) -> Array:
        return self.laws._order()

    @cached_property
    def _ends(self) -> Array:
        """The least and the greatest k that each row can take, as (2, n)."""
        (lower, upper), grid = _support(self.laws), self.grid
        first = np.floor(grid.number(lower + grid.step / 2))
        last = np.ceil(grid.number(upper - grid.step / 2))
        return np.clip([first, np.maximum(first, last)], grid.first, grid.last)

    def _edge(self, k: Array) -> Array:
        """Return the point that divides k from k + 1."""
        ends = [k < self.grid.first, k >= self.grid.last]
        return np.select(ends, [-np.inf, np.inf], self.grid.value(k + 0.5))

    @np.errstate(over="ignore")
    def _nearest(self, z: Array) -> Array:
        """Return the nearest k; on an edge, up to rounding, the lower one."""
        steps = (z - self.grid.origin) / self.grid.step
        slack = np.minimum(4 * _ROUNDING * np.abs(z) / self.grid.step, 0.01)
        return np.ceil(steps - 0.5 - slack).clip(*self._ends)

    def _tail(self, x: Array, upper: bool) -> Array:
        return self.laws._tail(self._edge(np.floor(self.grid.number(x))), upper)

    def _log_tail(self, x: Array, upper: bool) -> Array:
        return self.laws._log_tail(self._edge(np.floor(self.grid.number(x))), upper)

    def _mass(self, x: Array) -> Array:
        return np.exp(self._log_step(x, False))

    def _log_mass(self, x: Array) -> Array:
        return self._log_step(x, True)

    _logpdf = _log_mass

    @elementwise
    @np.errstate(divide="ignore", invalid="ignore")
    def _log_step(self, x: Array, deep: bool) -> Array:
        """Return log P(Y = x). Unless ``deep``, it is −inf where P underflows."""
        k, laws = self.grid.number(x), self.laws
        edges = self._edge(np.where(self.grid.has(x), [k - 1.0, k], np.inf))
        # The smaller tail has the more digits.
        is_low = k < self._middles
        whole, beyond = logs = np.empty(edges.shape)
        for rows, upper, order in (is_low, False, [1, 0]), (~is_low, True, [0, 1]):
            side, cuts = laws._take(np.flatnonzero(rows)), edges[order][:, rows]
            logs[:, rows] = (
                side._log_tail(cuts, upper) if deep else np.log(side._tail(cuts, upper))
            )
        shares = -np.expm1(np.fmin(beyond - whole, 0.0))
        is_flat = (shares < _FLAT) & (whole > -np.inf) & (edges[0] < edges[1])
        flat = _where(is_flat, laws, "_logpdf", self.grid.value(k))
        found = np.where(is_flat, flat + np.log(self.grid.step), whole + np.log(shares))
        return np.where(np.isnan(x), x, found)

    def _quantile(self, q: Array, upper: bool) -> Array:
        z = self.laws._quantile(eased(q, upper), upper)
        return self.grid.value(self._nearest(z))

    @cached_property
    def _middles(self) -> Array:
        """The k of the medians."""
        return self._nearest(self.laws._quantile(np.full(1, 0.5), False))

    def _rise(
        self, function: Transform, starts: Array, stops: Array, upper: bool
    ) -> Array:
        """Return E[function(Y) − function(start); Y is past start, but not past stop].

        Summed by parts, that is the function's rise over each step, times the chance
        of passing that step. Those terms are smoother than the probabilities are.
        """
        grid, sign = self.grid, 1.0 if upper else -1.0
        passing, too_far = self.laws._tail(
            self._edge(np.array([starts, stops]) - (not upper)), upper
        )
        counts = np.where(passing > too_far, sign * (stops - starts), 0.0)
        bulk = _where(counts > 0, self.laws, "_quantile", passing / 10, upper)
        lengths = np.minimum(np.abs(self._nearest(bulk) - starts), counts)

        def terms(rows: Array, steps: Array) -> Array:
            def values(offsets: Array) -> Array:
                return grid.value(starts[rows] + sign * offsets)

            laws, middles = self.laws._take(rows), steps + 0.5
            chances = laws._tail(values(middles), upper) - too_far[rows]
            # In a very wide law one step is lost in rounding, so many are averaged.
            reach = np.maximum(0.5, 1e-6 * (steps + lengths[rows]))
            near = np.maximum(middles - reach, 0.0)
            far = np.minimum(middles + reach, counts[rows])
            rises = function(rows, values(far).T) - function(rows, values(near).T)
            return np.where(chances > 0, chances * rises.T / (far - near), 0.0)

        return long_sums(terms, counts, lengths)

    @np.errstate(invalid="ignore")
    def _mean_of(self, transform: Transform) -> Array:
        rows, (first, last) = np.arange(len(self)), self._ends
        fall = self._rise(transform, self._middles, first, False)
        rise = self._rise(transform, self._middles, last, True)
        medians = transform(rows, self.grid.value(self._middles)[:, None])[:, 0]
        return np.where(np.isfinite(fall + rise), medians + (fall + rise), np.nan)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        def power(rows: Array, y: Array) -> Array:
            return np.abs(transform(rows, y) - centres[rows, None]) ** order

        lower, upper = self.grid.number(limits)
        first = np.maximum(np.ceil(lower), self._ends[0])
        last = np.minimum(np.floor(upper), self._ends[1])
        is_empty = ~(first <= last) | np.isinf(self._middles.clip(first, last))
        first, last = np.where(is_empty, self._middles, [first, last])
        starts = self._middles.clip(first, last)
        edges = self._edge(np.array([first - 1.0, last]))
        below, above = (self.laws._tail(edges, side) for side in (False, True))
        inside = np.where(below[1] < above[0], below[1] - below[0], above[0] - above[1])
        own = power(np.arange(len(self)), self.grid.value(starts)[:, None])[:, 0]
        moments = own * inside + self._rise(power, starts, first, False)
        moments += self._rise(power, starts, last, True)
        return np.log(np.where(is_empty, 0.0, moments.clip(0.0)))

    def _tail_mean(self, shares: Array, upper: bool) -> Array:
        return super()._tail_mean(shares, upper).clip(*self.grid.value(self._ends))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.grid.value(self._nearest(self.laws._draw(shape, rng)))


@dataclass(frozen=True, eq=False)
class AtomRows(RowLaws):
    """Laws that give each of the sorted ``atoms`` a probability, and ``laws`` the rest.

    ``shares`` has shape (n_atoms + 1, n), and the share of the rest comes last. The
    rest may also take an atom's value, if it is rounded.
    """

    laws: RowLaws
    atoms: Array
    shares: Array

    def __len__(self) -> int:
        return len(self.laws)

    def _take(self, rows: Array) -> Self:
        return type(self)(self.laws._take(rows), self.atoms, self.shares[:, rows])

    def _order(self) -> Array:
        return self.laws._order()

    def _weighted(self, values: Any) -> Array:
        """Return the weighted sum of a value for each atom, and any for the rest."""
        return sum(map(np.multiply, self.shares, values), np.zeros(1))

    def _with_rest(self, of_atoms: Any, log_rest: Array) -> Array:
        """Return the log of `_weighted`, given the log of the rest's value."""
        with np.errstate(divide="ignore", invalid="ignore"):
            own, weight = np.log(self._weighted(of_atoms)), np.log(self.shares[-1])
            is_idle = np.isinf(weight) & (log_rest == np.inf)
            return np.logaddexp(own, np.where(is_idle, -np.inf, weight + log_rest))

    def _mass(self, x: Array) -> Array:
        flags = [is_at(x, atom) for atom in self.atoms]
        return np.minimum(self._weighted([*flags, self.laws._mass(x)]), 1.0)

    def _log_mass(self, x: Array) -> Array:
        flags = [is_at(x, atom) for atom in self.atoms]
        return np.minimum(self._with_rest(flags, self.laws._log_mass(x)), 0.0)

    def _logpdf(self, x: Array) -> Array:
        is_atom = np.any([is_at(x, atom) for atom in self.atoms], axis=0)
        x, is_atom, _ = np.broadcast_arrays(x, is_atom, self.shares[-1])
        others = self._with_rest([], _where(~is_atom, self.laws, "_logpdf", x))
        return np.where(is_atom, _where(is_atom, self, "_log_mass", x), others)

    def _in_tail(self, x: Array, upper: bool) -> list[Array]:
        return [((atom <= x) | is_at(x, atom)) != upper for atom in self.atoms]

    def _tail(self, x: Array, upper: bool) -> Array:
        tails = self._weighted([*self._in_tail(x, upper), self.laws._tail(x, upper)])
        # The total differs from 1 only by rounding, but a whole tail must be exactly 1.
        return tails / self._weighted(np.ones(len(self.shares)))

    def _log_tail(self, x: Array, upper: bool) -> Array:
        logs = self._with_rest(self._in_tail(x, upper), self.laws._log_tail(x, upper))
        return np.minimum(logs, 0.0)

    @cached_property
    def _ends(self) -> Array:
        """Each row's least and greatest value, as (2, n)."""
        values = np.vstack(
            [np.outer(self.atoms, np.ones(len(self))), _support(self.laws)]
        )
        is_possible = np.vstack([self.shares, self.shares[-1]]) > 0
        values = np.where(is_possible, values, np.nan)
        return np.array([np.nanmin(values, axis=0), np.nanmax(values, axis=0)])

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _quantile(self, q: Array, upper: bool) -> Array:
        # The quantile is the first atom that reaches q, unless the rest reaches q
        # between that atom and the one before.
        goals, tails = eased(q, upper), self._tail(self.atoms[:, None], upper)
        passed = sum(tail > goals if upper else tail < goals for tail in tails)
        own = self._weighted([(j < passed) != upper for j in range(len(self.atoms))])
        levels = (eased(q, upper, 0.0) - own) / self.shares[-1]
        is_rest = (levels >= 0 if upper else levels <= 1) | (passed == len(self.atoms))
        is_rest &= self.shares[-1] > 0
        rest = _where(is_rest, self.laws, "_quantile", levels.clip(0.0, 1.0), upper)
        atoms = np.append(self.atoms, np.inf)[passed]
        found = np.where(is_rest, np.minimum(rest, atoms), atoms).clip(*self._ends)
        ends = self._ends[::-1] if upper else self._ends
        return np.select([q == 0, q == 1, (q > 0) & (q < 1)], [*ends, found], np.nan)

    def _of_rest(self, name: str) -> Array:
        """Return a moment of the rest, and 0 in the rows that have no rest."""
        return _where(self.shares[-1] > 0, self.laws, name)

    def _mean(self) -> Array:
        return self._weighted([*self.atoms, self._of_rest("_mean")]).clip(*self._ends)

    @np.errstate(over="ignore")
    def _var(self) -> Array:
        means = [*self.atoms, self._of_rest("_mean")]
        overall = self._weighted(means)
        between = self._weighted([(mean - overall) ** 2 for mean in means])
        return between + self.shares[-1] * self._of_rest("_var")

    @np.errstate(divide="ignore", invalid="ignore")
    def _tail_mean(self, shares: Array, upper: bool) -> Array:
        # Going inwards, the tail takes in turn the rest up to an atom, and that atom.
        inwards = slice(None, None, -1 if upper else 1)
        atoms, weights = self.atoms[inwards], self.shares[:-1][inwards]
        rest_before = self.shares[-1] * self.laws._tail(atoms[:, None], upper)
        left, of_rest, total = shares, np.zeros(1), np.zeros(1)
        for atom, weight, before in zip(atoms, weights, rest_before, strict=True):
            of_rest = np.maximum(of_rest, np.minimum(left, before))
            total = total + atom * ((left - before).clip(0.0, weight) / shares)
            left = left - weight
        levels = np.minimum(np.maximum(of_rest, left) / self.shares[-1], 1.0)
        levels = np.where(shares < 1, levels, 1.0)
        is_rest = (levels > 0) & (self.shares[-1] > 0)
        means = _where(is_rest, self.laws, "_tail_mean", levels, upper)
        rest = np.where(is_rest, levels * self.shares[-1] / shares * means, 0.0)
        return (total + rest).clip(*self._ends)

    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        images = transform(np.arange(len(self)), np.tile(self.atoms, (len(self), 1)))
        powers = np.abs(images.T - centres) ** order
        is_inside = [(limits[0] <= atom) & (atom <= limits[1]) for atom in self.atoms]
        rest = self.laws._log_moment(limits, centres, order, transform)
        return self._with_rest(np.where(is_inside, powers, 0.0), rest)

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        levels, draws = rng.random(shape), self.laws._draw(shape, rng)
        totals = self.shares.cumsum(axis=0)
        for atom, total in zip(self.atoms[::-1], totals[-2::-1], strict=True):
            draws = np.where(levels < total / totals[-1], atom, draws)
        return draws
