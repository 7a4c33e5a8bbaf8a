"""Match cells to the levels of a fit, though their type or last digits have changed."""

import math
import re
from bisect import bisect
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.exceptions import DataConversionWarning

from ..._typing import Array
from ..._warnings import warn
from ..containers import cells_of, is_null
from .text import LARGEST_EXACT, NUMBER, TEXT, as_text, meaning

# Relative errors: of a few operations in float32, and of a few hundred in float64.
_SINGLE_ERROR, _DOUBLE_ERROR = 2.0**-22, 2.0**-44
# What the writers of CSV, and `str`, make of a null.
_NULLS = {"", "nan", "NaN", "<NA>", "NaT", "None", "null"}
# Zeros that no writer of a number adds, as in the codes "007" and "1.10".
_PADDED = re.compile(r"[+-]?(0\d.*|\d*\.\d*[1-9]0+)")
# In up to so many rows, a single unknown value is just a new level.
_FEW_ROWS = 20


def sorted_levels(cells: set[Any]) -> Array:
    """Sort distinct cells, and keep one of any floats that differ by rounding alone."""
    try:
        ordered = sorted(cells)
    except TypeError:
        ordered = sorted(cells, key=repr)
    levels = ordered[:1]
    for cell in ordered[1:]:
        pair = levels[-1], cell
        are_floats = all(isinstance(x, float) for x in pair) and any(
            x % 1 for x in pair
        )
        if are_floats and math.isclose(*pair, rel_tol=_DOUBLE_ERROR):
            levels[-1] = min(pair, key=lambda x: len(repr(x)))
        else:
            levels.append(cell)
    return np.fromiter(levels, object, len(levels))


class Matcher:
    """Gives each cell a code: its level's position, NaN, or ``new`` if it has none."""

    def __init__(self, levels: Iterable[Any]) -> None:
        self.levels = list(levels)
        self.new = len(self.levels)
        self._exact = {level: code for code, level in enumerate(self.levels)}

    @cached_property
    def _by_meaning(self) -> dict[Any, list[int]]:
        codes: dict[Any, list[int]] = {}
        for code, level in enumerate(self.levels):
            codes.setdefault(meaning(level), []).append(code)
        return codes

    @cached_property
    def _numbers(self) -> list[Any]:
        keys = self._by_meaning
        return sorted(x for x in keys if isinstance(x, NUMBER) and math.isfinite(x))

    def _rounded(self, number: Any, is_single: bool) -> list[int]:
        """Return the codes of the levels from which a number differs by rounding."""
        place = bisect(self._numbers, number)
        near = self._numbers[max(place - 2, 0) : place + 2]
        if not (near and math.isfinite(number)):
            return []
        level, *others = sorted(near, key=lambda x: abs(x - number))
        gap = min((abs(x - float(number)) for x in others), default=math.inf)
        if level % 1 or number % 1 or is_single:
            # The second term lets 0.1 + 0.2 − 0.3 match the level 0.
            error = _SINGLE_ERROR * abs(level or _DOUBLE_ERROR / _SINGLE_ERROR * gap)
        else:  # whole numbers are exact, unless a float is too short for them
            error = 0.0
            if isinstance(level, int) and isinstance(number, int):
                return []
        distance = abs(level - float(number))
        is_clear = distance <= error < math.inf and 4 * distance < gap
        return self._by_meaning[level] if is_clear else []

    def _code(self, cell: Any, is_single: bool) -> float:
        if is_null(cell):
            return math.nan
        # Such a float equals one integer, but may have been any of its neighbours.
        is_vague = isinstance(cell, float) and LARGEST_EXACT <= abs(cell) < math.inf
        if not is_vague and cell in self._exact:
            return self._exact[cell]
        key = meaning(cell)
        codes = [] if is_vague else self._by_meaning.get(key, [])
        if not codes and isinstance(key, NUMBER):
            codes = self._rounded(key, is_single)
        if isinstance(cell, TEXT):
            codes = [code for code in codes if _may_be(cell, self.levels[code])]
        if len(codes) == 1:
            return codes[0]
        return math.nan if key in _NULLS else self.new

    def codes(self, column: Any, label: str | None = None) -> Array:
        """Return a column's codes. Given its ``label``, warn if no level matches."""
        cells = cells_of(column)
        is_single = "float32" in str(getattr(column, "dtype", "")).lower()
        found = {cell: self._code(cell, is_single) for cell in dict.fromkeys(cells)}
        codes = np.fromiter(map(found.__getitem__, cells), float, len(cells))
        new = [cell for cell, code in found.items() if code == self.new]
        if label and new and not (codes < self.new).any():
            is_alike = isinstance(new[0], TEXT) == isinstance(self.levels[0], TEXT)
            if len(new) > 1 or (codes == self.new).sum() > _FEW_ROWS or not is_alike:
                message = (
                    f"In X, no cell of {label} matches a level seen in fit: it holds "
                    f"{new[:3]}, and the levels begin {self.levels[:3]}. Unless all "
                    "are new levels, spell them as in fit."
                )
                warn(DataConversionWarning(message))
        return codes


def _may_be(cell: Any, level: Any) -> bool:
    """Say whether text can be a level of the same meaning: "1.10" is not "1.1"."""
    texts = {as_text(cell), as_text(level)}
    is_respelt = isinstance(level, TEXT) and len(texts) > 1
    return not (is_respelt and any(map(_PADDED.fullmatch, texts)))
