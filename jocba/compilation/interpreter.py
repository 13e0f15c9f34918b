"""Runs a small traced program in NumPy, one operation at a time, so that it need not be compiled.

XLA takes seconds to compile a solver that then runs for milliseconds. NumPy starts at once and is tens of
times slower, so it has an allowance of work, after which compiling is worth the wait. Work is counted, not
timed: the same command takes the same path on any machine.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from numpy import ndarray

from jocba.compilation.numpy_operations import Operation, flushed


class RunsLong(Exception):
    """The allowance is spent."""


class Meter:
    """What the nested listings of a program share while they run."""

    def __init__(self, allowance: float) -> None:
        self.allowance, self.underflow = allowance, False

    def note_underflow(self, _kind: str, _flags: int) -> None:
        self.underflow = True


class Step(NamedTuple):
    """Slot 0 holds the meter. An operation with a list of outputs gives a list."""

    operation: Operation
    inputs: list[int]
    outputs: int | list[int]


@dataclass(frozen=True)
class Listing:
    """A function as steps between numbered slots, some of which start with a constant."""

    slots: list[ndarray | None]
    inputs: list[int]
    steps: list[Step]
    outputs: list[int]
    work: float  # of one pass, without the listings within it

    def run(self, meter: Meter, *arguments: ndarray) -> list[ndarray]:
        meter.allowance -= self.work
        if meter.allowance < 0:
            raise RunsLong
        slots: list = [meter, *self.slots[1:]]
        read = slots.__getitem__
        for slot, argument in zip(self.inputs, arguments, strict=True):
            slots[slot] = argument
        for operation, inputs, outputs in self.steps:
            result = operation(*map(read, inputs))
            if isinstance(outputs, list):
                for slot, value in zip(outputs, result, strict=True):
                    slots[slot] = value
            elif meter.underflow:
                slots[outputs], meter.underflow = flushed(np.asarray(result)), False
            else:
                slots[outputs] = result
        return [*map(read, self.outputs)]


def call(meter: Meter, *operands: ndarray, body: Listing, taken: Sequence[int]) -> list[ndarray]:
    return body.run(meter, *(operands[place] for place in taken))


def branch(meter: Meter, index: ndarray, *operands: ndarray, branches: Sequence[Listing]) -> list[ndarray]:
    return branches[min(max(int(index), 0), len(branches) - 1)].run(meter, *operands)


def while_loop(
    meter: Meter, *operands: ndarray, test: Listing, body: Listing, constants: tuple[int, int]
) -> Sequence[ndarray]:
    first, second = constants[0], sum(constants)
    carry: Sequence[ndarray] = operands[second:]
    while test.run(meter, *operands[:first], *carry)[0]:
        carry = body.run(meter, *operands[first:second], *carry)
    return carry


def scan(
    meter: Meter,
    *operands: ndarray,
    body: Listing,
    parts: tuple[int, int],
    order: range,
    stacked: Sequence[tuple[tuple[int, ...], np.dtype]],
) -> list[ndarray]:
    fixed, carried = parts
    constants, sources = operands[:fixed], operands[fixed + carried :]
    carry: Sequence[ndarray] = operands[fixed : fixed + carried]
    stacks = [np.empty(shape, dtype) for shape, dtype in stacked]
    for index in order:
        results = body.run(meter, *constants, *carry, *(rows[index] for rows in sources))
        carry = results[:carried]
        for stack, row in zip(stacks, results[carried:], strict=True):
            stack[index] = row
    return [*carry, *stacks]


@dataclass(frozen=True)
class Interpreted:
    """A whole program, with the work that all its calls in one command may take."""

    listing: Listing
    results: object  # a pytree of shapes and types
    keywords: tuple[str, ...]  # the arguments by name that are not static
    allowance: float

    def __call__(self, meter: Meter, *arguments: object, **keywords: object) -> object:
        """Raises ``RunsLong`` once the meter has run out."""
        leaves = jax.tree.leaves((arguments, {name: keywords[name] for name in self.keywords}))
        inputs = (flushed(np.asarray(leaf, jax.typeof(leaf).dtype)) for leaf in leaves)
        with np.errstate(all="ignore", under="call", call=meter.note_underflow):
            outputs = self.listing.run(meter, *inputs)
        expected, structure = jax.tree.flatten(self.results)
        if [(output.shape, output.dtype) for output in outputs] != [(e.shape, e.dtype) for e in expected]:
            raise TypeError("a result has another shape or type than the traced one")
        return jax.tree.unflatten(structure, outputs)
