"""The options ``atoms`` and ``step``, and whether a column keeps to them."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.exceptions import DataConversionWarning

from .._fitting.data.atoms import Tally, Ties, find_atoms, find_step
from .._typing import Array
from .._warnings import warn
from ..distributions._grid import Grid, is_at
from ..exceptions import DegenerateDataWarning
from .options import is_auto

_FEWEST_OTHERS = 5  # rows that are no atom; fewer cannot be given a law
_FEWEST_ROWS = 25  # in all; in a smaller table one law then takes every row


def listed_atoms(atoms: Any) -> Array:
    """Return the atoms that the caller gave, in order; a number is a list of one."""
    values = [] if atoms is None else list(atoms) if np.iterable(atoms) else [atoms]
    if not all(isinstance(x, Real) and np.isfinite(float(x)) for x in values):
        raise ValueError(
            f'atoms must be "auto", None or finite numbers, such as [0]; got {atoms!r}.'
        )
    return np.unique(np.array(values, float))


def check_tie_options(atoms: Any, step: Any) -> None:
    """Refuse an ``atoms`` or a ``step`` that no column could have."""
    is_number = isinstance(step, Real) and not isinstance(step, bool)
    if not (step is None or is_auto(step) or (is_number and 0 < step < np.inf)):
        raise ValueError(
            f'step must be "auto", None or a positive number; got {step!r}.'
        )
    if not is_auto(atoms):
        listed_atoms(atoms)


def chosen_ties(
    tally: Tally, atoms: Any, step: Any, name: str
) -> tuple[Array, float | None]:
    """Return the atoms and the step: those of the options, or else those found."""
    size = find_step(tally) if is_auto(step) else step and float(step)
    found = find_atoms(tally, bool(size)) if is_auto(atoms) else listed_atoms(atoms)
    for atom in found:
        if not is_at(tally.values, atom).any():
            raise ValueError(
                f"atoms has {atom:g}, but no row of {name} has that value, so it has "
                "no probability to learn. Leave it out."
            )
    return found, size


def check_on_grid(values: Array, grid: Grid, name: str) -> None:
    """Refuse values that are not all on a grid, which has one of them."""
    if not (is_on := grid.has(values)).all():
        first, wrong = values[[is_on.argmax(), is_on.argmin()]]
        raise ValueError(
            f"{name} has the values {first:.10g} and {wrong:.10g}, which are not a "
            f"whole number of steps of {grid.step:g} apart. Round them, or give "
            "step=None."
        )


def learn_ties(
    column: Array,
    counts: Array,
    atoms: Any,
    step: Any,
    support: tuple[float, float],
    name: str,
) -> Ties:
    """Return the ties of a column, whose rows occur ``counts`` times."""
    tally = Tally.of(column, counts)
    values, (found, size) = tally.values, chosen_ties(tally, atoms, step, name)
    is_other = Ties(found, None, support).codes(values) == len(found)
    if len(found) and 0 < (others := tally.counts[is_other].sum()) < _FEWEST_OTHERS:
        fact = (
            f"All but {others:g} of the rows of {name} are on {found.tolist()}, which "
            "leaves too few for a law of the other values."
        )
        if not is_auto(atoms):
            raise ValueError(f"{fact} Add rows.")
        if counts.sum() < _FEWEST_ROWS:
            found, is_other = found[:0], is_other | True
        else:
            remedy = "So only the values that were seen are predicted. Add rows."
            warn(DegenerateDataWarning(f"{fact} {remedy}"))
            found, is_other = values, is_other & False
    ties = Ties.of(values, found, size, support)
    if ties.grid:
        check_on_grid(values[is_other], ties.grid, name)
    return ties


def on_grid(y: Array, grid: Grid, atoms: Array) -> Array:
    """Move new values that lie between two steps to the nearer, with a warning.

    Otherwise one finer measurement would give a whole cross-validation the score −inf.
    """
    numbers = grid.number(y)
    is_off = (numbers != numbers.round()) & ~is_at(y[:, None], atoms).any(axis=1)
    if is_off.any():
        message = (
            f"y has values such as {y[is_off][0]:.10g} between the steps of "
            f"{grid.step:g}, which are scored as the nearer step. Fit with a smaller "
            "step, or step=None."
        )
        warn(DataConversionWarning(message))
    return np.where(is_off, grid.value(numbers.round()), y)
