"""Each rule's worst problem in the box, by projected gradient ascent on log(rule's budget / optimum's).

The gradient passes through the solver and through the search for each budget.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax

from studies.gaps import batches
from studies.gaps.batches import BATCH, DESIGNS, OPTIMUM, TOP, log_budget, points, problem_at

ERROR, STEPS = 0.05, 200
_APART = 1e-6


@partial(jax.jit, static_argnames="goal")
def _placed(box, goal):
    """The problems, with the other distances in each group measured onward from its first.

    So the first stays the nearest: ``chen-2000`` and the subset rule jump where another takes that place.
    """
    for first, end in [(1, DESIGNS)] if goal == "best" else [(0, TOP), (TOP, DESIGNS)]:
        nearest = box[:, 0, first, None] * (1 - _APART)
        others = nearest + _APART + box[:, 0, first + 1 : end] * (1 - _APART - nearest)
        box = box.at[:, 0, first:end].set(jnp.concatenate([nearest, others], 1))
    return box


def ascend(goal, rule):
    box, log_errors = points(BATCH), np.full(BATCH, np.log(ERROR))
    optimiser = optax.adam(optax.cosine_decay_schedule(0.2, STEPS), b2=0.9)
    state, record, worst = optimiser.init(box), -np.inf, None
    for _ in range(STEPS):
        placed, pull_back = jax.vjp(partial(_placed, goal=goal), box)
        (own, own_slope), (least, least_slope) = (
            log_budget(goal, name)(placed, log_errors) for name in (rule, OPTIMUM)
        )
        logs = np.asarray(own - least)
        assert np.isfinite(logs).all()
        if logs.max() > record:
            record, worst = logs.max(), np.asarray(placed[logs.argmax()])
        step, state = optimiser.update(pull_back(least_slope - own_slope)[0], state)
        box = np.clip(box + np.asarray(step), 0, 1)
    problem = problem_at(worst, goal)
    order = problem.means.argsort()
    return {
        "ratio": round(float(np.exp(record)), 4),
        "agreeing": int((logs > record - 0.01).sum()),
        "means": problem.means[order].round(3).tolist(),
        "stds": (problem.stds[order] / 100).round(3).tolist(),
    }


PIECES = {f"worst {goal} {rule}": partial(ascend, goal, rule) for goal, rule in batches.RULES}
