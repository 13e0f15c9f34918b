"""Uniform random numbers by position, for models that need thousands of them in one replication."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def stream(key: Array) -> Array:
    """The two words that name the stream of this key."""
    return jax.random.bits(key, (2,), jnp.uint32)


def uniform(words: Array, positions: Array) -> Array:
    """The stream's float32 numbers at these whole positions, strictly between 0 and 1.

    A counter passes twice through MurmurHash3's finaliser, with one word of the stream mixed in before
    each pass. Unlike Threefry on a CPU, this fuses into the loop that uses it.
    """
    counter = words[0] + jnp.asarray(positions).astype(jnp.uint32) * np.uint32(0x9E3779B9)
    bits = _finalise(_finalise(counter) ^ words[1])
    return ((bits >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


def _finalise(bits: Array) -> Array:
    bits = (bits ^ (bits >> 16)) * np.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * np.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)
