"""Fit the residuals' law with and without a warp, and keep the better.

A warp acts on both y and its predictions, so the centre is cross-fitted only once.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._fitting.data.rows import SMALL, Block, LocalRows
from ..._fitting.data.ties import PointMass, point_masses
from ..._fitting.regularise.warp import FittedWarp
from ..._fitting.search.warping import warps_to_try
from ..._fitting.settings import Settings
from ..._fitting.solve.outcome import Outcome, Status
from ..._typing import Array
from ...distributions import PredictiveLaw, Warp
from ...exceptions import DegenerateDataWarning
from ..regressor.bias import bias_of, biased
from ..regressor.prediction import has_mean
from ..specification import Specification
from .features import Features, percentiles, ranks
from .residual_law import ResidualLaw, Summaries, fit_residual_law
from .scale_forest import fit_scale_forest
from .stack import blend

# Members are blended by each row's own scale if that lowers the mean log of the
# residuals' sizes by this much. It is tried again while it does, up to a limit.
_LOCAL_GAIN, _MOST_ROUNDS = 0.2, 5


class Outputs(NamedTuple):
    """What the centre and the scale forest give for some rows, and their features."""

    predictions: Array  # of each member
    spreads: Array
    sizes: Array
    features: Features

    def blended(self, shares: Array, warp: Warp | None) -> Summaries:
        """Blend the members' predictions, inside any warp."""
        if warp is None:
            return Summaries(self.predictions @ shares, *self[1:])
        centre = (self.predictions @ shares)[:, None]
        spreads, sizes = (
            (warp(centre + each) - warp(centre - each)).clip(0.0) / 2
            for each in (self.spreads, self.sizes)
        )
        return Summaries(warp(self.predictions) @ shares, spreads, sizes, self.features)


class Candidate(NamedTuple):
    """A fitted law, and how it fares on the held-out rows."""

    warp: Warp | None
    shares: Array
    law: ResidualLaw
    distribution: Any
    end: Outcome[Array]
    score: float
    predicted: PredictiveLaw


class HeldOut(NamedTuple):
    """The rows that were held out, the centre's predictions, and their counts."""

    outputs: Outputs
    y: Array
    counts: Array
    local_shares: Array | None = None  # the members' shares, if scales differ widely

    def with_sizes(self, splits: Array, seed: int) -> tuple[Any, "HeldOut"]:
        """Fit the scale forest; return it, and these rows with its sizes.

        Where groups have very different scales, a plain blend serves only the widest.
        """
        held, (members, _, _, features), y, counts = self, *self[:3]
        for _ in range(_MOST_ROUNDS):
            residuals = y - members @ held.shares(None)
            forest, sizes = fit_scale_forest(features, residuals, counts, splits, seed)
            held = held._replace(outputs=held.outputs._replace(sizes=sizes))
            if forest is None:
                break
            shares = blend(members / sizes, y / sizes[:, 0], counts, True)
            both = np.column_stack([residuals, y - members @ shares])
            before, after = counts @ np.log(np.abs(both) / sizes + 0.01) / counts.sum()
            if before - after < _LOCAL_GAIN:
                break
            held = held._replace(local_shares=shares)
        return forest, held

    def shares(self, warp: Warp | None) -> Array:
        """Return the members' shares in a robust blend."""
        if self.local_shares is not None:
            return self.local_shares
        members, y = self.outputs.predictions, self.y
        if warp is not None:
            members, y = warp(members), warp(y)
        return blend(members, y, self.counts, robust=True)

    def warps(self, settings: Settings) -> list[FittedWarp]:
        """Return the warp that only maps the support, and the best other warp."""
        centre = self.outputs.predictions @ self.shares(None)
        place = ranks(percentiles(centre, self.counts), centre)
        # Regress on a flexible curve of the centre, so the warp only shapes the errors.
        curve = np.column_stack([centre, np.vander(place, 5)[:, :-1]])
        rows = LocalRows(Block(self.y[:, None], curve, self.counts))
        first, *others = warps_to_try(rows, settings, prune=False)
        return [first, *sorted(others, key=lambda warp: warp.score)[-1:]]

    def fit(
        self, fitted: FittedWarp, density: Specification, keeps_mean: bool
    ) -> Candidate:
        """Blend the members and fit the law, under one warp."""
        warp = fitted.warp if fitted.warp.bent.any() else None
        y, shares = self.y if warp is None else warp(self.y), self.shares(warp)
        if keeps_mean:
            shares = blend(self.outputs.predictions, y, self.counts, robust=False)
        rows = self.outputs.blended(shares, warp)
        settings = density.settings
        law, family, end = fit_residual_law(rows, y, self.counts, settings, keeps_mean)
        distribution = density.freeze(law.at_average(family))
        predicted = PredictiveLaw(distribution, *law(rows, family), warp)
        score = float(self.counts @ predicted.logpdf(self.y)) - fitted.n_parameters
        return Candidate(warp, shares, law, distribution, end, score, predicted)

    def bias(self, candidate: Candidate) -> float:
        """Return the mean excess of the predicted means over y; 0 if it is slight."""
        if not has_mean(candidate.distribution):
            return 0.0
        rows = np.argsort(self.y, kind="stable")[:: 1 + len(self.y) // SMALL]
        return bias_of(
            candidate.predicted[rows].mean(), self.y[rows], self.counts[rows]
        )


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
        f"fits. {effect} For better ones, classify whether y is {mass.value:g}, and "
        "fit the other rows."
    )


def select(held: HeldOut, density: Specification) -> tuple[Candidate, list[Warning]]:
    """Return the likeliest law whose means are unbiased, and any warning."""
    settings, identity = density.settings, FittedWarp.identity(1)
    masses = point_masses(LocalRows(Block(held.y[:, None], None, held.counts)))
    warnings = [_point_mass(mass, not settings.support) for mass in masses]
    if masses and not settings.support:
        return held.fit(identity, density, True), warnings
    is_warped = settings.support or (settings.warp and np.ptp(held.y))
    warps = held.warps(settings) if is_warped else [identity]
    candidates = [held.fit(warp, density, False) for warp in warps]
    candidates.sort(
        key=lambda fit: (fit.end.status is not Status.CONVERGED, -fit.score)
    )
    biases = []
    for candidate in candidates:
        biases.append(held.bias(candidate))
        if not biases[-1]:
            return candidate, warnings
    subject = "On held-out rows, the predicted means"
    return candidates[0], [*warnings, biased(biases[0], settings, subject)]
