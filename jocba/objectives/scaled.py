"""A problem in the units in which the objectives are computed, so that no shift or scale costs digits."""

import jax
import jax.numpy as jnp
from jax import Array

from jocba.problem import StandardForm
from jocba_solvers.arrow import Terms, log_sum_exp
from jocba_solvers.simplex import least_share


def unit_costs(form: StandardForm, budget: Array) -> tuple[Array, Array]:
    """The variance of each sample mean if it had the whole budget, in units of ``unit``², and that unit.

    The largest such variance is 1 (or all are 0).
    """
    largest = jax.lax.stop_gradient(form.stds.max())
    largest = jnp.where(largest > 0, largest, 1)
    costs = (form.stds / largest) ** 2
    # Below this, squared distances in standard errors could overflow; the design is as good as noiseless.
    return jnp.where(costs > jnp.finfo(costs.dtype).tiny ** 0.5, costs, 0), largest / jnp.sqrt(budget)


def standard_errors(costs: Array, weights: Array) -> Array:
    """√(cost/weight). A weight of 0 gives a huge error, not an infinite one."""
    noisy = costs > 0
    return jnp.where(
        noisy, jnp.sqrt(jnp.where(noisy, costs, 1) / jnp.maximum(weights, least_share(weights))), 0
    )


def in_units(distances: Array, unit: Array) -> Array:
    """Finite distances over the unit, capped where their squares could overflow."""
    cap = float(jnp.finfo(distances.dtype).max) ** 0.2
    return jnp.clip(distances / unit, -cap, cap)


def normalised_terms(uncertain: Array, log_terms: Array, log_slopes: Array, bends: Array) -> Terms:
    """The log of the sum of the terms that can go wrong, and their slopes relative to that sum."""
    value = log_sum_exp(jnp.where(uncertain, log_terms, -jnp.inf))
    log_slopes = jnp.where(uncertain, log_slopes - jnp.where(uncertain, value, 0), -jnp.inf)
    return Terms(value, log_slopes, jnp.where(uncertain, bends, 0))
