"""What each example is. Imports nothing heavy, so that listing the examples is instant."""

from typing import Any, NamedTuple


class Entry(NamedTuple):
    """One example. ``recipe`` is a module of this package, a function in it, and that function's arguments."""

    name: str
    description: str
    source: str
    designs: int
    budgets: tuple[int, ...]
    recipe: tuple[Any, ...]


_CAO = "Cao et al."

# fmt: off
_ENTRIES = (
    Entry("cao-1", "best design; evenly spaced means, equal noise", _CAO, 10,
          (50, 100, 200, 400, 600, 800, 1000), ("cao", "equal_noise", 10, 6)),
    Entry("cao-2", "best design; better designs are noisier", _CAO, 10,
          (50, 150, 500, 1000, 1500, 2000, 3000), ("cao", "falling_noise")),
    Entry("cao-3", "best design; evenly spaced means, more noise", _CAO, 50,
          (200, 500, 800, 1000, 2000, 3000, 5000), ("cao", "equal_noise", 50, 10)),
    Entry("cao-4", "best design; random means and noise", _CAO, 500,
          (6000, 8000, 10_000, 15_000, 20_000, 30_000, 40_000), ("cao", "random_rivals", 500, 3)),
    Entry("cao-5", "best design; random means and noise, large scale", _CAO, 10_000,
          tuple(range(60_000, 120_001, 10_000)), ("cao", "random_rivals", 10_000, 5)),
)
# fmt: on

CATALOGUE = {entry.name: entry for entry in _ENTRIES}
