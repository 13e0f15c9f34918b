"""How sure a selection is: an estimate that allows for adaptive sampling and early stopping.

The selection is right if every design is on its own side of each boundary. Each comparison across one has
Welch's t with ν degrees of freedom, which is worth z = √((ν − ½) log(1 + t²/ν)) normal deviates (after
Wallace 1959). The estimate is the product of Φ(z/c) over the comparisons. docs/confidence.md measures it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc

from jocba.goals import Best, Goal
from jocba.goals.boundaries import Boundary

# c, the price of looking after every stage and stopping at a lucky moment.
WIDENING = 1.2
# Two designs are compared if either is among this many nearest to the boundary on its side.
_NEAREST = 16


class Beliefs(NamedTuple):
    """What is known of each mean."""

    centres: Array
    errors: Array
    freedom: Array


def is_binary(means: Array, stds: Array, counts: Array) -> Array:
    """Whether these are the statistics of 0/1 outputs, or of their negatives. Takes NumPy arrays too."""
    rates, squares = abs(means), stds**2 * (counts - 1)
    return (abs(rates * (1 - rates) * counts - squares) <= 0.01 * squares).all()


def _beliefs(means: Array, stds: Array, counts: Array) -> Beliefs:
    """A sample variance of zero is never taken at its word.

    0/1 outputs get one more of each. Otherwise a constant design gets one more output, as far away as the
    pooled standard deviation, or if all are constant, as the means are from each other on average.
    """
    freedom = counts - 1
    pooled = jnp.sqrt((freedom * stds**2).sum() / jnp.where(stds > 0, freedom, 0).sum())
    surprise = jnp.where(stds.max() > 0, pooled, jnp.ptp(means) / len(means))
    errors = jnp.where(stds > 0, stds, surprise / jnp.sqrt(counts)) / jnp.sqrt(counts)
    rates = (jnp.abs(means) * counts + 1) / (counts + 2)
    binary = is_binary(means, stds, counts)
    return Beliefs(
        jnp.where(binary, jnp.where(means.min() < 0, -rates, rates), means),
        jnp.where(binary, jnp.sqrt(rates * (1 - rates) / (counts + 3)), errors),
        jnp.where(binary, counts + 2, freedom),
    )


def _log_ordered(lower: Beliefs, upper: Beliefs) -> Array:
    """The log of the chance that the first true mean is below the second."""
    gap, variance = upper.centres - lower.centres, lower.errors**2 + upper.errors**2
    weight = jnp.where(variance > 0, lower.errors**2 / variance, 0.5)
    freedom = 1 / (weight**2 / lower.freedom + (1 - weight) ** 2 / upper.freedom)
    t_squared = jnp.where(gap == 0, 0, gap**2 / variance)
    z = jnp.sign(gap) * jnp.sqrt((freedom - 0.5) * jnp.log1p(t_squared / freedom))
    return jnp.log1p(-0.5 * erfc(z / (WIDENING * 2**0.5)))


def _log_apart(beliefs: Beliefs, boundary: Boundary, nearest: int) -> Array:
    """Over the pairs across a boundary, in time linear in the number of designs."""
    under, over, low, high = boundary
    distances = jnp.nan_to_num(jnp.abs(beliefs.centres - (low + high) / 2) / beliefs.errors)

    def closest(side: Array) -> Array:
        return lax.top_k(jnp.where(side, -distances, -jnp.inf), nearest)[1]

    def one(design: Array) -> Beliefs:
        return Beliefs(*(values[design] for values in beliefs))

    def from_below(design: Array) -> Array:
        return jnp.where(under[design] & over, _log_ordered(one(design), beliefs), 0).sum()

    def from_above(design: Array) -> Array:
        return jnp.where(over[design] & remaining, _log_ordered(beliefs, one(design)), 0).sum()

    if nearest == 1:
        return from_below(under.argmax())
    if len(under) <= nearest:
        return jax.vmap(from_below)(jnp.arange(len(under))).sum()
    first = closest(under)
    remaining = under.at[first].set(False)
    return lax.map(from_below, first).sum() + lax.map(from_above, closest(over)).sum()


def _log_sides(beliefs: Beliefs, boundary: Boundary) -> Array:
    """Over the designs that must stay on their side of a threshold."""
    line = Beliefs(boundary.low, jnp.zeros(()), jnp.ones(()))
    below = jnp.where(boundary.under, _log_ordered(beliefs, line), 0)
    return (below + jnp.where(boundary.over, _log_ordered(line, beliefs), 0)).sum()


def probability_correct(goal: Goal, means: Array, stds: Array, counts: Array) -> Array:
    """The estimate for the selection that ``means`` give. Smaller is better; every count is 2 or more."""
    beliefs, boundaries = _beliefs(means, stds, counts), list(goal.boundaries(means))
    logarithm = jnp.zeros(())
    if getattr(goal, "threshold", None) is not None:
        logarithm += _log_sides(beliefs, boundaries.pop(0))
    for boundary in boundaries:
        logarithm += _log_apart(beliefs, boundary, 1 if isinstance(goal, Best) else _NEAREST)
    return jnp.exp(logarithm)
