"""What a user may say about a file when it does not speak for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

LAYOUTS = {
    "long": "one row a replication",
    "wide": "one column a design",
    "rows": "one row a design, with its replications side by side",
    "summary": "one row a design, with its mean and spread",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Everything is detected unless it is given here.

    Args:
        columns: For a role such as ``"design"`` or ``"value"``, the headings or positions (from 1) of its
            columns. Only ``"design"`` and ``"ignore"`` take several.
    """

    layout: str | None = None
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
