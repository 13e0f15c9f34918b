"""Every rule beside the exact optimum."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jocba import checks
from jocba.allocation import solve
from jocba.allocation.closed_form import check_rule_weights
from jocba.allocation.rules import budget_adaptive, find_rule, rules_for
from jocba.allocation.rules.base import Shares
from jocba.analysis.comparison import Comparison, Row, notes_on
from jocba.analysis.least_budget import budget_reaching
from jocba.errors import InputError
from jocba.goals import Best
from jocba.goals.boundaries import tied
from jocba.objectives import bounds, exact, sampled
from jocba.precision import compute, is_transformed
from jocba.problem import Problem, StandardForm, labels, standard_form

_OPTIMA = ("apcs-optimum", "pcs-optimum")
_MOST_RUNS, _LEAST_RUNS, _DRAWS = 100_000, 2_000, 2_000_000


class _Survey(NamedTuple):
    optimum: solve.Solution
    weights: Array  # one row a rule
    ratios: Array
    tied: Array
    t0: Array | None


@jax.jit(static_argnames="rules")
def _survey(form: StandardForm, budget: Array, rules: tuple[Shares, ...]) -> _Survey:
    """All that needs no integral, in one program whose shapes do not depend on the number of budgets."""
    optimum = solve.bound_solution(form, budget, jnp.zeros_like(form.means))

    def judge(index: Array) -> tuple[Array, Array]:
        weights_at = jax.jit(lambda budget: lax.switch(index, rules, form, budget))

        def log_error_at(budget: Array) -> Array:
            # The search needs only a rough slope, and differentiating every rule is slow to compile.
            return bounds.measure(form, weights_at(lax.stop_gradient(budget)), budget)[1]

        return weights_at(budget), budget_reaching(log_error_at, optimum.log_error, budget) / budget

    nothing = jnp.zeros((0, len(form.means))), jnp.zeros(0)
    weights, ratios = lax.map(judge, jnp.arange(len(rules))) if rules else nothing
    t0 = budget_adaptive.threshold(form) if isinstance(form.goal, Best) else None
    return _Survey(optimum, weights, ratios, tied(form.goal.boundaries(form.means), form.means), t0)


@dataclass(frozen=True)
class _Judge:
    """Measures allocations of one problem. ``runs`` is None where an integral gives the PCS."""

    form: StandardForm
    runs: int | None
    seed: int

    def row(self, budget: float, rule: str, weights: Any, ratio: float | None, converged: bool = True) -> Row:
        allocation = self.form, weights, np.float64(budget)
        apcs, log_apcs_error = map(float, compute(bounds.measure, *allocation))
        if self.runs is None:
            pcs, log_pcs_error = map(float, compute(exact.measure, *allocation))
            pcs_error, stderr = math.exp(log_pcs_error), None
        else:
            wrong = int(compute(sampled.wrong_selections, *allocation, self.seed, self.runs))
            pcs_error, pcs = wrong / self.runs, 1 - wrong / self.runs
            log_pcs_error = math.log(pcs_error) if wrong else -math.inf
            # All right or all wrong is no proof of certainty.
            stderr = math.sqrt(max(wrong * pcs, 1)) / self.runs
        return Row(
            budget=budget,
            rule=rule,
            weights=weights,
            apcs=apcs,
            pcs=pcs,
            one_minus_apcs=math.exp(log_apcs_error),
            one_minus_pcs=pcs_error,
            log_one_minus_apcs=log_apcs_error,
            log_one_minus_pcs=log_pcs_error,
            pcs_stderr=stderr,
            budget_ratio=ratio,
            converged=bool(converged),
        )


def _named_rules(problem: Problem, rules: Any) -> dict[str, Shares]:
    if rules is None:
        rules = rules_for(problem.goal)
    if isinstance(rules, Mapping):
        pairs = [(str(name), rule) for name, rule in rules.items()]
    else:
        listed = rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
        pairs = [(getattr(rule, "__name__", str(rule)), rule) for rule in listed]
    named: dict[str, Shares] = {}
    for name, rule in pairs:
        if isinstance(rule, str) and rule in _OPTIMA:
            continue  # always shown
        shares = find_rule(rule, problem.goal).shares
        if name in _OPTIMA or named.setdefault(name, shares) != shares:
            raise InputError(f"two rules are named {name!r}; pass a dict that gives each rule its own name")
    return named


def _rows(
    problem: Problem, judge: _Judge, budget: float, names: Iterable[str], survey: _Survey
) -> Iterator[Row]:
    optimum = survey.optimum
    for name, weights, ratio in zip(names, survey.weights, survey.ratios, strict=True):
        check_rule_weights(name, weights)
        row = judge.row(budget, name, weights, max(float(ratio), 1.0))
        # Where the budget changes nothing, as without noise, the search has no root to find.
        matches = row.log_one_minus_apcs <= optimum.log_error + 1e-13
        yield replace(row, budget_ratio=1.0) if matches else row
    yield judge.row(budget, "apcs-optimum", optimum.weights, 1.0, optimum.converged)
    if judge.runs is None:
        arguments = np.float64(budget), 0 * optimum.weights, solve.replication_costs(problem), optimum.weights
        best = compute(solve.pcs_solution_from, judge.form, *arguments)
        yield judge.row(budget, "pcs-optimum", best.weights, None, best.converged)


def _is_gamble(problem: Problem, row: Row) -> bool:
    """Whether this is a PCS optimum that would rather not sample the best design at all."""
    if row.rule != "pcs-optimum" or not isinstance(problem.goal, Best):
        return False
    best = np.argmax(problem.means) if problem.maximize else np.argmin(problem.means)
    replications = row.weights[best] * row.budget / solve.replication_costs(problem)[best]
    return (
        problem.stds[best] > 0 and abs(replications - 1) < 1e-6 and row.weights[best] < 1 / len(row.weights)
    )


def compare(
    problem: Problem,
    budgets: Any,
    rules: Any = None,
    progress: bool = False,
    *,
    runs: int | None = None,
    seed: int = 0,
) -> Comparison:
    """The closed-form rules beside the exact optima of the APCS and the PCS, at each budget.

    Args:
        problem: The designs and the goal.
        budgets: One budget or several.
        rules: Rules as ``allocate`` takes them, in a list or in a dict by name. The default is every
            built-in rule that fits the goal.
        progress: Show a progress bar on standard error.
        runs: The Monte Carlo runs for a PCS that no integral gives. The default is 100,000 up to 20
            designs, falling to 2,000 from 1,000 designs on.
        seed: The seed of those runs, which all rows share.

    >>> import jocba
    >>> comparison = jocba.compare(jocba.example("cao-1"), [200, 1000])
    >>> print(f"{comparison.row(1000, 'equal').one_minus_pcs:.4f}")
    0.1232
    """
    form = exact.specialised(standard_form(problem))
    if is_transformed(problem, budgets):
        raise InputError(
            "compare needs concrete values; under jit, vmap or grad, use allocate, solve and apcs"
        )
    listed = list(budgets) if isinstance(budgets, Iterator) else budgets
    budgets = checks.vector("budgets", [listed] if np.ndim(listed) == 0 else listed, positive=True).tolist()
    named = _named_rules(problem, rules)
    default_runs = min(max(_DRAWS // len(form.means), _LEAST_RUNS), _MOST_RUNS)
    runs = default_runs if runs is None else checks.whole("runs", runs, least=1)
    integral = exact.has_integral(problem.goal)
    judge = _Judge(form, None if integral else runs, checks.whole("seed", seed) % 2**63)

    rows: list[Row] = []
    with _progress_bar(progress, len(budgets) * (len(named) + 1 + integral)) as advance:
        for budget in budgets:
            survey = compute(_survey, form, np.float64(budget), rules=tuple(named.values()))
            for row in _rows(problem, judge, int(budget) if budget % 1 == 0 else budget, named, survey):
                rows.append(row)
                advance()
    t0 = None if survey.t0 is None else float(survey.t0)
    names = labels(problem)
    gambles = [row for row in rows if _is_gamble(problem, row)]
    notes = notes_on(rows, [names[index] for index in np.flatnonzero(survey.tied)], t0, runs, gambles)
    return Comparison(tuple(rows), notes, names, problem.goal.describe(), t0)


@contextmanager
def _progress_bar(shown: bool, total: int) -> Iterator[Callable[[], object]]:
    if not shown:
        yield lambda: None
        return
    from tqdm import tqdm  # imported late, to keep short comparisons quick

    with tqdm(total=total, desc="compare", unit="row", file=sys.stderr, leave=False, delay=1) as bar:
        yield bar.update
