"""Fit mixtures by EM alone, and convert them to a `FitResult`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._families.mixing import MixtureSum
from ..._typing import Array
from ..data.rows import Block, Rows, Totals
from ..data.shrinkage import count_entries
from ..em.loop import Mixture
from ..em.subsample import sample_for_em
from ..em.subsample_fit import SubsampleFit, approximating
from ..em.units import Units
from ..likelihoods.tail import FreeTail
from ..models.parameters import Direct, Parameters
from ..regularise.shrinkage import safe_amount
from ..regularise.warp import FittedWarp
from ..settings import Settings
from .report import FitResult, Report
from .warping import lightest_index, log_jacobian, numeric_rows

_STEPS = 20
# The squared distance of the farthest row that a contaminated tail must account for.
_REACH = 1e3


def _totals(mixture: Mixture, units: Units, block: Block) -> Totals:
    return mixture.totals(units(block))


def _log_likelihood(runs: Sequence[Mixture], units: Units, block: Block) -> Totals:
    rows = units(block)
    mean = MixtureSum([run.log_densities(rows) for run in runs]).log_density()
    logs = mean - np.log(len(runs)) - ~rows.holes.mask @ np.log(units.spread)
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
        self.log_jacobian = log_jacobian(numeric_rows(rows, settings), self.warp)

    @property
    def is_sampled(self) -> bool:
        """Whether the subsample leaves rows out."""
        return len(self.subsample.values) < self.rows.n_stored

    def stepped(self, mixture: Mixture) -> Mixture:
        """Take one EM step on all rows."""
        return mixture.maximised(self.rows.total(partial(_totals, mixture, self.units)))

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

    def exported(self, runs: Sequence[Mixture], n_iter: int) -> FitResult:
        """Return the average of some mixtures, as one mixture in the caller's units."""
        rows, settings = self.rows, self.settings
        weights = np.exp(np.hstack([run.log_shares for run in runs])) / len(runs)
        laws = [law for run in runs for law in self._laws(run)]
        arrays = {"weights": weights} | level_arrays(runs)
        parameters = Parameters(laws, arrays, self.warp)
        (total,) = rows.total(partial(_log_likelihood, runs, self.units)).sums
        total = float(total * rows.unit + self.log_jacobian)
        count = round(sum(map(self._n_parameters, runs))) - 1
        count += sum(settings.free) + self.n_warp_parameters
        amount = runs[0].blocks[0].shrinkage.amount
        report = Report(rows.count, rows.coverage)
        return FitResult(
            parameters, total, count, n_iter, shrinkage=amount, report=report
        )

    def _clusters(self, count: int) -> SubsampleFit:
        family, given = approximating(self.settings.family), self.settings.clusters
        if given is None:
            return SubsampleFit.single(self.subsample, family).clustered(count)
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
        fit = fit.refined(safe_amount(fit, settings.shrinkage), _STEPS)
        fit = fit.with_best_tail(tail)
        amount = safe_amount(fit, settings.shrinkage)
        fit = fit if settings.symmetric else fit.skewed()
        run = fit.refined(amount, _STEPS).mixture
        return self.exported([self.stepped(run) if self.is_sampled else run], _STEPS)


def level_arrays(runs: Sequence[Mixture]) -> dict[str, Array]:
    """Return each component's probability and count of each level, if there are any."""
    if not (blocks := [block for run in runs for block in run.blocks[1:]]):
        return {}
    return {
        "levels": np.vstack([block.probabilities for block in blocks]),
        "level_counts": np.vstack([block.counts for block in blocks]) / len(blocks),
    }
