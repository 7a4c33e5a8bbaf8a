"""The result of a test, and its p-value from χ² or from simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ..._estimators.resampling import Resampler
from ..._input.options import check_number
from .._results.printing import Result, number

_DEFAULT_RESAMPLES = 199
# Statistics this close count as equal, since the solver is no more precise.
_TIE = 1e-4


@dataclass(frozen=True, repr=False)
class HypothesisTest(Result):
    """What the tests return; it prints as a table.

    Each parameter is an attribute.

    Parameters
    ----------
    name : str
        What was tested, and how.
    statistic : float
        The test statistic; large values speak against the null hypothesis.
    pvalue : float
        The probability of so large a statistic under the null hypothesis.
    df : int
        The degrees of freedom of the χ² law, whether or not that was used.
    n_resamples : int
        The number of simulated samples behind the p-value; 0 if it is from χ².
    notes : list of str
        Any warnings about the result.
    """

    name: str
    statistic: float
    pvalue: float
    df: int
    n_resamples: int
    notes: list[str]

    def _title(self) -> list[str]:
        return [self.name]

    def _cells(self) -> list[list[str]]:
        source = f"{self.n_resamples} resamples" if self.n_resamples else "chi-square"
        row = [source, number(self.statistic), str(self.df), number(self.pvalue, 3)]
        return [["from", "statistic", "df", "p-value"], row]


def check_resamples(n_resamples: Any) -> int | None:
    """Return a number of resamples; None for "auto"."""
    return check_number(n_resamples, "n_resamples", 0, integer=True, auto=True)


def choose_resamples(wanted: int | None, fault: str, notes: list[str]) -> int:
    """Return how many samples to simulate; ``fault`` says why χ² fails, if it does."""
    if wanted is None:
        return _DEFAULT_RESAMPLES if fault else 0
    if fault and not wanted:
        notes.append(f"The chi-square p-value is not valid: {fault}.")
    return wanted


def conclude(
    name: str,
    statistic: float,
    df: int,
    notes: list[str],
    resampler: Resampler,
    simulate: Callable[[np.random.Generator], float] | None,
) -> HypothesisTest:
    """Return the test, with a p-value from χ² or, given resamples, from simulation."""
    if not (resampler.count and simulate):
        pvalue = float(stats.chi2.sf(statistic, df))
        return HypothesisTest(name, statistic, pvalue, df, 0, notes)
    null = np.array(resampler.run(simulate, notes))
    beyond = int(np.count_nonzero(null >= statistic - _TIE))
    if not beyond:
        notes.append("No resample was as extreme, so the p-value is an upper bound.")
    pvalue = (1 + beyond) / (1 + len(null))
    return HypothesisTest(name, statistic, pvalue, df, len(null), notes)
