"""A document as plain text."""

import textwrap
import unicodedata

from jocba.reporting.document import Column, Document, Table
from jocba.reporting.formats import visible

_MOST_ROWS = 100
_LINE_WIDTH = 100


def to_text(document: Document) -> str:
    """The answer, the notes, the tables and last what they were made from."""
    blocks = [
        paragraphs(*document.answer),
        paragraphs(*(f"Note: {note}" for note in document.notes)),
        *map(table_text, document.tables),
        paragraphs(*document.about),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def paragraphs(*texts: str) -> str:
    wrapper = textwrap.TextWrapper(
        _LINE_WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(visible(text)) for text in texts if text)


def table_text(table: Table) -> str:
    rows = zip(*map(_aligned, table.columns, table.cells(_MOST_ROWS)), strict=True)
    lines = [
        paragraphs(table.title),
        *("  ".join(row).rstrip() for row in rows),
        paragraphs(table.omission(_MOST_ROWS), table.caption),
    ]
    return "\n".join(filter(None, lines))


def _aligned(column: Column, body: list[str]) -> list[str]:
    cells = [visible(column.heading), *body]
    width = max(map(_width, cells))
    cells.insert(1, "-" * width)
    if column.is_text:
        return [cell + " " * (width - _width(cell)) for cell in cells]
    return [" " * (width - _width(cell)) + cell for cell in cells]


def _width(text: str) -> int:
    """Terminal cells: two for a wide character and none for an accent."""
    spacing = (letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in spacing)
