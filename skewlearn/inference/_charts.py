"""A fit's likelihood in local coordinates, with the map to what is reported."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._families import Family
from .._fitting.frame import Direct, Frame, build_frame
from .._fitting.likelihood import FreeTail, Likelihood
from .._fitting.measurement import Factor, FactorLikelihood
from .._fitting.mixture_likelihood import MixtureLikelihood, MixturePoint
from .._fitting.newton import Objective
from .._fitting.point import Point
from .._fitting.rows import Rows, Totals, gram, view
from .._typing import Array
from ._expected import expected_information
from ._layout import Named


class NoStandardErrors(Exception):
    """The fit has no valid standard errors at all; the message says why."""


@dataclass(frozen=True)
class Slant:
    """The slant of one law. Its last variable moves δ = α* / √(1 + α*²) at ``rate``."""

    family: Family
    variables: Array
    delta: float
    rate: float
    index: Any = ...  # where the law's parameters stand in the reported arrays

    @classmethod
    def of(cls, point: Point, variables: Array, index: Any = ...) -> "Slant":
        """Describe the slant of a regular likelihood that starts at ``point``."""
        stretch = math.hypot(1.0, point.slant)
        return cls(point.family, variables, point.slant / stretch, stretch**-3, index)


@dataclass(frozen=True)
class Chart:
    """An objective whose start is the fit.

    ``parameters`` is right only up to an added constant: leaving out the origin of the
    data keeps its differences accurate.
    """

    objective: Objective
    parameters: Callable[[Array], Named]
    tails: slice
    slants: list[Slant]
    # The same objective with the cusp of its kernel rounded off, if it has one.
    rounded: Objective | None = None
    expected: Callable[[], Array] | None = None
    unidentified: dict[str, Any] = field(default_factory=dict)
    # Coefficients that play the part of the location.
    locating: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Problem:
    """Rows, standardised as they were for the fit."""

    rows: Rows
    frame: Frame
    tail: FreeTail
    penalty: float
    reg_covar: float

    @classmethod
    def of(
        cls,
        rows: Rows,
        family: Family,
        free: Sequence[bool],
        penalty: float,
        reg_covar: float,
        intercept: bool = True,
    ) -> "Problem":
        """Standardise the rows; refuse those that the fit had to regularise."""
        robust = bool(family.radial.parameters)
        with np.errstate(all="ignore"):
            frame = build_frame(
                rows, intercept=intercept, robust=robust, reg_covar=reg_covar
            )
        if len(frame.flat):
            raise NoStandardErrors(
                "columns are constant or collinear, or there are too few rows, so the "
                "scale matrix is singular and was regularised. Drop redundant columns."
            )
        tail = FreeTail.of(family, free, frame.reach)
        return cls(rows, frame, tail, rows.scaled_penalty(penalty), reg_covar)

    def point(self, law: Any, slopes: Array | None = None) -> Point:
        """Express a law, and the slopes of its location, in the frame."""
        slopes = np.empty((0, law.dim)) if slopes is None else slopes
        point = self.frame.to_point(law._log_density, slopes)
        assert point is not None
        return point

    def residual_frame(self) -> Frame:
        """Return the frame of data from which least squares was subtracted."""
        frame = self.frame
        origin, matrix = frame.origin.copy(), frame.matrix.copy()
        origin[-frame.dim :] = matrix[frame.n_design :, : -frame.dim] = 0.0
        return replace(frame, origin=origin, matrix=matrix)


def _rounded(point: Point) -> Point | None:
    roughest, *finer = point.family.radial.smoothed()
    return point.with_radial(roughest) if finer else None


def _products(u: Array, weights: Array | None) -> Totals:
    return 0.0, gram(u, weights)


@dataclass(frozen=True)
class Design:
    """What the covariates can and cannot tell apart."""

    moments: Array  # mean products of the frame's design columns and, last, of 1
    unidentified: Array  # a mask over (location, slopes)
    constant: Array  # a mask of the slopes that add up to a constant column

    @classmethod
    def of(cls, problem: Problem, intercept: bool) -> "Design":
        """Make one pass over the covariates."""
        frame, rows = problem.frame, problem.rows
        split, n_design = len(frame.origin) - frame.dim, frame.n_design
        basis = frame.matrix[:n_design]
        both = np.vstack([basis, np.eye(split, len(frame.origin))])
        products = view(rows, frame.origin, both).total(_products)[1] / rows.size
        fitted = np.linalg.solve(
            products[:n_design, :n_design], products[:n_design, n_design:]
        )
        sizes = np.sqrt(products.diagonal()[n_design:])
        sizes[sizes == 0] = 1.0
        # A contrast can be estimated if it is a combination of the rows.
        contrasts = np.eye(split)
        contrasts[1:, 0] = -frame.origin[1:split]
        missed = contrasts - fitted.T @ basis[:, :split] @ contrasts
        counted = slice(0 if intercept else 1, None)
        missed, whole = (
            np.abs(part / sizes[:, None])[counted].max(axis=0)
            for part in (missed, contrasts)
        )
        is_spanned = fitted[:, 0] @ products[:n_design, n_design] > 1.0 - 1e-6
        shares = np.abs(fitted[:, 0] @ basis[:, :split] * sizes)[1:]
        return cls(
            products[: n_design + 1, : n_design + 1],
            missed > 1e-6 * whole,
            (shares > 1e-6) & is_spanned & (not intercept),
        )


def linear_chart(
    problem: Problem, design: Design, point: Point, report: Callable[[Direct], Named]
) -> Chart:
    """Chart a density, a regression or pooled classes."""
    data, frame = problem.frame.view(problem.rows), problem.residual_frame()
    at = partial(
        Likelihood, data=data, tail=problem.tail, penalty=problem.penalty, regular=True
    )
    objective, rounded = at(point), _rounded(point)
    variables = np.arange(len(objective.start))
    return Chart(
        objective,
        lambda x: report(frame.to_direct(objective.point(x))),
        objective.tail_part,
        [Slant.of(point, variables[objective.slant_part])],
        at(rounded) if rounded else None,
        lambda: data.size * expected_information(objective, design.moments),
    )


def mixture_chart(
    problem: Problem,
    start: MixturePoint,
    shared_tail: bool,
    report: Callable[[Array, list[Direct]], Named],
) -> Chart:
    """Chart a finite mixture."""
    data, frame = problem.frame.view(problem.rows), problem.residual_frame()

    def at(points: Sequence[Point]) -> MixtureLikelihood:
        return MixtureLikelihood(
            MixturePoint(start.weights, tuple(points)),
            data,
            problem.tail,
            problem.penalty,
            shared_tail=shared_tail,
            regular=True,
        )

    def parameters(x: Array) -> Named:
        point = objective.point(x)
        return report(point.weights, list(map(frame.to_direct, point.components)))

    objective = at(start.components)
    rounded = [point for point in map(_rounded, start.components) if point]
    slants = [
        Slant.of(part.origin, objective.places[k][part.slant_part], k)
        for k, part in enumerate(objective.parts)
    ]
    return Chart(
        objective,
        parameters,
        objective.tail_part,
        slants,
        at(rounded) if rounded else None,
    )


def factor_likelihood(problem: Problem, factor: Factor) -> FactorLikelihood:
    """Return the objective of the measurement error model, on standardised columns."""
    origin, scales = problem.frame.origin, problem.frame.scales
    data = view(problem.rows, origin, np.diag(np.append(1.0, 1.0 / scales)))
    centred = replace(factor, location=factor.location - origin[1:])
    start = centred.rescaled(np.zeros(len(scales)), 1.0 / scales)
    floor = max(problem.reg_covar, 1e-12)
    return FactorLikelihood(start, data, problem.tail, problem.penalty, floor)


def factor_chart(
    problem: Problem, factor: Factor, report: Callable[[Factor, Array], Named]
) -> Chart:
    """Chart the measurement error model; ``report`` is also given the origin."""
    objective, frame = factor_likelihood(problem, factor), problem.frame

    def parameters(x: Array) -> Named:
        centred = objective.point(x).rescaled(np.zeros(frame.dim), frame.scales)
        return report(centred, frame.origin[1:])

    slant = Slant(factor.family, np.array([3 * frame.dim]), abs(factor.delta), 1.0)
    return Chart(objective, parameters, objective.tail_part, [slant])
