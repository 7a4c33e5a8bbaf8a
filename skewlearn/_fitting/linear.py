"""Fit a law whose location is linear in covariates: a density, regression or classes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._families import SKEW_NORMAL, Family, LogDensity
from .._typing import Array
from .frame import Direct, Frame, build_frame
from .likelihood import FreeTail
from .outcome import Outcome, Status
from .penalty import slant_penalty
from .point import Point
from .rows import Rows, view
from .search import Search
from .settings import Report, Settings, apply_boundary_policy
from .sums import KernelSums, Sums


@dataclass(frozen=True)
class LinearFit:
    """The parameters found, and how."""

    direct: Direct
    report: Report


def check_likelihood(value: float) -> float:
    """Return a log-likelihood that is finite."""
    if not math.isfinite(value):
        raise ValueError(
            "The likelihood overflows on these data: some rows are too remote for this "
            "family. Remove them, transform the columns, or use the SNI t family."
        )
    return float(value)


# Trial points may overflow; the optimiser rejects whatever is not finite.
@np.errstate(all="ignore")
def fit_linear(
    rows: Rows,
    family: Family,
    free: Sequence[bool],
    settings: Settings,
    *,
    intercept: bool = True,
    warm: tuple[LogDensity, Array] | None = None,
    flat_scales: Array | None = None,
) -> LinearFit:
    """Maximise the likelihood under the boundary policy.

    ``warm`` is an earlier fit to start from: its law at zero covariates, and its slopes.
    """
    frame = build_frame(
        rows,
        intercept=intercept,
        robust=bool(family.radial.parameters),
        reg_covar=settings.reg_covar,
        flat_scales=flat_scales,
    )
    tail = FreeTail.of(family, free, frame.reach)
    start = None if warm is None else frame.to_point(*warm)
    outcome, penalty, boundary = _search(rows, frame, family, tail, settings, start)
    remedy = ""
    for lighter in family.radial.fallbacks if tail.indices else ():
        if outcome.status is Status.COLLAPSED:
            held = tail.adopt(family, lighter)
            remedy = (
                f"the tail was held at {', '.join(f'{x:g}' for x in held.radial.tail)}"
            )
            outcome, penalty, boundary = _search(
                rows, frame, held, FreeTail(), settings
            )
    point = outcome.point.with_radial(family.radial)
    offset = rows.size * frame.log_det()
    if len(frame.flat):
        value = _kernel_total(rows, frame, point) + rows.size * point.log_det()
    else:
        value = (
            outcome.value
            + slant_penalty(rows.scaled_penalty(penalty), point.slant**2)[0]
        )
    dim = frame.n_responses
    report = Report(
        log_likelihood=check_likelihood(value + offset) * rows.unit,
        n_parameters=dim * frame.n_design + dim * (dim + 3) // 2 + len(tail.indices),
        status=outcome.status,
        n_iter=outcome.n_iter,
        boundary=boundary,
        penalty=penalty,
        trace=(np.array(outcome.trace) + offset) * rows.unit,
        constant_columns=frame.constant_columns,
        collinear_columns=frame.collinear_columns,
        remedy=remedy,
    )
    return LinearFit(frame.to_direct(point), report)


@np.errstate(all="ignore")
def fit_normal(rows: Rows) -> LinearFit:
    """Fit a normal law: the frame itself is that fit."""
    frame = build_frame(
        rows, intercept=True, robust=False, reg_covar=Settings.reg_covar
    )
    point = Point(
        SKEW_NORMAL, np.eye(frame.dim, len(frame.matrix), frame.n_design), 0.0
    )
    value = _kernel_total(rows, frame, point) + rows.size * frame.log_det()
    dim = frame.n_responses
    report = Report(
        log_likelihood=check_likelihood(value) * rows.unit,
        n_parameters=dim * frame.n_design + dim * (dim + 1) // 2,
        constant_columns=frame.constant_columns,
        collinear_columns=frame.collinear_columns,
    )
    return LinearFit(frame.to_direct(point), report)


def _search(
    rows: Rows,
    frame: Frame,
    family: Family,
    tail: FreeTail,
    settings: Settings,
    warm: Point | None = None,
) -> tuple[Outcome[Point], float, bool]:
    if frame.dim == 0:
        point = Point(family, np.empty((0, frame.n_design)), 0.0)
        return Outcome(point, 0.0, Status.CONVERGED, 1), settings.penalty or 0.0, False
    search = Search(rows, frame, family, tail, settings, warm)
    return apply_boundary_policy(search, settings, float(frame.n_responses))


def _kernel_total(rows: Rows, frame: Frame, point: Point) -> float:
    """Sum the kernel in all dimensions, the flat ones included."""
    identity = np.eye(frame.n_responses)
    sums = KernelSums(point.family, identity, point.slant * identity[-1])
    return Sums(*view(rows, frame.origin, frame.standardiser(point)).total(sums)).value
