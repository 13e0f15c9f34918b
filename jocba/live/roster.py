"""The user's designs, which may be any objects, and their positions."""

import dataclasses
import json
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from functools import partial
from itertools import islice
from numbers import Real
from typing import Any

from jocba import checks
from jocba.errors import InputError

MOST_DESIGNS = 10**6

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_DEEPEST = 8


def portrait(design: Any, depth: int = _DEEPEST) -> Any:
    """A design as JSON data that is the same in every process, which ``repr`` is not.

    >>> portrait({"servers": (1, 2), "days": {"sun", "sat"}})
    {'servers': [1, 2], 'days': ['sat', 'sun']}
    """
    if hasattr(design, "tolist") and not isinstance(design, type):
        design = design.tolist()
    if design is None or isinstance(design, str | int):
        return design
    if isinstance(design, float):
        return design if abs(design) < float("inf") else repr(design)
    if depth == 0:
        return type(design).__name__
    inner = partial(portrait, depth=depth - 1)
    if isinstance(design, Mapping):
        return {str(inner(key)): inner(value) for key, value in design.items()}
    if isinstance(design, Set):
        return sorted(map(inner, design), key=str)
    if isinstance(design, list | tuple):
        return list(map(inner, design))
    if isinstance(design, partial):
        return inner([design.func, design.args, design.keywords])
    if hasattr(design, "__qualname__"):
        return design.__qualname__
    if dataclasses.is_dataclass(design):
        fields = {field.name: getattr(design, field.name) for field in dataclasses.fields(design)}
    elif _ADDRESS.search(repr(design)):
        fields = getattr(design, "__dict__", {})
    else:
        return repr(design)
    return {type(design).__name__: inner(fields)}


def name_of(design: Any) -> str:
    """A design as one line of printable text."""
    text = str(design)
    if not isinstance(design, str) and _ADDRESS.search(text):
        text = str(portrait(design))
    return text if text.isprintable() else repr(text)


def mention(design: Any) -> str:
    """A design as a sentence names it."""
    text = repr(str(design)) if isinstance(design, str) else name_of(design)
    return text if len(text) <= 100 else f"{text[:97]}..."


def _key(design: Any) -> Hashable:
    try:
        hash(design)
    except TypeError:
        return Roster, json.dumps(portrait(design), sort_keys=True)
    return design


def _listed(designs: Any) -> Sequence[Any]:
    if isinstance(designs, Real) or getattr(designs, "shape", None) == ():
        return range(checks.whole("designs", designs, least=1))
    if hasattr(designs, "columns"):
        raise InputError("designs is a table; give a list of its rows, such as designs.to_dict('records')")
    if isinstance(designs, set | frozenset):
        raise InputError("designs is a set, whose order changes from run to run; give a list")
    if isinstance(designs, str | bytes) or not isinstance(designs, Iterable):
        raise InputError(f"designs must be a list of designs or their number, not {designs!r:.60}")
    return tuple(islice(designs, MOST_DESIGNS + 1))


class Roster:
    """Distinct designs in the user's order. A number k stands for the designs 0 to k − 1."""

    def __init__(self, designs: Any) -> None:
        self.designs = _listed(designs)
        if not self.designs:
            raise InputError("designs is empty; give at least one design")
        if self.designs[MOST_DESIGNS:]:
            raise InputError(f"designs has more than {MOST_DESIGNS:,} entries, which is the limit; drop some")
        self._by_key: dict[Hashable, int] = {}
        # A simulator may change a dict or list that it is given, so those are known by identity first.
        self._by_identity: dict[int, int] = {}
        for position, design in enumerate(self.designs):
            key = _key(design)
            if self._by_key.setdefault(key, position) != position:
                raise InputError(f"designs has {mention(design)} more than once; list each design once")
            if key is not design:
                self._by_identity[id(design)] = position

    def __len__(self) -> int:
        return len(self.designs)

    def __reduce__(self) -> tuple[Any, ...]:
        return Roster, (self.designs,)

    def position(self, design: Any) -> int:
        found = self._by_identity.get(id(design))
        if found is None:
            found = self._by_key.get(_key(design))
        if found is None:
            raise InputError(f"{mention(design)} is not one of the designs; give a design as ask() gave it")
        return found
