"""The checked options of a fit."""

from dataclasses import dataclass

from .._families import Family
from .._typing import Array, Seed
from .data.rows import SORTED_UP_TO


@dataclass(frozen=True)
class Settings:
    """The options that every model shares; None stands for "auto"."""

    family: Family
    free: tuple[bool, ...] = ()  # which of its tail parameters to estimate
    symmetric: bool = False  # α is held at 0
    penalty: float | None = None
    em: bool = False
    n_init: int | None = None
    reg_covar: float = 1e-9
    tol: float = 1e-6
    max_iter: int = 1000
    warm_start: bool = False
    seed: Seed = 0  # of the random starts
    n_jobs: int | None = None
    verbose: int = 0
    sorted_up_to: int = SORTED_UP_TO  # so many rows are put in a canonical order
    flat_scales: Array | None = None  # the spreads to assume for constant columns

    def log(self, level: int, message: str) -> None:
        """Print progress, if asked to."""
        if self.verbose >= level:
            print("  " * (level - 1) + message)
