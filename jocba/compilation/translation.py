"""From a traced program to the interpreter's listing, if it is small and NumPy has all its operations."""

from __future__ import annotations

import inspect
from collections.abc import Hashable
from functools import cache, partial
from typing import TYPE_CHECKING

import jax
import numpy as np

from jocba.compilation import interpreter
from jocba.compilation.graph import Graph, OrderMatters, flatten, scan_parts, shapes
from jocba.compilation.interpreter import Interpreted, Listing, Step
from jocba.compilation.numpy_operations import OPERATIONS, Operation, flushed

if TYPE_CHECKING:
    from jax.extend.core import ClosedJaxpr, JaxprEqn

# Work is counted in operations on a few numbers, each of about a microsecond. This many entries add one.
_ENTRIES_A_UNIT = 1000
# The allowance for each operation is under half of what compiling it takes. No program compiles quicker
# than a few operations would.
_ALLOWANCE, _LEAST_OPERATIONS = 500, 30
# With a larger array, a solver would spend its allowance before it ends.
_MOST_ENTRIES = 2**14
# Parameters that change no value here. NumPy always has its highest accuracy.
_HINTS = (
    "accuracy",
    "indices_are_sorted",
    "out_sharding",
    "sharding",
    "unique_indices",
    "update_consts",
    "weak_type",
)
_CONTROL = ("cond", "while", "scan", "custom_linear_solve")


class _NeedsCompiling(Exception):
    pass


class _Translator:
    def __init__(self) -> None:
        self.operations = 0

    def listing(self, closed: ClosedJaxpr) -> Listing:
        graph = flatten(closed)
        self.operations += len(graph.nodes)
        slots, places = _first_slots(graph)
        steps, work = [], 1.0
        done: dict[Hashable, list[int]] = {}
        for equation, inputs, outputs in graph.nodes:
            entries = _entries(equation)
            operands = [places[slot] for slot in inputs]
            if equation.primitive.name in _CONTROL:
                operation, operands = self._control(equation), [0, *operands]
            else:
                operation = _operation(equation)
            # Derivatives repeat much of what their function computed.
            if (known_as := (operation, *operands)) not in done:
                results = done[known_as] = [*range(len(slots), len(slots) + len(outputs))]
                slots += [None] * len(outputs)
                several = equation.primitive.multiple_results
                steps.append(Step(operation, operands, results if several else results[0]))
                work += 1 + entries / _ENTRIES_A_UNIT
            places.update(zip(outputs, done[known_as], strict=True))
        inputs, outputs = ([places[slot] for slot in ends] for ends in (graph.inputs, graph.outputs))
        return Listing(slots, inputs, steps, outputs, work)

    def _control(self, equation: JaxprEqn) -> Operation:
        name, given = equation.primitive.name, equation.params
        if name == "custom_linear_solve":
            solve, counts = self.listing(given["jaxprs"].solve), given["const_lengths"]
            first = counts.matvec + counts.vecmat
            taken = [*range(first, first + counts.solve), *range(sum(counts), len(equation.invars))]
            return partial(interpreter.call, body=solve, taken=taken)
        if name == "while":
            if shapes(given["cond_jaxpr"].jaxpr.outvars)[0].shape:
                raise _NeedsCompiling  # under vmap, where the loops of a batch end at different times
            test, body = self.listing(given["cond_jaxpr"]), self.listing(given["body_jaxpr"])
            constants = given["cond_nconsts"], given["body_nconsts"]
            return partial(interpreter.while_loop, test=test, body=body, constants=constants)
        if name == "scan":
            parts, order = scan_parts(equation), range(given["length"])[:: -1 if given["reverse"] else 1]
            stacked = [(kind.shape, kind.dtype) for kind in shapes(equation.outvars)[parts[1] :]]
            body = self.listing(given["jaxpr"])
            return partial(interpreter.scan, body=body, parts=parts, order=order, stacked=stacked)
        if given.get("branches_platforms") is not None:
            raise _NeedsCompiling
        return partial(interpreter.branch, branches=[*map(self.listing, given["branches"])])


def _first_slots(graph: Graph) -> tuple[list[np.ndarray | None], dict[int, int]]:
    """The slots of the meter, the inputs and the distinct constants; and where the graph's slots went."""
    slots: list[np.ndarray | None] = [None] * (1 + len(graph.inputs))
    places = {slot: place for place, slot in enumerate(graph.inputs, 1)}
    distinct: dict[Hashable, int] = {}
    for slot, constant in graph.constants.items():
        dtype = jax.typeof(constant).dtype
        _check_type(dtype)
        value = np.asarray(constant, dtype)
        places[slot] = distinct.setdefault((value.dtype, value.shape, value.tobytes()), len(slots))
        if places[slot] == len(slots):
            slots.append(flushed(value))
    return slots, places


def _check_type(dtype: object) -> None:
    """Random keys, complex numbers and short floats stay with XLA."""
    if not isinstance(dtype, np.dtype) or not (dtype.kind in "biu" or dtype in (np.float32, np.float64)):
        raise _NeedsCompiling


def _entries(equation: JaxprEqn) -> int:
    kinds = shapes((*equation.invars, *equation.outvars))
    for kind in kinds:
        _check_type(kind.dtype)
    if not all(0 < kind.size <= _MOST_ENTRIES for kind in kinds):
        raise _NeedsCompiling
    return max(kind.size for kind in kinds)


def _operation(equation: JaxprEqn) -> Operation:
    name, given = equation.primitive.name, dict(equation.params)
    if name not in OPERATIONS:
        raise _NeedsCompiling
    if name.startswith("scatter-"):
        del given["update_jaxpr"]  # the name says what it does
    parameters = tuple((key, value) for key, value in given.items() if key not in _HINTS)
    return _bound(name, parameters)


@cache
def _bound(name: str, parameters: tuple[tuple[str, Hashable], ...]) -> Operation:
    """Equal operations are one object. A parameter that the function lacks must be left unset."""
    function = OPERATIONS[name]
    known = () if isinstance(function, np.ufunc) else inspect.signature(function).parameters
    if any(key not in known and value is not None for key, value in parameters):
        raise _NeedsCompiling
    taken = {key: value for key, value in parameters if key in known}
    return partial(function, **taken) if taken else function


def interpreted(traced: jax.stages.Traced) -> Interpreted | None:
    """None if the program should be compiled."""
    translator = _Translator()
    try:
        listing = translator.listing(traced.lojax.jaxpr)
    except (_NeedsCompiling, OrderMatters):
        return None
    results = jax.tree.map(lambda kind: jax.ShapeDtypeStruct(kind.shape, kind.dtype), traced.out_info)
    allowance = _ALLOWANCE * max(translator.operations, _LEAST_OPERATIONS)
    return Interpreted(listing, results, tuple(traced.args_info[1]), allowance)
