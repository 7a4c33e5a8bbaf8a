"""The classes of a table: their weights, their priors and their rows."""

from typing import Any

import numpy as np

from .._fitting.data.rows import Block
from .._typing import Array
from .names import index_labels, positions
from .table import Table, unlabelled_block
from .weights import refuse_zero_weights


def _class_weights(table: Table) -> tuple[Array, Array]:
    labels, codes = np.unique(table.y, return_inverse=True)
    return labels, np.bincount(codes, table.weights, len(labels))


def label_weights(table: Table) -> tuple[Array, Array]:
    """Return the labels of a table, and the weight of each."""
    parts = zip(*table.map_chunks(_class_weights), strict=True)
    labels, weights = map(np.concatenate, parts)
    labels, weights = _class_weights(Table(None, labels, weights))
    if not weights.any():
        raise refuse_zero_weights()
    return labels, weights


def count_classes(table: Table) -> tuple[Array, Array]:
    """Return `label_weights`, if there are at least two labels."""
    labels, weights = label_weights(table)
    if len(labels) < 2:
        raise ValueError(
            f"y has only 1 class, {labels.tolist()[0]!r}. Pass rows of at least two "
            "classes."
        )
    return labels, weights


def pooled_block(classes: Array, table: Table) -> Block:
    """Take X as the response and the class as the covariate."""
    codes = np.searchsorted(classes, table.y)
    return Block(table.X, codes, table.weights, len(classes))


def class_block(label: Any, table: Table) -> Block:
    """Take the rows of one class."""
    return unlabelled_block(table).take(table.y == label)


def check_priors(given: Any, labels: Array, weights: Array) -> Array:
    """Return the priors of the classes that have weight."""
    present = weights > 0
    if given is None:
        return weights[present] / weights.sum()
    named = index_labels(given)
    classes = labels[present] if named and len(named) == present.sum() else labels
    order = positions(named, classes, "priors")
    try:
        priors = np.array(given, float)[order]
    except (IndexError, TypeError, ValueError):
        priors = np.empty(0)
    is_shaped = priors.shape in (weights.shape, weights[present].shape)
    if is_shaped and priors.min() >= 0 and abs(priors.sum() - 1) < 1e-5:
        priors = priors[present] if len(priors) == len(labels) else priors
        if priors.any():
            return priors / priors.sum()
    raise ValueError(
        f"priors must be {len(labels)} non-negative numbers that sum to 1, one for "
        f"each of the classes {labels.tolist()}, and not all on classes of no "
        f"weight; got {given!r}."
    )
