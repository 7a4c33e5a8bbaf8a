"""Mixtures that EM alone has fitted, as the parameters and the report of a fit."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._families.mixing import MixtureSum
from ..data.rows import Block, Rows, Totals
from ..data.shrinkage import count_entries
from ..em.loop import Mixture
from ..em.subsample import Subsample
from ..em.subsample_fit import SubsampleFit, approximating
from ..likelihoods.tail import FreeTail
from ..models.parameters import Direct, Parameters
from ..regularise.shrinkage import safe_amount
from ..regularise.warp import FittedWarp
from ..settings import Settings
from .report import Report
from .warping import log_jacobian, warped_rows, warped_settings

Fit = tuple[Parameters, Report]
_STEPS = 12
# The squared distance of the farthest row that a contaminated tail must account for.
_REACH = 1e3


def _totals(mixture: Mixture, units: Subsample, block: Block) -> Totals:
    return mixture.totals(units.on_rows(block))


def _log_likelihood(runs: Sequence[Mixture], units: Subsample, block: Block) -> Totals:
    rows = units.on_rows(block)
    mean = MixtureSum([run.log_densities(rows) for run in runs]).log_density()
    logs = mean - np.log(len(runs)) - ~rows.holes.mask @ np.log(units.spread)
    return Totals((logs @ rows.weights,))


class WarpedTable:
    """Rows inside any warp, and the subsample of them that EM works on."""

    def __init__(self, rows: Rows, warp: FittedWarp | None, *size: int) -> None:
        self.rows, self.warp = rows, warp and warp.warp
        self.n_warp_parameters = warp.n_parameters if warp else 0
        self.warped = warped_rows(rows, self.warp)
        self.subsample = Subsample.of(self.warped, *size)
        self.log_jacobian = log_jacobian(rows, self.warp)

    @property
    def is_sampled(self) -> bool:
        """Whether the subsample leaves rows out."""
        return len(self.subsample.values) < self.rows.n_stored

    def stepped(self, mixture: Mixture) -> Mixture:
        """Take one EM step on all rows."""
        totals = self.warped.total(partial(_totals, mixture, self.subsample))
        return mixture.maximised(totals)

    def _laws(self, mixture: Mixture) -> list[Direct]:
        numeric, spread = mixture.blocks[0], self.subsample.spread
        locations = self.subsample.centre + spread * numeric.moments.means
        scales, etas = numeric.scale_matrices
        alphas = etas * np.sqrt(np.einsum("kii->ki", scales))
        parts = zip(locations, spread * scales * spread[:, None], alphas, strict=True)
        return [Direct(numeric.family, *own) for own in parts]

    def exported(self, runs: Sequence[Mixture], settings: Settings, n_iter: int) -> Fit:
        """Return the mean of some mixtures, which is itself one."""
        rows, numeric = self.rows, runs[0].blocks[0]
        laws = [law for run in runs for law in self._laws(run)]
        weights = np.exp(np.hstack([run.log_shares for run in runs])) / len(runs)
        (total,) = self.warped.total(
            partial(_log_likelihood, runs, self.subsample)
        ).sums
        dim, amount = len(laws[0].location), numeric.shrinkage.amount
        each = (
            1 + dim * (1 + (numeric.shifts is not None)) + count_entries(1, dim, amount)
        )
        count = (
            round(len(laws) * each) - 1 + sum(settings.free) + self.n_warp_parameters
        )
        total = float(total * rows.unit + self.log_jacobian)
        report = Report(
            settings, total, rows.count, count, n_iter, amount, rows.coverage
        )
        return Parameters(laws, {"weights": weights}, self.warp), report


def fit_by_em(table: WarpedTable, settings: Settings, count: int) -> Fit:
    """Fit at most ``count`` SNI laws: clusters, then their tail, then skewness."""
    rows = table.subsample
    if table.warp is not None and table.warp.bent.any():
        settings = warped_settings(table.warp, table.rows, settings, count)
    tail = FreeTail.of(settings.family, settings.free, _REACH, settings.lightest_index)
    fit = SubsampleFit.single(rows, approximating(settings.family)).clustered(count)
    fit = fit.changed(family=settings.family).with_best_tail(tail)
    fit = fit.refined(safe_amount(fit, settings.shrinkage), _STEPS).with_best_tail(tail)
    amount = safe_amount(fit, settings.shrinkage)
    mixture = (
        (fit if settings.symmetric else fit.skewed()).refined(amount, _STEPS).mixture
    )
    mixture = table.stepped(mixture) if table.is_sampled else mixture
    return table.exported([mixture], settings, 2 * _STEPS)
