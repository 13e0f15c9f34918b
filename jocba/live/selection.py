"""The result of a run on the user's simulator, and how it prints."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jocba.errors import import_extra
from jocba.live.roster import mention, name_of

_MOST_NAMED = 6
_MOST_ROWS = 30
_STATIC = {"static": True}


def some_designs(designs: Sequence[Any], mask: np.ndarray) -> str:
    """``design 'a'``, ``designs 'a' and 'b'``, or the first few and how many more."""
    positions = np.flatnonzero(mask)
    names = [mention(designs[position]) for position in positions[:_MOST_NAMED]]
    if len(positions) > _MOST_NAMED:
        names.append(f"{len(positions) - _MOST_NAMED:,} more")
    if len(names) < 2:
        return f"design {names[0]}" if names else "no design"
    return f"designs {', '.join(names[:-1])} and {names[-1]}"


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What was selected, and how sure that is. Arrays have one entry a design, in the order given.

    Attributes:
        designs: All the designs.
        goal: The goal, in words.
        chosen: The mask of the selected designs; ``selected`` lists them.
        confidence: A cautious estimate of the probability that the selection is right.
        counts: The finished replications.
        means: The sample means; NaN with no replication.
        stds: The sample standard deviations; NaN with fewer than two.
        intervals: A 95% interval for each mean, as a row of low and high.
        failures: The replications reported as failed.
        spent: The budget that the finished replications took.
        notes: What to know before trusting the selection, such as a tie.
        interrupted: Whether Ctrl-C ended the run early.
    """

    designs: Sequence[Any] = field(metadata=_STATIC)
    goal: str = field(metadata=_STATIC)
    chosen: np.ndarray
    confidence: float
    counts: np.ndarray
    means: np.ndarray
    stds: np.ndarray
    intervals: np.ndarray
    failures: np.ndarray
    spent: float
    notes: tuple[str, ...] = field(metadata=_STATIC)
    interrupted: bool = field(default=False, metadata=_STATIC)

    @property
    def selected(self) -> list[Any]:
        """The selected designs: a list for every goal, with one entry for ``Best()``."""
        return [self.designs[position] for position in np.flatnonzero(self.chosen).tolist()]

    def to_pandas(self) -> Any:
        """A ``pandas.DataFrame`` with a row for each design."""
        pandas = import_extra("pandas", "pandas", "to_pandas")
        return pandas.DataFrame({"design": pandas.Series(list(self.designs)), **columns(self)})

    def __repr__(self) -> str:
        rows, omission = _cells(self)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
            for name, *cells in rows
        ]
        return "\n".join([*answer(self), *(f"Note: {note}" for note in self.notes), "", *lines, *omission])

    def _repr_html_(self) -> str:
        (headings, *rows), omission = _cells(self)

        def tagged(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
        table = f"<table><thead><tr>{tagged('th', headings)}</tr></thead><tbody>{body}</tbody></table>"
        # These classes keep a notebook from reading a name with dollar signs as a formula.
        start = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{start}{tagged('p', [*answer(self), *self.notes])}{table}{tagged('p', omission)}</div>"


def columns(selection: Selection) -> dict[str, np.ndarray]:
    low, high = selection.intervals.T
    numbers = {
        "n": selection.counts,
        "mean": selection.means,
        "std": selection.stds,
        "low": low,
        "high": high,
    }
    return {**numbers, "selected": selection.chosen}


def answer(selection: Selection, so_far: bool = False) -> list[str]:
    """The result in two sentences. The confidence is rounded down, and never shown as certainty."""
    total, chosen = int(selection.counts.sum()), some_designs(selection.designs, selection.chosen)
    percent = min(math.floor(1000 * selection.confidence), 999) / 10
    return [
        f"Selected{' so far' * so_far}: {chosen} (goal: {selection.goal}).",
        f"Confidence that this is right: {percent:g}%, after {total:,} replication{'s' * (total != 1)}.",
    ]


def digits_to_show(selection: Selection) -> int:
    """Enough significant digits to tell the ends of each interval apart, even beside a large offset."""
    widths = np.diff(selection.intervals)[:, 0]
    ratios = np.abs(selection.means[widths > 0]) / widths[widths > 0]
    return int(np.clip(np.log10(ratios.max(initial=1)) + 3, 5, 15))


def _cells(selection: Selection) -> tuple[list[list[str]], list[str]]:
    """The headings and rows as text, and a line on the rows left out, if any."""
    table, digits = columns(selection), digits_to_show(selection)
    shown = np.sort(np.lexsort((-selection.counts, ~selection.chosen))[:_MOST_ROWS])

    def cell(heading: str, value: Any) -> str:
        if heading in ("n", "selected"):
            return f"{value:,}" if heading == "n" else "yes" * bool(value)
        return "-" if np.isnan(value) else f"{value:.{4 if heading == 'std' else digits}g}"

    rows = [
        [name_of(selection.designs[position]), *(cell(key, table[key][position]) for key in table)]
        for position in shown
    ]
    hidden = len(selection.counts) - len(shown)
    return [["design", *table], *rows], [f"{hidden:,} more: to_pandas() has all."] * (hidden > 0)
