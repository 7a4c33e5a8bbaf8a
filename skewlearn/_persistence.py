"""What keeps pickles readable: public paths and a format number."""

from collections.abc import Callable
from typing import Any, TypeVar

# 2: a fitted estimator keeps the options of its fit.
# 3: densities have a shrinkage and a warp, and a mixture has n_components_.
# 4: densities have limits.
# 5: fits know their empty columns; the CV classifier has a background law, a detector
#    may have reference rows, and a regression's leverage allows for gaps in y.
# 6: fits have categories, densities and warps a support, and an imputer knows the kinds
#    of its columns and the bounds of its fills.
# 7: a regression's scale and skewness may vary by row.
FORMAT = 7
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
    """Return a stored state without its stamp; its owner completes an older one."""
    state = dict(state)
    stored = state.pop(_KEY, FORMAT)
    if stored > FORMAT:
        raise ValueError(
            f"This {owner.__name__} was stored in format {stored} by a newer "
            f"skewlearn; this release reads formats up to {FORMAT}. Upgrade skewlearn "
            "to open it."
        )
    return state
