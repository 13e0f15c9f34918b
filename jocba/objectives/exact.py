"""The exact PCS, for the goals that have an integral for it."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jocba.goals import Best, Goal, TopM
from jocba.goals.boundaries import tied
from jocba.objectives import overtaking, tied_top_m
from jocba.precision import has_tracer
from jocba.problem import StandardForm
from jocba.pytrees import checked_pytree


@checked_pytree()
class _UntiedTopM(TopM):
    """A top-m goal on means known to have no tie at its edge."""


def has_integral(goal: Goal) -> bool:
    """Whether the goal has an exact PCS."""
    return isinstance(goal, Best | TopM)


def specialised(form: StandardForm) -> StandardForm:
    """The same problem, marked so that the integral for ties is not compiled if it cannot be needed."""
    if not isinstance(form.goal, TopM) or form.goal.m == 1 or has_tracer(form.means):
        return form
    last, following = np.sort(form.means)[form.goal.m - 1 : form.goal.m + 1]
    return form._replace(goal=_UntiedTopM(form.goal.m)) if last < following else form


@jax.jit
def log_error(form: StandardForm, weights: Array, budget: Array) -> Array:
    """log(1 − PCS)."""
    if not isinstance(form.goal, TopM) or isinstance(form.goal, _UntiedTopM) or form.goal.m == 1:
        return overtaking.log_error(form, weights, budget)
    has_tie = tied(form.goal.boundaries(form.means), form.means).any()
    return lax.cond(has_tie, tied_top_m.log_error, overtaking.log_error, form, weights, budget)


@jax.jit
def measure(form: StandardForm, weights: Array, budget: Array) -> tuple[Array, Array]:
    """The PCS and log(1 − PCS)."""
    value = log_error(form, weights, budget)
    return -jnp.expm1(value), value
