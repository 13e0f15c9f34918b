"""Which kind of table a file holds, and in which columns. What could mean two things is refused."""

import re
from typing import NamedTuple

from jocba.errors import InputError
from jocba.tables import headings, patterns
from jocba.tables.columns import Columns
from jocba.tables.grid import Grid
from jocba.tables.numerals import is_number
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
    if options.layout is None and not any(options.columns.values()) and patterns.lacks_headings(grid):
        return _headerless(grid)
    if options.layout in (None, "summary") and _is_summary_on_its_side(grid):
        grid = grid.transposed()
    columns = Columns(grid, options)
    kind = options.layout or _kind(columns)
    return {"summary": _summary, "long": _long, "rows": _rows, "wide": _wide}[kind](columns)


def is_statistic(label: str) -> bool:
    """Whether a row's label says that it sums up other rows."""
    return headings.role(label) in _STATISTICS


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
    labels, known = grid.sample(0), headings.is_known_header(grid.headings)
    return all(map(is_statistic, labels)) and headings.is_known_header(labels) and not known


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
        titles = [columns.grid.headings[column] for column in others]
        if headings.number_replications([title for title in titles if not is_statistic(title)]):
            return "rows"
        if "design" not in columns.given and _labels_rows(columns, first):
            return "wide"
        if columns.having("mean"):
            return "summary"
        if "design" not in columns.given and (len(others) > 1 or not columns.is_text(first)):
            raise InputError(
                f"column {columns.grid.title(first)} could name the designs or the replications; give "
                "--layout wide (one column a design), --layout rows (one row a design) or --value-column"
            )
    return "long"


def _text_columns(columns: Columns) -> list[int]:
    examined = columns.lacking("ignore", "measure")[:_MOST_TO_EXAMINE]
    # Labels under Date or Run are text too, but an unnamed column may well hold the designs.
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
    """Among numbers alone, a column is a design's outputs unless it looks like something else."""
    if columns.having("value", "mean"):
        candidates = columns.lacking("ignore")
    examined = candidates if 1 < len(candidates) <= _MOST_TO_EXAMINE else []
    for column in examined:
        if columns.roles[column] != "value" and patterns.looks_like_labels(columns.grid, column, candidates):
            numbered = any(patterns.counts_within(columns.grid, at, column) for at in columns.having("index"))
            if columns.roles[column] is None and (
                numbered or (columns.having("value") and len(candidates) == 2)
            ):
                return "long"
            raise _perhaps_no_design(columns, column, "repeats a few values, like names", "design")
    if columns.having("value") and len(columns.lacking("index", "ignore")) > 1:
        raise _perhaps_no_design(columns, columns.having("value")[0], "has no names beside it", "design")
    # Among A, B and C, or plan1 and plan2, no column is the odd one out.
    alike = len({re.sub(r"\d+|\b[A-Z]\b", "", columns.grid.headings[column]) for column in examined}) == 1
    for column in () if alike else examined:
        cells = [cell for cell in columns.grid.sample(column) if not is_statistic(cell)]
        if columns.roles[column] != "index" and len(cells) > 2 and headings.counts_up(cells):
            raise _perhaps_no_design(columns, column, "counts 1, 2, 3 like row numbers", "ignore")
        if columns.roles[column] == "time":
            raise _perhaps_no_design(columns, column, "may not hold outputs", "ignore")
    for column in columns.having("index"):
        if patterns.is_whole_column(columns.filled(column)) and not _numbers_rows(columns, column):
            raise _perhaps_no_design(columns, column, "may hold row numbers or outputs", "ignore")
    return "wide"


def _perhaps_no_design(columns: Columns, column: int, doubt: str, role: str) -> InputError:
    remedy = "name the designs' column with --design-column" if role == "design" else "give --ignore-column"
    return InputError(
        f"column {columns.grid.title(column)} {doubt}; {remedy}, or --layout wide if it is a design"
    )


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
    unnamed = columns.having(None)[:_MOST_TO_EXAMINE]
    repeating = [column for column in unnamed if columns.repeats(column)]
    everything = columns.lacking("ignore")[:_MOST_TO_EXAMINE]
    likely = [column for column in repeating if patterns.looks_like_labels(columns.grid, column, everything)]
    labels = _design_columns(columns, likely or repeating)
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
            column
            for column in candidates
            if not patterns.counts_replications(columns.grid, column, labels[0])
        ]
        candidates = outputs or candidates
    value = columns.one("value", candidates)
    if value is None:
        raise InputError("has no column of outputs; add one, or name it with --value-column")
    return Layout("long", columns, labels, [value])


def _rows(columns: Columns) -> Layout:
    labels = _design_columns(columns, [0])
    values = [column for column in columns.having(None, "value") if column not in labels]
    if not values:
        raise InputError("has no columns of outputs beside the designs' names; check --layout")
    return Layout("rows", columns, labels, values)


def _wide(columns: Columns) -> Layout:
    grid = columns.grid
    kept = columns.lacking("ignore")
    labels = [column for column in columns.having("index") if _numbers_rows(columns, column)]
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


def _numbers_rows(columns: Columns, column: int) -> bool:
    """For a column with a heading such as Run or Day, which could also be a design's name."""
    heading, cells = columns.grid.headings[column].lower(), columns.filled(column)
    if not heading and column > 0 and columns.roles[column - 1] != "index":
        return False
    if not heading or heading.startswith("unnamed") or heading == "seed":
        return not any(map(is_number, cells)) or patterns.is_whole_column(cells)
    return patterns.could_number_rows(cells)
