"""Plausible values for the cells that were not observed.

The frame, the starts and the tests for ties take them for real. The likelihood ignores
them, so they decide only where a search begins.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._families.holes import blocks_of
from ..._typing import Array
from ..data.rows import Block, Rows
from ..em.moment_fit import Sketch, stand_in_nu
from ..em.subsample import Pilot
from ..settings import Settings

_STEPS = 4
# Draws keep this far from the ends of a law, as one remote value could sway a start.
_MARGIN = 0.005


@dataclass(frozen=True)
class StandIns:
    """It draws each hidden cell from a sketch, given the rest of its row."""

    sketch: Sketch

    @classmethod
    def of(
        cls, rows: Rows, settings: Settings, n_laws: int, amount: float
    ) -> "StandIns":
        """Sketch some rows, with at least a given shrinkage."""
        single = Sketch.single(Pilot.of(rows), stand_in_nu(settings.family))
        sketch = single.clustered(n_laws)
        return cls(sketch.refined(max(amount, sketch.first_shrinkage), _STEPS))

    def __call__(self, block: Block) -> Block:
        hidden, response = np.isnan(block.response), block.response.astype(float)
        for rows in blocks_of(response):
            if hidden[rows].any():
                np.copyto(
                    response[rows], self._draw(block.take(rows)), where=hidden[rows]
                )
        return replace(block, response=response, hidden=hidden)

    def _draw(self, block: Block) -> Array:
        sketch, pilot = self.sketch, self.sketch.pilot.on_rows(block)
        assert sketch.ellipses is not None and pilot.holes is not None
        linear = pilot.design @ sketch.slopes
        filled = sketch.ellipses.fill(pilot.values - linear, pilot.holes)
        uniforms = pilot.uniforms(1 + pilot.values.shape[1])
        labels = (filled.shares.cumsum(axis=0)[:-1] < uniforms[:, 0]).sum(axis=0)
        noise = special.ndtri(uniforms[:, 1:].clip(_MARGIN, 1.0 - _MARGIN))
        draws = filled.values + [own.coloured(noise) for own in filled.covariances]
        values = linear + draws[labels, np.arange(len(labels))]
        varies = np.nan_to_num(sketch.pilot.values).any(axis=0)
        return pilot.centre + pilot.spread * (values * varies)
