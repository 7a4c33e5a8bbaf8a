"""An initial imputation of missing cells.

Standardisation, the starts and the tests for ties treat the imputed values as observed.
The likelihood ignores them, so they only decide where a search starts.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ..._families.holes import blocks_of
from ..._typing import Array
from ..data.rows import Block, Rows
from ..em.subsample import Subsample
from ..em.subsample_fit import SubsampleFit, approximating
from ..settings import Settings

_STEPS = 4
# Draws avoid this much of each tail, as one outlier could distort a start.
_MARGIN = 0.005


class InitialImputer:
    """Draws each missing cell from an EM fit, given the rest of its row."""

    def __init__(
        self, rows: Rows, settings: Settings, n_laws: int, amount: float
    ) -> None:
        """Fit a subsample by EM, with a shrinkage of at least ``amount``."""
        single = SubsampleFit.single(Subsample.of(rows), approximating(settings.family))
        fit = single.clustered(n_laws)
        self.fit = fit.refined(max(amount, fit.first_shrinkage), _STEPS)

    def __call__(self, block: Block) -> Block:
        hidden, response = np.isnan(block.response), block.response.astype(float)
        for rows in blocks_of(response, 1):
            if hidden[rows].any():
                draws = self._draws(block.take(rows))
                np.copyto(response[rows], draws, where=hidden[rows])
        return replace(block, response=response, hidden=hidden)

    def _draws(self, block: Block) -> Array:
        fit, rows = self.fit, self.fit.subsample.on_rows(block)
        draws = np.empty(rows.values.shape)
        for _, places, (piece, posteriors, _, shares) in fit.mixture.e_steps(rows):
            uniforms, cells = piece.uniforms(1 + len(rows.centre)), posteriors[0].cells
            labels = (shares.cumsum(axis=0)[:-1] < uniforms[:, 0]).sum(axis=0)
            noise = special.ndtri(uniforms[:, 1:].clip(_MARGIN, 1.0 - _MARGIN))
            means = piece.design @ fit.numeric.moments.coefficients + cells.offsets
            each = means + cells.hidden.coloured(noise)
            draws[places] = each[labels, np.arange(len(labels))]
        varies = np.nan_to_num(fit.subsample.values).any(axis=0)
        return rows.centre + rows.spread * draws * varies
