"""What an engine returns: the fitted parameters, and how the fit went."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .. import tuning
from ..data.coverage import Coverage
from ..data.ties import PileUp
from ..models.base import DegenerateColumns, Model
from ..models.parameters import Parameters
from ..solve.objective import P
from ..solve.outcome import Status
from ..solve.penalty import Penalty


class BoundTail(NamedTuple):
    """A tail parameter that ended on the heavy end of its range."""

    name: str
    value: float
    is_sound: bool  # the bound is the family's limit, and the data hardly ask for more


class Report(NamedTuple):
    """What the engine found in the data and in its search, for the warnings."""

    n_rows: float = 0.0
    coverage: Coverage | None = None
    status: Status = Status.CONVERGED
    columns: DegenerateColumns = DegenerateColumns([], [], [])
    remedies: Sequence[str] = ()  # what was done about a spike, in words
    piles: Sequence[PileUp] = ()
    bound_tails: Sequence[BoundTail] = ()
    # The censoring intervals are too few to determine the parameters.
    is_coarse: bool = False


@dataclass(frozen=True, eq=False)
class FitResult:
    """A fit in the caller's units. An estimator publishes these fields."""

    parameters: Parameters
    log_likelihood: float
    n_parameters: int
    n_iter: int = 0
    converged: bool = True
    boundary: bool = False
    penalty: float = 0.0
    shrinkage: float | Array = 0.0  # an array if the classes were fitted separately
    trace: Array = field(default_factory=lambda: np.zeros(0))  # for solver="em"
    report: Report = field(default_factory=Report)


def bound_tails(model: Model[P], point: P, parameters: Parameters) -> list[BoundTail]:
    """Return the tail parameters that would fall below their lower bound if allowed."""
    tail, found = model.tail, []
    for place, j in enumerate(tail.indices):
        lowest = tail.ranges[place][0]
        parameter = model.family.radial.parameters[j]
        values = [law.family.radial.tail[j] for law in parameters.laws]
        if parameter.heavier_below and min(values) <= lowest and model.frame.dim:
            objective = model.objective(point, model.view(), Penalty(), held=model.held)
            slopes = objective(objective.start, 1).gradient[objective.tail_part]
            # A row's score in a tail coordinate has a spread of about 1.
            pull = np.abs(slopes[place :: len(tail.indices)]).max()
            is_mild = pull < tuning.MILD_PULL * math.sqrt(model.rows.size)
            is_sound = is_mild and not parameter.admits(0.99 * lowest)
            # A parameter with no slope is not reported. For example, the outliers'
            # precision has no effect if there are no outliers.
            if pull > tuning.LEAST_PULL:
                found.append(BoundTail(parameter.name, lowest, is_sound))
    return found
