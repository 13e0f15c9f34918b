"""Which kind of table a file holds, and in which columns. What could mean two things is refused."""

import re
from collections import Counter
from itertools import groupby
from typing import NamedTuple

from jocba.errors import InputError
from jocba.tables import headings
from jocba.tables.columns import Columns
from jocba.tables.grid import Grid
from jocba.tables.numerals import is_missing, is_number, is_whole
from jocba.tables.options import ReadOptions

# A table with more columns is wide or has a design a row; its columns are not examined one by one.
_MOST_TO_EXAMINE = 200
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{2,4}")
_STATISTICS = ("mean", "count", "total", "statistic", *headings.SPREADS)


class Layout(NamedTuple):
    """``labels`` name the designs, or in a wide table the rows. ``values`` hold outputs or means."""

    kind: str
    columns: Columns
    labels: list[int]
    values: list[int]


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    if options.layout is None and not any(options.columns.values()) and _lacks_headings(grid):
        return _headerless(grid)
    if options.layout in (None, "summary") and _is_summary_on_its_side(grid):
        grid = grid.transposed()
    columns = Columns(grid, options)
    kind = options.layout or _kind(columns)
    return {"summary": _summary, "long": _long, "rows": _rows, "wide": _wide}[kind](columns)


def is_statistic(label: str) -> bool:
    """Whether a row's label says that it sums up other rows."""
    return headings.role(label) in _STATISTICS


def _lacks_headings(grid: Grid) -> bool:
    """Whether the first row looks like the rows under it. Designs may well be called 1, 2 and 3."""
    names = grid.headings[:_MOST_TO_EXAMINE]
    numeric = [column for column, name in enumerate(names) if is_number(name)]
    words = [column for column, name in enumerate(names) if not is_number(name) and not is_missing(name)]
    if not numeric or not names[0] or any(headings.role(names[column]) for column in words):
        return False
    if any(
        any(map(is_number, grid.sample(column)[:20])) and not _has_words(grid, column) for column in words
    ):
        return False
    numerals = [names[column] for column in numeric]
    plain = all(map(is_whole, numerals)) and 2 * sum(map(str.isdecimal, numerals)) >= len(numerals)
    unlike = all(not all(map(is_whole, filter(is_number, grid.sample(column)))) for column in numeric)
    padded = any(re.fullmatch(r"0\d+", name) for name in numerals)
    if words or not plain or not (unlike or padded or (len(names) > 1 and headings.counts_up(names))):
        return True
    grid.notes.append(f"Took the numbers in row {grid.heading_row} for the designs' names, not for outputs.")
    return False


def _has_words(grid: Grid, column: int) -> bool:
    return any(not is_number(cell) and not is_missing(cell) for cell in grid.sample(column)[:20])


def _headerless(grid: Grid) -> Layout:
    columns = Columns(grid.headerless(), ReadOptions())
    if len(grid.headings) == 2 and columns.is_text(0) and not columns.is_text(1) and columns.repeats(0):
        grid.notes.append("The table has no headings, so its columns were taken for design and value.")
        return Layout("long", columns, [0], [1])
    raise InputError(
        f"row {grid.heading_row} looks like data, not headings; add a row such as design,value above it, "
        "or give --layout wide if it holds the designs' names"
    )


def _is_summary_on_its_side(grid: Grid) -> bool:
    labels = grid.sample(0)
    return all(map(is_statistic, labels)) and headings.is_known_header(labels)


def _kind(columns: Columns) -> str:
    if "value" not in columns.given and _has_summary(columns):
        return "summary"
    if columns.given.keys() & {"value"} or (columns.having("design") and columns.having("value")):
        return "long"
    labels = columns.having("design") or _text_columns(columns)
    others = [column for column in columns.lacking("index", "ignore", "complexity") if column not in labels]
    if not labels:
        return _numeric_kind(columns, others)
    first = labels[0]
    if not columns.repeats(first):
        if headings.number_replications([columns.grid.headings[column] for column in others]):
            return "rows"
        if "design" not in columns.given and _labels_rows(columns, first):
            return "wide"
        if columns.having("mean"):
            return "summary"
        if "design" not in columns.given and (len(others) > 1 or not columns.is_text(first)):
            raise InputError(
                f"column {columns.grid.title(first)} could name the designs or the replications; give --layout "
                "wide (one column a design) or --layout rows (one row a design), or name a --value-column"
            )
    return "long"


def _text_columns(columns: Columns) -> list[int]:
    examined = columns.lacking("ignore", "measure")[:_MOST_TO_EXAMINE]
    # Row labels such as dates are text too, but an unnamed first column may well hold the designs.
    return [
        column
        for column in examined
        if (
            columns.roles[column] != "index"
            or columns.grid.headings[column].lower() in ("", "id", "unnamed: 0")
        )
        and columns.is_text(column)
    ]


def _labels_rows(columns: Columns, column: int) -> bool:
    labels = [label for label in columns.filled(column) if not is_statistic(label)]
    named = columns.roles[column] == "design"
    return not named and (headings.number_replications(labels) or all(map(_DATE.fullmatch, labels)))


def _has_summary(columns: Columns) -> bool:
    """Also gives their roles to headings such as cost_mean and cost_std, if there are no plain ones."""
    if columns.given.keys() & {"mean", *headings.SPREADS}:
        return True
    if not columns.having("mean") and not columns.having("value") and len(columns.roles) <= _MOST_TO_EXAMINE:
        within = {
            column: headings.role_within(columns.grid.headings[column])
            for column in columns.having(None, "time")
        }
        if "mean" in within.values() and set(within.values()) & set(headings.SPREADS):
            for column, role in within.items():
                columns.roles[column] = role or columns.roles[column]
    return bool(columns.having("mean") and columns.having(*headings.SPREADS))


def _numeric_kind(columns: Columns, candidates: list[int]) -> str:
    """Among numbers alone, tell a column of designs numbered 1, 1, 2, 2 from a column of outputs."""
    grid = columns.grid
    if columns.having("value", "mean"):
        candidates = columns.lacking("ignore")
    for column in candidates if 1 < len(candidates) <= _MOST_TO_EXAMINE else ():
        if columns.roles[column] != "value" and _looks_like_labels(columns, column, candidates):
            if columns.having("value") and len(candidates) == 2 and columns.roles[column] is None:
                return "long"
            raise InputError(
                f"column {grid.title(column)} repeats a few values, as the designs of a long table do; name it "
                "with --design-column, or give --layout wide if every column is a design"
            )
    if columns.having("value") and len(columns.lacking("index", "ignore")) > 1:
        raise InputError(
            f"has a column {columns.titles(columns.having('value'))} but none that names the designs; name it "
            "with --design-column, or give --layout wide if every column is a design"
        )
    for column in candidates[:1]:
        cells = [cell for cell in grid.sample(column) if not is_statistic(cell)]
        if len(cells) > 3 and len(candidates) > 1 and column == 0 and headings.counts_up(cells):
            raise InputError(
                f"column {grid.title(column)} counts 1, 2, 3 like row numbers; drop it with --ignore-column, "
                "or give --layout wide if it is a design"
            )
    return "wide"


def _looks_like_labels(columns: Columns, column: int, candidates: list[int]) -> bool:
    cells = columns.grid.sample(column)
    counts = Counter(cells)
    if len(counts) < 2 or len(counts) > len(cells) / 2 or any(map(is_missing, counts)):
        return False
    in_order = len(list(groupby(cells))) == len(counts) or cells[len(counts) :] == cells[: -len(counts)]
    if in_order and len(cells) >= 10 and min(counts.values()) > 2:
        return True
    richest = max(len(set(columns.grid.sample(other))) for other in candidates)
    return richest >= (1.5 if in_order else 3) * len(counts) and richest >= 0.6 * len(cells)


def _design_columns(columns: Columns, fallback: list[int]) -> list[int]:
    if "design" in columns.given:
        return columns.given["design"]
    found = columns.one("design", columns.having("design") or _text_columns(columns) or fallback)
    return [] if found is None else [found]


def _summary(columns: Columns) -> Layout:
    mean = columns.one("mean") if _has_summary(columns) else None
    if mean is None or not columns.having(*headings.SPREADS):
        raise InputError(
            "a summary needs a mean and a std or variance for each design; "
            "add those columns, or name them with --mean-column and --std-column"
        )
    before = [column for column in columns.having(None) if column < mean]
    return Layout("summary", columns, _design_columns(columns, before or columns.having("index")[:1]), [mean])


def _long(columns: Columns) -> Layout:
    labels = _design_columns(columns, [column for column in columns.having(None) if columns.repeats(column)])
    if not labels:
        raise InputError("has no column that names the designs; name one with --design-column")
    candidates = columns.having("value")
    if not candidates:
        unused = [
            column for column in columns.lacking("index", "ignore", "complexity") if column not in labels
        ]
        candidates = [column for column in unused if not columns.is_text(column)] or unused
        candidates = [
            column for column in candidates if column not in columns.given.get("time", ())
        ] or candidates
        outputs = [
            column for column in candidates if not _counts_replications(columns.grid, column, labels[0])
        ]
        candidates = outputs or candidates
    value = columns.one("value", candidates)
    if value is None:
        raise InputError("has no column of outputs; add one, or name it with --value-column")
    return Layout("long", columns, labels, [value])


def _counts_replications(grid: Grid, column: int, design: int) -> bool:
    by_design: dict[str, list[str]] = {}
    for name, cell in zip(grid.sample(design), grid.sample(column), strict=True):
        by_design.setdefault(name, []).append(cell)
    return headings.counts_up(grid.sample(column)) or all(map(headings.counts_up, by_design.values()))


def _rows(columns: Columns) -> Layout:
    labels = _design_columns(columns, [0])
    values = [column for column in columns.having(None, "value") if column not in labels]
    if not values:
        raise InputError("has no columns of outputs beside the designs' names; check --layout")
    return Layout("rows", columns, labels, values)


def _wide(columns: Columns) -> Layout:
    grid = columns.grid
    kept = columns.lacking("ignore")
    labels = [column for column in columns.having("index") if _could_number_rows(columns, column)]
    if kept and kept[0] not in labels and columns.is_text(kept[0]):
        labels.insert(0, kept[0])
    values = sorted(set(kept) - set(labels))
    if not values:
        raise InputError("has no column of outputs; it needs headings, such as design,value, and numbers")
    for column in values:
        if not grid.headings[column]:
            raise InputError(
                f"column {column + 1} has outputs but no name in row {grid.heading_row}; add one"
            )
    return Layout("wide", columns, labels, values)


def _could_number_rows(columns: Columns, column: int) -> bool:
    """A design may be called Run or Sample, but then its cells are not distinct whole numbers."""
    cells = list(filter(is_number, columns.filled(column)))
    is_first = column == 0 or columns.roles[column - 1] == "index"
    if is_first and all(map(is_whole, cells)):
        return True
    named = bool(columns.grid.headings[column])
    if named and cells and all(map(is_whole, cells)) and not headings.counts_up(cells):
        return columns.grid.headings[column].lower() == "seed"
    return named and (not cells or headings.counts_up(cells))
