"""Fit mixtures by EM alone, and convert them to a `FitResult`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._families.mixing import MixtureSum
from ..._random import make_generator
from ..._typing import Array
from ..data.rows import Block, Rows, Totals
from ..data.shrinkage import count_entries
from ..em.loop import Mixture
from ..em.subsample import sample_for_em
from ..em.subsample_fit import FIXED_STARTS, SubsampleFit, approximating
from ..em.units import Units
from ..likelihoods.tail import FreeTail
from ..models.parameters import Direct, Parameters
from ..regularise.shrinkage import safe_amount
from ..regularise.warp import FittedWarp
from ..settings import Settings
from ..solve.outcome import Status
from .report import FitResult, Report
from .warping import lightest_index, log_jacobian, numeric_rows

# The most steps of a fit that only starts another.
_STEPS = 20
# ``tol`` suits Newton's method, which converges far faster. EM has converged once a
# step changes a row's mean log-likelihood by less than this many times ``tol``.
_TOL_FACTOR = 1000.0
# The squared distance of the farthest row that a contaminated tail must account for.
_REACH = 1e3
_WHOLE = np.ones(1)  # the share of a single run


class Run(NamedTuple):
    """How a run of an optimiser other than EM went."""

    n_steps: int
    converged: bool


def _totals(mixture: Mixture, units: Units, block: Block) -> Totals:
    return mixture.totals(units(block))


def _log_likelihood(
    runs: Sequence[Mixture], shares: Array, units: Units, block: Block
) -> Totals:
    rows = units(block)
    mixed = MixtureSum([run.log_densities(rows) for run in runs], np.log(shares))
    logs = mixed.log_density() - ~rows.holes.mask @ np.log(units.spread)
    return Totals((logs @ rows.weights,))


class WarpedTable:
    """Rows, any warp, and the subsample of at most ``size`` rows that EM works on."""

    def __init__(
        self, rows: Rows, settings: Settings, warp: FittedWarp | None = None, *size: int
    ) -> None:
        self.rows, self.settings, self.warp = rows, settings, warp and warp.warp
        self.n_warp_parameters = warp.n_parameters if warp else 0
        self.sample = sample_for_em(rows, *size)
        self.units = Units.of(self.sample, settings.n_levels, self.warp)
        self.subsample = self.units(self.sample)
        self.tol = _TOL_FACTOR * settings.tol
        self.log_jacobian = log_jacobian(numeric_rows(rows, settings), self.warp)

    @property
    def is_sampled(self) -> bool:
        """Whether the subsample leaves rows out."""
        return len(self.subsample.values) < self.rows.n_stored

    def stepped(self, mixture: Mixture) -> Mixture:
        """Take one EM step on all rows."""
        return mixture.maximised(self.rows.total(partial(_totals, mixture, self.units)))

    def refined(self, fit: SubsampleFit, amount: float, most: int) -> SubsampleFit:
        """Take up to ``most`` EM steps, under the caller's ``tol`` and ``max_iter``."""
        # One step is kept back for `finished`.
        n_steps = min(most, self.settings.max_iter - self.is_sampled)
        return fit.refined(amount, n_steps, self.tol)

    def continued(self, run: Mixture, most: int) -> Mixture:
        """Continue a run on the whole subsample, within the caller's ``max_iter``."""
        room = self.settings.max_iter - self.is_sampled - run.n_steps
        if (n_steps := min(most, room)) <= 0:
            return run
        end = run.refined(self.subsample, n_steps, self.tol)
        return replace(end, n_steps=run.n_steps + end.n_steps)

    def finished(self, run: Mixture) -> Mixture:
        """End a run with one step on all rows, if the subsample leaves any out."""
        if not self.is_sampled:
            return run
        n_steps = min(run.n_steps + 1, self.settings.max_iter)
        return replace(self.stepped(run), n_steps=n_steps, converged=run.converged)

    def outcome(self, runs: Sequence[Mixture | Run]) -> dict[str, Any]:
        """Return the fields of a `FitResult` that say how some runs went.

        A run that is short by design has not converged, but only one that ``max_iter``
        stopped deserves a warning.
        """
        unfinished = [run.n_steps for run in runs if not run.converged]
        is_stopped = max(unfinished, default=0) >= self.settings.max_iter
        status = Status.UNFINISHED if is_stopped else Status.CONVERGED
        return {
            "n_iter": max(run.n_steps for run in runs),
            "converged": not unfinished,
            "report": Report(self.rows.count, self.rows.coverage, status),
        }

    def _laws(self, mixture: Mixture) -> list[Direct]:
        numeric, spread = mixture.blocks[0], self.subsample.spread
        locations = self.subsample.centre + spread * numeric.moments.means
        scales, etas = numeric.scale_matrices
        alphas = etas * np.sqrt(np.einsum("kii->ki", scales))
        parts = zip(locations, spread * scales * spread[:, None], alphas, strict=True)
        return [Direct(numeric.family, *part) for part in parts]

    def _n_parameters(self, run: Mixture) -> float:
        numeric, *others = run.blocks
        dim = int((~self.subsample.holes.mask).any(axis=0).sum())
        each = count_entries(1, dim, numeric.shrinkage.amount)
        each += 1 + dim * (1 + (numeric.shifts is not None))
        return len(run.counts) * each + sum(block.n_parameters for block in others)

    def exported(self, runs: Sequence[Mixture], shares: Array = _WHOLE) -> FitResult:
        """Return a weighted average of mixtures, as one in the caller's units."""
        rows, settings = self.rows, self.settings
        weights = np.exp(np.hstack([run.log_shares for run in runs]))
        weights *= shares.repeat([len(run.counts) for run in runs])
        laws = [law for run in runs for law in self._laws(run)]
        arrays = {"weights": weights} | level_arrays(runs)
        parameters = Parameters(laws, arrays, self.warp)
        (total,) = rows.total(partial(_log_likelihood, runs, shares, self.units)).sums
        total = float(total * rows.unit + self.log_jacobian)
        count = round(sum(map(self._n_parameters, runs))) - 1
        count += sum(settings.free) + self.n_warp_parameters
        amount = runs[0].blocks[0].shrinkage.amount
        outcome = self.outcome(runs)
        return FitResult(parameters, total, count, shrinkage=amount, **outcome)

    @property
    def seeds(self) -> list[int]:
        """The seeds of the random clusterings that ``n_init`` adds."""
        if (count := (self.settings.n_init or 0) - FIXED_STARTS) <= 0:
            return []
        return make_generator(self.settings.seed).integers(2**31, size=count).tolist()

    @cached_property
    def _single(self) -> SubsampleFit:
        return SubsampleFit.single(self.subsample, approximating(self.settings.family))

    def _clusters(self, count: int) -> SubsampleFit:
        family, given = approximating(self.settings.family), self.settings.clusters
        if given is None:
            return self._single.clustered(count, self.seeds)
        rows = self.units(Block(given.response, weights=given.weights))
        start = SubsampleFit.single(rows, family).divided(np.asarray(given.covariates))
        return SubsampleFit(self.subsample, start.mixture)

    def fitted(self, count: int) -> FitResult:
        """Fit at most ``count`` SNI laws: clusters, then their tail, then skewness."""
        settings, lightest = self.settings, self.settings.lightest_index
        if self.warp is not None and self.warp.bent.any():
            lightest = lightest_index(self.warp, self.rows, settings, count)
        tail = FreeTail.of(settings.family, settings.free, _REACH, lightest)
        fit = self._clusters(count).changed(family=settings.family).with_best_tail(tail)
        # Newton's method cannot fit levels. Without them, this fit is only its start.
        is_final = settings.n_levels is not None
        most = settings.max_iter - self.is_sampled if is_final else 2 * _STEPS
        n_steps = max(min(_STEPS, most - 1), 0)
        fit = fit.refined(safe_amount(fit, settings.shrinkage), n_steps)
        taken = 0 if fit.is_closed else fit.mixture.n_steps
        fit = fit.with_best_tail(tail)
        amount = safe_amount(fit, settings.shrinkage)
        fit = fit if settings.symmetric else fit.skewed()
        if is_final:
            run = self.refined(fit, amount, most - taken).mixture
        else:
            run = fit.refined(amount, _STEPS).mixture
        return self.exported([self.finished(replace(run, n_steps=taken + run.n_steps))])


def level_arrays(runs: Sequence[Mixture]) -> dict[str, Array]:
    """Return each component's probability and count of each level, if there are any."""
    if not (blocks := [block for run in runs for block in run.blocks[1:]]):
        return {}
    return {
        "levels": np.vstack([block.probabilities for block in blocks]),
        "level_counts": np.vstack([block.counts for block in blocks]) / len(blocks),
    }
