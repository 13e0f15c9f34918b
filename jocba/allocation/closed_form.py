"""The closed-form rules as users call them."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jocba import checks
from jocba.allocation.rules import budget_adaptive, find_rule
from jocba.allocation.rules.base import Shares
from jocba.errors import InputError
from jocba.precision import compute, has_tracer
from jocba.problem import Problem, StandardForm, standard_form

_threshold = jax.jit(budget_adaptive.threshold)


@jax.jit(static_argnames="shares")
def _weights(form: StandardForm, budget: Array, shares: Shares) -> Array:
    return shares(form, budget)


def check_rule_weights(rule: object, weights: Any) -> None:
    """Refuse what a faulty rule of the user's gave."""
    if not has_tracer(weights) and not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(
            f"rule {getattr(rule, '__name__', rule)!r} gave weights that are negative, not finite or all 0; "
            "rule(means, stds, budget) must give finite weights of 0 or more, also for the best design"
        )


def allocate(problem: Problem, budget: Any, rule: str | Callable[..., Any] = "ocba") -> Any:
    """Each design's share of the budget under a closed-form rule.

    The default is wᵢ ∝ vᵢ/δᵢ² with w_b = √(v_b Σ wᵢ²/vᵢ) (Chen, Lin, Yücesan and Chick 2000).

    Args:
        problem: The designs and the goal.
        budget: The number of replications, or the time if the problem has ``times``.
        rule: "equal", "ocba", "chen-2000", "large-deviations", "budget-adaptive", or a JAX function
            ``rule(means, stds, budget)`` that gives non-negative weights, where smaller means are better.

    >>> import jocba
    >>> jocba.allocate(jocba.Problem([0, 1, 2], [1, 1, 1]), 100).round(3)
    array([0.452, 0.438, 0.11 ])
    """
    form = standard_form(problem)
    budget = checks.number("budget", budget, positive=True)
    weights = compute(_weights, form, budget, shares=find_rule(rule, problem.goal).shares)
    check_rule_weights(rule, weights)
    return weights


def adaptive_threshold(problem: Problem) -> Any:
    """T₀ of the budget-adaptive rule (Cao et al.). For any smaller budget, the rule gives its shares at ⌈T₀⌉.

    T₀ = max(D/A − B − S, B + √E − S) is the least budget at which none of the rule's shares can be negative.

    >>> import jocba
    >>> print(f"{jocba.adaptive_threshold(jocba.example('cao-1')):.2f}")
    28.85
    """
    form = standard_form(problem)
    find_rule("budget-adaptive", problem.goal)
    return compute(_threshold, form)
