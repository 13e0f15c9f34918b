"""The objectives as users call them."""

from typing import Any

import numpy as np

from jocba import checks
from jocba.errors import InputError
from jocba.goals import Best, Goal
from jocba.objectives import bounds, exact
from jocba.precision import compute, has_tracer
from jocba.problem import Problem, StandardForm, standard_form

OBJECTIVES = ("apcs", "chernoff", "pcs")
# Wide enough for weights copied from a printed table, narrow enough to catch counts or percentages.
_SUM_TOLERANCE = 0.025


def check_objective(name: str, goal: Goal) -> None:
    """Refuse a built-in objective that the goal does not have."""
    if name == "chernoff" and not isinstance(goal, Best):
        raise InputError("the Chernoff bound is for the best-design goal only; use apcs")
    if name == "pcs" and not exact.has_integral(goal):
        raise InputError(
            "no integral gives the PCS of a simplest-good goal; use apcs, or compare for a Monte Carlo PCS"
        )


def checked_allocation(problem: Problem, weights: Any, budget: Any) -> tuple[StandardForm, Any, Any]:
    """The standard form, weights and budget, checked."""
    form = exact.specialised(standard_form(problem))
    weights = checks.vector("weights", weights, len(form.means), non_negative=True, labels=problem.names)
    if not has_tracer(weights) and abs(np.sum(weights) - 1) > _SUM_TOLERANCE:
        raise InputError(f"weights sum to {np.sum(weights):g}; give shares of the budget that sum to 1")
    return form, weights, checks.number("budget", budget, positive=True)


def _measure(name: str, problem: Problem, weights: Any, budget: Any, log_error: bool) -> Any:
    allocation = checked_allocation(problem, weights, budget)
    check_objective(name, problem.goal)
    pair = (
        compute(exact.measure, *allocation)
        if name == "pcs"
        else compute(bounds.measure, *allocation, name=name)
    )
    return pair[bool(log_error)]


def apcs(problem: Problem, weights: Any, budget: Any, *, log_error: bool = False) -> Any:
    """The approximate probability of correct selection: a lower bound on the PCS of fixed shares.

    For the best design it is Bonferroni's 1 − Σ Q(δᵢ/√(e_b² + eᵢ²)), with eᵢ² = vᵢ/(wᵢT) (Chen, Lin, Yücesan
    and Chick 2000), which may be negative. For a subset goal it is the product of each sample mean's chance
    to stay on its side of the boundaries (Chen, He, Fu and Lee 2008).

    Args:
        problem: The designs and the goal.
        weights: Each design's share of the budget.
        budget: The number of replications, or the time if the problem has ``times``.
        log_error: Return log(1 − APCS), which keeps its digits where the APCS rounds to 1.

    >>> import jocba
    >>> problem = jocba.Problem([0, 1], [2, 2])
    >>> print(f"{jocba.apcs(problem, [0.5, 0.5], 64):.5f}")
    0.97725
    >>> print(f"{jocba.apcs(problem, [0.5, 0.5], 1e6, log_error=True):.1f}")
    -31256.4
    """
    return _measure("apcs", problem, weights, budget, log_error)


def chernoff(problem: Problem, weights: Any, budget: Any, *, log_error: bool = False) -> Any:
    """The Chernoff bound on the PCS of the best design, 1 − Σ exp(−zᵢ²/2) (Chen, Chen and Yücesan 2000).

    The arguments are those of ``apcs``.

    >>> import jocba
    >>> print(f"{jocba.chernoff(jocba.Problem([0, 1], [2, 2]), [0.5, 0.5], 64):.5f}")
    0.86466
    """
    return _measure("chernoff", problem, weights, budget, log_error)


def pcs(problem: Problem, weights: Any, budget: Any, *, log_error: bool = False) -> Any:
    """The exact probability of correct selection of fixed shares, for the best-design and top-m goals.

    For the best design it is ∫ φ(x) Π Φ((δᵢ − e_b x)/eᵢ) dx (Bechhofer 1954). The arguments are those of
    ``apcs``.

    >>> import jocba
    >>> print(f"{jocba.pcs(jocba.Problem([0, 1, 1], [2, 2, 2]), [0.4, 0.3, 0.3], 64):.5f}")
    0.91213
    """
    return _measure("pcs", problem, weights, budget, log_error)
