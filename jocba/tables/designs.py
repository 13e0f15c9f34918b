"""What a file says about each design."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jocba.errors import InputError
from jocba.reporting.formats import counted, listed


@dataclass(frozen=True, eq=False)
class Designs:
    """One entry a design, in the file's order.

    Args:
        n: The number of replications; None for a summary that does not give it.
        means: NaN for a design with no replication.
        stds: The sample standard deviation; NaN for a design with fewer than two replications.
        times: The mean time of a replication; NaN for a design with none.
        source: The file's name.
        reading: How the file was understood, in words.
        notes: Whatever was skipped or guessed.
    """

    names: tuple[str, ...]
    n: np.ndarray | None
    means: np.ndarray
    stds: np.ndarray
    complexity: np.ndarray | None = None
    times: np.ndarray | None = None
    source: str = ""
    reading: str = ""
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """One sentence from which a user can tell that the file was read as they meant it."""
        total = "" if self.n is None else f" and {counted(int(self.n.sum()), 'replication')}"
        return f"Read {counted(len(self.names), 'design')}{total} from {self.source}: {self.reading}."

    def named(self, positions: Iterable[int]) -> str:
        """The names at these positions, for a message."""
        return listed(repr(self.names[position]) for position in positions)

    def require_variances(self) -> None:
        """Refuse designs that have no standard deviation yet."""
        lacking = np.flatnonzero(np.isnan(self.stds))
        if lacking.size:
            subject = f"design {self.named(lacking)} has"
            if lacking.size > 1:
                subject = f"designs {self.named(lacking)} have"
            raise InputError(
                f"{self.source}: {subject} fewer than two replications, so no variance yet; "
                "run more (jocba next says which) or remove the rows"
            )
