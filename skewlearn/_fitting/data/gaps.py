"""The missing or censored cells (gaps) of a block, in any linear coordinates."""

from dataclasses import dataclass, replace
from typing import Self

from ..._families.holes import Holes
from ..._typing import Array
from .rows import Block


@dataclass(frozen=True)
class Gaps:
    """The cells that were not observed exactly, and contain an initial imputation.

    Column j of ``axes`` is how a row's coordinates move as its response j grows by 1.
    For a censored response, ``spans`` is each row's two bounds minus its imputed value.
    """

    holes: Holes
    axes: Array
    spans: Array | None = None

    @classmethod
    def of(cls, block: Block, matrix: Array) -> Self | None:
        """Return a block's gaps in the coordinates ``matrix @ row``, or None."""
        if block.bounds is not None and block.has_gaps:
            spans = (block.bounds - block.response).T.copy()
            return cls(Holes(block.is_censored[:, None]), matrix[:, -1:], spans)
        if block.hidden is None:
            return None
        axes = matrix[:, -block.hidden.shape[1] :]
        # A constant column is not among the coordinates, so its holes are ignored.
        return cls(Holes(block.hidden & axes.any(axis=0)), axes)

    def mapped(self, matrix: Array) -> Self:
        """Return the same gaps in the coordinates ``matrix @ u``."""
        return replace(self, axes=matrix @ self.axes)
