"""JAX's primitive operations in NumPy, with XLA's meaning wherever the two differ.

A function takes an operation's inputs, and then its parameters by JAX's names. None changes its inputs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy import ndarray

if TYPE_CHECKING:
    from jax.lax import GatherDimensionNumbers, GatherScatterMode, ScatterDimensionNumbers

Operation: TypeAlias = Callable[..., "ndarray | Sequence[ndarray]"]
Axes: TypeAlias = tuple[int, ...]


def flushed(values: ndarray) -> ndarray:
    """With 0 for numbers too small to have all their digits, as XLA computes on the CPU."""
    if values.dtype.kind != "f":
        return values
    return np.where(np.abs(values) < np.finfo(values.dtype).tiny, np.copysign(0, values), values)


def _same(values: ndarray) -> ndarray:
    return values


def _all_same(*values: ndarray) -> Sequence[ndarray]:
    return values


def _remainder(top: ndarray, bottom: ndarray) -> ndarray:
    remainder = np.fmod(top, bottom)
    return remainder if top.dtype.kind == "f" else np.where(bottom == 0, top, remainder)


def _divide(top: ndarray, bottom: ndarray) -> ndarray:
    if top.dtype.kind == "f":
        return np.divide(top, bottom)
    return np.where(bottom == 0, ~np.zeros_like(top), (top - np.fmod(top, bottom)) // bottom)


def _power(base: ndarray, exponent: ndarray) -> ndarray:
    return np.power(base, exponent.astype(base.dtype))


def _integer_power(base: ndarray, *, y: int) -> ndarray:
    return np.power(base, y) if y >= 0 else np.reciprocal(np.power(base, -y))


def _polynomial(x: ndarray, *coefficients: ndarray, unroll: int | None = None) -> ndarray:
    return reduce(lambda total, coefficient: total * x + coefficient, reversed(coefficients))


def _reciprocal_root(values: ndarray) -> ndarray:
    return np.reciprocal(np.sqrt(values))


def _logistic(values: ndarray) -> ndarray:
    return np.reciprocal(1 + np.exp(-values))


def _sign(values: ndarray) -> ndarray:
    return np.where(values == 0, values, np.sign(values))


def _round(values: ndarray, *, rounding_method: int) -> ndarray:
    if rounding_method:
        return np.rint(values)
    whole = np.trunc(values)
    return np.where(np.abs(values - whole) >= 0.5, whole + np.sign(values), whole)


def _clamp(low: ndarray, values: ndarray, high: ndarray) -> ndarray:
    return np.minimum(np.maximum(values, low), high)


def _from_math(function: Callable[[float], float], values: ndarray) -> ndarray:
    """One entry at a time, which is quicker than importing SciPy."""
    results = np.fromiter(map(function, values.ravel().tolist()), values.dtype, values.size)
    return flushed(results.reshape(values.shape))


def _select(which: ndarray, *cases: ndarray) -> ndarray:
    if not which.ndim:
        return cases[min(max(int(which), 0), len(cases) - 1)]
    if len(cases) == 2 and which.dtype.kind == "b":
        return np.where(which, cases[1], cases[0])
    return np.choose(which, cases, mode="clip")


def _convert(values: ndarray, *, new_dtype: np.dtype) -> ndarray:
    converted = values.astype(new_dtype)
    if values.dtype.kind != "f" or new_dtype.kind not in "iu":
        return converted
    limits = np.iinfo(new_dtype)
    least, most = np.array([limits.min, limits.max], new_dtype)
    within = np.where(values >= float(most), most, np.where(values <= float(least), least, converted))
    return np.where(np.isnan(values), np.zeros_like(least), within)


def _reinterpret(values: ndarray, *, new_dtype: np.dtype) -> ndarray:
    """The pieces of a wider type lie along a last axis."""
    widens, narrows = new_dtype.itemsize > values.dtype.itemsize, new_dtype.itemsize < values.dtype.itemsize
    pieces = np.ascontiguousarray(values if widens else values[..., None]).view(new_dtype)
    return pieces if narrows else pieces[..., 0]


def _broadcast(values: ndarray, *, shape: Axes, broadcast_dimensions: Axes) -> ndarray:
    if values.ndim:
        aligned = [1] * len(shape)
        for axis, size in zip(broadcast_dimensions, values.shape, strict=True):
            aligned[axis] = size
        values = values.reshape(aligned)
    result = np.empty(shape, values.dtype)
    result[...] = values
    return result


def _iota(*, dtype: np.dtype, shape: Axes, dimension: int) -> ndarray:
    return _broadcast(
        np.arange(shape[dimension]).astype(dtype), shape=shape, broadcast_dimensions=(dimension,)
    )


def _reshape(values: ndarray, *, new_sizes: Axes, dimensions: Axes | None) -> ndarray:
    return (values if dimensions is None else values.transpose(dimensions)).reshape(new_sizes)


def _squeeze(values: ndarray, *, dimensions: Axes) -> ndarray:
    return values.squeeze(dimensions)


def _transpose(values: ndarray, *, permutation: Axes) -> ndarray:
    return values.transpose(permutation)


def _reverse(values: ndarray, *, dimensions: Axes) -> ndarray:
    return np.flip(values, dimensions)


def _slice(values: ndarray, *, start_indices: Axes, limit_indices: Axes, strides: Axes | None) -> ndarray:
    return values[tuple(map(slice, start_indices, limit_indices, strides or (1,) * values.ndim))]


def _window(shape: Axes, starts: Sequence[ndarray], sizes: Axes) -> tuple[slice, ...]:
    """A window that would stick out is moved back in."""
    firsts = (
        min(max(int(at), 0), whole - size) for at, whole, size in zip(starts, shape, sizes, strict=True)
    )
    return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))


def _dynamic_slice(values: ndarray, *starts: ndarray, slice_sizes: Axes) -> ndarray:
    return values[_window(values.shape, starts, slice_sizes)]


def _dynamic_update(values: ndarray, update: ndarray, *starts: ndarray) -> ndarray:
    result = np.array(values)
    result[_window(values.shape, starts, update.shape)] = update
    return result


def _concatenate(*parts: ndarray, dimension: int) -> ndarray:
    return np.concatenate(parts, dimension)


def _split(values: ndarray, *, sizes: Axes, axis: int) -> Sequence[ndarray]:
    return np.split(values, np.cumsum(sizes[:-1], dtype=int), axis)


def _stack(*parts: ndarray, axis: int) -> ndarray:
    return np.stack(parts, axis)


def _unstack(values: ndarray, *, axis: int) -> Sequence[ndarray]:
    return list(np.moveaxis(values, axis, 0))


def _pad(values: ndarray, filler: ndarray, *, padding_config: Sequence[Axes]) -> ndarray:
    """A negative amount at an end cuts."""
    shape, places, kept = [], [], []
    for size, (before, after, between) in zip(values.shape, padding_config, strict=True):
        start, spread = max(before, 0), size + max(size - 1, 0) * between
        shape.append(start + spread + max(after, 0))
        places.append(slice(start, start + spread, between + 1))
        kept.append(slice(start - before, shape[-1] + min(after, 0)))
    result = np.full(shape, filler, values.dtype)
    result[tuple(places)] = values
    return result[tuple(kept)]


def _reduce(combine: np.ufunc, values: ndarray, *, axes: Axes) -> ndarray:
    return combine.reduce(values, axes, values.dtype)


def _position(find: Callable[..., ndarray], values: ndarray, *, axes: Axes, index_dtype: np.dtype) -> ndarray:
    return find(values, axes[0]).astype(index_dtype)


def _accumulate(combine: np.ufunc, values: ndarray, *, axis: int, reverse: bool) -> ndarray:
    flipped = (axis,) if reverse else ()
    return np.flip(combine.accumulate(np.flip(values, flipped), axis, values.dtype), flipped)


def _sort(*operands: ndarray, dimension: int, is_stable: bool, num_keys: int) -> Sequence[ndarray]:
    order = np.lexsort(operands[:num_keys][::-1], dimension)
    return [np.take_along_axis(values, order, dimension) for values in operands]


def _places(
    shape: Axes,
    indices: ndarray,
    sizes: Axes,
    indexed: Sequence[int],
    paired: Sequence[Sequence[int]],
    window_axes: Axes,
) -> tuple[tuple[ndarray, ...], ndarray]:
    """An index into ``shape`` for each entry of each window, and whether its window lay within bounds.

    Both have the axes that ``indices`` has before its last, and then the ``window_axes``.
    """
    batch = indices.shape[:-1]
    grid = np.indices((*batch, *(sizes[axis] for axis in window_axes)), sparse=True)
    places = [np.zeros((), np.int64) for _ in shape]
    inside = np.ones(np.broadcast_shapes(*(line.shape for line in grid)), bool)
    for column, axis in enumerate(indexed):
        starts = indices[..., column].astype(np.int64).reshape(batch + (1,) * len(window_axes))
        places[axis] = np.clip(starts, 0, shape[axis] - sizes[axis])
        inside &= places[axis] == starts
    for axis, source in zip(*paired, strict=True):
        places[axis] = grid[source]
    for axis, offsets in zip(window_axes, grid[len(batch) :], strict=True):
        places[axis] = places[axis] + offsets
    return tuple(np.broadcast_to(place, inside.shape) for place in places), inside


def _gather(
    values: ndarray,
    indices: ndarray,
    *,
    dimension_numbers: GatherDimensionNumbers,
    slice_sizes: Axes,
    mode: GatherScatterMode,
    fill_value: float | None,
) -> ndarray:
    offset_axes, collapsed, indexed, *paired = dimension_numbers
    kept = tuple(axis for axis in range(values.ndim) if axis not in (*collapsed, *paired[0]))
    places, inside = _places(values.shape, indices, slice_sizes, indexed, paired, kept)
    result = values[places]
    if mode.name == "FILL_OR_DROP":
        result = np.where(inside, result, np.array(fill_value, values.dtype))
    return np.moveaxis(result, range(indices.ndim - 1, result.ndim), offset_axes)


def _scatter(
    combine: np.ufunc | None,
    values: ndarray,
    indices: ndarray,
    updates: ndarray,
    *,
    dimension_numbers: ScatterDimensionNumbers,
    mode: GatherScatterMode,
) -> ndarray:
    window_axes, inserted, indexed, *paired = dimension_numbers
    kept = tuple(axis for axis in range(values.ndim) if axis not in (*inserted, *paired[0]))
    extents = dict(zip(kept, (updates.shape[axis] for axis in window_axes), strict=True))
    sizes = tuple(extents.get(axis, 1) for axis in range(values.ndim))
    places, inside = _places(values.shape, indices, sizes, indexed, paired, kept)
    inside |= mode.name == "CLIP"
    updates = np.moveaxis(updates, window_axes, range(indices.ndim - 1, updates.ndim))[inside]
    result, places = np.array(values), tuple(place[inside] for place in places)
    if combine is None:
        result[places] = updates
    else:
        combine.at(result, places, updates)
    return result


_COMBINING = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
OPERATIONS: dict[str, Operation] = {
    **{name: getattr(np, name) for name in ("abs", "ceil", "exp", "exp2", "expm1", "floor", "log", "log1p")},
    **{name: getattr(np, name) for name in ("asinh", "cosh", "log2", "sinh", "sqrt", "square", "tanh")},
    **{f"reduce_{name}": partial(_reduce, combine) for name, combine in _COMBINING.items()},
    **{f"cum{name}": partial(_accumulate, combine) for name, combine in _COMBINING.items()},
    "add": np.add,
    "add_any": np.add,
    "and": np.bitwise_and,
    "argmax": partial(_position, np.argmax),
    "argmin": partial(_position, np.argmin),
    "bitcast_convert_type": _reinterpret,
    "broadcast_in_dim": _broadcast,
    "clamp": _clamp,
    "concatenate": _concatenate,
    "convert_element_type": _convert,
    "copy": _same,
    "div": _divide,
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "eq": np.equal,
    "erf": partial(_from_math, math.erf),
    "erfc": partial(_from_math, math.erfc),
    "gather": _gather,
    "ge": np.greater_equal,
    "gt": np.greater,
    "integer_pow": _integer_power,
    "iota": _iota,
    "is_finite": np.isfinite,
    "le": np.less_equal,
    "logistic": _logistic,
    "lt": np.less,
    "max": np.maximum,
    "min": np.minimum,
    "mul": np.multiply,
    "ne": np.not_equal,
    "neg": np.negative,
    "not": np.invert,
    "optimization_barrier": _all_same,
    "or": np.bitwise_or,
    "pad": _pad,
    "polynomial": _polynomial,
    "pow": _power,
    "reduce_and": partial(_reduce, np.bitwise_and),
    "reduce_or": partial(_reduce, np.bitwise_or),
    "rem": _remainder,
    "reshape": _reshape,
    "rev": _reverse,
    "round": _round,
    "rsqrt": _reciprocal_root,
    "scatter": partial(_scatter, None),
    "scatter-add": partial(_scatter, np.add),
    "scatter-max": partial(_scatter, np.maximum),
    "scatter-min": partial(_scatter, np.minimum),
    "select_n": _select,
    "shift_right_arithmetic": np.right_shift,
    "sign": _sign,
    "slice": _slice,
    "sort": _sort,
    "split": _split,
    "squeeze": _squeeze,
    "stack": _stack,
    "stop_gradient": _same,
    "sub": np.subtract,
    "transpose": _transpose,
    "unstack": _unstack,
    "xor": np.bitwise_xor,
}
