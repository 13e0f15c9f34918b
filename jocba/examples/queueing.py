"""The G/G/1 queue of Chen, Chen and Yücesan (2000)."""

import jax.numpy as jnp
from jax import Array, lax

from jocba.examples import truths
from jocba.examples.streams import stream, uniform
from jocba.problem import Problem

_CLOSING_TIME = 10


def time_in_system(key: Array, design: Array) -> Array:
    """The mean time in the system of the customers who arrive by time 10, the first at time 0.

    Gaps between arrivals are U(0.1, 1.9), and services U(0.1, 1.3 + 0.05 i) for design i = 1..10.
    """
    words = stream(key)
    service_range = 1.25 + 0.05 * jnp.float32(design)

    def serve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        served, arrival, wait, total = state
        stay = wait + 0.1 + service_range * uniform(words, 2 * served)
        gap = 0.1 + 1.8 * uniform(words, 2 * served + 1)
        return served + 1, arrival + gap, jnp.maximum(stay - gap, 0), total + stay

    start = (jnp.int32(0), *jnp.zeros(3, jnp.float32))
    served, _, _, total = lax.while_loop(lambda state: state[1] <= _CLOSING_TIME, serve, start)
    return total.astype(float) / served


def queue() -> Problem:
    """Ten servers, from the fastest to the slowest."""
    return Problem(*truths.estimated("queue"), model=time_in_system, n0=10, delta=5)
