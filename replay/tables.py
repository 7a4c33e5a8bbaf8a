"""Plain-text tables."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

Cell = str | int | float


@dataclass(frozen=True)
class Table:
    """Rows under a header. Our values are numbers; published ones are text."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    digits: int = 4

    def __str__(self) -> str:
        lines = [self.header, *([self._text(c) for c in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(
                [line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]
            ).rstrip()
            for line in lines
        )

    def _text(self, cell: Cell) -> str:
        if not isinstance(cell, float):
            return str(cell)
        if math.isnan(cell):
            return "-"
        tiny = 0 < abs(cell) < 10.0**-self.digits
        return f"{cell:.{self.digits}{'e' if tiny else 'f'}}"


def comparison(rows: Iterable[Sequence[Cell]]) -> Table:
    """Tabulate rows of (quantity, ours, published), some with a corrected value."""
    rows = list(rows)
    width = max(map(len, rows))
    return Table(
        ["", "ours", "published", "corrected"][:width],
        [[*row, *[""] * (width - len(row))] for row in rows],
    )


def paragraph(text: str) -> str:
    """Wrap a note to the width of the tables."""
    return textwrap.fill(text, 88, break_long_words=False, break_on_hyphens=False)
