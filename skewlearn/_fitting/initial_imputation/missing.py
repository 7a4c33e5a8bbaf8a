"""An initial imputation of the cells that were not observed.

The frame, the starts and the tests for ties take it for real. The likelihood ignores
it, so it decides only where a search begins.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._families.holes import blocks_of
from ..._typing import Array
from ..data.rows import Block, Rows
from ..em.moment_fit import MomentFit, moment_fit_nu
from ..em.subsample import Subsample
from ..settings import Settings

_STEPS = 4
# Draws keep this far from the ends of a law, as one remote value could sway a start.
_MARGIN = 0.005


@dataclass(frozen=True)
class InitialImputer:
    """It draws each hidden cell from a moment fit, given the rest of its row."""

    fit: MomentFit

    @classmethod
    def of(
        cls, rows: Rows, settings: Settings, n_laws: int, amount: float
    ) -> "InitialImputer":
        """Fit some rows by moments, with at least a given shrinkage."""
        single = MomentFit.single(Subsample.of(rows), moment_fit_nu(settings.family))
        fit = single.clustered(n_laws)
        return cls(fit.refined(max(amount, fit.first_shrinkage), _STEPS))

    def __call__(self, block: Block) -> Block:
        hidden, response = np.isnan(block.response), block.response.astype(float)
        for rows in blocks_of(response):
            if hidden[rows].any():
                np.copyto(
                    response[rows], self._draw(block.take(rows)), where=hidden[rows]
                )
        return replace(block, response=response, hidden=hidden)

    def _draw(self, block: Block) -> Array:
        fit, subsample = self.fit, self.fit.subsample.on_rows(block)
        assert fit.mixture is not None and subsample.holes is not None
        linear = subsample.design @ fit.slopes
        filled = fit.mixture.fill(subsample.values - linear, subsample.holes)
        uniforms = subsample.uniforms(1 + subsample.values.shape[1])
        labels = (filled.shares.cumsum(axis=0)[:-1] < uniforms[:, 0]).sum(axis=0)
        noise = special.ndtri(uniforms[:, 1:].clip(_MARGIN, 1.0 - _MARGIN))
        draws = filled.values + [own.coloured(noise) for own in filled.covariances]
        values = linear + draws[labels, np.arange(len(labels))]
        varies = np.nan_to_num(fit.subsample.values).any(axis=0)
        return subsample.centre + subsample.spread * (values * varies)
