"""Fit any model to warped rows, unless it does as well on the rows themselves."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from ...distributions import Warp
from ...distributions._rows.observed import observed_log_jacobian
from ..data.rows import Block, Rows, Totals
from ..data.views import weighted_sum
from ..em.moment_fit import moment_fit_nu
from ..em.subsample import Subsample
from ..models.base import Model
from ..models.parameters import Parameters
from ..regularise.warp import PARAMETER_COST, FittedWarp, fit_warp
from ..settings import Settings
from .policy import fit_model
from .report import Report

Builder = Callable[[Rows, Settings], Model]
# A warp makes its own rows look normal, so that they say too little of new ones. An
# estimated tail index stays below this many times the root of the rows.
_LIGHTEST_PER_ROOT = 2.0


def _warped_block(warp: Warp, block: Block) -> Block:
    bounds = None if block.bounds is None else warp(block.bounds)
    return replace(block, response=warp(block.response), bounds=bounds)


def warped_rows(rows: Rows, warp: Warp | None) -> Rows:
    """Return the rows with their responses warped."""
    if warp is None or not warp.bent.any():
        return rows
    return rows.mapped(partial(_warped_block, warp))


def _log_jacobian(warp: Warp, block: Block) -> Totals:
    logs = observed_log_jacobian(warp, block.response) * ~block.is_censored
    return Totals((weighted_sum(logs, block.weights),))


def candidate_warps(
    rows: Rows, settings: Settings, n_laws: int = 1, is_gain_reliable: bool = True
) -> Iterator[FittedWarp]:
    """Yield the warp that a moment fit favours, then the identity if it could win."""
    nu, least_amount = moment_fit_nu(settings.family), settings.shrinkage or 0.0
    fitted = fit_warp(Subsample.of(rows), nu, n_laws, least_amount)
    bent = fitted.warp.bent
    settings.log(1, f"The warp bends {bent.sum()} of {len(bent)} columns")
    yield fitted
    # The moment fit lacks the skewness, which at most doubles a density.
    if bent.any() and not (is_gain_reliable and fitted.gain > math.log(2.0)):
        yield FittedWarp.identity(len(bent))


def criterion(log_likelihood: float, warp: FittedWarp, rows: Rows) -> float:
    """Return a log-likelihood less the cost of a warp's parameters."""
    return log_likelihood / rows.unit - PARAMETER_COST * warp.n_parameters


def fit_under(
    warp: Warp,
    build: Builder,
    rows: Rows,
    settings: Settings,
    earlier: Parameters | None,
) -> tuple[Parameters, Report]:
    """Fit a model to the warped rows; its log-likelihood is that of the rows."""
    offset = 0.0
    if warp.bent.any():
        offset = float(rows.total(partial(_log_jacobian, warp)).sums[0]) * rows.unit
        lightest = max(_LIGHTEST_PER_ROOT * math.sqrt(rows.size), 5.0)
        clusters = settings.clusters and _warped_block(warp, settings.clusters)
        settings = replace(settings, lightest_index=lightest, clusters=clusters or None)
    parameters, report = fit_model(build(warped_rows(rows, warp), settings), earlier)
    return replace(parameters, warp=warp), report._replace(
        log_likelihood=report.log_likelihood + offset,
        trace=report.trace + offset,
    )


def fit_rows(
    build: Builder,
    rows: Rows,
    settings: Settings,
    earlier: Parameters | None = None,
    n_laws: int = 1,
) -> tuple[Parameters, Report]:
    """Fit the model of ``n_laws`` laws that ``build`` makes, with any warp."""
    if not settings.warp:
        return fit_model(build(rows, settings), earlier)
    if settings.shared_warp is not None:
        return fit_under(settings.shared_warp, build, rows, settings, earlier)
    fits = [
        (*fit_under(fitted.warp, build, rows, settings, earlier), fitted)
        for fitted in candidate_warps(rows, settings, n_laws)
    ]
    parameters, report, fitted = max(
        fits, key=lambda fit: criterion(fit[1].log_likelihood, fit[2], rows)
    )
    count = report.n_parameters + fitted.n_parameters
    return parameters, report._replace(n_parameters=count)
