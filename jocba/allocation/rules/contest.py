"""What the best-design rules share: the distances to the leader, and the cases that their formulas omit."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jocba.goals.ranking import least
from jocba.problem import StandardForm


class Contest(NamedTuple):
    """The leader and its rivals. Distances are in units of the least, so near ties cannot overflow."""

    leads: Array  # mask of the designs with the best mean
    leader_std: Array  # summed over tied leaders
    nearest: Array  # the runner-up's distance δₛ
    closeness: Array  # δₛ/δᵢ; 0 for the leader


def contest(form: StandardForm) -> Contest:
    best = form.means.min()
    leads = form.means == best
    nearest = least(form.means, ~leads) - best
    nearest = jnp.where(nearest < jnp.inf, nearest, 1)
    closeness = nearest / jnp.where(leads, jnp.inf, form.means - best)
    return Contest(leads, jnp.where(leads, form.stds, 0).sum(), nearest, closeness)


def root(value: Array) -> Array:
    """A square root whose derivative at zero is zero, not NaN."""
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1)), 0)


def normalised(form: StandardForm, field: Contest, rivals: Array, leader: Array) -> Array:
    """Shares from the rivals' weights (0 at the leader) and the leader's weight.

    Tied leaders take everything in proportion to σ, the limit of every rule for two of them. So does a
    leader whose rivals have no noise. Without any noise the shares are equal.
    """
    total = rivals.sum() + leader
    noisy_leader = field.leader_std > 0
    tie = noisy_leader & (jnp.where(field.leads, 1, jnp.zeros_like(rivals)).sum() > 1)
    regular = (total > 0) & ~tie
    # The cases differ only in three scalars, which keeps the work on each design small.
    scale = jnp.where(regular, 1 / jnp.where(regular, total, 1), 0)
    leaders_share = jnp.where(regular, leader * scale, noisy_leader)
    share_by_std = leaders_share / jnp.where(noisy_leader, field.leader_std, 1)
    even = (~regular & ~noisy_leader).astype(rivals.dtype) / len(rivals)
    return jnp.where(field.leads, form.stds * share_by_std, rivals * scale) + even
