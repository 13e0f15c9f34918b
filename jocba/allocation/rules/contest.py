"""What the best-design rules share: the distances to the leader, and the cases that their formulas omit."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jocba.goals.ranking import least
from jocba.problem import StandardForm


class Contest(NamedTuple):
    """The leader and its rivals. Distances are in units of the least, so near ties cannot overflow."""

    leads: Array  # mask of the designs with the best mean
    leader_std: Array
    nearest: Array  # the runner-up's distance δₛ
    closeness: Array  # δₛ/δᵢ; 0 for the leader


def contest(form: StandardForm) -> Contest:
    distances = form.means - form.means.min()
    leads = distances == 0
    nearest = least(distances, ~leads)
    nearest = jnp.where(nearest < jnp.inf, nearest, 1)
    closeness = jnp.where(leads, 0, nearest / jnp.where(leads, 1, distances))
    return Contest(leads, jnp.where(leads, form.stds, 0).max(), nearest, closeness)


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
    regular = (total > 0) & ~(noisy_leader & (field.leads.sum(dtype=total.dtype) > 1))
    leaders_stds = jnp.where(field.leads, form.stds, 0)
    weights = jnp.where(
        regular,
        jnp.where(field.leads, leader * noisy_leader, rivals),
        jnp.where(noisy_leader, leaders_stds, 1),
    )
    total = jnp.where(regular, total, jnp.where(noisy_leader, leaders_stds.sum(), len(rivals)))
    return weights * (1 / total)
