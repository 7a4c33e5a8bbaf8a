"""Profile likelihoods of the tail and of the skewness, and intervals from them."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..._estimators.fit import Fit
from ..._estimators.fitted import checked_density_fit
from ..._input.options import check_number, check_probability
from ..._input.table import Table
from ..._typing import Array
from .._results.printing import Result, number
from .curve import Curve
from .skewness import SkewnessProfile

# The profile is explored until it has fallen by this multiple of the drop that defines
# the confidence interval.
_OVERSHOOT = 2.5


@dataclass(frozen=True, repr=False, eq=False)
class ProfileLikelihood(Result):
    """What :func:`profile_likelihood` returns; it prints its intervals.

    Each parameter is an attribute.

    Parameters
    ----------
    grid : dict of ndarray
        The values of each profiled parameter, by name.
    log_likelihood : ndarray
        The profile, with one axis for each parameter, in the order of ``grid``.
    max_log_likelihood : float
        Its maximum or supremum, which need not lie on the grid.
    estimates : dict of float
        The values at which the maximum is reached; ``inf`` on the boundary.
    confidence_intervals : dict of tuple
        For each parameter, the lowest and highest values that the likelihood-ratio
        test does not reject. They do not depend on the grid.
    confidence : float
        The level of the intervals.
    notes : list of str
        Any warnings about the result.
    """

    grid: dict[str, Array]
    log_likelihood: Array
    max_log_likelihood: float
    estimates: dict[str, float]
    confidence_intervals: dict[str, tuple[float, float]]
    confidence: float
    notes: list[str]

    def _title(self) -> list[str]:
        return [
            f"Profile likelihood, {100 * self.confidence:.4g}% intervals; "
            f"maximum {self.max_log_likelihood:.3f}"
        ]

    def _cells(self) -> list[list[str]]:
        return [["", "estimate", "lower", "upper"]] + [
            [name, *map(number, (self.estimates[name], *interval))]
            for name, interval in self.confidence_intervals.items()
        ]


@dataclass
class _TailProfile:
    """The profile of the tail parameters, from refits with their values fixed."""

    best: Fit
    table: Table
    n_unsound: int = 0

    def __call__(self, **fixed: Any) -> float:
        refitted = self.best.refit(self.table, **fixed).result
        self.n_unsound += not refitted.converged
        return refitted.log_likelihood

    def curve(self, name: str) -> Curve:
        radial = self.best.parameters.laws[0].family.radial
        place = self.best.tails[name]
        parameter, estimate = radial.parameters[place], radial.tail[place]
        limits = min(parameter.search_range[0], estimate), parameter.search_range[1]

        def profile(value: float) -> float:
            return self(**{name: value})

        return Curve(profile, np.log, np.exp, limits, parameter.open_ends, estimate)


def _check_names(fit: Fit, parameter: Any) -> list[str]:
    """Return the names of the parameters to profile, if the fit has that profile."""
    tails = [each.name for each in fit.settings.family.radial.parameters]
    choices: list[Any] = [*tails, tuple(tails)] if len(tails) > 1 else tails
    if not fit.structure.has_one_tail:
        choices = []
    if fit.structure.is_linear:
        choices = [*choices, "alpha"]
    wanted = tuple(parameter) if isinstance(parameter, (list, tuple)) else parameter
    if not (isinstance(wanted, (str, tuple)) and wanted in choices):
        raise ValueError(
            f"This estimator has no profile for {parameter!r}; it has "
            f"{', '.join(map(repr, choices)) or 'none'}. A tail must be shared, and "
            '"alpha" needs a density, a regression with one law of the errors, or '
            "pooled classes."
        )
    return [wanted] if isinstance(wanted, str) else list(wanted)


def _check_grid(fit: Fit, names: list[str], grid: Any) -> list[Array]:
    """Return the caller's grid as one checked array for each parameter."""
    rules: dict[str, tuple[Callable[[float], bool], str]] = {
        each.name: (each.admits, each.domain)
        for each in fit.settings.family.radial.parameters
    }
    lowest = -1e6 if len(fit.specification.columns) == 1 else 0.0
    rules["alpha"] = (lambda value: lowest <= value <= 1e6, f"in [{lowest:g}, 1e6]")
    axes = [grid] if len(names) == 1 else list(grid)
    axes = [np.array(axis, float) for axis in axes]
    if len(axes) != len(names) or any(axis.ndim != 1 or not axis.size for axis in axes):
        raise ValueError(
            "grid must be a number of points, or a list of values for each parameter; "
            f"got {grid!r}."
        )
    for name, axis in zip(names, axes, strict=True):
        admits, domain = rules[name]
        if not all(map(admits, axis)):
            raise ValueError(
                f"The grid of {name} must hold numbers {domain}; got {axis}."
            )
    return axes


def profile_likelihood(
    estimator: Any,
    X: ArrayLike,
    y: Any = None,
    *,
    parameter: str | Sequence[str],
    grid: Any = 31,
    sample_weight: Any = None,
    confidence: float = 0.95,
) -> ProfileLikelihood:
    """Maximise the likelihood over all other parameters, at each value of one or two.

    The likelihood is not penalised, whatever the estimator's ``penalty``, so a fit on
    the boundary of infinite skewness also gets an interval. A tail parameter that the
    estimator fixes stays fixed, unless it is the one profiled.

    Parameters
    ----------
    estimator : fitted estimator
        A maximum likelihood fit, with no warp or shrinkage, whose tail is shared; for
        "alpha", a density, a regression or a pooled discriminant. It is not changed.
        For a :class:`~skewlearn.SkewOutlierDetector` or
        :class:`~skewlearn.SkewImputer`, its ``density_`` is used. Their default
        densities have shrinkage, and so are refused.
    X : array-like of shape (n_samples, n_features)
        The rows.
    y : array-like, optional
        Their classes or responses, for an estimator that has them.
    parameter : {"nu", "gamma", ("nu", "gamma"), "alpha"}
        What to profile. With several columns, "alpha" is the size α* of the slant,
        maximised over its direction.
    grid : int or array-like, default=31
        The values at which to evaluate, as a pair of lists for two parameters; or how
        many to spread over the region of high likelihood.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts.
    confidence : float, default=0.95
        The level of the intervals.

    Returns
    -------
    ProfileLikelihood
        The profile and its intervals.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn import SkewNormalDensity
    >>> from skewlearn.inference import profile_likelihood
    >>> X = load_wine().data[:, [4]]
    >>> profile = profile_likelihood(SkewNormalDensity().fit(X), X, parameter="alpha")
    >>> [round(end) for end in profile.confidence_intervals["alpha"]]
    [3, 7]
    """
    confidence, fit = check_probability(confidence), checked_density_fit(estimator)
    fit.require_likelihood("A profile")
    names = _check_names(fit, parameter)
    is_count = not hasattr(grid, "__len__")
    count = check_number(grid, "grid", 2, integer=True) if is_count else 0
    axes = [] if is_count else _check_grid(fit, names, grid)
    table = fit.table(X, y, sample_weight)
    weight = fit.totals(table)[1]
    freed = {name: None for name in names if name != "alpha"}
    options: dict[str, Any] = {"fixed": replace(fit.settings.fixed, alpha=None).values}
    best = fit.refit(table, warns=True, penalty=0, **freed or options)
    top = best.result.log_likelihood
    drop = stats.chi2.ppf(confidence, 1) / 2
    floor = top - _OVERSHOOT * max(drop, 2.0)
    with ExitStack() as stack:
        profile: SkewnessProfile | _TailProfile
        if freed:
            profile = _TailProfile(best, table)
        else:
            profile = SkewnessProfile(best, stack.enter_context(best.model(table)))
        curves = list(map(profile.curve, names))
        for curve in curves:
            curve.explore(floor, min(2.0 / math.sqrt(weight), 0.5))
        axes = axes or [curve.grid(floor, count) for curve in curves]
        cells = product(*(axis.tolist() for axis in axes))
        heights = [profile(**dict(zip(names, cell, strict=True))) for cell in cells]
        seen = max(max(curve.heights.values()) for curve in curves)
        intervals = [curve.interval(max(top, seen) - drop) for curve in curves]
    notes = []
    if best.result.boundary:
        notes.append(
            "The supremum lies at infinite skewness, so the level is approximate."
        )
    if max(seen, *heights) > top + 0.05:
        notes.append(
            "The profile rises above the maximum that the fit found, so the likelihood "
            "has several peaks, or is unbounded."
        )
    if profile.n_unsound:
        notes.append(f"{profile.n_unsound} of the fits did not converge.")
    return ProfileLikelihood(
        grid=dict(zip(names, axes, strict=True)),
        log_likelihood=np.reshape(heights, [len(axis) for axis in axes]),
        max_log_likelihood=max(top, seen),
        estimates={n: curve.estimate for n, curve in zip(names, curves, strict=True)},
        confidence_intervals=dict(zip(names, intervals, strict=True)),
        confidence=confidence,
        notes=notes,
    )
