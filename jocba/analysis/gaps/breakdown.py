"""``jocba.gaps``: the cost of each approximation on one problem."""

import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from jocba import checks
from jocba.allocation.closed_form import adaptive_threshold
from jocba.allocation.rules import find_rule
from jocba.allocation.solve import ConvergenceWarning, replication_costs
from jocba.analysis.gaps import estimation, shares, whole
from jocba.analysis.gaps.curves import stretch
from jocba.analysis.gaps.inquiry import OPTIMUM, Inquiry, NotApplicable, listed_budgets
from jocba.analysis.gaps.result import Breakdown, Gap
from jocba.errors import InputError, unknown_name
from jocba.precision import is_transformed
from jocba.problem import Problem, check_problem

KINDS: dict[str, Callable[[Inquiry], Iterator[Gap]]] = {
    "rule": shares.rule,
    "bound": shares.bound,
    "asymptotic": shares.asymptotic,
    "taylor": shares.taylor,
    "boundary": shares.boundary,
    "renewal": whole.renewal,
    "rounding": whole.rounding,
    "estimation": estimation.estimation,
}
_DEFAULT_ERRORS, _DEFAULT_POINTS = (0.5, 0.001), 7


def gaps(
    problem: Problem,
    budgets: Any = None,
    rule: str | Callable[..., Any] | None = None,
    *,
    only: str | Iterable[str] | None = None,
    time_probabilities: Any = None,
    runs: int | None = None,
    seed: int = 0,
    n0: float | None = None,
    delta: float | None = None,
    progress: bool = False,
) -> Breakdown:
    """What each approximation between the exact optimum and a sequential procedure costs, at each budget.

    A gap is the relative efficiency T′/T, where its subject has the same error with budget T′ as its
    reference has with T. Gaps that do not apply to the problem are in ``left_out``, with the reason.

    Args:
        problem: The designs and the goal.
        budgets: By default seven, over which the optimal APCS rises from 0.5 to 0.999.
        rule: A rule as ``allocate`` takes it. It is set against the APCS optimum, and against itself run
            sequentially.
        only: Some of "rule", "bound", "asymptotic", "taylor", "boundary", "renewal", "rounding" and
            "estimation".
        time_probabilities: For the renewal gap, as ``renewal_apcs`` takes them.
        runs: For the estimation gap. By default up to 20,000, and none where even 1,000 would be slow.
        seed, n0, delta: For the estimation gap, as ``evaluate`` takes them.
        progress: Show a progress bar on standard error.

    >>> import jocba
    >>> problem = jocba.Problem([1, 2, 3, 4, 5], [6, 6, 6, 6, 6])
    >>> jocba.gaps(problem, [100, 1000], only="asymptotic").gap("asymptotic").budget_ratio.round(2)
    array([2.24, 1.26])
    """
    check_problem(problem)
    if is_transformed(problem, budgets):
        raise InputError("gaps needs concrete values; under jit, vmap or grad, use allocate, solve and apcs")
    if rule is not None:
        find_rule(rule, problem.goal)
    if time_probabilities is not None and problem.times is None:
        raise InputError("time probabilities need a problem with times; give their means as its times")
    kinds = _checked_kinds(only, rule)
    runs = None if runs is None else checks.whole("runs", runs, least=1)
    seed = checks.whole("seed", seed)
    inquiry = Inquiry(problem, np.zeros(0), rule, time_probabilities, runs, seed, n0, delta)
    inquiry.budgets = _default_budgets(inquiry) if budgets is None else _checked_budgets(budgets)

    found: list[Gap] = []
    for kind in _with_progress(kinds) if progress else kinds:
        try:
            found.extend(KINDS[kind](inquiry))
        except NotApplicable as reason:
            inquiry.left_out.append((kind, str(reason)))
    t0 = float(adaptive_threshold(problem)) if any(gap.kind == "taylor" for gap in found) else None
    if t0 is not None and (below := inquiry.budgets[inquiry.budgets < t0]).size:
        inquiry.notes.append(
            f"At {listed_budgets(below)}, below T0 = {t0:.4g}, budget-adaptive gives its shares for T0."
        )
    _warn_of_stalls(inquiry)
    return Breakdown(inquiry.budgets, tuple(found), tuple(inquiry.left_out), tuple(inquiry.notes), t0)


def _checked_kinds(only: Any, rule: Any) -> list[str]:
    if only is None:
        return list(KINDS)
    names = list(only) if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    for name in names or [""]:
        if not isinstance(name, str) or name.lower() not in KINDS:
            raise unknown_name("gap", name, KINDS)
    wanted = [name.lower() for name in names]
    if "rule" in wanted and rule is None:
        raise InputError("the rule gap needs a rule; give one, or leave that gap out")
    return [kind for kind in KINDS if kind in wanted]


def _checked_budgets(budgets: Any) -> np.ndarray:
    if not isinstance(budgets, str):
        budgets = list(budgets) if np.iterable(budgets) else [budgets]
    return np.unique(checks.vector("budgets", budgets, positive=True))


def _default_budgets(inquiry: Inquiry) -> np.ndarray:
    """Round numbers, from at least one replication a design."""
    least, optimum = float(replication_costs(inquiry.problem).sum()), inquiry.curve(OPTIMUM)
    low, high = (least * stretch(optimum, least, math.log(error), 1e-3) for error in _DEFAULT_ERRORS)
    if not math.isfinite(high):
        raise InputError(
            "no budget brings this problem's APCS to 0.999, so there is no default; give budgets"
        )
    low = max(low, high / 1000, least)
    points = np.geomspace(low, max(high, 10 * low), _DEFAULT_POINTS)
    rounded = np.array([float(f"{point:.2g}") for point in points])
    return np.unique(np.ceil(rounded) if inquiry.problem.times is None else rounded)


def _with_progress(kinds: list[str]) -> Iterable[str]:
    from tqdm import tqdm  # imported late, to keep short calls quick

    return tqdm(kinds, desc="gaps", unit="gap", file=sys.stderr, leave=False, delay=1)


def _warn_of_stalls(inquiry: Inquiry) -> None:
    stalls: dict[str, list[float]] = {}
    for (name, budget), solution in inquiry.solutions.items():
        if not solution.converged:
            stalls.setdefault(name, []).append(float(f"{budget:.3g}"))
    for name, budgets in stalls.items():
        where = listed_budgets(sorted(set(budgets)))
        inquiry.notes.append(f"The solver did not converge for {name} at {where}; its best shares were used.")
        warnings.warn(inquiry.notes[-1], ConvergenceWarning, stacklevel=3)
