"""Set aside the columns that no law describes, such as IDs, with one warning."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import DataConversionWarning

from ..._warnings import warn
from ..containers import collected, column_labels, column_names
from .kinds import find_levels, is_from_dtype, kinds_aside, listed_columns
from .schema import Column, without_columns

_REASONS = {
    "id": "integer IDs",
    "text": "text that is nearly all distinct, as IDs and free text are",
    "other": "neither numbers, levels nor dates",
}


class Sifted(NamedTuple):
    """A table, and those of its columns that are set aside, by position.

    A density's ``fit`` takes it in place of X, and then gives no second warning.
    """

    table: Any
    aside: dict[int, Column]

    @property
    def part(self) -> Any:
        """The table without those columns."""
        return without_columns(self.table, self.aside)

    def option(self, categorical_features: Any) -> Any:
        """Return the option with the positions that its columns have in the `part`."""
        given = categorical_features
        if not self.aside or given is None or is_from_dtype(given):
            return given
        kept = [j for j in range(self.table.shape[1]) if j not in self.aside]
        return np.flatnonzero(np.isin(kept, listed_columns(self.table, given))).tolist()


def sift(X: Any, categorical_features: Any, keeps_levels: bool = False) -> Sifted:
    """Find the columns to set aside, and warn of them; listed ones are never set aside.

    With ``keeps_levels``, a column of text still has levels for ``categories_``.
    """
    if isinstance(X, Sifted):
        return X
    names = column_names(X := collected(X)) or []
    if not (found := kinds_aside(X, categorical_features)):
        return Sifted(X, {})
    kinds = {j: kind for j, (kind, _) in found.items()}
    reasons = "; ".join(
        f"{column_labels(columns, names)} ({reason})"
        for kind, reason in _REASONS.items()
        if (columns := [j for j in kinds if kinds[j] == kind])
    )
    remedy = (
        "To use such a column, convert it to floats or to dates, or list it in "
        "categorical_features."
    )
    if len(kinds) == len(names):
        raise ValueError(
            f"X has only columns that are set aside: {reasons}. So there is nothing to "
            f"fit. {remedy}"
        )
    message = f"The fit sets aside {reasons}. {remedy} Otherwise, drop it."
    warn(DataConversionWarning(message))
    texts = [j for j in kinds if keeps_levels and kinds[j] == "text"]
    levels = find_levels(X, dict.fromkeys(texts, "categorical"))
    is_named = all(type(name) is str for name in names)
    aside = {
        j: Column(names[j] if is_named else None, kind, levels.get(j), extent=extent)
        for j, (kind, extent) in found.items()
    }
    return Sifted(X, aside)
