"""Forms of a few operations that XLA vectorises on the CPU, where their usual forms become scalar loops."""

import math
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

# LLVM unrolls a reduction this short and then vectorises across its results.
_FAN_IN = 16

_REDUCTIONS = {
    "reduce_sum": (lax.reduce_sum, lax.add),
    "reduce_min": (lax.reduce_min, lax.min),
    "reduce_max": (lax.reduce_max, lax.max),
    "reduce_or": (lax.reduce_or, lax.bitwise_or),
    "reduce_and": (lax.reduce_and, lax.bitwise_and),
}
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def tree_reduce(name: str, values: Array, axis: int) -> Array:
    """Reduce an axis through a tree of short reductions."""
    along, combine = _REDUCTIONS[name]
    size = values.shape[axis]
    if size <= _FAN_IN:
        return along(values, (axis,))
    # A fan-in that divides the axis leaves no remainder to reduce apart.
    fan_in = min(range(_FAN_IN, _FAN_IN // 3, -1), key=lambda candidate: size % candidate)
    body = lax.slice_in_dim(values, 0, size - size % fan_in, axis=axis)
    body = body.reshape(*values.shape[:axis], fan_in, -1, *values.shape[axis + 1 :])
    parts = [along(body, (axis,))]
    if size % fan_in:
        parts.append(lax.slice_in_dim(values, size - size % fan_in, size, axis=axis))
    return reduce(combine, (tree_reduce(name, part, axis) for part in parts))


def first_extreme(name: str, values: Array, axis: int) -> Array:
    """``argmin`` or ``argmax`` as two plain reductions."""
    values = lax.optimization_barrier(values)
    extreme = tree_reduce(name.replace("arg", "reduce_"), values, axis)
    places = lax.broadcasted_iota(jnp.int32, values.shape, axis)
    matches = values == jnp.expand_dims(extreme, axis)
    return tree_reduce("reduce_min", jnp.where(matches, places, values.shape[axis] - 1), axis)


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


def replacement(primitive: Any, parameters: dict[str, Any], operand: Array, first_axis: int) -> Array | None:
    """The operation's result in a faster form, if it has one. A run's axes start at ``first_axis``."""
    name = primitive.name
    if name == "log" and operand.dtype == jnp.float64:
        return log(operand)
    if name in (*_REDUCTIONS, "argmin", "argmax") and len(parameters["axes"]) == 1:
        axis = parameters["axes"][0] + first_axis
        if name in _REDUCTIONS:
            return tree_reduce(name, operand, axis)
        if operand.dtype != bool:
            return first_extreme(name, operand, axis).astype(parameters["index_dtype"])
    return None
