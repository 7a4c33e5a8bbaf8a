"""Fit the measurement error model: starts from a factor analysis, then climbs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._families import Family
from .._typing import Array
from .em import iterate
from .factor_likelihood import Factor, FactorLikelihood
from .frame import build_frame
from .likelihood import FreeTail
from .newton import Evaluation, maximize
from .outcome import Outcome, Status, best_of
from .penalty import slant_penalty
from .policy import avoid_spikes
from .rows import Rows, Sample, View, sample_view, view
from .settings import Report, Settings
from .starts import robust_whitening, starting_families, whitening

_SAMPLE_ROWS = 3000


def _starts(sample: Sample, families: list[Family]) -> list[Factor]:
    """Start from a one-factor analysis, with skewness of either sign."""
    robust = bool(families[0].radial.parameters)
    matrix = robust_whitening(sample, 1, families) if robust else whitening(sample)[1:]
    root = np.linalg.inv(matrix[:, 1:])
    centre, covariance = -root @ matrix[:, 0], root @ root.T
    variances = covariance.diagonal()
    noise = 0.5 / np.square(matrix[:, 1:]).sum(axis=0)
    for _ in range(10):
        spreads = np.sqrt(noise)
        values, vectors = np.linalg.eigh(covariance / spreads / spreads[:, None])
        loadings = spreads * vectors[:, -1] * math.sqrt(max(values[-1] - 1.0, 0.1))
        noise = np.maximum(variances - loadings**2, 0.5 * noise)
    starts = []
    for family in families:
        for delta in (
            (0.85, -0.85) if family is not families[0] else (0.7, -0.7, 0.98, -0.98)
        ):
            mean = delta * math.sqrt(2.0 / math.pi)
            wider = loadings / math.sqrt(1.0 - mean**2)
            starts.append(Factor(family, centre - mean * wider, wider, noise, delta))
    return starts


def _climb(objective: FactorLikelihood, settings: Settings) -> Outcome[Factor]:
    """Climb by Newton's method, or by EM until it starts to creep to a bound."""

    def report(x: Array, here: Evaluation, gain: float) -> Status | None:
        settings.report_step(here.value, gain)
        factor = objective.point(x)
        # One error may rightly go to 0; most of them, or a whole column, only on a
        # spike.
        spike = bool(factor.family.radial.parameters) and (
            np.mean(factor.noise < 1e-4 * first.noise) > 0.5
            or np.any(factor.noise + factor.loadings**2 < 1e-6 * initial)
        )
        return Status.COLLAPSED if spike else None

    def near_bound(x: Array, here: Evaluation, gain: float) -> Status | None:
        factor = objective.point(x)
        faint = np.any(factor.noise < 1e-3 * factor.loadings**2)
        near = faint or abs(factor.latent_slant) > 30.0
        return report(x, here, gain) or (Status.BOUNDARY if near else None)

    first = objective.point(objective.start)
    initial = first.noise + first.loadings**2
    tol, max_iter = settings.tol, settings.max_iter
    if settings.em:
        end = iterate(
            objective,
            objective.em_update,
            objective.tail_part,
            tol,
            max_iter,
            near_bound,
        )
        if end.status is Status.BOUNDARY:
            objective.start = end.point
            end = maximize(objective, tol, max_iter, report).after(end)
    else:
        end = maximize(objective, tol, max_iter, report)
    settings.report(1, f"A start on {objective.data.size} rows {end.status.value}")
    outcome = end.at(objective.point)
    if end.status is Status.CONVERGED and abs(outcome.point.latent_slant) > 1e3:
        return replace(outcome, status=Status.BOUNDARY)
    return outcome


@dataclass(frozen=True)
class FactorFit:
    """The parameters found, in the caller's units, and how."""

    factor: Factor
    noiseless_columns: list[int]
    report: Report


@np.errstate(all="ignore")
def fit_factor(
    rows: Rows, family: Family, free: Sequence[bool], settings: Settings
) -> FactorFit:
    """Maximise the likelihood under the boundary policy."""
    robust = bool(family.radial.parameters)
    frame = build_frame(
        rows, intercept=True, robust=robust, reg_covar=settings.reg_covar
    )
    scaling = np.diag(np.append(1.0, 1.0 / frame.scales))
    data = view(rows, frame.origin, scaling)
    sample = sample_view(rows, frame.origin, scaling, _SAMPLE_ROWS)
    tail = FreeTail.of(family, free, frame.reach)
    floor = max(settings.reg_covar, 1e-12)
    settings = replace(settings, tol=rows.scaled_tolerance(settings.tol))

    def search(
        family: Family, tail: FreeTail, penalty: float, finish: bool
    ) -> Outcome[Factor]:
        def objective(start: Factor, data: View) -> FactorLikelihood:
            share = rows.scaled_penalty(penalty) * (data.size / rows.size)
            return FactorLikelihood(start, data, tail, share, floor)

        starts = _starts(sample, starting_families(family, tail, frame.reach))
        objectives = [objective(start, sample) for start in starts]
        objectives.sort(key=lambda each: -each(each.start, 0).value)
        best = best_of(_climb(each, settings) for each in objectives[: settings.n_init])
        if sample.size < rows.size:
            delta = float(np.clip(best.point.delta, -0.999, 0.999))
            best = _climb(objective(replace(best.point, delta=delta), data), settings)
        return best

    dim = frame.n_responses
    decision = avoid_spikes(
        lambda *held: partial(search, *held), family, tail, settings, dim
    )
    factor = decision.outcome.point
    cost = slant_penalty(rows.scaled_penalty(decision.penalty), factor.latent_slant**2)[
        0
    ]
    log_det, n_parameters = -np.log(frame.scales).sum(), 3 * dim + 1 + len(tail.indices)
    report = decision.report(
        rows, frame, decision.outcome.value + cost, log_det, n_parameters
    )
    # Collinear instruments show as errors that go to 0.
    report = replace(report, collinear_columns=[])
    noiseless = np.flatnonzero(factor.noise <= floor).tolist()
    return FactorFit(factor.rescaled(frame.origin[1:], frame.scales), noiseless, report)
