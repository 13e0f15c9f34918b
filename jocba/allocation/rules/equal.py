"""Equal allocation."""

import jax.numpy as jnp
from jax import Array

from jocba.problem import StandardForm


def shares(form: StandardForm, budget: Array, counts: Array | None = None) -> Array:
    """wᵢ = 1/k."""
    return jnp.full_like(form.means, 1 / len(form.means))
