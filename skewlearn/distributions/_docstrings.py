"""Share the docstring sections of a method that several laws define."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_Method = TypeVar("_Method", bound=Callable[..., Any])
_SECTIONS = re.compile(r"^(Parameters|Returns)\n-+\n.*?(?=\n\nNotes\n|\Z)", re.M | re.S)


def sections_of(source: Callable[..., Any]) -> Callable[[_Method], _Method]:
    """Add the Parameters and Returns of ``source`` to the decorated docstring."""

    def extend(method: _Method) -> _Method:
        # Under ``python -OO`` there are no docstrings.
        if shared := _SECTIONS.search(inspect.getdoc(source) or ""):
            method.__doc__ = f"{inspect.getdoc(method)}\n\n{shared[0]}\n"
        return method

    return extend
