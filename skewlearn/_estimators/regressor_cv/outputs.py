"""What the centre predicts for some rows, on its way to the law of their residuals."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ...distributions import Warp
from ...distributions._grid import Grid
from ..features import Features, percentiles
from .residual_law import Summaries
from .stack import residual_scale


class Outputs(NamedTuple):
    """What the centre and the scale forest give for some rows, and their features."""

    predictions: Array  # of each member
    spreads: Array
    sizes: Array
    features: Features

    def take(self, rows: Array) -> "Outputs":
        arrays = self.predictions[rows], self.spreads[rows], self.sizes[rows]
        return Outputs(*arrays, self.features.take(rows))

    def without_sizes(self) -> "Outputs":
        return self._replace(sizes=self.sizes[:, :0])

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


def grid_arguments(grid: Grid | None) -> dict[str, Any]:
    """Return the arguments that round a `PredictiveLaw` to a grid."""
    if grid is None:
        return {}
    return {"step": grid.step, "origin": grid.origin, "bounds": grid.bounds}


class Adjustment(NamedTuple):
    """A line and a range, which adapt the predictions to the values off the atoms."""

    intercept: float = 0.0
    slope: float = 1.0
    lowest: float = -np.inf
    highest: float = np.inf

    @classmethod
    def line(cls, outputs: Outputs, y: Array, counts: Array) -> "Adjustment":
        """Regress y on the prediction of a centre that was also fitted to the atoms."""
        mean = np.average(outputs.predictions[:, 0], weights=counts)
        centred = outputs.predictions[:, 0] - mean
        weighted = counts * centred / (np.abs(centred).max() or 1.0)
        slope = max(weighted @ (y - y[0]) / (weighted @ centred or 1.0), 0.0)
        return cls(float(np.average(y, weights=counts) - slope * mean), float(slope))

    def within(
        self, ends: tuple[float, float], outputs: Outputs, y: Array, counts: Array
    ) -> "Adjustment":
        """Keep the predictions off a finite end, where a warp is like a logarithm.

        They stay within the range of y, and a part of their own error from the end.
        """
        errors = self(outputs).predictions.T - y
        margin = min(residual_scale(each, counts) for each in errors) / 4
        knots = percentiles(y, counts)
        lowest = np.clip(ends[0] + margin, y.min(), knots[2])
        highest = np.clip(ends[1] - margin, knots[-3], y.max())
        lowest, highest = np.where(np.isfinite(ends), [lowest, highest], ends).tolist()
        return self._replace(lowest=lowest, highest=highest)

    def __call__(self, outputs: Outputs) -> Outputs:
        predictions = self.intercept + self.slope * outputs.predictions
        return outputs._replace(predictions=predictions.clip(self.lowest, self.highest))
