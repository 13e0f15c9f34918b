"""The rule of Chen, Chen and Yücesan (2000), which maximises the Chernoff bound asymptotically."""

import jax.numpy as jnp
from jax import Array

from jocba.allocation.rules.contest import contest, normalised, root
from jocba.problem import StandardForm


def shares(form: StandardForm, budget: Array, counts: Array | None = None) -> Array:
    """wᵢ = Iᵢ = vᵢ/δᵢ² and w_b = Iₛ (σ_b/σₛ) √(Σ δₛ²/δᵢ²), with s the runner-up."""
    field = contest(form)
    runner_up_std = jnp.where(field.closeness == field.closeness.max(), form.stds, 0).max()
    leader = runner_up_std * field.leader_std * root((field.closeness**2).sum())
    return normalised(form, field, (form.stds * field.closeness) ** 2, leader)
