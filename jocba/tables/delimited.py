"""From text to rows of cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from jocba.errors import InputError
from jocba.tables import headings, limits
from jocba.tables.grid import Row, Sheet, trimmed
from jocba.tables.numerals import is_missing, is_number

# In order of preference: names hold commas far more often than tabs or semicolons.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARATION = re.compile(r'(?i)"?sep=(.)"?[ ,;]*(?=\n)')
_SAMPLE_ROWS = 120
_SAMPLE_CELLS = 40
_BLOCK = 1 << 20


def split(text: str, separator: str | None) -> Sheet:
    """The rows under the given separator, or the one that Excel's first line declares, or the best fit."""
    if re.match(r'\s*(\{\s*"|\[\s*[\[{"]|<\?xml|<!doctype|<html)', text[:200], re.IGNORECASE):
        raise InputError("is JSON, XML or HTML, not a table; save the table as CSV or xlsx")
    if declared := _DECLARATION.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    # Empty lines do not count: some programs leave one after every row.
    limits.check("rows", text.count("\n") - text.count("\n\n"), limits.SPARE_ROWS)
    separator = separator or _detect(text)
    limits.check("cells", text.count(separator) * (separator != " "))
    return Sheet(_rows(text, separator), separator)


def _lines(text: str) -> Iterator[str]:
    """Unlike ``str.splitlines``, this holds few lines at a time and breaks at newlines only."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            yield line + "\n"
        start = end + 1


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = _lines(text) if separator != " " else (line.expandtabs().strip() for line in _lines(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    swallowed_row = re.compile(f"{re.escape(separator)} *[-+]?[0-9.][^\n]*\n")
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(map(swallowed_row.search, cells)):
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'row {number} has a quotation mark (") that is not closed, or a huge cell; mend that row'
        ) from None


class _Fit(NamedTuple):
    """Signs of the right separator, the strongest first."""

    known_headings: bool
    splits_headings: bool  # the row above the first row of data, if there is one
    share_of_numbers: float
    share_of_split_rows: float


def _detect(text: str) -> str:
    fits = {separator: _fit(text, separator) for separator in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    if not fits[best].known_headings and not fits[best].splits_headings:
        spaced = _fit(text, " ")
        if spaced.share_of_split_rows > 0.5 and spaced.share_of_numbers > fits[best].share_of_numbers / 2:
            return " "
    return best


def _fit(text: str, separator: str) -> _Fit:
    rows = []
    # Reading the rows in earnest reports a fault, if this separator wins.
    with suppress(InputError):
        for _, cells in islice(_rows(text, separator), _SAMPLE_ROWS):
            if trimmed(cells[:_SAMPLE_CELLS]):
                rows.append([cell.strip() for cell in cells[:_SAMPLE_CELLS]])
    start = next((index for index, row in enumerate(rows) if len(row) > 1 and any(map(is_number, row))), None)
    body = [] if start is None else [cell for row in rows[start:] for cell in row if not is_missing(cell)]
    return _Fit(
        any(map(headings.is_known_header, rows)),
        start is not None and len(rows[max(start - 1, 0)]) > 1,
        sum(map(is_number, body)) / max(len(body), 1),
        sum(len(row) > 1 for row in rows) / max(len(rows), 1),
    )
