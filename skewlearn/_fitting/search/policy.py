"""Fit any model, also where its likelihood has no maximum: a boundary, or a spike."""

import math
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

import numpy as np

from ..._typing import Array
from ..models.base import DegenerateColumns, Model
from ..models.parameters import Parameters
from ..solve.objective import P
from ..solve.outcome import Outcome, Status
from ..solve.penalty import Penalty
from .driver import Search


class Report(NamedTuple):
    """How a fit went, in the caller's units."""

    log_likelihood: float
    n_rows: int
    n_parameters: int
    columns: DegenerateColumns
    status: Status
    n_iter: int
    boundary: bool
    penalty: float
    trace: Array
    remedy: str  # what was done about an unbounded likelihood, in words


@dataclass(frozen=True)
class _Decision(Generic[P]):
    """The outcome that the policy chose, and how it came to it."""

    model: Model[P]
    outcome: Outcome[P]
    penalty: Penalty
    boundary: bool = False


# Trial points may overflow; the solvers reject whatever is not finite.
@np.errstate(all="ignore")
def fit_model(
    model: Model[P], earlier: Parameters | None = None
) -> tuple[Parameters, Report]:
    """Maximise the likelihood, from an ``earlier`` fit if that suits the model."""
    solution = model.solution()
    if solution is not None:
        outcome = Outcome(solution, math.nan, Status.CONVERGED, 1)
        decision = _Decision(model, outcome, Penalty())
    else:
        warm = None if earlier is None else model.restore(earlier)
        decision = _avoid_spikes(model, warm)
    point = decision.outcome.point.with_radial(model.family.radial)
    return model.export(point), _report(model, point, decision)


def _avoid_spikes(model: Model[P], warm: P | None) -> _Decision[P]:
    """Try the model's remedies in turn, for as long as every climb collapses."""
    decision, remedies = _avoid_boundary(model, warm), model.remedies()
    while decision.outcome.status is Status.COLLAPSED and (
        milder := next(remedies, None)
    ):
        decision = _avoid_boundary(milder, None)
    return decision


def _avoid_boundary(model: Model[P], warm: P | None) -> _Decision[P]:
    """Maximise; under penalty="auto", again with a penalty if that ran to infinity."""
    search, settings = Search(model, warm), model.settings
    penalty, is_auto = Penalty(settings.penalty or 0.0), settings.penalty is None
    outcome = search(penalty, finish=not is_auto)
    on_boundary = outcome.status is Status.BOUNDARY
    if on_boundary and is_auto:
        penalty = Penalty(model.boundary_weight)
        settings.log(1, f"On the boundary: refitting with penalty {penalty.skewness:g}")
        outcome = search(penalty, finish=True)
    if settings.em and outcome.value > max(outcome.trace, default=-math.inf):
        # Newton's method finished the climb.
        outcome = replace(outcome, trace=(*outcome.trace, outcome.value))
    return _Decision(model, outcome, penalty, on_boundary)


def _report(model: Model[P], point: P, decision: _Decision[P]) -> Report:
    rows, outcome = model.rows, decision.outcome
    is_smoothed = len(model.family.radial.smoothed()) > 1
    is_inexact = is_smoothed or decision.model.remedy or len(model.frame.flat)
    if is_inexact or math.isnan(outcome.value):
        value = model.log_likelihood(point)
    else:
        # The climb has summed all but the penalty, which saves a pass.
        penalty = decision.penalty.in_weights_of(rows)
        value = outcome.value + sum(penalty.cost(a * a) for a in point.alpha_stars)
    offset = rows.size * model.log_det()
    log_likelihood = float((value + offset) * rows.unit)
    if not math.isfinite(log_likelihood):
        raise ValueError(
            "The likelihood overflows on these data: some rows are too remote for "
            "this family. Remove them, transform the columns, or use SNIDensity."
        )
    return Report(
        log_likelihood=log_likelihood,
        n_rows=rows.size,
        n_parameters=model.n_parameters,
        columns=model.degenerate_columns(point),
        status=outcome.status,
        n_iter=outcome.n_iter,
        boundary=decision.boundary,
        penalty=decision.penalty.skewness,
        trace=(np.array(outcome.trace) + offset) * rows.unit,
        remedy=decision.model.remedy,
    )
