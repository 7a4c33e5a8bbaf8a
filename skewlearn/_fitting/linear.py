"""Fit a law whose location is linear in covariates, if there are any."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._families import SKEW_NORMAL, Family, LogDensity
from .._typing import Array
from .frame import Direct, Frame, build_frame
from .likelihood import FreeTail, check_information_size
from .outcome import Outcome, Status
from .penalty import slant_penalty
from .point import Point
from .policy import Decision, avoid_spikes
from .rows import Rows, view
from .search import Search
from .settings import Report, Settings
from .sums import KernelSums, Sums


@dataclass(frozen=True)
class LinearFit:
    """The parameters found, and how."""

    direct: Direct
    report: Report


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

    ``warm`` is an earlier fit to start from: its law at zero covariates, and its
    slopes.
    """
    if settings.em or family != SKEW_NORMAL:
        # Refuse now, before standardising a vast table has taken minutes.
        dim = min(rows.sample(1).response.shape[1], rows.size)
        check_information_size(dim, 1, whole=settings.em)
    frame = build_frame(
        rows,
        intercept=intercept,
        robust=bool(family.radial.parameters),
        reg_covar=settings.reg_covar,
        flat_scales=flat_scales,
    )
    tail = FreeTail.of(family, free, frame.reach)
    start = None if warm is None else frame.to_point(*warm)
    dim = frame.n_responses

    def searcher(member: Family, own: FreeTail) -> Search:
        return Search(
            rows, frame, member, own, settings, start if own is tail else None
        )

    if frame.dim:
        decision = avoid_spikes(searcher, family, tail, settings, dim)
    else:
        decision = _symmetric(frame, family)
    point = decision.outcome.point.with_radial(family.radial)
    if len(frame.flat):
        value = _kernel_total(rows, frame, point) + rows.size * point.log_det()
    else:
        cost = slant_penalty(rows.scaled_penalty(decision.penalty), point.slant**2)[0]
        value = decision.outcome.value + cost
    n_parameters = dim * frame.n_design + dim * (dim + 3) // 2 + len(tail.indices)
    report = decision.report(rows, frame, value, frame.log_det(), n_parameters)
    return LinearFit(frame.to_direct(point), report)


@np.errstate(all="ignore")
def fit_normal(rows: Rows) -> LinearFit:
    """Fit a normal law: the frame itself is that fit."""
    frame = build_frame(
        rows, intercept=True, robust=False, reg_covar=Settings.reg_covar
    )
    decision = _symmetric(frame, SKEW_NORMAL)
    point, dim = decision.outcome.point, frame.n_responses
    n_parameters = dim * frame.n_design + dim * (dim + 1) // 2
    value = _kernel_total(rows, frame, point)
    report = decision.report(rows, frame, value, frame.log_det(), n_parameters)
    return LinearFit(frame.to_direct(point), report)


def _symmetric(frame: Frame, family: Family) -> Decision[Point]:
    """Take the frame itself as the fit, with no skewness."""
    point = Point(family, np.eye(frame.dim, len(frame.matrix), frame.n_design), 0.0)
    return Decision(Outcome(point, 0.0, Status.CONVERGED, 1))


def _kernel_total(rows: Rows, frame: Frame, point: Point) -> float:
    """Sum the kernel in all dimensions, the flat ones included."""
    identity = np.eye(frame.n_responses)
    sums = KernelSums(point.family, identity, point.slant * identity[-1])
    return Sums(*view(rows, frame.origin, frame.standardiser(point)).total(sums)).value
