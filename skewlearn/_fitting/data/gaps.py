"""What the rows of a block leave unknown, in any linear coordinates."""

from dataclasses import dataclass, replace
from typing import Self

from ..._families.holes import Holes
from ..._typing import Array
from .rows import Block


@dataclass(frozen=True)
class Gaps:
    """The cells that hold only an initial imputation.

    Column j of ``axes`` is how a row's coordinates move as its response j grows by 1.
    For a censored response, ``spans`` has how far its two bounds are from each row's.
    """

    holes: Holes
    axes: Array
    spans: Array | None = None

    @classmethod
    def of(cls, block: Block, matrix: Array) -> Self | None:
        """Return those of a block, if any, in the coordinates ``matrix @ row``."""
        if block.bounds is not None and block.has_gaps:
            spans = (block.bounds - block.response).T.copy()
            return cls(Holes(block.is_censored[:, None]), matrix[:, -1:], spans)
        if block.hidden is None:
            return None
        axes = matrix[:, -block.hidden.shape[1] :]
        # Coordinates that leave out a constant column lose nothing by its holes.
        return cls(Holes(block.hidden & axes.any(axis=0)), axes)

    def mapped(self, matrix: Array) -> Self:
        """Follow the rows to the coordinates ``matrix @ u``."""
        return replace(self, axes=matrix @ self.axes)
