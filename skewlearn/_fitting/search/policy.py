"""Fit any model, also where its likelihood has no maximum: a boundary, or a spike."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

import numpy as np

from .. import tuning
from ..data.ties import PileUp, critical_tail_index, pile_ups
from ..models.base import Model
from ..models.parameters import Parameters, imposed
from ..solve.objective import P
from ..solve.outcome import Outcome, Status
from ..solve.penalty import Penalty
from .driver import Search
from .report import BoundTail, FitResult, Report, bound_tails


@dataclass
class _Decision(Generic[P]):
    """The chosen outcome, with the model and the penalty that gave it."""

    model: Model[P]
    outcome: Outcome[P]
    penalty: Penalty
    boundary: bool = False
    piles: tuple[PileUp, ...] = ()

    @cached_property
    def point(self) -> P:
        model = self.model
        return model.finished(self.outcome.point.with_radial(model.family.radial))

    @cached_property
    def parameters(self) -> Parameters:
        parameters, fixed = self.model.export(self.point), self.model.fixed
        if self.model.intercept and not self.model.is_pinned:
            return parameters
        # Converting to and from the frame has added rounding error to the fixed values.
        laws = [imposed(law, fixed) for law in parameters.laws]
        return replace(parameters, laws=laws)

    @cached_property
    def bound_tails(self) -> list[BoundTail]:
        return bound_tails(self.model, self.point, self.parameters)

    def is_spike(self) -> bool:
        """Say whether the scale collapsed, or ties made the tail suspiciously heavy."""
        model = self.model
        if self.outcome.status is Status.COLLAPSED:
            return True
        is_open = model.tail.indices and model.fixed.scale_matrix is None
        if not (is_open and model.family.radial.moderate_tail):
            return False
        index = min(law.family.radial.tail_index for law in self.parameters.laws)
        if self.bound_tails:
            index = min(index, tuning.BOUND_TAIL_INDEX)
        if index > tuning.LIGHTEST_SPIKE:
            return False
        location = self.parameters.laws[0].location
        slopes = self.parameters.arrays.get("slopes")
        critical = critical_tail_index(model.rows, location, slopes, model.unrounded)
        return index < tuning.SPIKE_MARGIN * critical

    def log_likelihood(self) -> float:
        """Return the unpenalised log-likelihood, in working coordinates and weights."""
        model, value = self.model, self.outcome.value
        is_smoothed = len(model.family.radial.smoothed()) > 1
        is_altered = is_smoothed or model.is_regularised
        if is_altered or len(model.frame.flat) or math.isnan(value):
            return model.log_likelihood(self.point)
        # Adding the penalty back to the run's value saves a pass over the rows.
        penalty = self.penalty.in_weights_of(model.rows)
        return value + sum(penalty.cost(size * size) for size in self.point.alpha_stars)


# Trial points may overflow; the solvers reject whatever is not finite.
@np.errstate(all="ignore")
def fit_model(model: Model[P], earlier: Parameters | None = None) -> FitResult:
    """Maximise the likelihood, from an ``earlier`` fit if that suits the model."""
    solution = model.solution()
    if solution is not None:
        outcome = Outcome(solution, math.nan, Status.CONVERGED, 1)
        decision = _Decision(model, outcome, Penalty())
    elif earlier is None and (quick := model.short_cut()):
        decision = _Decision(model, quick, Penalty())
    else:
        warm = None if earlier is None else model.restore(earlier)
        decision = _avoid_spikes(model, warm)
    return _result(model, decision)


def _avoid_spikes(model: Model[P], warm: P | None) -> _Decision[P]:
    """Try the model's remedies in turn, for as long as the fit is a spike."""
    remedies = (each for each in model.remedies() if not each.is_degenerate())
    if model.is_degenerate() and (milder := next(remedies, None)):
        model = milder
    decision = _avoid_boundary(model, warm)
    while decision.is_spike() and (milder := next(remedies, None)):
        decision = _avoid_boundary(milder, None)
    return decision


def _avoid_boundary(model: Model[P], warm: P | None) -> _Decision[P]:
    """Maximise; under penalty="auto", refit with a penalty if on the boundary."""
    search, settings = Search(model, warm), model.settings
    if model.remedies_taken:
        settings.log(1, f"Against a spike, {' and '.join(model.remedies_taken)}")
    penalty, is_auto = Penalty(settings.penalty or 0.0), settings.penalty is None
    if model.fixed.alpha is not None:
        penalty, is_auto = Penalty(), False
    # If the rows are few for the columns, some plane has all rows on one side.
    is_short = model.rows.size < model.least_layer
    is_wide = is_short and (model.is_large or model.shrinkage)
    if not (on_boundary := bool(is_auto and is_wide and not model.held)):
        outcome = search(penalty, finish=not is_auto)
        on_boundary = outcome.status is Status.BOUNDARY
        if is_auto and outcome.status is Status.CONVERGED:
            on_boundary = bool(model.layer_rows(outcome.point) < model.least_layer)
    piles = tuple(pile_ups(model.as_given)) if on_boundary else ()
    if on_boundary and is_auto:
        # A penalty w leaves an α* of about n/w. A pile-up suggests hidden values beyond
        # the edge, so it raises the penalty.
        piled = max((pile.n_rows for pile in piles), default=0.0)
        weight = model.plane_freedom * (_spread_factor(model) if is_wide else 1)
        penalty = Penalty(weight + math.sqrt(piled))
        settings.log(1, f"On the boundary: refitting with penalty {penalty.skewness:g}")
        outcome = search(penalty, finish=True)
    if settings.em and outcome.value > max(outcome.trace, default=-math.inf):
        # Newton's method finished the run, so add its value to EM's trace.
        outcome = replace(outcome, trace=(*outcome.trace, outcome.value))
    return _Decision(model, outcome, penalty, on_boundary, piles)


def _spread_factor(model: Model[P]) -> int:
    """Return a standard coordinate's typical square, as an integer of at least 1.

    A power exponential law of many columns is so spread out that even a small α* makes
    a sharp edge.
    """
    dim = max(model.frame.dim, 1)
    return max(int(model.family.radial.typical_square(dim)), 1)


def _result(model: Model[P], decision: _Decision[P]) -> FitResult:
    rows, outcome = model.rows, decision.outcome
    offset = rows.size * model.log_det()
    log_likelihood = float((decision.log_likelihood() + offset) * rows.unit)
    if not math.isfinite(log_likelihood):
        raise ValueError(
            "The likelihood overflows on these data: some rows are too remote for "
            "this family. Remove them, or transform the columns."
        )
    is_censored_density = rows.is_censored and model.frame.n_design <= model.intercept
    report = Report(
        n_rows=rows.count,
        coverage=model.as_given.coverage,
        status=outcome.status,
        columns=model.degenerate_columns(decision.point),
        remedies=decision.model.remedies_taken,
        piles=decision.piles,
        bound_tails=decision.bound_tails,
        is_coarse=is_censored_density and rows.n_cuts < model.n_parameters,
    )
    return FitResult(
        decision.parameters,
        log_likelihood,
        model.n_parameters,
        outcome.n_iter,
        converged=outcome.status in (Status.CONVERGED, Status.BOUNDARY),
        boundary=decision.boundary,
        penalty=decision.penalty.skewness,
        shrinkage=decision.model.shrinkage_amount,
        trace=(np.array(outcome.trace) + offset) * rows.unit,
        report=report,
    )
