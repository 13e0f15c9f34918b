"""Read a file of replications or summaries."""

import os
import sys
from dataclasses import replace

from jocba.errors import InputError
from jocba.reporting.formats import listed
from jocba.tables import delimited, limits, replications, summary, workbook
from jocba.tables.decoding import decode
from jocba.tables.designs import Designs
from jocba.tables.grid import Sheet, find_table
from jocba.tables.layout import Layout, find_layout
from jocba.tables.names import note_lookalikes
from jocba.tables.options import LAYOUTS, ReadOptions

_READERS = {
    "long": replications.read_long,
    "wide": replications.read_wide,
    "rows": replications.read_rows,
    "summary": summary.read_summary,
}
_BLOCK = 1 << 24


def read_designs(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Designs:
    """What a CSV, TSV or xlsx file says about each design; ``-`` is standard input."""
    source = "standard input" if path == "-" else os.fspath(path)
    try:
        return replace(parse_designs(_content(path), options or ReadOptions()), source=source)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}; check the path") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def parse_designs(content: bytes, options: ReadOptions) -> Designs:
    """The same from a file's bytes, which decide its format whatever its name."""
    if workbook.is_workbook(content):
        return _from_workbook(workbook.sheets(content, options.sheet), options)
    if options.sheet is not None:
        raise InputError("is not a workbook, so it has no sheets; leave out --sheet")
    notes: list[str] = []
    sheet = delimited.split(decode(content, options.encoding, notes), options.separator)
    del content
    return _from_sheet(sheet, options, notes)


def _content(path: str | os.PathLike[str]) -> bytes:
    if path != "-":
        limits.check("bytes", os.stat(path).st_size)
    elif sys.stdin is None:
        raise InputError("is closed; name a file")
    blocks, size = [], 0
    # Through a pipe the size is known only at the end, which may never come.
    with open(os.devnull if path == "-" else path, "rb") as file:
        while block := (sys.stdin.buffer if path == "-" else file).read(_BLOCK):
            blocks.append(block)
            size += len(block)
            limits.check("bytes", size)
    return b"".join(blocks)


def _from_workbook(sheets: dict[str, Sheet], options: ReadOptions) -> Designs:
    """The only sheet with numbers in it. Choosing among several could pick last year's results."""
    tables = {title: sheet for title, sheet in sheets.items() if workbook.has_table(sheet)} or sheets
    if not tables:
        raise InputError("is empty; it needs headings, such as design and value, and rows under them")
    if len(tables) > 1:
        raise InputError(f"has tables in sheets {listed(map(repr, tables))}; choose one with --sheet")
    [(title, sheet)] = tables.items()
    try:
        designs = _from_sheet(sheet, options, [])
    except InputError as error:
        raise InputError(f"sheet {title!r}: {error}") from None
    return replace(designs, reading=f"sheet {title!r}, {designs.reading}")


def _from_sheet(sheet: Sheet, options: ReadOptions, notes: list[str]) -> Designs:
    layout = find_layout(find_table(sheet, options, notes), options)
    designs = _READERS[layout.kind](layout)
    note_lookalikes(designs.names, notes)
    return replace(designs, reading=_reading(layout), notes=tuple(notes))


def _reading(layout: Layout) -> str:
    columns, grid = layout.columns, layout.columns.grid
    roles = {} if layout.kind == "wide" else {"design": layout.labels}
    if layout.kind == "summary":
        roles |= {role: [column] for role, column in summary.used_columns(layout).items()}
    elif layout.kind != "wide":
        times = columns.having("time") if layout.kind == "rows" else columns.given.get("time", [])
        roles |= {"value": layout.values, "complexity": columns.having("complexity"), "time": times}
    used = set(layout.values).union(*roles.values())
    unused = [column for column in range(len(grid.headings)) if column not in used]
    parts = [LAYOUTS[layout.kind].replace("row", grid.row_word)]
    parts += [
        f"{role} from {columns.titles(found)}"
        for role, found in roles.items()
        if found and [grid.headings[column].lower() for column in found] != [role]
    ]
    if unused:
        parts.append(f"column{'s' * (len(unused) > 1)} {columns.titles(unused)} not used")
    return "; ".join(parts)
