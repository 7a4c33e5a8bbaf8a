"""The labelled arrays in which a fit is reported."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._families import TailParameter
from .._fitting.models.parameters import Direct
from .._typing import Array
from ..distributions._skew_law import SkewLaw


@dataclass(frozen=True)
class Quantity:
    """An array of estimates, with its labels and its constraints."""

    values: Array
    axes: tuple[Sequence[str], ...] = ()
    symmetric: bool = False  # in the last two axes, with a positive diagonal
    shared: bool = False  # whether the entries along the last axis are one estimate
    fixed: Any = False  # a mask of the entries that are not estimated
    domain: Literal["line", "share", "variance"] | TailParameter = "line"
    # Why its standard error fails near α = 0: the information is singular there, or
    # the slant has no direction.
    spoilt_by: Literal["", "singularity", "direction"] = ""


Quantities = dict[str, Quantity]
# A function that reports one law, given the names of its columns.
Form = Callable[[Direct, Sequence[str]], Quantities]


def direct_form(law: Direct, columns: Sequence[str]) -> Quantities:
    """Report the direct parameters."""
    vector = Quantity(law.location, (columns,), spoilt_by="singularity")
    return {
        "location": vector,
        "scale_matrix": replace(
            vector, values=law.scale_matrix, axes=(columns, columns), symmetric=True
        ),
        "alpha": replace(vector, values=law.alpha),
    }


def centred_form(law: Direct, columns: Sequence[str]) -> Quantities:
    """Report the first three moments."""
    frozen = SkewLaw(law.family, law.location, law.scale_matrix, law.alpha)
    return {
        "mean": Quantity(frozen.mean(), (columns,)),
        "cov": Quantity(frozen.cov(), (columns, columns), symmetric=True),
        "skewness": Quantity(frozen.skewness(), (columns,), spoilt_by="direction"),
    }


def stacked(
    parts: Sequence[Quantities], labels: Sequence[str], shared: Collection[str] = ()
) -> Quantities:
    """Stack reports along a new first axis; the ``shared`` names are equal in all."""
    return {
        name: replace(
            first,
            values=np.array([part[name].values for part in parts]),
            axes=(labels, *first.axes),
            shared=first.shared or name in shared,
        )
        for name, first in parts[0].items()
    }
