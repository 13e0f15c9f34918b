"""Forms of a few operations that XLA vectorises on the CPU, where their usual forms become scalar loops."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

# Up to here, rewriting a whole vector beats a scatter into it.
_MOST_TO_REWRITE = 100

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def log(values: Array) -> Array:
    """The float64 logarithm, to a few ulp, as 2 artanh((m − 1)/(m + 1)) of a mantissa m in [√½, √2)."""
    bits = lax.bitcast_convert_type(values, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = jnp.zeros_like(ratio)
    for power in range(19, 0, -2):
        series = series * ratio**2 + 2 / power
    result = exponent.astype(jnp.int32) * math.log(2) + ratio * series
    special = jnp.where(values == 0, -jnp.inf, jnp.where(values > 0, jnp.inf, jnp.nan))
    return lax.optimization_barrier(jnp.where((values > 0) & (values < jnp.inf), result, special))


def _cells(values: Array, index: Array, axis: int) -> Array:
    """The flat position of each run's entry."""
    runs = jnp.arange(len(index), dtype=index.dtype)
    return index * len(index) + runs if axis == 0 else runs * values.shape[axis] + index


def read_entry(values: Array, index: Array, axis: int) -> Array:
    """One entry for each run, from a vector for each run or from one shared vector."""
    if values.ndim == 2:
        values, index = values.ravel(), _cells(values, index, axis)
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def write_entry(values: Array, entry: Array, index: Array, axis: int) -> Array:
    """Replace one entry of each run's vector."""
    if values.shape[axis] <= _MOST_TO_REWRITE:
        places = lax.broadcasted_iota(index.dtype, values.shape, axis)
        return jnp.where(places == jnp.expand_dims(index, axis), entry, values)
    cells = values.ravel().at[_cells(values, index, axis)]
    flat = cells.set(
        entry.ravel(), mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False
    )
    return flat.reshape(values.shape)


def replacement(equation: Any, operands: Sequence[Array], batched: Sequence[bool], axis: int) -> Array | None:
    """The operation's result in a faster form, if it has one. A run's own axes start at ``axis``."""
    name, values = equation.primitive.name, operands[0]
    shapes = [atom.aval.shape for atom in (*equation.invars, *equation.outvars)]
    if name == "log" and values.dtype == jnp.float64:
        return log(values)
    if name == "dynamic_slice" and shapes[1:] == [(), (1,)] and batched[1]:
        return jnp.expand_dims(read_entry(values, jnp.clip(operands[1], 0, shapes[0][0] - 1), axis), axis)
    if name == "dynamic_update_slice" and shapes[1:3] == [(1,), ()] and all(batched):
        return write_entry(values, operands[1], jnp.clip(operands[2], 0, shapes[0][0] - 1), axis)
    return None
