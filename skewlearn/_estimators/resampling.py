"""Resampling: turn weights into repeated rows, and run a random task many times."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .._input.options import check_verbose
from .._input.table import Table
from .._random import check_seed, make_generator
from .._typing import Seed

_Value = TypeVar("_Value")
_LARGEST_SIMULATION = 2**27  # numbers, which is 1 GiB


def count_rows(weight: float, n_columns: int) -> int:
    """Round a total weight to a number of rows; refuse too few or too many."""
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
    """Return an unweighted table that repeats each row as often as its weight says.

    The table must be in memory. Fractional weights are rounded so as to keep their sum.
    """
    if table.weights is None:
        return table
    cumulative = np.cumsum(table.weights)
    count = count_rows(cumulative[-1], table.X.shape[1])
    positions = (np.arange(count) + 0.5) * (cumulative[-1] / count)
    return table.take(np.searchsorted(cumulative, positions))


def _attempt(
    task: Callable[[np.random.Generator], _Value], seed: int, number: int
) -> _Value | ValueError:
    """Run the task on one resample; return a ValueError instead of raising it."""
    try:
        return task(np.random.default_rng([seed, number]))
    except ValueError as error:
        return error


@dataclass(frozen=True)
class Resampler:
    """Runs a random task ``count`` times.

    Each run has a separately seeded generator, so ``n_jobs`` does not change a result.
    """

    count: int
    random_state: Seed
    n_jobs: int | None = None
    verbose: int = 0

    def __post_init__(self) -> None:
        check_seed(self.random_state)
        check_verbose(self.verbose)

    def run(
        self, task: Callable[[np.random.Generator], _Value], notes: list[str]
    ) -> list[_Value]:
        """Return the results of the runs that did not raise a ValueError.

        A line in ``notes`` reports the failed runs. If half or more fail, this raises.
        """
        seed = int(make_generator(self.random_state).integers(2**63))
        outcomes: list[_Value | ValueError] = []
        # Some joblib backends return all results at once, so progress needs batches.
        ends = [0, self.count]
        if self.verbose:
            first = min(2 * effective_n_jobs(self.n_jobs), self.count)
            ends += [first, *np.linspace(0, self.count, 11).astype(int)]
        began = time.perf_counter()
        # scikit-learn's input checks change the warning filters for a moment. Threads
        # can leave such a change in place, so the filters are restored afterwards.
        with warnings.catch_warnings(), Parallel(n_jobs=self.n_jobs) as parallel:
            for start, stop in pairwise(np.unique(ends).tolist()):
                numbers = range(start, stop)
                outcomes += parallel(delayed(_attempt)(task, seed, k) for k in numbers)
                if self.verbose:
                    left = (time.perf_counter() - began) * (self.count / stop - 1)
                    done = f"Resample {stop} of {self.count}"
                    print(f"{done}, about {left:.0f} s left", flush=True)
        errors = [each for each in outcomes if isinstance(each, ValueError)]
        results = [each for each in outcomes if not isinstance(each, ValueError)]
        if errors:
            message = f"{len(errors)} of {self.count} resamples could not be fitted"
            if 2 * len(errors) >= self.count:
                raise ValueError(f"{message}: {errors[0]}") from errors[0]
            notes.append(f"{message}, and were left out: {errors[0]}")
        return results
