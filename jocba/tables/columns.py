"""The role of each column, from the user's flags, its heading and its cells."""

from collections import Counter
from collections.abc import Sequence

from jocba.errors import InputError
from jocba.reporting.formats import listed
from jocba.tables import headings
from jocba.tables.grid import Grid
from jocba.tables.numerals import is_missing, is_number
from jocba.tables.options import ReadOptions


class Columns:
    """A table's columns by role. A role that the user gives to one column is taken from all others."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid = grid
        self.given = {
            role: [self._find(role, name) for name in names]
            for role, names in options.columns.items()
            if names
        }
        taken = set(self.given) | (
            set(headings.SPREADS) if set(self.given) & set(headings.SPREADS) else set()
        )
        self.roles = [None if role in taken else role for role in map(headings.role, grid.headings)]
        for column in self.having("remark"):
            self.roles[column] = "ignore" if self.is_text(column) or not self.filled(column) else None
        uses = Counter(column for columns in self.given.values() for column in columns)
        for role, columns in self.given.items():
            for column in columns:
                # A design's name may be its complexity, and an output its time.
                if uses[column] > 1 and role not in ("design", "complexity", "value", "time"):
                    raise InputError(f"column {grid.title(column)} is given two roles; name each column once")
                self.roles[column] = role

    def _find(self, role: str, name: str) -> int:
        names = self.grid.headings
        for same in (str.strip, lambda text: text.strip().casefold()):
            found = [column for column, heading in enumerate(names) if same(heading) == same(name)]
            if len(found) > 1:
                raise InputError(f"has several columns {name!r}; give --{role}-column its number, from 1")
            if found:
                return found[0]
        if name.isdecimal() and 1 <= float(name) <= len(names):
            return int(name) - 1
        raise InputError(
            f"has no column {name!r} for --{role}-column; it has {self.titles(range(len(names)))}"
        )

    def titles(self, columns: Sequence[int]) -> str:
        return listed(map(self.grid.title, columns), most=8)

    def having(self, *roles: str | None) -> list[int]:
        return [column for column, role in enumerate(self.roles) if role in roles]

    def lacking(self, *roles: str) -> list[int]:
        return [column for column, role in enumerate(self.roles) if role not in roles]

    def one(self, role: str, candidates: Sequence[int] | None = None) -> int | None:
        """The only column for a role, among the candidates or else by its heading. Several are refused."""
        found = self.given.get(role) or (self.having(role) if candidates is None else candidates)
        if len(found) > 1:
            repeat = " (repeat the flag to combine them)" * (role == "design")
            raise InputError(
                f"columns {self.titles(found)} could each hold the {role}; "
                f"choose with --{role}-column{repeat}"
            )
        return found[0] if found else None

    def filled(self, column: int) -> list[str]:
        return [cell for cell in self.grid.sample(column) if not is_missing(cell)]

    def is_text(self, column: int) -> bool:
        cells = self.filled(column)[:100]
        return sum(map(is_number, cells)) < len(cells) / 2

    def repeats(self, column: int) -> bool:
        cells = self.grid.sample(column)
        return len(set(cells)) < len(cells)
