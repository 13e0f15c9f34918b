"""Random problems, and the least budgets for whole batches of them.

A problem is a point in the unit box: a row for the distances and one for the stds, each on a log scale
across a factor of ten. The stds are large enough for whole replications to play no part.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

import jocba

ERRORS = (0.3, 0.05, 0.001)
BATCH, DESIGNS, TOP = 50, 10, 3
OPTIMUM = "apcs-optimum"
RULES = [("best", rule) for rule in ("equal", "ocba", "chen-2000", "large-deviations", "budget-adaptive")]
RULES.append(("top-m", "ocba"))


def points(count, designs=DESIGNS):
    """The first problems of one fixed sequence."""
    return np.random.default_rng(designs).random((count, 2, designs))


def problem_at(point, goal="best", noise=100):
    """Rivals lie 1 to 10 above the best design; for top-m, every mean lies that far from 0."""
    distances, stds = 10**point
    position = np.arange(len(stds))
    if goal == "best":
        return jocba.Problem(distances * (position > 0), noise * stds)
    return jocba.Problem(distances * np.where(position < TOP, -1, 1), noise * stds, jocba.TopM(TOP))


def in_batches(function, *arrays):
    """``function`` of a batch, applied to any number of rows with one compiled program."""
    count = len(arrays[0])
    rows = np.resize(np.arange(count), (-(-count // BATCH), BATCH))
    parts = [jax.device_get(function(*(array[batch] for array in arrays))) for batch in rows]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)


@cache
def log_budget(goal, rule, slope=True):
    """For a batch of points and log errors: the log of the rule's least budget, and its gradient."""

    def one(point, log_error):
        return jnp.log(jocba.least_budget(problem_at(point, goal), log_error, rule, log_error=True))

    return jax.jit(jax.vmap(jax.value_and_grad(one) if slope else lambda *given: (one(*given), ())))


def least_budgets(goal, rule, box, log_errors):
    # Ten designs share their programs with the search for the worst problem.
    function = log_budget(goal, rule) if box.shape[-1] == DESIGNS else log_budget(goal, rule, False)
    return np.exp(in_batches(function, box, np.broadcast_to(log_errors, len(box)))[0])


@cache
def optimal_budgets(goal, count, error, designs=DESIGNS):
    return least_budgets(goal, OPTIMUM, points(count, designs), np.log(error))


@cache
def rule_ratios(goal, rule, count, error, designs=DESIGNS):
    needed = least_budgets(goal, rule, points(count, designs), np.log(error))
    return needed / optimal_budgets(goal, count, error, designs)
