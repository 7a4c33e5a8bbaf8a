"""A part of a paper: a function from the settings to tables, plots and notes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .tables import Table


@dataclass(frozen=True)
class Settings:
    """The size and seed of the simulations; no size means that of the paper."""

    replicates: int | None
    seed: int = 0

    def size(self, published: int) -> int:
        """Return how many samples to fit where the paper fitted ``published``."""
        return self.replicates or published

    def generator(self) -> np.random.Generator:
        """Return a fresh stream, so that no part depends on those run before it."""
        return np.random.default_rng(self.seed)


class Plot(NamedTuple):
    """A figure, and the name that ends its file's."""

    name: str
    figure: Figure


Results = Iterator[Table | Plot | str]
Part = Callable[[Settings], Results]


def unavailable(reason: str) -> Part:
    """Return a part that says why it cannot be replayed."""
    return lambda settings: iter([f"Not available: {reason}"])
