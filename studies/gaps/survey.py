"""Every gap over random problems. Each piece gives the budget ratios or their percentiles, by setting."""

from functools import partial

import jax
import numpy as np

import jocba
from jocba.analysis.gaps.integer_optimum import integer_optimum
from jocba.problem import members, standard_form
from studies.gaps import batches
from studies.gaps.batches import DESIGNS, ERRORS, OPTIMUM, optimal_budgets, points, problem_at

COUNT = 10_000
PERCENTILES = (0, 5, 50, 95, 100)
PER_DESIGN = (5, 20, 100)
PARTS = 10  # of a slow gap, so that an interruption loses little
RUNS, TIMES = 2000, range(1, 10)


def summary(ratios):
    assert not np.isnan(ratios).any()
    return {
        "count": len(ratios),
        "percentiles": np.percentile(ratios, PERCENTILES, method="nearest").round(4).tolist(),
    }


def rule(goal, name, designs=DESIGNS):
    return {str(error): summary(batches.rule_ratios(goal, name, COUNT, error, designs)) for error in ERRORS}


def dominance():
    """OCBA against large deviations: the step w_b ≫ wᵢ."""
    ratios = partial(batches.rule_ratios, "best")
    return {
        str(error): summary(ratios("ocba", COUNT, error) / ratios("large-deviations", COUNT, error))
        for error in ERRORS
    }


def bound(error):
    batch, budgets = problem_at(points(COUNT)), optimal_budgets("best", COUNT, error)
    best = jocba.solve(batch, budgets, "pcs")
    needed = jocba.least_budget(batch, best.log_error, OPTIMUM, "pcs", log_error=True)
    return summary(needed / budgets) | {"stalled": int((~best.converged).sum())}


def boundary(error):
    budgets = optimal_budgets("top-m", COUNT, error)
    best = jocba.solve(problem_at(points(COUNT), "top-m"), budgets, free_boundaries=True)
    needed = batches.least_budgets("top-m", OPTIMUM, points(COUNT), best.log_error)
    return summary(needed / budgets) | {"stalled": int((~best.converged).sum())}


def _batch(problems, budget):
    """The problems at these positions, with the noise at which the budget gives an optimal APCS of 0.95."""
    noise = 100 * np.sqrt(budget / optimal_budgets("best", COUNT, 0.05)[problems])
    return problem_at(points(COUNT)[problems], noise=noise)


@jax.jit
def _matching_budgets(box, log_errors):
    """Under ``jit``, since a direct call refuses the negative APCS that unsampled designs can give."""
    return batches.least_budgets("best", OPTIMUM, box, log_errors)


def _against_optimum(problems, log_errors):
    """The budget ratios of subjects that have these errors where the optimal APCS is 0.95."""
    enough = _matching_budgets(points(COUNT)[problems], log_errors)
    return optimal_budgets("best", COUNT, 0.05)[problems] / enough


def _rounded_errors(batch, budget, sample_all=True):
    counts = jocba.to_counts(jocba.solve(batch, budget).weights, budget, sample_all=sample_all)
    return jocba.apcs(batch, counts / budget, budget, log_error=True)


def rounding(sample_all=True):
    found, problems = {}, np.arange(COUNT)
    for per_design in PER_DESIGN:
        budget = per_design * DESIGNS
        logs = _rounded_errors(_batch(problems, budget), budget, sample_all)
        found[str(per_design)] = summary(_against_optimum(problems, logs))
    return found


@jax.jit
@jax.vmap
def _budgets_with_shares(problem, shares, log_error):
    return jocba.least_budget(problem, log_error, lambda means, stds, budget: shares, log_error=True)


def integer(problems, budget):
    """The search for whole counts is in NumPy, and takes one problem."""
    batch = _batch(problems, budget)
    best = np.array(
        [integer_optimum(standard_form(members(batch, at)), budget) for at in range(len(problems))]
    )
    return budget / _budgets_with_shares(batch, best / budget, _rounded_errors(batch, budget))


def renewal(problems, budget):
    """So does the exact mixture. Equal mean times leave the optimal shares as they are."""
    batch, time = _batch(problems, budget), budget * np.mean(TIMES)
    chances = np.full(len(TIMES), 1 / len(TIMES))
    logs = [
        jocba.renewal_apcs(members(batch, at), shares, time, chances, log_error=True)
        for at, shares in enumerate(jocba.solve(batch, budget).weights)
    ]
    return _against_optimum(problems, np.array(logs))


def estimation(problems, budget):
    batch = _batch(problems, budget)
    pcs = jocba.evaluate(batch, "daa", budget, RUNS, seed=problems[0]).pcs[:, 0]
    return budget / jocba.least_budget(batch, pcs, "budget-adaptive", "pcs")


def part_of(gap, part):
    """Every ratio of a slow gap on one part of the problems. The cost of each grows with the budget."""
    found = {}
    for per_design in PER_DESIGN:
        size = COUNT * PER_DESIGN[0] // per_design // PARTS
        ratios = gap(part * size + np.arange(size), per_design * DESIGNS)
        found[str(per_design)] = [float(f"{ratio:.4g}") for ratio in ratios.tolist()]
    return found


def joined(saved):
    """The summaries of the slow gaps, from their stored parts."""
    by_level = {name: {str(error): saved[f"{name} {error}"] for error in ERRORS} for name in _LEVEL_BY_LEVEL}
    return by_level | {
        name: {
            key: summary(np.concatenate([saved[part][key] for part in parts])) for key in map(str, PER_DESIGN)
        }
        for name, parts in _PARTS.items()
    }


_LEVEL_BY_LEVEL = {"random bound": bound, "random boundary": boundary}
_PARTS = {
    f"random {gap.__name__}": {
        f"random {gap.__name__}, part {part}": partial(part_of, gap, part) for part in range(PARTS)
    }
    for gap in (integer, renewal, estimation)
}
PIECES = {f"random {goal} {name}": partial(rule, goal, name) for goal, name in batches.RULES}
PIECES |= {
    "random dominance": dominance,
    "random rounding": rounding,
    "random unsampled": partial(rounding, sample_all=False),
    **{f"{name} {error}": partial(gap, error) for name, gap in _LEVEL_BY_LEVEL.items() for error in ERRORS},
    **{name: piece for parts in _PARTS.values() for name, piece in parts.items()},
}
PIECES |= {f"random 100 {name}": partial(rule, goal, name, 100) for goal, name in batches.RULES[:5]}
