"""Turn the fitted parts of the cross-fitted regressor into the laws of new rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import gen_batches

from ..._fitting.models.parameters import Direct
from ..._typing import Array
from ...distributions import PredictiveLaw, Warp
from ...distributions._grid import Grid
from ..features import Encoder
from ..regressor.prediction import has_mean
from .atom_model import atom_shares
from .exposure import Exposure, exposed_shares, solve_factors, with_exposure
from .outputs import Adjustment, Outputs, grid_arguments
from .residual_law import ResidualLaw
from .scale_forest import predicted_sizes
from .shape_forest import Trees, predicted_histograms, shape_columns
from .stack import stack_outputs


@dataclass(frozen=True, eq=False)
class Predictor:
    """The fitted parts. The *rest* is the law of the values that are no atom."""

    encoder: Encoder
    stack: dict[str, Any] | None
    member_shares: Array
    adjustment: Adjustment
    scale_forest: dict[str, Any] | None
    residual_law: ResidualLaw
    shape_forest: Trees | None
    distribution: Any
    warp: Warp | None
    grid: Grid | None
    atoms: Array
    atom_model: dict[str, Any] | None
    exposure: Exposure | None

    def _block(self, values: Array, given: Array, exposures: Array) -> tuple[Any, Any]:
        """Return the rest's parameters, and the shares at the unit of exposure.

        The parameters are ξ, ω, α and any bins of the PIT. With an exposure they come
        twice: at each row's own, and at the unit.
        """
        features, family = self.encoder(values), Direct.of(self.distribution).family
        outputs = given if self.stack is None else stack_outputs(self.stack, features)
        members, spreads = np.hsplit(outputs, [len(self.member_shares)])
        parameters = []
        for each in (exposures, 1.0)[: 1 + bool(self.exposure)]:
            rows = with_exposure(features, self.exposure, each)
            sizes = predicted_sizes(self.scale_forest, rows)
            adjusted = self.adjustment(Outputs(members, spreads, sizes, rows))
            summaries = adjusted.blended(self.member_shares, self.warp)
            found = list(self.residual_law(summaries, family))
            if self.shape_forest:
                columns = shape_columns(self.residual_law, summaries, found[1])
                found.extend(predicted_histograms(self.shape_forest, columns).T)
            parameters.append(found)
        if self.atom_model is None:
            return parameters, np.ones((len(values), 1))
        at_unit = with_exposure(features, self.exposure, 1.0)
        centre = members @ self.member_shares
        return parameters, atom_shares(self.atom_model, at_unit, centre)

    def _laws(self, parameters: Array, **options: Any) -> PredictiveLaw:
        (location, scale, alpha), bins = np.split(parameters, [3])
        options |= {"pit_histogram": bins.T if len(bins) else None}
        options |= {"warp": self.warp} | grid_arguments(self.grid)
        return PredictiveLaw(self.distribution, location, scale, alpha, **options)

    def _exposed(
        self, own: Array, at_unit: Array, shares: Array, exposures: Array
    ) -> tuple[Array, Array]:
        """Return the factors and the shares that make the means proportional."""
        assert self.exposure is not None
        factors = self.exposure.factors(exposures)
        if not has_mean(self.distribution):
            return factors, exposed_shares(shares, exposures, np.inf)
        means = shares[:, -1] * self._laws(at_unit).mean()
        least = float(self.grid.bounds[0]) if self.grid else 0.0
        # Each event adds at least the least value, so the mean limits their rate.
        most_rates = 0.999 * means / least if least else np.inf
        shares = exposed_shares(shares, exposures, most_rates)
        targets = means * exposures / shares[:, -1]
        if self.grid is None:
            return targets / self._laws(own).mean(), shares

        def rest_means(rows: Array, factors: Array) -> Array:
            return self._laws(own[:, rows], factor=factors).mean()

        return solve_factors(rest_means, targets, factors, least), shares

    def _without_overlap(self, shares: Array, rest: PredictiveLaw) -> Array:
        """Lower the share of an atom inside the grid, where the rest also has mass."""
        overlaps = rest.pmf(self.atoms[:, None]).T
        elsewhere = 1.0 - overlaps.sum(axis=1, keepdims=True)
        weights = shares[:, -1:] / elsewhere.clip(1e-12)
        shares = np.hstack([(shares[:, :-1] - weights * overlaps).clip(0.0), weights])
        return shares / shares.sum(axis=1, keepdims=True)

    def __call__(self, values: Array, given: Array, exposures: Array) -> PredictiveLaw:
        """Return the laws of encoded rows, given any outputs of the caller's centre."""
        blocks = [
            self._block(values[rows], given[rows], exposures[rows])
            for rows in gen_batches(len(values), self.encoder.block_rows)
        ]
        parameters, by_block = zip(*blocks, strict=True)
        own, at_unit = np.concatenate(parameters, axis=-1)[[0, -1]]
        shares, options = np.vstack(by_block), {}
        if self.exposure:
            options["factor"], shares = self._exposed(own, at_unit, shares, exposures)
        if self.grid and self.grid.has(self.atoms).any():
            shares = self._without_overlap(shares, self._laws(own))
        if len(self.atoms):
            options |= {"atoms": self.atoms, "shares": shares}
        return self._laws(own, **options)
