"""Argument checks for the public calls. Traced values have their shapes checked, not their values."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np

from jocba.errors import InputError
from jocba.precision import has_tracer


def _as_floats(name: str, values: Any) -> Any:
    if has_tracer(values):
        traced = jnp.asarray(values)
        return traced if jnp.issubdtype(traced.dtype, jnp.floating) else traced.astype(float)
    try:
        if isinstance(values, str | bytes) or values is None or np.iscomplexobj(values):
            raise TypeError
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numeric, not {values!r:.60}") from None


def _violations(values: np.ndarray, positive: bool, non_negative: bool) -> tuple[np.ndarray, str]:
    bad = ~np.isfinite(values)
    if positive:
        return bad | (values <= 0), "finite and above 0"
    if non_negative:
        return bad | (values < 0), "finite and not negative"
    return bad, "finite"


def vector(
    name: str,
    values: Any,
    size: int | None = None,
    *,
    positive: bool = False,
    non_negative: bool = False,
    labels: Sequence[str] | None = None,
) -> Any:
    """A non-empty list of finite numbers, one a design if ``size`` is given, as a float array."""
    array = _as_floats(name, values)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a non-empty list of numbers, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} entries for {size} designs; give one for each design")
    if not has_tracer(array):
        bad, rule = _violations(array, positive, non_negative)
        if bad.any():
            index = int(bad.argmax())
            design = f" (design {labels[index]!r})" if labels is not None and index < len(labels) else ""
            raise InputError(f"{name}[{index}]{design} is {array[index]:g}; {name} must be {rule}")
    return array


def number(name: str, value: Any, *, positive: bool = False, non_negative: bool = False) -> Any:
    """One finite number, as a float array of no dimensions."""
    array = _as_floats(name, value)
    if array.ndim != 0:
        raise InputError(f"{name} must be one number, but has shape {array.shape}")
    if not has_tracer(array):
        bad, rule = _violations(array, positive, non_negative)
        if bad:
            raise InputError(f"{name} is {array:g}; it must be {rule}")
    return array


def whole(name: str, value: Any, least: int = 0) -> int:
    """A whole number of at least ``least``. ``1e5`` counts as one."""
    if getattr(value, "shape", None) == () and not has_tracer(value):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0 or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)  # type: ignore[call-overload]
