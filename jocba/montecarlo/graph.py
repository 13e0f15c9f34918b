"""A traced function as a flat list of operations, in levels that each end with their reductions."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Literal

from jocba.montecarlo.reductions import is_reduction

_WHOLE = "kept_whole"


class Node(NamedTuple):
    """An operation, with the numbers of the slots that it reads and fills."""

    equation: Any
    inputs: list[int]
    outputs: list[int]


class Graph(NamedTuple):
    inputs: list[int]
    constants: dict[int, Any]
    levels: list[list[Node]]  # nothing in a level needs the result of a reduction in it
    outputs: list[int]


def keep_whole(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a large function, such as a simulation model, to stay one operation."""

    def call(*arguments: Any) -> Any:
        return function(*arguments)

    call.__name__ = _WHOLE
    return jax.jit(call)


def _inlined(equation: Any) -> Any:
    """The body of a call that can be replayed in place; derivatives are not needed here."""
    if equation.primitive.name == "jit" and equation.params["name"] != _WHOLE:
        return equation.params["jaxpr"]
    return equation.params["call_jaxpr"] if equation.primitive.name == "custom_jvp_call" else None


def flatten(closed: Any) -> Graph:
    """Inline the calls in a closed jaxpr, and put each operation in the earliest level that it can have."""
    slots = count()
    constants: dict[int, Any] = {}
    ready: dict[int, int] = {}  # the first level that can read a slot
    levels = defaultdict(list)

    def constant(value: Any) -> int:
        constants[slot := next(slots)] = value
        return slot

    def visit(closed: Any, inputs: Sequence[int]) -> list[int]:
        jaxpr = closed.jaxpr
        known = dict(
            zip([*jaxpr.constvars, *jaxpr.invars], [*map(constant, closed.consts), *inputs], strict=True)
        )

        def read(atom: Any) -> int:
            kind = atom.aval
            return constant(np.asarray(atom.val, kind.dtype)) if isinstance(atom, Literal) else known[atom]

        for equation in jaxpr.eqns:
            operands = [*map(read, equation.invars)]
            if (body := _inlined(equation)) is not None:
                results = visit(body, operands)
            else:
                results = [next(slots) for _ in equation.outvars]
                level = max((ready.get(slot, 0) for slot in operands), default=0)
                levels[level].append(Node(equation, operands, results))
                ready.update(dict.fromkeys(results, level + is_reduction(equation)))
            known.update(zip(equation.outvars, results, strict=True))
        return [*map(read, jaxpr.outvars)]

    inputs = [next(slots) for _ in closed.jaxpr.invars]
    outputs = visit(closed, inputs)
    return Graph(inputs, constants, [levels[level] for level in sorted(levels)], outputs)
