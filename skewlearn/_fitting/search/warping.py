"""Fit any model under a warp, and keep the warp only if it improves the fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._families import SKEW_NORMAL, Family
from ...distributions import Warp
from ...distributions._derived.warp import after_link, warped_bounds
from ...distributions._rows.table_law import observed_log_jacobian
from ..data.middles import at_middles
from ..data.rows import Block, Rows, Totals
from ..data.views import weighted_sum
from ..em.subsample import Subsample, sample_for_em
from ..em.subsample_fit import approximating
from ..em.units import numeric_block
from ..initial_imputation.censored import impute_censored
from ..models.base import Model
from ..models.parameters import Parameters
from ..regularise.censored_warp import censored_warps
from ..regularise.support import ends_of, fit_links
from ..regularise.warp import PARAMETER_COST, FittedWarp, candidate_warps
from ..settings import Settings
from .policy import fit_model
from .report import FitResult

Builder = Callable[[Rows, Settings], Model]
# A warp fitted to few rows makes them look more normal than new rows will be. So with
# fewer than _FEW_ROWS for each column of each law, the tail index is at most
# _LIGHTEST_PER_ROOT · √n.
_FEW_ROWS, _LIGHTEST_PER_ROOT = 50, 2.0


def _warped_block(warp: Warp, block: Block) -> Block:
    bounds = None if block.bounds is None else warped_bounds(warp, block.bounds)
    return replace(block, response=warp(block.response), bounds=bounds)


def numeric_rows(rows: Rows, settings: Settings) -> Rows:
    """Return rows without their categorical columns."""
    if settings.n_levels is None:
        return rows
    return rows.mapped(partial(numeric_block, settings.n_levels))


def warped_rows(rows: Rows, warp: Warp | None) -> Rows:
    """Return the rows with their responses warped."""
    if warp is None or not warp.bent.any():
        return rows
    return rows.mapped(partial(_warped_block, warp))


def _log_jacobian(warp: Warp, block: Block) -> Totals:
    logs = np.where(block.is_censored, 0.0, observed_log_jacobian(warp, block.response))
    return Totals((weighted_sum(logs, block.weights),))


def log_jacobian(rows: Rows, warp: Warp | None) -> float:
    """Return what a warp adds to the log-likelihood."""
    if warp is None or not warp.bent.any():
        return 0.0
    return float(rows.total(partial(_log_jacobian, warp)).sums[0]) * rows.unit


def warps_for(
    rows: Rows, settings: Settings, families: Sequence[Family], **options: Any
) -> list[FittedWarp]:
    """Return the candidate warps of the numeric columns, each after any link."""
    numbers = numeric_rows(rows, settings)

    def candidates(linked: Rows) -> list[FittedWarp]:
        if rows.is_censored:
            return censored_warps(sample_for_em(linked), families)
        return candidate_warps(Subsample.of(linked), families, **options)

    if not settings.support or np.all(settings.n_levels):
        return candidates(numbers)
    sample, n_levels = sample_for_em(rows), settings.n_levels
    ends = ends_of(settings.support, sample.response.shape[1], n_levels)
    if n_levels is not None:
        ends = ends[n_levels == 0]
    # A second link is one more choice, so it counts as a parameter.
    return [
        FittedWarp(after_link(warp, link), count + extra, score)
        for extra, link in enumerate(fit_links(numeric_block(n_levels, sample), ends))
        for warp, count, score in candidates(warped_rows(numbers, link))
    ]


def warps_to_try(
    rows: Rows, settings: Settings, n_laws: int = 1, prune: bool = True
) -> list[FittedWarp]:
    """Return the warps under which the model could fit best, any identity first.

    A family with a tail parameter also gets the skew-normal's warp, so that it cannot
    fit worse than the skew-normal. ``prune`` drops warps whose EM fit is far behind.
    """
    families = list(dict.fromkeys([approximating(settings.family), SKEW_NORMAL]))
    least = settings.shrinkage or 0.0
    warps = warps_for(rows, settings, families, n_laws=n_laws, least_amount=least)
    for fitted in warps[1:]:
        bent = fitted.warp.bent
        settings.log(1, f"A warp bends {bent.sum()} of {len(bent)} columns")
    if rows.is_censored or not prune:
        return warps
    # The EM fit lacks only the skewness, which at most doubles a density.
    least = max(fitted.score for fitted in warps) - math.log(2.0)
    return [fitted for fitted in warps if not fitted.score < least]


def best_warp(warps: list[FittedWarp], log_likelihoods: list[float], rows: Rows) -> int:
    """Return the index of the likeliest warp, or of the identity if AIC prefers it."""
    if rows.is_censored:
        # These range from a logarithm to a flexible warp, so each parameter must pay.
        costs = PARAMETER_COST * np.array([fitted.n_parameters for fitted in warps])
        return int(np.argmax(np.divide(log_likelihoods, rows.unit) - costs))
    best = int(np.argmax(log_likelihoods))
    gain = (log_likelihoods[best] - log_likelihoods[0]) / rows.unit
    return best if warps[0].warp.heights.any() or gain > warps[best].n_parameters else 0


def lightest_index(warp: Warp, rows: Rows, settings: Settings, n_laws: int) -> float:
    """Return the largest tail index that warped rows may be given."""
    if settings.penalty != 0 and rows.size < _FEW_ROWS * warp.dim * n_laws:
        return max(_LIGHTEST_PER_ROOT * math.sqrt(rows.size), 5.0)
    return settings.lightest_index


def fit_under(
    warp: Warp,
    build: Builder,
    rows: Rows,
    settings: Settings,
    earlier: Parameters | None,
    n_laws: int,
) -> FitResult:
    """Fit a model to the warped rows, and report the original rows' log-likelihood."""
    offset, warped = log_jacobian(rows, warp), warped_rows(rows, warp)
    if warp.bent.any():
        # Convert the options that refer to the caller's columns.
        fixed, clusters = settings.fixed.sized(warp.dim), settings.clusters
        if fixed.location is not None:
            fixed = replace(fixed, location=warp(fixed.location))
        clusters = _warped_block(warp, clusters) if clusters else None
        index = lightest_index(warp, rows, settings, n_laws)
        settings = replace(
            settings, fixed=fixed, lightest_index=index, clusters=clusters
        )
        if rows.is_censored:
            # Values that were imputed on a straight scale may be absurd on this one.
            warped = impute_censored(warped.mapped(at_middles), fixed)
    result = fit_model(build(warped, settings), earlier)
    return replace(
        result,
        parameters=replace(result.parameters, warp=warp),
        log_likelihood=result.log_likelihood + offset,
        trace=result.trace + offset,
    )


def fit_rows(
    build: Builder,
    rows: Rows,
    settings: Settings,
    earlier: Parameters | None = None,
    n_laws: int = 1,
) -> FitResult:
    """Fit the model of ``n_laws`` laws that ``build`` makes, with any warp."""
    if not settings.warp:
        return fit_model(build(rows, settings), earlier)
    if settings.shared_warp is not None:
        return fit_under(settings.shared_warp, build, rows, settings, earlier, n_laws)
    # The EM fits have one scale for all rows, so they cannot rank a varying regression.
    warps = warps_to_try(rows, settings, n_laws, prune=not any(settings.varying))
    fits = [
        fit_under(warp, build, rows, settings, earlier, n_laws) for warp, *_ in warps
    ]
    best = best_warp(warps, [fit.log_likelihood for fit in fits], rows)
    count = fits[best].n_parameters + warps[best].n_parameters
    return replace(fits[best], n_parameters=count)
