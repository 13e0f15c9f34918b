"""Tables of single replications: long, wide, or one row a design."""

import math
from itertools import pairwise

import numpy as np

from jocba.errors import InputError
from jocba.tables import headings
from jocba.tables.designs import Designs
from jocba.tables.grid import Grid
from jocba.tables.layout import Layout, is_statistic
from jocba.tables.names import heading_names, names_by_row, one_name_a_row, without_totals
from jocba.tables.numerals import is_number
from jocba.tables.values import numbers, require, trailing

_MOST_SUMMARY_ROWS = 12


def read_long(layout: Layout) -> Designs:
    columns, [value] = layout.columns, layout.values
    grid = without_totals(columns.grid, layout.labels, ("total", "mean", "count", *headings.SPREADS))
    names, codes = names_by_row(grid, layout.labels)
    _check_pooling(layout, grid, codes)
    outputs = numbers(grid, [value])[:, 0]
    _note_missing(grid, np.isnan(outputs))
    complexity = times = None
    if (column := columns.one("complexity")) is not None:
        complexity = _one_value_a_design(grid, column, names, codes)
    if "time" in columns.given:
        [column] = columns.given["time"]
        spent = numbers(grid, [column])[:, 0]
        require(grid, column, ~(spent >= 0) & ~np.isnan(outputs), "a replication needs a time of 0 or more")
        times = moments(spent, codes, len(names))[1]
    elif unused := [column for column in columns.having("time") if column != value]:
        grid.notes.append(
            f"Column {grid.title(unused[0])} is not used. For a budget in time, give --time-column."
        )
    for column in set(columns.having("count")) - {value}:
        grid.notes.append(f"Column {grid.title(column)} is not used: each row counts as one replication.")
    return Designs(names, *moments(outputs, codes, len(names)), complexity, times)


def read_wide(layout: Layout) -> Designs:
    grid = layout.columns.grid
    names = heading_names(grid, layout.values)
    for column in layout.labels:
        summary = np.zeros(len(grid.rows), bool)
        for rows in (slice(_MOST_SUMMARY_ROWS), slice(-_MOST_SUMMARY_ROWS, None)):
            summary[rows] = [is_statistic(label) for label in grid.cells[rows, column]]
        grid = grid.without(summary, "by its label it sums up the table, and is no replication")
        if len(grid.rows) > 2 and is_number(grid.cells[0, column]):
            odd = [not is_number(label) for label in grid.cells[-_MOST_SUMMARY_ROWS:, column]]
            odd = [False] * (len(grid.rows) - len(odd)) + odd
            require(
                grid, column, np.array(odd), "a row that is a replication needs a number, like the others"
            )
    if len(names) > 2 and headings.role(names[-1]) in ("total", "mean", *headings.SPREADS):
        grid.notes.append(
            f"Column {names[-1]!r} is counted as a design. If it is none, give --ignore-column."
        )
    outputs = numbers(grid, layout.values, padded=0)
    _note_gaps(grid, layout.values, outputs, axis=0)
    _note_unlabelled_total(grid, outputs)
    codes = np.tile(np.arange(len(names), dtype=np.int32), len(outputs))
    return Designs(names, *moments(outputs.ravel(), codes, len(names)))


def read_rows(layout: Layout) -> Designs:
    columns = layout.columns
    grid = without_totals(columns.grid, layout.labels, ("total",))
    names = one_name_a_row(grid, layout.labels)
    outputs = numbers(grid, layout.values, padded=1)
    _note_gaps(grid, layout.values, outputs, axis=1)
    rows = np.arange(len(names), dtype=np.int32)
    complexity, times = (
        None if (column := columns.one(role)) is None else _one_value_a_design(grid, column, names, rows)
        for role in ("complexity", "time")
    )
    return Designs(
        names, *moments(outputs.ravel(), rows.repeat(outputs.shape[1]), len(names)), complexity, times
    )


def moments(outputs: np.ndarray, codes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, mean and sample standard deviation of the outputs of each design, leaving out NaN."""
    present = ~np.isnan(outputs)
    counts = np.bincount(codes[present], minlength=size)
    grouped = outputs[present][np.argsort(codes[present], kind="stable")]
    means, stds = np.full(size, np.nan), np.full(size, np.nan)
    if not grouped.size:
        return counts, means, stds
    sampled = counts > 0
    sizes = counts[sampled]
    edges = np.append(0, sizes.cumsum())
    low, high = np.minimum.reduceat(grouped, edges[:-1]), np.maximum.reduceat(grouped, edges[:-1])
    # Exact sums, so that the order of the rows never breaks a tie; and a constant has no variance at all.
    sums = np.array([math.fsum(grouped[start:end].tolist()) for start, end in pairwise(edges.tolist())])
    means[sampled] = np.clip(sums / sizes, low, high)
    scales = np.where(high > low, high - low, 1)
    squares = np.square((grouped - means[sampled].repeat(sizes)) / scales.repeat(sizes))
    stds[sampled] = scales * np.sqrt(np.add.reduceat(squares, edges[:-1]) / np.maximum(sizes - 1, 1))
    return counts, means, np.where(counts > 1, stds, np.nan)


def _one_value_a_design(grid: Grid, column: int, names: tuple[str, ...], codes: np.ndarray) -> np.ndarray:
    cells = numbers(grid, [column])[:, 0]
    rows = np.flatnonzero(~np.isnan(cells))
    values = np.full(len(names), np.nan)
    values[codes[rows[::-1]]] = cells[rows[::-1]]
    require(grid, column, np.isnan(values)[codes], "every design needs a value")
    require(grid, column, (cells != values[codes]) & ~np.isnan(cells), "a design's rows must agree")
    return values


def _note_missing(grid: Grid, rows: np.ndarray) -> None:
    if rows.any():
        grid.notes.append(f"Skipped the missing output{'s' * int(rows.sum() > 1)} in {grid.name_rows(rows)}.")


def _note_gaps(grid: Grid, columns: list[int], outputs: np.ndarray, axis: int) -> None:
    """Empty cells after a design's last replication only show that others have more."""
    missing = np.isnan(outputs)
    _note_missing(grid, (missing & ~(trailing(missing, axis) & (grid.cells[:, columns] == ""))).any(axis=1))


def _note_unlabelled_total(grid: Grid, outputs: np.ndarray) -> None:
    for row in range(max(3, len(outputs) - 4), len(outputs)):
        above = outputs[:row, :100]
        sums, counts = np.nansum(above, axis=0), np.maximum(np.isfinite(above).sum(axis=0), 1)
        spread = np.nansum(np.abs(above - sums / counts), axis=0) / counts
        for word, expected in (("sums", sums), ("means", sums / counts)):
            if (np.abs(outputs[row, :100] - expected) < 0.01 * spread).all():
                grid.notes.append(
                    f"Row {grid.rows[row]} holds the {word} of the rows above it, and was counted as a "
                    "replication. Remove it if it is none."
                )


def _check_pooling(layout: Layout, grid: Grid, codes: np.ndarray) -> None:
    """An unused column may split each design's rows into groups that should not be pooled."""
    for column in layout.columns.having(None, "design", "measure")[:50]:
        cells = grid.sample(column)
        designs = codes[: len(cells)].tolist()
        groups = len(set(zip(designs, cells, strict=True)))
        if column in (*layout.labels, *layout.values) or not len(set(designs)) < groups <= len(cells) / 2:
            continue
        if layout.columns.roles[column] == "measure":
            raise InputError(
                f"column {grid.title(column)} says that the outputs measure different things; keep the "
                "rows of one, or pool them all with --ignore-column"
            )
        grid.notes.append(
            f"Rows that differ in column {grid.title(column)} are pooled. If it tells designs apart, give "
            "--design-column for each column that does."
        )
