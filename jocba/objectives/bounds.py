"""Each goal's lower bounds on the PCS, by name."""

import jax
import jax.numpy as jnp
from jax import Array

from jocba.goals import Best, Goal
from jocba.objectives import intervals, pairwise
from jocba.objectives.normal import log_one_minus_product
from jocba.problem import StandardForm
from jocba_solvers.arrow import ArrowSum


def bound(form: StandardForm, budget: Array, name: str = "apcs", positions: Array | None = None) -> ArrowSum:
    """The convex function of the weights whose minimum is the maximum of the "apcs" or "chernoff" bound."""
    if name == "chernoff":
        return pairwise.chernoff(form, budget)
    if isinstance(form.goal, Best):
        return pairwise.bonferroni(form, budget)
    return intervals.product(form, budget, positions)


def as_log_error(goal: Goal, value: Array) -> Array:
    """log(1 − bound) from that function's value. Its slope is at most 1, so a duality gap carries over."""
    return value if isinstance(goal, Best) else log_one_minus_product(value)


def as_probability(goal: Goal, value: Array) -> Array:
    """The bound itself from that function's value."""
    return -jnp.expm1(value) if isinstance(goal, Best) else jnp.exp(-jnp.exp(value))


@jax.jit(static_argnames="name")
def measure(form: StandardForm, weights: Array, budget: Array, name: str = "apcs") -> tuple[Array, Array]:
    """The bound and log(1 − bound)."""
    value = bound(form, budget, name).at(weights).value
    return as_probability(form.goal, value), as_log_error(form.goal, value)
