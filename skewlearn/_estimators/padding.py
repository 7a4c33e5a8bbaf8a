"""Give the published laws a column for each integer ID, which the fit set aside.

Arrays such as ``means_`` then keep the positions that the columns have in X. An ID's
column is symmetric, uncorrelated with the others, and the same in every component.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from .._fitting.models.parameters import Direct
from .._input.schema.schema import Schema
from .._typing import Array
from ..distributions import FiniteMixture, Warp, WarpedLaw
from ..distributions._derived.warp_columns import padded, selected
from ..distributions._frozen import named
from ..distributions._labels import as_labels
from ..distributions._skew_law import with_parameters


def widened_law(law: Direct, is_added: Array, mean: Array, variance: Array) -> Direct:
    """Add uncorrelated, symmetric columns of given moments, at the places of a mask."""
    own, added = np.flatnonzero(~is_added), np.flatnonzero(is_added)
    location, alpha = np.zeros((2, len(is_added)))
    scale_matrix = np.zeros((len(is_added), len(is_added)))
    if len(own):  # else the law is a placeholder
        location[own], alpha[own] = law.location, law.alpha
        scale_matrix[np.ix_(own, own)] = law.scale_matrix
    inflation = law.family.radial.distance_moment(1.0, 1)
    location[added] = mean
    scale_matrix[added, added] = variance / (inflation if inflation < np.inf else 1.0)
    return Direct(law.family, location, scale_matrix, alpha)


def narrowed_law(law: Direct, kept: list[int]) -> Direct:
    """Undo `widened_law`."""
    scale_matrix = law.scale_matrix[np.ix_(kept, kept)]
    return Direct(law.family, law.location[kept], scale_matrix, law.alpha[kept])


def _changed(value: Any, of_law: Callable[..., Direct], of_warp: Any) -> Any:
    """Apply functions to each of the nine laws, and to any warp, inside a value."""
    if isinstance(value, Warp):
        return of_warp(value)
    if isinstance(value, WarpedLaw):
        return WarpedLaw(_changed(value.law, of_law, of_warp), of_warp(value.warp))
    if isinstance(value, FiniteMixture):
        parts = [_changed(part, of_law, of_warp) for part in value.components]
        return FiniteMixture(value.weights, parts)
    law = of_law(Direct.of(value))
    return with_parameters(value, law.location, law.scale_matrix, law.alpha)


def _columns(schema: Schema, has_flags: bool) -> Schema:
    """Return the columns that the published laws have."""
    kinds = ["numeric", "integer", "date", "id", *["categorical"] * has_flags]
    return schema.select(np.flatnonzero(np.isin(schema.kinds, kinds)))


def with_ids(value: Any, schema: Schema, has_flags: bool) -> Any:
    """Add the columns of the IDs to a law, a warp or a list of laws; None stays."""
    if isinstance(value, list):
        return [with_ids(law, schema, has_flags) for law in value]
    if value is None:
        return None
    columns = _columns(schema, has_flags)
    is_id = columns.kinds == "id"
    least, greatest = np.transpose([c.extent for c in columns.columns if c.extent])
    mean, variance = (least + greatest) / 2, (1.0 + greatest - least) ** 2 / 12
    of_law = partial(widened_law, is_added=is_id, mean=mean, variance=variance)
    wide = _changed(value, of_law, partial(padded, is_added=is_id))
    return named(wide, as_labels(columns.names))


def without_ids(value: Any, schema: Schema) -> Any:
    """Undo `with_ids`; if a law has only IDs, one is left as a placeholder."""
    if value is None or "id" not in schema.kinds:
        return value
    if isinstance(value, list):
        return [without_ids(law, schema) for law in value]
    columns = _columns(schema, False)
    columns = columns if value.dim == len(columns) else _columns(schema, True)
    kept = columns.modelled or [0]
    of_law, of_warp = partial(narrowed_law, kept=kept), partial(selected, columns=kept)
    return _changed(value, of_law, of_warp)


def with_text(tables: Iterable[Array], schema: Schema, count: int) -> list[Array]:
    """Give ``count`` components equal level probabilities in any text set aside."""
    own = iter(tables)
    return [
        np.full((count, len(column.levels)), 1.0 / len(column.levels))
        if column.kind == "text"
        else next(own)
        for column in schema.columns
        if column.levels is not None
    ]


def without_text(tables: list[Array], schema: Schema) -> list[Array]:
    """Undo `with_text`."""
    kinds = [column.kind for column in schema.columns if column.levels is not None]
    return [table for table, kind in zip(tables, kinds, strict=True) if kind != "text"]
