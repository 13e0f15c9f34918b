"""The exact optimum as users call it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jocba import checks
from jocba.allocation import optimum
from jocba.allocation.custom import custom_maximum
from jocba.allocation.optimum import Options
from jocba.errors import InputError, unknown_name
from jocba.goals import SubsetGoal
from jocba.objectives import bounds, exact, intervals
from jocba.objectives.public import OBJECTIVES, check_objective
from jocba.precision import compute, has_tracer
from jocba.problem import Problem, StandardForm, standard_form
from jocba.pytrees import with_fields

_METHODS = ("newton", "euclidean")


class ConvergenceWarning(RuntimeWarning):
    """The solver stopped before it could certify its answer."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Solution:
    """An optimal allocation and its certificate.

    Attributes:
        weights: Each design's share of the budget.
        value: The objective at those weights.
        log_error: log(1 − value), accurate where the value rounds to 1. None for the user's objective.
        gap: No weights have a ``log_error`` lower by more than this (for the user's objective, a ``value``
            higher by more). Where the objective is not concave, a small gap shows a stationary point only.
        iterations: The steps taken.
        converged: Whether the gap is within the tolerance, or within the gradient's rounding error.
        boundaries: μ₁, and μ₂ for bSG, for the APCS of a subset goal. Otherwise None.
    """

    weights: Any
    value: Any
    log_error: Any
    gap: Any
    iterations: Any
    converged: Any
    boundaries: Any = None


def _lower(spent: Array, budget: Array) -> Array:
    return spent / jnp.where(spent.sum() > budget, spent.sum(), budget)


@jax.jit(static_argnames=("name", "free_boundaries", "options"))
def bound_solution(
    form: StandardForm,
    budget: Array,
    spent: Array,
    name: str = "apcs",
    free_boundaries: bool = False,
    options: Options = optimum.DEFAULTS,
) -> Solution:
    """The optimum of the "apcs" or "chernoff" bound."""
    subset = isinstance(form.goal, SubsetGoal)
    if free_boundaries:
        found, positions = optimum.free_boundary_minimum(form, budget, _lower(spent, budget), options)
    else:
        found = optimum.bound_minimum(form, budget, _lower(spent, budget), name, options)
    boundaries = None
    if subset:
        boundaries = intervals.locations(
            form, positions if free_boundaries else intervals.paper_positions(form)
        )
    value, log_error = (
        bounds.as_probability(form.goal, found.value),
        bounds.as_log_error(form.goal, found.value),
    )
    return Solution(found.point, value, log_error, found.gap, found.steps, found.converged, boundaries)


@jax.jit(static_argnames="options")
def pcs_solution_from(
    form: StandardForm,
    budget: Array,
    spent: Array,
    replication: Array,
    start: Array,
    options: Options = optimum.DEFAULTS,
) -> Solution:
    """The optimum of the exact PCS, given that of the APCS as ``start``."""
    found = optimum.pcs_minimum(form, budget, _lower(spent, budget), replication, start, options)
    weights, log_error, *certificate = found
    return Solution(weights, -jnp.expm1(log_error), log_error, *certificate)


def pcs_solution(
    form: StandardForm, budget: Array, spent: Array, replication: Array, options: Options = optimum.DEFAULTS
) -> Solution:
    """The optimum of the exact PCS. ``replication`` is what one replication of each design costs."""
    return pcs_solution_from(
        form, budget, spent, replication, bound_solution(form, budget, spent).weights, options
    )


def replication_costs(problem: Problem) -> Any:
    """The budget that one replication of each design takes."""
    return np.ones(len(problem.means)) if problem.times is None else problem.times


def _checked_spent(problem: Problem, spent: Any, budget: Any) -> Any:
    if spent is None:
        return np.zeros(len(problem.means))
    spent = checks.vector("spent", spent, len(problem.means), non_negative=True, labels=problem.names)
    if not has_tracer(spent, budget) and spent.sum() > budget * (1 + 1e-12):
        raise InputError(f"budget is {budget:g}, but must cover the {spent.sum():g} already spent")
    return spent


def _checked_options(method: Any, tolerance: Any, max_steps: Any) -> Options:
    is_optimiser = hasattr(method, "init") and hasattr(method, "update")
    if not is_optimiser and not (isinstance(method, str) and method in _METHODS):
        raise unknown_name("method", method, (*_METHODS, "or pass an optax optimiser"))
    return Options(
        method,
        None if tolerance is None else float(checks.number("tolerance", tolerance, positive=True)),
        None if max_steps is None else checks.whole("max_steps", max_steps),
    )


def solve(
    problem: Problem,
    budget: Any,
    objective: str | Callable[[Array], Array] = "apcs",
    *,
    spent: Any = None,
    free_boundaries: bool = False,
    method: Any = "newton",
    tolerance: float | None = None,
    max_steps: int | None = None,
) -> Solution:
    """The shares that maximise an objective, with a certificate.

    With g the gradient of log(1 − objective), the certificate is the duality gap g·w − min g·y over feasible
    y (Frank and Wolfe 1956). Derivatives of the result come from the optimality conditions.

    Args:
        problem: The designs and the goal.
        budget: The whole budget, including what is ``spent``.
        objective: "apcs", "chernoff", "pcs", or a JAX function ``objective(weights)`` to maximise.
        spent: The budget that each design already has, which its share cannot go under.
        free_boundaries: For the APCS of a subset goal, optimise the boundaries too.
        method: "newton", "euclidean" (plain projected gradient steps) or an optax optimiser.
        tolerance: Stop at gap ≤ tolerance · max(1, |log_error|). The default is 1e-8, or 1e-4 in float32.
        max_steps: The most steps to take. A direct call that does not converge gives a
            ``ConvergenceWarning``; under a transformation, read ``converged``.

    >>> import jocba
    >>> jocba.solve(jocba.Problem([0, 1], [1, 3]), 100).weights.round(6)
    array([0.25, 0.75])
    """
    form = exact.specialised(standard_form(problem))
    budget = checks.number("budget", budget, positive=True)
    spent = _checked_spent(problem, spent, budget)
    options = _checked_options(method, tolerance, max_steps)
    if not callable(objective):
        if not isinstance(objective, str) or objective not in OBJECTIVES:
            raise unknown_name("objective", objective, OBJECTIVES)
        check_objective(objective, problem.goal)
    if free_boundaries and not (objective == "apcs" and isinstance(problem.goal, SubsetGoal)):
        raise InputError("only the APCS of a subset goal has boundaries; leave out free_boundaries")

    if callable(objective):
        weights, value, *certificate = custom_maximum(objective, spent / budget, options)
        solution = Solution(weights, value, None, *certificate)
    elif objective == "pcs":
        solution = compute(pcs_solution, form, budget, spent, replication_costs(problem), options=options)
    else:
        settings = {"name": objective, "free_boundaries": bool(free_boundaries), "options": options}
        solution = compute(bound_solution, form, budget, spent, **settings)
    if problem.maximize and solution.boundaries is not None:
        solution = with_fields(solution, boundaries=-solution.boundaries)
    if not has_tracer(solution) and not solution.converged:
        message = f"the solver stopped after {solution.iterations} steps with a gap of {solution.gap:.2g}"
        remedy = "raise max_steps or tolerance" if np.isfinite(solution.gap) else "the gradient is not finite"
        warnings.warn(f"{message}; {remedy}", ConvergenceWarning, stacklevel=2)
    return solution
