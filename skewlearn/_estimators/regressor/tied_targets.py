"""Warn of a response with many equal values, such as zeros."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..._fitting.data.rows import Rows
from ..._fitting.data.ties import point_masses
from ..._input.containers import column_labels
from ...exceptions import DegenerateDataWarning
from ..fit_warnings import Finding


def in_targets(rows: Rows, names: Sequence[Any] | None) -> Iterator[Finding]:
    """Name the first response that has a point mass, which no continuous law has."""
    is_one = rows.sample(1).response.shape[1] == 1
    for column, value, share, _ in point_masses(rows)[:1]:
        where = "the response" if is_one else f"{column_labels([column], names)} of y"
        alone = "" if is_one else " on that column alone"
        yield Finding(
            DegenerateDataWarning,
            f"{where} has many {'zeros' if value == 0 else 'equal values'}",
            f"{{}}: {share:.0%} of its values are {value:g}. The law of the errors "
            "bends to them, so predict is biased, and the intervals are wrong. Use "
            f"SkewRegressorCV{alone}, which gives such a value its own probability. "
            "If you need only the mean, use least squares: "
            'SkewNormalDensity(fixed={"alpha": 0}).',
        )
