"""``vmap`` with a layout that XLA's CPU back end can vectorise.

``jax.vmap`` moves the batch to the front whenever it broadcasts, and the transposes that follow turn the
loop into scalar code. Here a function of one run is traced once, and each operation is replayed with the
runs on one fixed axis. Operations without a rule of their own go through ``jax.vmap``, so any JAX function
works, and a user's rule runs as fast as ours.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import jaxpr_as_fun

from jocba.montecarlo import kernels, reductions
from jocba.montecarlo.graph import flatten

_ELEMENTWISE = frozenset(
    "add and atan2 clamp div eq ge gt le lt max min mul ne or pow rem select_n shift_left "  # noqa: SIM905
    "shift_right_arithmetic shift_right_logical sub xor".split()
)


class Value(NamedTuple):
    array: Any
    batched: bool


def _dependents(closed: Any, inputs: Sequence[bool]) -> list[bool]:
    """Which outputs depend on the marked inputs."""
    marked = {id(variable) for variable, mark in zip(closed.jaxpr.invars, inputs, strict=True) if mark}
    for equation in closed.jaxpr.eqns:
        if any(id(variable) in marked for variable in equation.invars):
            marked.update(map(id, equation.outvars))
    return [id(variable) in marked for variable in closed.jaxpr.outvars]


@dataclass(frozen=True)
class Layout:
    """A number of runs, on the last axis (best for few designs) or the first (best for many)."""

    runs: int
    axis: int
    for_cpu: bool = True

    def map(self, function: Callable[..., Any], batched: Any, shared: Any) -> Any:
        """``function(batched, shared)`` for every run. All outputs have the runs on this layout's axis."""
        one_run = jax.tree.map(
            lambda leaf: jax.eval_shape(lambda x: jnp.take(x, 0, self.axis), leaf), batched
        )
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(one_run, shared)
        inputs = [Value(leaf, True) for leaf in jax.tree.leaves(batched)]
        inputs += [Value(leaf, False) for leaf in jax.tree.leaves(shared)]
        return jax.tree.unflatten(jax.tree.structure(shapes), map(self._spread, self._replay(closed, inputs)))

    def _spread(self, value: Value, shape: tuple[int, ...] | None = None) -> Array:
        """The value for every run, broadcast to ``shape`` within a run."""
        array = value.array if value.batched else jnp.expand_dims(value.array, self.axis)
        if shape is None:
            if value.batched:
                return array
            shape = jnp.shape(value.array)
        if self.axis == 0:
            array = array.reshape(array.shape + (1,) * (len(shape) + 1 - array.ndim))
        return jnp.broadcast_to(array, (self.runs, *shape) if self.axis == 0 else (*shape, self.runs))

    def _replay(self, closed: Any, inputs: Sequence[Value]) -> list[Value]:
        graph = flatten(closed)
        known = {slot: Value(constant, False) for slot, constant in graph.constants.items()}
        known.update(zip(graph.inputs, inputs, strict=True))
        for nodes in graph.levels:
            siblings = defaultdict(list)
            for node in nodes:
                operands = [known[slot] for slot in node.inputs]
                if self.for_cpu and reductions.is_reduction(node.equation) and operands[0].batched:
                    array = operands[0].array
                    siblings[array.shape, array.dtype, node.equation.params["axes"][0]].append(node)
                else:
                    known.update(zip(node.outputs, self._apply(node.equation, operands), strict=True))
            for (_, _, axis), group in siblings.items():
                jobs = [(node.equation, known[node.inputs[0]].array) for node in group]
                results = reductions.together(jobs, axis + (self.axis == 0))
                known.update(
                    (node.outputs[0], Value(result, True))
                    for node, result in zip(group, results, strict=True)
                )
        return [known[slot] for slot in graph.outputs]

    def _apply(self, equation: Any, inputs: list[Value]) -> list[Value]:
        primitive, parameters = equation.primitive, equation.params
        batched = any(value.batched for value in inputs)
        if batched and primitive.name == "while":
            return self._loop(inputs, **parameters)
        if batched and primitive.name in _ELEMENTWISE:
            shape = equation.outvars[0].aval.shape
            return [
                Value(primitive.bind(*(self._spread(value, shape) for value in inputs), **parameters), True)
            ]
        if batched and self.for_cpu:
            arrays, marks = zip(*inputs, strict=True)
            fast = kernels.replacement(equation, arrays, marks, axis=int(self.axis == 0))
            if fast is not None:
                return [Value(fast, True)]

        def operation(*arrays: Any) -> Any:
            if "call_jaxpr" in parameters:
                return jaxpr_as_fun(parameters["call_jaxpr"])(*arrays)
            result = primitive.bind(*arrays, **parameters)
            return result if primitive.multiple_results else [result]

        if batched:
            operation = jax.vmap(
                operation, tuple(self.axis if value.batched else None for value in inputs), self.axis
            )
        return [Value(array, batched) for array in operation(*(value.array for value in inputs))]

    def _loop(
        self, inputs: list[Value], cond_nconsts: int, cond_jaxpr: Any, body_nconsts: int, body_jaxpr: Any
    ) -> list[Value]:
        split = cond_nconsts + body_nconsts
        cond_constants, body_constants, start = (
            inputs[:cond_nconsts],
            inputs[cond_nconsts:split],
            inputs[split:],
        )
        marks = [value.batched for value in start]
        for _ in start:
            reached = _dependents(body_jaxpr, [value.batched for value in body_constants] + marks)
            marks = [old or new for old, new in zip(marks, reached, strict=True)]
        # If runs stop at different times, each must keep its own final state.
        (uneven,) = _dependents(cond_jaxpr, [value.batched for value in cond_constants] + marks)
        marks = [mark or uneven for mark in marks]

        def carried(values: list[Value]) -> list[Any]:
            return [
                self._spread(value) if mark else value.array
                for value, mark in zip(values, marks, strict=True)
            ]

        def proceeds(carry: list[Any]) -> Value:
            return self._replay(cond_jaxpr, [*cond_constants, *map(Value, carry, marks)])[0]

        def body(carry: list[Any]) -> list[Any]:
            after = carried(self._replay(body_jaxpr, [*body_constants, *map(Value, carry, marks)]))
            if not uneven:
                return after
            active = proceeds(carry)
            return [
                lax.select(self._spread(active, variable.aval.shape), new, old)
                for variable, new, old in zip(body_jaxpr.jaxpr.outvars, after, carry, strict=True)
            ]

        return [
            *map(
                Value, lax.while_loop(lambda carry: proceeds(carry).array.any(), body, carried(start)), marks
            )
        ]
