"""The clusters from which the caller asks a mixture to start."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._fitting.data.rows import SMALL, Block
from ..._fitting.data.standardise import column_spreads
from ..._fitting.settings import Settings
from ..._input.containers import column_names
from ..._input.labels import label_weights, pooled_block
from ..._input.names import positions
from ..._input.schema.numbers import checked_numbers
from ..._input.table import Table, unlabelled_block
from ..._typing import Array


def clusters_of_labels(
    table: Table, given: Any, count: int, settings: Settings
) -> Block:
    """Return a sample whose rows are labelled by the ranks of ``labels_init``."""
    table = replace(table, y=given)
    labels, weights = label_weights(table)
    labels = labels[weights > 0]
    if len(labels) != count:
        raise ValueError(
            f"labels_init has {len(labels)} distinct labels, but n_components={count}. "
            "Give one label for each component."
        )
    with table.rows(partial(pooled_block, labels), settings) as rows:
        return rows.sample(SMALL)


def clusters_of_means(
    table: Table, given: Any, names: Any, count: int, settings: Settings
) -> Block:
    """Return a sample whose rows are labelled by the nearest of ``means_init``."""
    order = positions(column_names(given), names, "means_init")
    means: Array = checked_numbers(given, "means_init")[:, order]
    if means.shape != (count, table.X.shape[1]):
        raise ValueError(
            f"means_init must have shape {count, table.X.shape[1]}: a row for each "
            f"component, and the columns of X. It has shape {means.shape}."
        )
    with table.rows(unlabelled_block, settings) as rows:
        sample, spreads = rows.sample(SMALL), column_spreads(rows)
    squares = (np.square((sample.response - mean) / spreads) for mean in means)
    labels = np.argmin([np.nansum(square, axis=1) for square in squares], axis=0)
    if len(unused := np.setdiff1d(np.arange(count), labels)):
        raise ValueError(
            f"No row of X is nearest to row {unused[0]} of means_init. Give means that "
            "differ, and lie among the rows."
        )
    return Block(sample.response, labels, sample.weights, count)
