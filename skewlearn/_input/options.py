"""Checks of options, with errors that name the values allowed."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np


def is_auto(option: Any) -> bool:
    """Say whether an option leaves the choice to the data."""
    return isinstance(option, str) and option == "auto"


def check_number(
    value: Any, name: str, lowest: float, *, integer: bool = False, auto: bool = False
) -> Any:
    """Return a finite number of at least ``lowest``; None for "auto", if allowed."""
    if auto and is_auto(value):
        return None
    is_number = isinstance(value, Integral if integer else Real)
    if is_number and not isinstance(value, bool) and lowest <= value < math.inf:
        return int(value) if integer else float(value)
    kind = "an integer" if integer else "a finite number"
    raise ValueError(
        f"""{name} must be {'"auto" or ' * auto}{kind} >= {lowest}; got {value!r}."""
    )


def check_share(value: Any, name: str, alternatives: str) -> float:
    """Return a number from 0 to 1; ``alternatives`` says what else the option takes."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and 0 <= value <= 1:
        return float(value)
    raise ValueError(
        f"{name} must be {alternatives} or a number from 0 to 1; got {value!r}."
    )


def check_jobs(n_jobs: Any) -> int | None:
    """Return a number of threads, as joblib counts them."""
    if n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs):
        return n_jobs  # type: ignore[return-value]
    raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")


def check_verbose(verbose: Any) -> int:
    """Return a level of detail; True stands for 1."""
    level = int(verbose) if isinstance(verbose, bool) else verbose
    return check_number(level, "verbose", 0, integer=True)


def check_choice(value: Any, name: str, choices: Sequence[Any]) -> Any:
    """Return ``value`` if it is one of ``choices``."""
    if isinstance(value, (str, bool, np.bool_)) and value in choices:
        return value
    raise ValueError(
        f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}."
    )


def check_flag(value: Any, name: str) -> bool:
    """Return ``value`` if it is a boolean."""
    return bool(check_choice(value, name, (True, False)))


def check_probability(value: Any, name: str = "confidence") -> float:
    """Return a number strictly between 0 and 1."""
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise ValueError(f"{name} must be a number between 0 and 1; got {value!r}.")
