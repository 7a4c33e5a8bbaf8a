"""What to do when the likelihood has no maximum: on the boundary, or at a spike."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from .._families import Family
from .frame import Frame
from .likelihood import FreeTail
from .outcome import Outcome, Parameters, Status
from .rows import Rows
from .settings import Report, Settings

# search(penalty, finish) maximises. Without ``finish`` it may stop as soon as it knows
# that the supremum lies at infinite skewness.
Searcher = Callable[[float, bool], Outcome[Parameters]]


@dataclass(frozen=True)
class Decision(Generic[Parameters]):
    """The outcome that the policy chose, and how it came to it."""

    outcome: Outcome[Parameters]
    penalty: float = 0.0
    boundary: bool = False
    remedy: str = ""

    def report(
        self, rows: Rows, frame: Frame, value: float, log_det: float, n_parameters: int
    ) -> Report:
        """Describe the fit, given its plain log-likelihood in working coordinates.

        ``log_det`` is the log of the Jacobian of a row to those coordinates.
        """
        offset = rows.size * log_det
        log_likelihood = float((value + offset) * rows.unit)
        if not math.isfinite(log_likelihood):
            raise ValueError(
                "The likelihood overflows on these data: some rows are too remote for "
                "this family. Remove them, transform the columns, or use SNIDensity."
            )
        return Report(
            log_likelihood=log_likelihood,
            n_parameters=n_parameters,
            constant_columns=frame.constant_columns,
            collinear_columns=frame.collinear_columns,
            status=self.outcome.status,
            n_iter=self.outcome.n_iter,
            boundary=self.boundary,
            penalty=self.penalty,
            trace=(np.array(self.outcome.trace) + offset) * rows.unit,
            remedy=self.remedy,
        )


def apply_boundary_policy(
    search: Searcher[Parameters], settings: Settings, n_columns: int
) -> Decision[Parameters]:
    """Maximise; under penalty="auto", again with a penalty if that ran to infinity."""
    penalty = settings.penalty
    outcome = search(penalty or 0.0, penalty is not None)
    on_boundary = outcome.status is Status.BOUNDARY
    if on_boundary and penalty is None:
        settings.report(1, f"On the boundary: refitting with penalty {n_columns}")
        penalty = float(n_columns)
        outcome = search(penalty, True)
    if settings.em and outcome.value > max(outcome.trace, default=-math.inf):
        # Newton's method finished the climb.
        outcome = replace(outcome, trace=(*outcome.trace, outcome.value))
    return Decision(outcome, penalty or 0.0, on_boundary)


def avoid_spikes(
    searcher: Callable[[Family, FreeTail], Searcher[Parameters]],
    family: Family,
    tail: FreeTail,
    settings: Settings,
    n_columns: int,
) -> Decision[Parameters]:
    """Apply the boundary policy, with ever lighter tails while all climbs collapse."""
    decision = apply_boundary_policy(searcher(family, tail), settings, n_columns)
    for lighter in family.radial.fallbacks if tail.indices else ():
        if decision.outcome.status is not Status.COLLAPSED:
            break
        held = tail.adopt(family, lighter)
        values = zip(held.radial.parameters, held.radial.tail, strict=True)
        where = ", ".join(f"{parameter.name}={value:g}" for parameter, value in values)
        decision = apply_boundary_policy(
            searcher(held, FreeTail()), settings, n_columns
        )
        decision = replace(decision, remedy=f"the tail was held at {where}")
    return decision
