"""The running statistics that a procedure sees."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jocba.goals import Goal
from jocba.problem import StandardForm


class Estimates(NamedTuple):
    """Sample statistics, one entry a design, with the sign for which smaller is better."""

    means: Array
    stds: Array
    counts: Array  # finished replications
    spent: Array  # budget handed out, unfinished replications included
    costs: Array | None = None  # mean time of a replication, where the budget is time

    def plug_in(self, goal: Goal) -> StandardForm:
        """The problem that these statistics estimate."""
        stds = self.stds if self.costs is None else self.stds * jnp.sqrt(self.costs)
        return StandardForm(self.means, stds, goal)


def updated(mean: Array, std: Array, count: Array, output: Array) -> tuple[Array, Array]:
    """The sample mean and standard deviation after one more output (Welford 1962)."""
    step = (output - mean) / (count + 1)
    kept = jnp.maximum(count - 1, 0) / jnp.maximum(count, 1)
    return mean + step, jnp.sqrt(kept * std**2 + jnp.where(count > 0, count + 1, 0) * step**2)
