"""One replication: its seed, its outcome and its failure. Workers import this, so it must not load JAX."""

import hashlib
import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

# The squares of larger outputs overflow.
LARGEST_OUTPUT = 1e150
MOST_REPLICATIONS = 10**11


class SimulationError(RuntimeError):
    """A simulator raised, timed out or gave no finite number.

    Attributes:
        design: The design that it was running.
        seed: That replication's seed: ``simulate(design, numpy.random.default_rng(seed))`` repeats it.
        result: The selection from the replications that had finished.
    """

    design: Any = None
    seed: int | None = None
    result: Any = None


class UnusableError(Exception):
    """Why a replication gave no output, as the end of a sentence that starts with "the simulator"."""


class Task(NamedTuple):
    stage: int
    design: int  # its position
    replication: int  # counted from 0 for each design
    seed: int


class Outcome(NamedTuple):
    value: float
    time: float


class Seeds:
    """A seed for each replication of each design, from 1 to 2^bits − 2.

    They come from a keyed permutation, not a hash, so that even 31-bit seeds do not repeat.
    """

    def __init__(self, seed: int, designs: int, bits: int) -> None:
        digest = hashlib.sha256(f"{seed:x}".encode()).digest()
        self._keys = [int.from_bytes(digest[start : start + 8]) for start in range(0, 32, 8)]
        self._designs, self._mask, self._shift = designs, 2**bits - 1, bits // 2

    def __call__(self, design: int, replication: int) -> int:
        word = 1 + (replication * self._designs + design) % (self._mask - 1)
        while True:
            for key in self._keys:
                word = (word + key) * 0x9E3779B97F4A7C15 & self._mask
                word ^= word >> self._shift
            if 0 < word < self._mask:
                return word


def usable(value: Any) -> float | None:
    """The value as a float, if it is one real number of a size that can be worked with."""
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = None if np.ma.is_masked(value) else value.item()
    try:
        number = math.nan if isinstance(value, str | bytes | np.ndarray) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if abs(number) <= LARGEST_OUTPUT else None


def call_function(simulate: Callable[..., Any], timed: bool, design: Any, task: Task) -> Outcome:
    generator = np.random.default_rng(task.seed)
    start = perf_counter()
    returned = simulate(design, generator)
    value, time = returned, perf_counter() - start
    if isinstance(returned, tuple | list) and len(returned) == 2:
        if not timed:
            raise UnusableError(f"returned {returned!r:.60}; for an output and its time, pass timed=True")
        value, time = returned
    output, duration = usable(value), usable(time)
    if output is None:
        raise UnusableError(f"returned {value!r:.60}, not one finite number within ±{LARGEST_OUTPUT:g}")
    if duration is None or duration < 0:
        raise UnusableError(f"returned the time {time!r:.60}, not a finite number of 0 or more")
    return Outcome(output, duration)
