"""Problems of one size, so that the tests share their compilations."""

import numpy as np

import jocba
from jocba import Best, SimplestGood, TopM
from jocba.allocation.rules import rules_for

SIZE = 5
MEANS, STDS = np.array([-1, 0, 0.5, 2, 3]), np.array([1, 2, 2.5, 1.5, 1])
COMPLEXITY = [2, 1, 2, 2, 1]
GOALS = {
    "best": Best(),
    "top-m": TopM(2),
    "mSG ordinal": SimplestGood(2, COMPLEXITY, top=3),
    "bSG ordinal": SimplestGood(2, COMPLEXITY, top=3, best=True),
    "mSG threshold": SimplestGood(2, COMPLEXITY, threshold=1.0),
    "bSG threshold": SimplestGood(2, COMPLEXITY, threshold=1.0, best=True),
}


def every_allocation(problem, budget):
    """The weights of every rule and optimum that fits, by name."""
    found = {rule: jocba.allocate(problem, budget, rule) for rule in rules_for(problem.goal)}
    objectives = ["apcs", "chernoff", "pcs"] if isinstance(problem.goal, Best) else ["apcs"]
    return found | {f"{name}-optimum": jocba.solve(problem, budget, name).weights for name in objectives}
