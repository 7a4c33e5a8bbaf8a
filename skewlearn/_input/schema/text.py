"""What a cell means, however a file or a library has spelt it."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..containers import is_null

NUMBER = Real, Decimal, np.bool_
TEXT = str, bytes
LARGEST_EXACT = 2**53  # float64 holds every integer up to this
_WHOLE = re.compile(r"([+-]?\d{1,40})(\.0*)?")
_DECIMAL = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.I)
_FLAGS = {"false": 0, "true": 1}
# The usual marks of a missing number: punctuation, a spreadsheet's error, or a word.
_MARK = re.compile(r"[\W_]*|#\D.*|n\W?[ad]\.?|<na>|nan|null|none|missing|unknown", re.I)
# Other text among numbers is stray if it is a few words, or a small share of the cells.
_MOST_WORDS, _STRAY_SHARE = 5, 0.05


def as_text(cell: Any) -> str:
    """Return a cell as text, without the spaces around it."""
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return text.strip()


def number_in(cell: Any) -> int | float | None:
    """Return the number that a cell is or spells, or None; a flag is 0 or 1."""
    if isinstance(cell, (Integral, np.bool_)):
        return int(cell)
    if isinstance(cell, Real):
        return float(cell)
    if whole := _WHOLE.fullmatch(text := as_text(cell)):
        return int(whole[1])
    return float(text) if _DECIMAL.fullmatch(text) else _FLAGS.get(text.lower())


def meaning(cell: Any) -> Any:
    """Return the number or the moment that a cell stands for, or else its text."""
    if (number := number_in(cell)) is not None:
        return number
    try:
        return datetime.fromisoformat(as_text(cell))
    except ValueError:
        return as_text(cell)


class Reading(NamedTuple):
    """The distinct cells of a column that has text: its numbers, and the others."""

    numbers: dict[Any, int | float]
    others: list[Any]
    counts: Counter[Any]

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Reading":
        """Read hashable cells; nulls are left out."""
        counts = Counter({c: n for c, n in Counter(cells).items() if not is_null(c)})
        found = {cell: number_in(cell) for cell in counts}
        numbers = {cell: x for cell, x in found.items() if x is not None}
        return cls(numbers, [cell for cell in found if cell not in numbers], counts)

    def n_rows(self, cells: Iterable[Any]) -> int:
        """Return how many rows hold one of some cells."""
        return sum(self.counts[cell] for cell in cells)

    def unreadable(self) -> list[Any]:
        """Return the cells that are neither numbers nor stray marks among numbers."""
        odd = [cell for cell in self.others if not _MARK.fullmatch(as_text(cell))]
        n_odd, n_numbers = self.n_rows(odd), self.n_rows(self.numbers)
        are_words = len(odd) <= _MOST_WORDS and not any(
            re.search(r"\d", as_text(cell)) for cell in odd
        )
        is_stray = n_odd <= (1.0 if are_words else _STRAY_SHARE) * n_numbers
        return [] if is_stray else odd
