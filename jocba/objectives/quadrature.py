"""Gauss–Legendre nodes that crowd toward both ends of a window."""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

NODES_PER_END = 160
# Q(7.5) is 3e-14: what lies more standard errors out than this does not count.
SIGNIFICANT = 7.5


class Mesh(NamedTuple):
    """Nodes as distances from either end, so that a narrow feature at an end keeps its digits."""

    from_left: Array
    from_right: Array
    weights: Array


@cache
def _gauss_legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return (points + 1) / 2, weights / 2


def graded(length: Array, left_scale: Array, right_scale: Array, ends: int = 1) -> Mesh:
    """Nodes whose spacing grows in proportion to the distance from an end, beyond that end's scale.

    ``ends`` is how many of the two are expected to hold narrow features.
    """
    points, weights = (jnp.asarray(part, length.dtype) for part in _gauss_legendre(ends * NODES_PER_END))
    span = jnp.where(length > 0, length, 1)
    a, b = jnp.minimum(left_scale / span, 2), jnp.minimum(right_scale / span, 2)
    # The nodes are Gauss–Legendre's in u = log((x + a)/(1 − x + b)).
    first, last = jnp.log(a / (1 + b)), jnp.log((1 + a) / b)
    odds = jnp.exp(first + (last - first) * points)
    near_right = (1 + a + b) / (1 + odds)
    near_left = near_right * odds
    stretch = (last - first) * near_left / (1 + odds)
    return Mesh(length * (near_left - a), length * (near_right - b), length * weights * stretch)
