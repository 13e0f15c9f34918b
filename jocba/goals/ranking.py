"""Which designs come first, without a sort where comparing all pairs is faster."""

import jax.numpy as jnp
from jax import Array

# Pairwise comparison vectorises over runs and XLA's sort does not, so k² work wins up to about here.
_MOST_DESIGNS_TO_PAIR = 128


def first(count: int, *keys: Array | None) -> Array:
    """The mask of the ``count`` least designs by the first key, then the next, and last by position."""
    present = [key for key in keys if key is not None]
    size = len(present[0])
    if size > _MOST_DESIGNS_TO_PAIR:
        return jnp.zeros(size, bool).at[jnp.lexsort(present[::-1])[:count]].set(True)
    position = jnp.arange(size, dtype=jnp.int32)
    precedes = position[:, None] < position
    for key in reversed(present):
        precedes = jnp.where(precedes, key[:, None] <= key, key[:, None] < key)
    return precedes.sum(0, dtype=jnp.int32) < count


def least(values: Array, among: Array) -> Array:
    """The least value under a mask; +inf if the mask is empty."""
    return jnp.where(among, values, jnp.inf).min(0)


def greatest(values: Array, among: Array) -> Array:
    """The greatest value under a mask; -inf if the mask is empty."""
    return jnp.where(among, values, -jnp.inf).max(0)
