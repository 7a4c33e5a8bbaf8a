"""Results that print as a title, a table and notes, in text and in notebooks."""

from abc import ABC, abstractmethod
from html import escape
from textwrap import fill
from typing import Any

from ..._persistence import stamp, unstamp
from ..._text import format_table, html_table, one_line


def number(value: float, digits: int = 5) -> str:
    """Format a number for a table; NaN is a dash."""
    return "-" if value != value else f"{value:.{digits}g}"


class Result(ABC):
    """The base of every result."""

    notes: list[str]

    @abstractmethod
    def _title(self) -> list[str]:
        """Return the lines above the table."""

    @abstractmethod
    def _cells(self) -> list[list[str]]:
        """Return the table, its header first."""

    def __repr__(self) -> str:
        notes = [fill(f"Note: {note}", 80) for note in self.notes]
        title = map(one_line, self._title())
        return "\n".join([*title, format_table(self._cells()), *notes])

    def _repr_html_(self) -> str:
        title = "<br>".join(map(escape, self._title()))
        notes = "".join(f"<p><b>Note:</b> {escape(note)}</p>" for note in self.notes)
        return f"<div><p>{title}</p>{html_table(self._cells())}{notes}</div>"

    def __getstate__(self) -> dict[str, Any]:
        return stamp(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unstamp(state, type(self)))
