"""The checked options of a fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._families import Family
from .._typing import Array, Seed
from ..distributions import Warp
from .data.rows import SORTED_UP_TO, Block, Rows
from .data.ties import rounding_variances
from .likelihoods.fixed import Fixed

Limits = tuple[float, float]


@dataclass(frozen=True)
class Settings:
    """The options that every model shares; None stands for "auto"."""

    family: Family
    free: tuple[bool, ...] = ()  # which of the family's tail parameters to estimate
    fixed: Fixed = field(default_factory=Fixed)
    limits: Limits | None = None  # values at or beyond these limits are censored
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
    sorted_up_to: int = SORTED_UP_TO  # up to this many rows are sorted before a fit
    shrinkage: float | None = 0.0
    warp: bool = False
    support: Mapping[Any, Limits] = field(default_factory=dict)  # see `ends_of`
    lightest_index: float = math.inf  # an estimated tail has at most this index
    clusters: Block | None = None  # labelled rows from which a mixture starts
    cv: int | Sequence[tuple[Block, Block]] | None = None  # folds of an averaged fit
    n_levels: Array | None = None  # the levels of each column, if any is categorical
    # The covariates on which the log-scale depends, and those on which α depends.
    varying: tuple[tuple[int, ...], ...] = (), ()
    offset: int | None = None  # the covariate whose coefficient is fixed at 1
    # A class that is fitted separately takes these fields from the whole table.
    flat_scales: Array | None = None  # the spreads to assume for constant columns
    shared_warp: Warp | None = None
    rounding: Array | None = None  # the variance of each column's rounding error
    pooling: tuple[float, Array | None] = 0.0, None  # a share, and the pooled matrix

    @property
    def symmetric(self) -> bool:
        """Whether α is fixed at 0."""
        return self.fixed.alpha is not None and not self.fixed.alpha.any()

    @property
    def is_profiled(self) -> bool:
        """Whether location and scale have closed forms, given the skewness."""
        is_plain = self.shrinkage == 0 and not self.pooling[0]
        return self.family.has_profile and is_plain and not self.fixed.pins_shape

    def rounding_of(self, rows: Rows) -> Array:
        """Return the whole table's rounding variances, if given, else the rows'."""
        return rounding_variances(rows) if self.rounding is None else self.rounding

    def log(self, level: int, message: str) -> None:
        """Print a message if ``verbose`` is at least ``level``."""
        if self.verbose >= level:
            print("  " * (level - 1) + message, flush=True)
