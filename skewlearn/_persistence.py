"""What keeps pickles readable: public paths and a format number."""

from collections.abc import Callable
from typing import Any, TypeVar

# `_migrate` says what each format added.
FORMAT = 8
_KEY = "_skewlearn_format"
_Definition = TypeVar("_Definition")


def public(module: str) -> Callable[[_Definition], _Definition]:
    """Make pickles name a class or function by its public module."""

    def move(definition: _Definition) -> _Definition:
        definition.__module__ = module
        return definition

    return move


def stamp(state: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of a pickle state that records the current format."""
    return {**state, _KEY: FORMAT}


def unstamp(state: dict[str, Any], owner: type) -> dict[str, Any]:
    """Return a stored state without its format number, if this release reads it."""
    state = dict(state)
    stored = state.pop(_KEY, FORMAT)
    if stored > FORMAT:
        raise ValueError(
            f"This {owner.__name__} was stored in format {stored} by a newer "
            f"skewlearn; this release reads formats up to {FORMAT}. Upgrade skewlearn "
            "to open it."
        )
    return state
