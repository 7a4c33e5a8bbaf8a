"""Tables as plain text and as HTML; the first row is the header."""

from collections.abc import Sequence
from html import escape


def one_line(text: str) -> str:
    """Replace newlines, tabs and other unprintable characters by their escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def format_table(cells: Sequence[Sequence[str]]) -> str:
    """Return a text table, with the first column aligned left and the rest right."""
    cells = [list(map(one_line, row)) for row in cells]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, rest, widths)]).rstrip()
        for label, *rest in cells
    )


def html_table(cells: Sequence[Sequence[str]]) -> str:
    """Return an HTML table, with every cell escaped."""

    def line(tag: str, row: Sequence[str]) -> str:
        content = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        return f"<tr>{content}</tr>"

    body = "".join(line("td", row) for row in cells[1:])
    return f"<table><thead>{line('th', cells[0])}</thead><tbody>{body}</tbody></table>"
