"""The inverse question: the budget at which a rule or an optimum reaches a target."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jocba import checks
from jocba.allocation import solve
from jocba.allocation.closed_form import allocate
from jocba.allocation.rules import RULES, find_rule, rules_for
from jocba.allocation.rules.base import Shares
from jocba.errors import InputError, unknown_name
from jocba.objectives import bounds, exact
from jocba.objectives.public import OBJECTIVES, check_objective
from jocba.precision import compute, has_tracer
from jocba.problem import Problem, StandardForm, standard_form
from jocba_solvers import implicit

OPTIMA = {f"{objective}-optimum": objective for objective in OBJECTIVES}


def budget_reaching(log_error_at: Callable[[Array], Array], log_target: Array, guess: Array) -> Array:
    """The budget at which a falling log error reaches a target: 0 if it always has, inf if it never does.

    Never means not within 1/precision times the guess, beyond which a share of 0 would seem to count.
    """
    span = -math.log(jnp.finfo(guess.dtype).eps)

    def excess(log_ratio: Array) -> Array:
        # The log error is nearly linear in the budget, so its asinh is nearly linear in the log budget.
        log_error = log_error_at(guess * jnp.exp(log_ratio))
        certain = log_error == -jnp.inf
        return jnp.where(certain, -1, jnp.arcsinh(jnp.where(certain, 0, log_error)) - jnp.arcsinh(log_target))

    log_ratio = implicit.root(excess, jnp.zeros_like(guess), -2 * span, span)
    budget = guess * jnp.exp(log_ratio)
    return jnp.where(log_ratio >= span, jnp.inf, jnp.where(log_ratio <= -2 * span, 0, budget))


def _typical_budget(form: StandardForm) -> Array:
    """The budget at which the hardest comparison is about one standard error."""
    unit = jnp.ones((), form.means.dtype)
    function = bounds.bound(lax.stop_gradient(form), unit)
    squares = function.distances**2
    budget = function.costs.sum() / jnp.where(squares > 0, squares, jnp.inf).min()
    return jnp.where(budget > 0, budget, 1)


@jax.jit(static_argnames=("rule", "objective"))
def _least_budget(
    form: StandardForm, log_target: Array, replication: Array, rule: Shares | str, objective: str
) -> tuple[Array, Array]:
    nothing = jnp.zeros_like(form.means)

    def log_error_at(budget: Array) -> Array:
        if not isinstance(rule, str):
            weights = rule(form, budget)
        elif rule == "pcs":
            weights = solve.pcs_solution(form, budget, nothing, replication).weights
        else:
            weights = solve.bound_solution(form, budget, nothing, rule).weights
        if objective == "pcs":
            return exact.log_error(form, weights, budget)
        return bounds.measure(form, weights, budget, objective)[1]

    guess = _typical_budget(form)
    return budget_reaching(log_error_at, log_target, guess), guess


def least_budget(
    problem: Problem,
    target: Any,
    rule: str | Callable[..., Any] = "apcs-optimum",
    objective: str = "apcs",
    *,
    log_error: bool = False,
) -> Any:
    """The least budget T with objective(rule's shares at T, T) ≥ target, as a real number.

    It is inf if no budget is enough, as when a rule gives a noisy rival no share.

    Args:
        problem: The designs and the goal.
        target: The probability to reach.
        rule: Any rule of ``allocate``, or "apcs-optimum", "chernoff-optimum" or "pcs-optimum".
        objective: "apcs", "chernoff" or "pcs".
        log_error: The target is log(1 − probability), for probabilities that round to 1.

    >>> import jocba
    >>> print(f"{jocba.least_budget(jocba.Problem([0, 1], [2, 2]), 0.97725):.1f}")
    64.0
    """
    form = exact.specialised(standard_form(problem))
    target = checks.number("target", target)
    if not has_tracer(target) and not (target < 0 if log_error else 0 < target < 1):
        allowed = "below 0, as log(1 - probability)" if log_error else "a probability above 0 and below 1"
        raise InputError(f"target is {target:g}; it must be {allowed}")
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise unknown_name("objective", objective, OBJECTIVES)
    check_objective(objective, problem.goal)
    shares: Shares | str
    if isinstance(rule, str) and rule in OPTIMA:
        shares = OPTIMA[rule]
        check_objective(OPTIMA[rule], problem.goal)
    elif isinstance(rule, str) and rule not in RULES:
        raise unknown_name("rule", rule, [*rules_for(problem.goal), *OPTIMA])
    else:
        shares = find_rule(rule, problem.goal).shares
    log_target = target if log_error else (jnp if has_tracer(target) else np).log1p(-target)
    replication = solve.replication_costs(problem)
    budget, guess = compute(_least_budget, form, log_target, replication, rule=shares, objective=objective)
    if callable(rule) and not has_tracer(budget):
        allocate(problem, guess, rule)  # refuses a rule that gives no valid weights
    return budget
