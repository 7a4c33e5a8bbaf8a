"""The map from a latent, continuous column to the values that are recorded."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._grid import Grid, is_at


class Margin(NamedTuple):
    """A rising map from a latent number to a recorded one, linear between its knots.

    An atom is two equal ``knots``, so a whole interval of latent numbers maps to it.
    On a ``grid`` the result is rounded, so every value has such an interval. No value
    lies beyond the outer knots.
    """

    knots: Array
    latent: Array  # the latent number of each knot
    grid: Grid | None = None
    largest_share: float = 0.0  # of the fitted rows, on an atom or a value of the grid

    @classmethod
    def restored(cls, knots: Array, latent: Array, grid: Any, *rest: Any) -> "Margin":
        """Invert `stored`."""
        return cls(knots, latent, grid and Grid(*grid), *rest)

    def stored(self) -> tuple[Any, ...]:
        """Return the fields as plain arrays and tuples, for a pickle."""
        return (
            self.knots,
            self.latent,
            self.grid and tuple(self.grid),
            self.largest_share,
        )

    @property
    def atoms(self) -> Array:
        """The values with a probability of their own, apart from those of a grid."""
        return self.knots[1:][np.diff(self.knots) == 0]

    @property
    def is_tied(self) -> bool:
        """Whether some value has a probability of its own."""
        return self.grid is not None or bool(len(self.atoms))

    @property
    def is_discrete(self) -> bool:
        """Whether every possible value has a probability of its own."""
        return self.grid is not None or 2 * len(self.atoms) == len(self.knots)

    @property
    def ends(self) -> Array:
        """The least and the greatest possible value."""
        return self.recorded(np.array([-np.inf, np.inf]))

    def recorded(self, z: Array) -> Array:
        """Return the value to which each latent number maps."""
        x = np.interp(z, self.latent, self.knots)
        if (grid := self.grid) is None:
            return x
        steps = np.rint((x - grid.origin) / grid.step)
        return grid.value(steps.clip(grid.first, grid.last))

    def nearest(self, x: Array) -> Array:
        """Return the possible value that is nearest to each x."""
        x, atoms = x.clip(*self.ends), self.atoms
        if self.grid is not None:
            return self.grid.value(np.rint(self.grid.number(x)))
        if not len(atoms):
            return x
        near = atoms[np.searchsorted(atoms[:-1] / 2 + atoms[1:] / 2, x)]
        return np.where(~np.isnan(x) if self.is_discrete else is_at(x, near), near, x)

    def cut(self, x: Array) -> Array:
        """Return the greatest latent number that maps to x or less."""
        near = self.nearest(x)
        x = np.where(is_at(x, near), near, x)
        (least, greatest), inner = self.ends, x
        if self.grid is not None:
            inner = self.grid.value(np.floor(self.grid.number(x)) + 0.5)
        z = np.interp(inner, self.knots, self.latent)
        return np.select([x < least, x >= greatest], [-np.inf, np.inf], z)

    def interval(self, x: Array) -> Array:
        """Return the least and the greatest latent number of each possible value."""
        below, above = x, x
        if self.grid is not None:
            steps = self.grid.number(x)
            below, above = self.grid.value(steps - 0.5), self.grid.value(steps + 0.5)
        # At an atom, interpolation takes the later knot; mirrored, the earlier one.
        lower = np.interp(-below, -self.knots[::-1], self.latent[::-1])
        upper = np.interp(above, self.knots, self.latent)
        is_tied = np.isin(x, self.atoms) | (self.grid is not None)
        is_end = [is_tied & (x == end) for end in self.ends]
        lower = np.where(is_tied, lower, upper)
        ends = np.where(is_end[0], -np.inf, lower), np.where(is_end[1], np.inf, upper)
        return np.array(ends)

    @np.errstate(divide="ignore", invalid="ignore")
    def log_slopes(self, x: Array) -> Array:
        """Return the log of d(latent) / dx, at values that are no atom."""
        # Far out, rounding may have made two latent numbers equal.
        rises = np.maximum(np.diff(self.latent), np.abs(np.spacing(self.latent[1:])))
        slopes = np.log(rises) - np.log(np.diff(self.knots))
        return slopes[np.searchsorted(self.knots[1:-1], x)]
