"""Fits beside the user's own: with other options, and on simulated rows."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

from .._estimators.densities import SkewDensity, SkewNormalDensity
from .._estimators.measurement import MeasurementErrorModel
from .._estimators.tables import Table, is_dask
from .._estimators.validation import check_number
from .._random import check_seed, make_generator
from .._typing import Array, Seed
from ..exceptions import BoundaryWarning, DegenerateDataWarning, UndefinedMomentWarning

_Value = TypeVar("_Value")
_LARGEST_SIMULATION = 2**27  # numbers, which is 1 GiB


def configured(estimator: Any, **options: Any) -> Any:
    """Return a silent, unfitted copy whose density has other options.

    It takes arrays, so a reference that names a column becomes its index.
    """
    copy = clone(estimator)
    if isinstance(copy, SkewDensity):
        return copy.set_params(verbose=0, **options)
    if isinstance(copy, MeasurementErrorModel):
        copy.set_params(reference=estimator._reference_index())
    density = SkewNormalDensity() if copy.density is None else copy.density
    return copy.set_params(density=configured(density, **options))


@contextmanager
def _ignoring(*categories: type[Warning]) -> Iterator[None]:
    with warnings.catch_warnings():
        for category in categories:
            warnings.simplefilter("ignore", category)
        yield


def refit(template: Any, table: Table, *, warn: bool = False) -> Any:
    """Fit a copy; its ``boundary_`` and ``converged_`` say what warnings would.

    With ``warn``, for the user's own rows, only an unsound fit still warns.
    """
    unsound = () if warn else (ConvergenceWarning, DegenerateDataWarning)
    with _ignoring(BoundaryWarning, UndefinedMomentWarning, *unsound):
        return clone(template).fit(table.X, table.y, sample_weight=table.weights)


def in_memory(table: Table) -> Table:
    """Refuse a Dask table, and drop the rows of no weight from any other."""
    if is_dask(table.X):
        raise ValueError(
            "This needs the rows in memory, not in a Dask collection. Pass a sample of "
            "them, or X.compute()."
        )
    return table.weighty()


def take(table: Table, rows: Array, weights: Array | None = None) -> Table:
    """Select rows, and give them other weights."""
    return Table(table.X[rows], None if table.y is None else table.y[rows], weights)


def count_rows(weight: float, n_columns: int) -> int:
    """Return how many rows a total weight stands for, if they can be simulated."""
    if weight < n_columns + 2:
        raise ValueError(
            f"The rows, or their weights, add up to only {weight:.3g}, too few to "
            "resample. Weights count rows: rescale them to the size of the sample."
        )
    if weight * n_columns > _LARGEST_SIMULATION:
        raise ValueError(
            f"The weights stand for {weight:.3g} rows, and a simulation is limited to "
            f"{_LARGEST_SIMULATION:,} numbers. Weights count rows: rescale them to the "
            "size of the sample."
        )
    return round(weight)


def expanded(table: Table) -> Table:
    """Repeat each row of a table in memory as often as its weight says, or nearly."""
    if table.weights is None:
        return table
    cumulative = np.cumsum(table.weights)
    count = count_rows(cumulative[-1], table.X.shape[1])
    positions = (np.arange(count) + 0.5) * (cumulative[-1] / count)
    return take(table, np.searchsorted(cumulative, positions))


def _attempt(
    task: Callable[[np.random.Generator], _Value], seed: int, number: int
) -> _Value | ValueError:
    try:
        return task(np.random.default_rng([seed, number]))
    except ValueError as error:
        return error


@dataclass(frozen=True)
class Resampler:
    """Runs a task many times, each with a stream of its own, whatever ``n_jobs``."""

    count: int
    random_state: Seed
    n_jobs: int | None = None
    verbose: int = 0

    def __post_init__(self) -> None:
        check_seed(self.random_state)
        if not isinstance(self.verbose, bool):
            check_number(self.verbose, "verbose", 0, integer=True)

    def run(
        self, task: Callable[[np.random.Generator], _Value], notes: list[str]
    ) -> list[_Value]:
        """Return the results; resamples that cannot be fitted go into ``notes``."""
        seed = int(make_generator(self.random_state).integers(2**63))
        outcomes = Parallel(n_jobs=self.n_jobs, return_as="generator")(
            delayed(_attempt)(task, seed, number) for number in range(self.count)
        )
        results: list[_Value] = []
        errors = []
        for done, outcome in enumerate(outcomes, 1):
            if isinstance(outcome, ValueError):
                errors.append(outcome)
            else:
                results.append(outcome)
            if self.verbose and 10 * done % self.count < 10:
                print(f"Resample {done} of {self.count}", flush=True)
        if errors:
            message = f"{len(errors)} of {self.count} resamples could not be fitted"
            if 2 * len(errors) >= self.count:
                raise ValueError(f"{message}: {errors[0]}") from errors[0]
            notes.append(f"{message}, and were left out: {errors[0]}")
        return results
