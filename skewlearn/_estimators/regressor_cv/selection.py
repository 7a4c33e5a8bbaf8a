"""Fit the residuals' law with and without a warp, and keep the better.

A warp acts on both y and its predictions, so the centre is cross-fitted only once.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._fitting.data.rows import SMALL, Block, LocalRows
from ..._fitting.data.ties import PointMass, point_masses
from ..._fitting.models.parameters import Direct
from ..._fitting.regularise.warp import FittedWarp
from ..._fitting.search.warping import warps_to_try
from ..._fitting.settings import Settings
from ..._fitting.solve.outcome import Outcome, Status
from ..._typing import Array
from ...distributions import PredictiveLaw, Warp
from ...distributions._grid import Grid
from ...exceptions import DegenerateDataWarning
from ..features import percentiles, ranks
from ..regressor.bias import bias_of, biased, evenly_over
from ..regressor.prediction import has_mean
from .cross_fitting import LONG
from .outputs import Outputs, grid_arguments
from .residual_law import ResidualLaw, fit_residual_law
from .scale_forest import fit_scale_forest
from .shape_forest import Trees, fit_shape_forest, predicted_histograms, shape_columns
from .stack import blend

# Members are blended by each row's own scale if that lowers the mean log of the
# residuals' sizes by this much. It is tried again while it does, up to a limit.
_LOCAL_GAIN, _MOST_ROUNDS = 0.2, 5
# Otherwise the scale forest is kept only if it gains this much log-likelihood, since it
# adds noise where the linear model of the scale would do.
_FOREST_COST, _FOREST_COST_A_ROW = 4.0, 0.01
# A rounded y is spread over this many points of its interval, unless in nearly all rows
# the interval is under half the prediction's error.
_POINTS = 4
_CAP_COST = 3.0  # the nats that a lower cap on the scale must gain
_MOST_SHIFT = 0.2  # in typical residuals
# In standard deviations of y. It is well below any bias that gets a warning.
_SLIGHT_BIAS, _FEW_ROWS = 0.03, 500


class Candidate(NamedTuple):
    """A fitted law, and how it fares on the held-out rows."""

    warp: Warp | None
    shares: Array
    law: ResidualLaw
    distribution: Any
    end: Outcome[Array]
    score: float
    predicted: PredictiveLaw
    has_sizes: bool  # whether the law uses the scale forest
    shape_forest: Trees | None = None


class HeldOut(NamedTuple):
    """The rows that were held out, the centre's predictions, and their counts."""

    outputs: Outputs
    y: Array
    counts: Array
    widths: Array  # of the intervals that were rounded to y; 0 if y is exact
    splits: Array  # the first split that held each row out
    seed: int
    has_atoms: bool
    is_reshaped: bool  # whether a shape forest may correct the law
    local_shares: Array | None = None  # the members' shares, if scales differ widely

    def with_sizes(self) -> tuple[Any, "HeldOut"]:
        """Fit the scale forest; return it, and these rows with its sizes.

        Where groups have very different scales, a plain blend serves only the widest.
        """
        held, (members, _, _, features), y, counts = self, *self[:3]
        rounding = self.widths / 4  # an exact prediction of a rounded y is off by this
        for _ in range(_MOST_ROUNDS):
            residuals = abs(y - members @ held.shares(None)) + rounding
            forest, sizes = fit_scale_forest(
                features, residuals, counts, self.splits, self.seed
            )
            held = held._replace(outputs=held.outputs._replace(sizes=sizes))
            if forest is None:
                break
            shares = blend(members / sizes, y / sizes[:, 0], counts, True)
            both = np.column_stack([residuals, abs(y - members @ shares) + rounding])
            before, after = counts @ np.log(both / sizes + 0.01) / counts.sum()
            if before - after < _LOCAL_GAIN:
                break
            held = held._replace(local_shares=shares)
        return forest, held

    def shares(self, warp: Warp | None) -> Array:
        """Return the members' shares in the blend.

        It is robust unless y is coarse, when that would favour predicting the mode.
        """
        if self.local_shares is not None:
            return self.local_shares
        members, y = self.outputs.predictions, self.y
        if warp is not None:
            members, y = warp(members), warp(y)
        return blend(members, y, self.counts, robust=not self.is_coarse())

    def warps(self, settings: Settings) -> list[FittedWarp]:
        """Return the warp that only maps the support, and the best other warp."""
        centre = self.outputs.predictions @ self.shares(None)
        place = ranks(percentiles(centre, self.counts), centre)
        # Regress on a flexible curve of the centre, so the warp only shapes the errors.
        curve = np.column_stack([centre, np.vander(place, 5)[:, :-1]])
        y = self.spread()
        counts = np.tile(self.counts, len(y)) / len(y)
        rows = LocalRows(Block(y.reshape(-1, 1), np.tile(curve, (len(y), 1)), counts))
        first, *others = warps_to_try(rows, settings, prune=False)
        if not (settings.warp and others):
            return [first]
        return [first, max(others[::-1], key=lambda warp: warp.score)]

    def is_coarse(self) -> bool:
        """Say whether y is rounded so coarsely that its intervals matter."""
        errors = np.abs(self.outputs.predictions.T - self.y).mean(axis=0)
        return bool(np.average(self.widths > errors / 2, weights=self.counts) > 0.05)

    def spread(self) -> Array:
        """Return even points of the interval that was rounded to each y, as (k, n).

        Their mean log-density is a lower bound on the interval's log-probability. It
        overfits less than that probability, for which any spike inside would do.
        """
        if not self.is_coarse():
            return self.y[None]
        # If y is predicted almost exactly, a narrower interval keeps the law sharp.
        errors = ((self.outputs.predictions.T - self.y) / self.widths) ** 2
        error = np.sqrt(np.average(errors, axis=1, weights=self.counts).min())
        offsets = (np.arange(_POINTS)[:, None] + 0.5) / _POINTS - 0.5
        if self.is_reshaped:  # then the rows are so many that each needs only one
            turns = np.argsort(np.lexsort([self.outputs.predictions[:, 0], self.y]))
            offsets = offsets[turns % _POINTS].T
        return self.y + offsets * self.widths * np.clip(5.0 * error, 0.01, 1.0)

    def fit(
        self,
        fitted: FittedWarp,
        freeze: Callable[[Direct], Any],
        settings: Settings,
        keeps_mean: bool,
    ) -> Candidate:
        """Blend the members and fit the law, under one warp."""
        warp = fitted.warp if fitted.warp.bent.any() else None
        y, shares = self.spread(), self.shares(warp)
        if keeps_mean:
            shares = blend(self.outputs.predictions, self.y, self.counts, robust=False)
        rows = self.outputs.blended(shares, warp)
        warped = y if warp is None else warp(y)
        # With ties or a shape forest, an α for each row would only be slower.
        slant_varies = not (self.has_atoms or self.is_coarse() or self.is_reshaped)
        law, family, end = fit_residual_law(
            rows, warped, self.counts, settings, keeps_mean, slant_varies
        )

        def scored(law: ResidualLaw) -> Candidate:
            distribution = freeze(law.at_average(family))
            predicted = PredictiveLaw(distribution, *law(rows, family), warp)
            score = self.counts @ predicted.logpdf(y).mean(axis=0) - fitted.n_parameters
            parts = warp, shares, law, distribution, end
            return Candidate(*parts, float(score), predicted, rows.sizes.size > 0)

        # Several slopes can add up, in a few rows, to a scale far beyond their errors.
        # That costs the fit little, but under a warp it ruins those rows' means.
        best = plain = scored(law)
        while (capped := scored(best.law.with_lower_cap())).score > best.score:
            best = capped
        return best if best.score > plain.score + _CAP_COST else plain

    def balanced(self, candidate: Candidate, grid: Grid) -> ResidualLaw:
        """Shift the law a little, so that its rounded values have the mean of y.

        A smooth law fitted to falling counts spills over into the next count.
        """
        rows, law = evenly_over(self.y, LONG), candidate.law
        laws, factors = candidate.predicted[rows], grid.step / self.widths[rows]
        options = {"factor": factors, **grid_arguments(grid)}

        @cache
        def excess(shift: float) -> float:
            moved = laws.location + law.unit * shift, laws.scale, laws.alpha
            means = PredictiveLaw(laws.law, *moved, laws.warp, **options).mean()
            return float(self.counts[rows] @ (means - factors * self.y[rows]))

        shift = -math.copysign(_MOST_SHIFT, excess(0.0))
        if excess(0.0) * excess(shift) < 0:
            shift = optimize.brentq(excess, 0.0, shift, xtol=2e-3)
        elif not abs(excess(shift)) < 0.9 * abs(excess(0.0)):
            return law
        return law._replace(median=law.median + shift * np.eye(1, len(law.median))[0])

    def reshaped(self, candidate: Candidate) -> Candidate:
        """Return the candidate with a shape forest, if that improves its laws."""
        if not self.is_reshaped:
            return candidate
        outputs = self.outputs if candidate.has_sizes else self.outputs.without_sizes()
        rows = outputs.blended(candidate.shares, candidate.warp)
        laws = candidate.predicted
        pits = laws.cdf(self.y + self.widths * np.array([[-0.5], [0.5]]))
        columns = shape_columns(candidate.law, rows, laws.scale)
        forest = fit_shape_forest(columns, pits, self.counts, self.splits, self.seed)
        if forest is None:
            return candidate
        plain = laws.law, laws.location, laws.scale, laws.alpha, laws.warp
        laws = PredictiveLaw(
            *plain, pit_histogram=predicted_histograms(forest, columns)
        )
        return candidate._replace(predicted=laws, shape_forest=forest)

    def bias(self, candidate: Candidate) -> float:
        """Return the mean excess of the predicted means over y; 0 if it is slight."""
        if not has_mean(candidate.distribution):
            return 0.0
        laws = candidate.predicted
        if len(laws) >= LONG:
            # Means are slow, and a few rows of every size can show that they are right.
            rows = evenly_over(laws.median(), _FEW_ROWS)
            mean = np.average(laws[rows].mean(), weights=self.counts[rows])
            errors = (self.y - mean) / (np.ptp(self.y) or 1.0)
            excess = np.average(errors, weights=self.counts)
            variance = np.average((errors - excess) ** 2, weights=self.counts)
            if excess**2 < _SLIGHT_BIAS**2 * variance:
                return 0.0
        rows = evenly_over(self.y, SMALL)
        return bias_of(laws[rows].mean(), self.y[rows], self.counts[rows])


def _point_mass(mass: PointMass, keeps_mean: bool) -> Warning:
    effect = (
        "The laws are held to the centre's means, with no warp, so predict is sound, "
        "but quantiles and densities are only rough."
        if keeps_mean
        else "The laws keep to the support, but are only rough."
    )
    return DegenerateDataWarning(
        f"The response has many {'zeros' if mass.value == 0 else 'equal values'}: "
        f"{mass.share:.0%} of its values are {mass.value:g}, which no continuous law "
        f'fits. {effect} For better ones, leave atoms and step at "auto", or list '
        f"{mass.value:g} among the atoms."
    )


def select(
    held: HeldOut, freeze: Callable[[Direct], Any], settings: Settings
) -> tuple[Candidate, list[Warning]]:
    """Return the likeliest law whose means are unbiased, and any warning."""
    exact = LocalRows(Block(held.y[:, None], None, held.counts))
    masses = [] if held.widths.any() else point_masses(exact)
    warnings = [_point_mass(mass, not settings.support) for mass in masses]
    if masses and not settings.support:
        plain = held._replace(is_reshaped=False)  # a new shape would move the means
        return plain.fit(FittedWarp.identity(1), freeze, settings, True), warnings
    is_warped = settings.support or (settings.warp and np.ptp(held.y))
    warps = held.warps(settings) if is_warped else [FittedWarp.identity(1)]
    fit = partial(HeldOut.fit, freeze=freeze, settings=settings, keeps_mean=False)
    if held.local_shares is None and held.outputs.sizes.size:
        plain = held._replace(outputs=held.outputs.without_sizes())
        candidates = [fit(plain, warp) for warp in warps]
        best = int(np.argmax([each.score for each in candidates]))
        sized = fit(held, warps.pop(best))
        cost = _FOREST_COST + _FOREST_COST_A_ROW * held.counts.sum()
        if sized.score - cost > candidates[best].score:
            candidates = [sized, *(fit(held, warp) for warp in warps)]
    else:
        candidates = [fit(held, warp) for warp in warps]
    candidates.sort(
        key=lambda fit: (fit.end.status is not Status.CONVERGED, -fit.score)
    )
    rejected = []
    for candidate in map(held.reshaped, candidates):
        if not (bias := held.bias(candidate)):
            return candidate, warnings
        rejected.append((candidate, bias))
    (candidate, bias), subject = rejected[0], "On held-out rows, the predicted means"
    return candidate, [*warnings, biased(bias, settings, subject)]
