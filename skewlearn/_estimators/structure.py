"""Descriptions of a fitted model that inference needs, beside its parameters."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._typing import Array


@dataclass(frozen=True)
class Structure:
    """The form of a model, apart from its family of laws."""

    target: str = "rows"  # or "responses", or "classes"
    pooled: bool = True
    n_components: int = 1
    shared_tail: bool = True  # whether the components share their tail parameters
    constraint: str = ""  # the name of a model that constrains its law's parameters
    regulariser: str = ""  # what, beside the density's options, restrains the fit
    # The features on which the scale depends, and those on which α does.
    varying: tuple[tuple[int, ...], ...] = (), ()

    @property
    def has_one_tail(self) -> bool:
        """Whether each tail parameter has a single value."""
        return self.pooled and self.shared_tail

    @property
    def is_linear(self) -> bool:
        """Whether there is one free law, whose location may depend on the row."""
        is_one = self.pooled and self.n_components == 1
        return is_one and not (self.constraint or any(self.varying))


class Assignment(NamedTuple):
    """A component's law, its rows, and their values (warped, less any linear part)."""

    law: Any
    rows: Array
    values: Array


class DesignRoles(NamedTuple):
    """Two sets of estimates; each maps the name of an array to an index into it."""

    unidentified: dict[str, Any]  # the covariates cannot tell them apart
    locating: dict[str, Any]  # they play the part of the location
