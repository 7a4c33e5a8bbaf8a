"""An exposure: a column of X, such as years insured, that multiplies the mean.

Events arrive at a steady rate, so k times the exposure raises the chance of none to the
power k. The law of the other values is then scaled until the mean is k times as large.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._fitting.data.atoms import Ties
from ..._input.containers import column_labels, column_names, select_columns
from ..._input.names import column_positions
from ..._input.options import is_auto
from ..._input.schema.schema import Schema
from ..._input.ties import learn_ties, listed_atoms
from ..._typing import Array
from ..features import Features, percentiles

_SECANT_STEPS, _MOST_STEPS, _TOL = 6, 100, 1e-8


class Exposure(NamedTuple):
    """Where the exposure is, and what the training rows say about it."""

    column: int
    unit: float = 1.0  # the median exposure, at which the models predict
    rate: float = np.inf  # of events in that unit, over all rows

    @classmethod
    def of(
        cls, feature: Any, schema: Schema, values: Array, y: Array, weights: Array
    ) -> "Exposure":
        """Check the option and the training rows, all of which have weight."""
        option, width = "exposure_feature", len(schema)
        (column,) = column_positions([feature], schema.names, width, option)
        exposures = cls(column).ratios(schema, values)
        if y.min() < 0 or not y.any():
            raise ValueError(
                "With exposure_feature, y must be an amount or a count: never "
                f"negative, and not always 0. Its least value is {y.min():g}."
            )
        unit = float(percentiles(exposures, weights)[50])
        if y.all():
            return cls(column, unit)

        def excess_zeros(log_rate: float) -> float:
            return weights @ (np.exp(-np.exp(log_rate) * exposures / unit) - (y == 0))

        return cls(column, unit, math.exp(optimize.brentq(excess_zeros, -200, 200)))

    def ratios(self, schema: Schema, values: Array) -> Array:
        """Return the exposures of encoded rows, in the unit."""
        exposures = values[:, self.column]
        label = column_labels([self.column], schema.names)
        if schema.kinds[self.column] not in ("numeric", "integer"):
            raise ValueError(
                f"The exposure, {label}, is not numeric. Convert it to numbers."
            )
        if len(wrong := exposures[~(exposures > 0)]):
            raise ValueError(
                f"The exposure, {label}, must be positive, but has the value "
                f"{wrong[0]:g}. Correct or drop such rows."
            )
        return exposures / self.unit

    def factors(self, ratios: Array) -> Array:
        """Return how a y that is not 0 grows with the exposure, in an average row."""
        if np.isinf(self.rate):
            return ratios
        return ratios * np.expm1(-self.rate) / np.expm1(-self.rate * ratios)

    def removed_from(self, X: Any) -> Any:
        """Return the caller's table without the exposure."""
        if (names := column_names(X)) is None:
            return np.delete(X, self.column, axis=1)
        return select_columns(X, [j for j in range(len(names)) if j != self.column])


def exposed_ties(
    y: Array, counts: Array, atoms: Any, step: Any, support: tuple[float, float]
) -> Ties:
    """Return the ties of a y that grows with an exposure: no bound or atom but 0."""
    zeros = [] if y.all() else [0.0]
    listed = np.array(zeros) if is_auto(atoms) else listed_atoms(atoms)
    if listed.any() or support not in ((-np.inf, np.inf), (0.0, np.inf)):
        raise ValueError(
            "With exposure_feature, y has no atom but 0 and no support but (0, None), "
            "as its mean grows without limit. Leave atoms and support as they were."
        )
    if len(listed) < len(zeros):
        raise ValueError(
            'With exposure_feature, the zeros of y must be an atom. Leave atoms="auto".'
        )
    if is_auto(step) and set(np.unique(y).tolist()) <= {0, 1}:
        step = 1  # these are counts, of which a longer exposure would have more
    ties = learn_ties(y, counts, listed, step, (0.0, np.inf), "y")
    return ties._replace(ends=(0.0, np.inf))


def with_exposure(rows: Features, exposure: Exposure | None, ratios: Any) -> Features:
    """Add the log of any exposure to the features' ranks."""
    if exposure is None:
        return rows
    logs = np.broadcast_to(np.log(ratios), len(rows.ranks))
    return rows._replace(ranks=np.column_stack([rows.ranks, logs.round(6)]))


def exposed_shares(shares: Array, ratios: Array, most_rates: Any) -> Array:
    """Return the chances of 0 and of more, given those at the unit of exposure."""
    if shares.shape[1] == 1:
        return shares  # y has no zeros
    events = ratios * np.minimum(np.log1p(shares[:, 1] / shares[:, 0]), most_rates)
    return np.column_stack([np.exp(-events), -np.expm1(-events)])


@np.errstate(divide="ignore", invalid="ignore")
def solve_factors(
    means: Callable[[Array, Array], Array], targets: Array, start: Array, least: float
) -> Array:
    """Return the factors at which ``means(rows, factors)`` meets the targets.

    The log of a mean's excess over the ``least`` value is nearly linear in the log of
    the factor, so the secant method is quick. Bisection takes over where it is not.
    """
    logs, slopes, rows = np.log(start), np.ones(len(start)), np.arange(len(start))
    bracket = np.outer([-np.inf, np.inf], slopes)
    last_logs, last_misses = np.full((2, len(start)), np.nan)
    for done in range(_MOST_STEPS):
        found = means(rows, np.exp(logs[rows]))
        is_open = np.abs(found - targets[rows]) > _TOL * targets[rows]
        if not is_open.any():
            break
        rows, excess = rows[is_open], np.maximum(found[is_open] - least, 1e-300)
        here, misses = logs[rows], np.log(excess / (targets[rows] - least))
        bracket[1 * (misses > 0), rows] = here
        secants = (misses - last_misses[rows]) / (here - last_logs[rows])
        slopes[rows] = np.where(secants > 0, secants, slopes[rows])
        trial, (low, high) = (
            here - (misses / slopes[rows]).clip(-1, 1),
            bracket[:, rows],
        )
        is_slow = done > _SECANT_STEPS and done % 2 == 0
        is_inside = (low < trial) & (trial < high)
        bisects = np.isfinite(high - low) & (is_slow | ~is_inside)
        logs[rows] = np.where(bisects, (low + high) / 2, trial)
        last_logs[rows], last_misses[rows] = here, misses
    return np.exp(logs)
