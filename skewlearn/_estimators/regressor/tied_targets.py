"""Warn of a response with many equal values, such as zeros."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..._fitting.data.rows import Rows
from ..._fitting.data.ties import point_masses
from ..._input.containers import column_labels
from ...exceptions import DegenerateDataWarning
from ..fit_warnings import Finding

_BY_LEAST_SQUARES = (
    'use least squares, SkewNormalDensity(fixed={"alpha": 0}), whose mean needs no law'
)


def _by_limits(value: float, side: str) -> str:
    limits = (value, None) if side == "lower" else (None, value)
    clip = "maximum" if side == "lower" else "minimum"
    return (
        f"give the density limits={limits} and warp=True, and take the mean as "
        f"np.{clip}(sample_y(X, 1000), {value!r}).mean(axis=1); or "
    )


def in_targets(rows: Rows, names: Sequence[Any] | None) -> Iterator[Finding]:
    """Name the first response that has a point mass, which no continuous law has."""
    is_one = rows.sample(1).response.shape[1] == 1
    for column, value, share, side in point_masses(rows)[:1]:
        where = "the response" if is_one else f"{column_labels([column], names)} of y"
        remedy = _by_limits(value, side) if side and is_one else ""
        yield Finding(
            DegenerateDataWarning,
            f"{where} has many {'zeros' if value == 0 else 'equal values'}",
            f"{{}}: {share:.0%} of its values are {value:g}. The law of the errors "
            "bends to them, so predict is biased, and the intervals are wrong. Instead "
            f"{remedy}{_BY_LEAST_SQUARES}.",
        )
