"""The law of one column of a table in each row, given the row's observed cells."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._families import Family
from ..._families.mixing import MixtureSum
from .cells import FARTHEST_DISTANCE, CellLaws, Cells
from .mixture import Components, MixtureRows


def column_mixtures(
    families: Sequence[Family], blocks: Iterable[Any], column: int
) -> MixtureRows:
    """Return the laws of a numeric column that is hidden in every row, inside any warp.

    ``blocks`` are the table's stacked `ComponentMarginals`, and ``families`` has the
    family of each component.
    """
    described, log_weights, counts = [], [], []
    for block in blocks:
        if not all((part.distances <= FARTHEST_DISTANCE).all() for part in block.parts):
            raise ValueError("rows must lie within 1e50 scales of the location.")
        counts.append(block.parts[0].dims)
        cells = np.arange(len(counts[-1])), np.full(len(counts[-1]), column)
        described.append(np.hstack([Cells.of(part, *cells) for part in block.parts]))
        log_weights.append(MixtureSum(block.weighted_log_densities()).log_posteriors())
    if not counts:
        return MixtureRows([], 0)
    fields, known = np.concatenate(described, axis=2), np.concatenate(counts)
    logs, parts = np.hstack(log_weights), []
    for family in dict.fromkeys(families):
        is_member = [each == family for each in families]
        for count in np.unique(known).tolist():
            rows, members = np.outer(known == count, is_member).nonzero()
            laws = CellLaws(family, Cells(*fields[:, members, rows]), count)
            parts.append(Components(laws, rows, logs[members, rows]))
    return MixtureRows(parts, len(known))
