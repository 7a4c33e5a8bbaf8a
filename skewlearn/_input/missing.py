"""The missing values that a fit must refuse."""

from collections.abc import Sequence
from typing import Any

from .._fitting.data.rows import Rows
from .arrays import column_labels

NO_MARGINALS = (
    "SSMN and MSN laws are not closed under marginals, so they take no missing values. "
    'Use SkewNormalDensity or SNIDensity (family "t", "slash" or "contaminated"), '
    "which do."
)


def check_coverage(rows: Rows, names: Sequence[Any] | None, dim: int) -> None:
    """Refuse rows unless each of their ``dim`` responses was observed somewhere."""
    empty = [] if rows.coverage is None else rows.coverage.empty
    if empty := empty if rows.n_stored else list(range(dim)):
        raise ValueError(
            f"Nothing was observed in {column_labels(empty, names)}: all values are "
            "missing (NaN), or have no weight. Drop such columns."
        )
