"""On the outputs that a Monte Carlo run sees, ``Selector`` must spend the budget as that run does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jocba
from jocba.montecarlo.noise import threefry
from jocba.montecarlo.outputs import Outputs, Truth
from tests.marks import slow_after

pytestmark = pytest.mark.usefixtures("quick_programs")

MEANS, STDS = [1.0, 2, 3, 4, 5], [3.0, 5, 2, 6, 4]
BUDGETS = [16, 17, 31, 60, 118]
THRESHOLD = jocba.SimplestGood(1, [3, 2, 2, 1, 1], threshold=3.4)
ORDINAL = jocba.SimplestGood(2, [2, 1, 1, 1, 0], top=4, best=True)


@jax.jit
def _draw_all(words, means, stds):
    key = threefry((words[0], words[1]), jnp.uint32(0), jnp.uint32(0))
    outputs = Outputs(key, Truth(means, stds, None, 1.0))
    numbers = jnp.arange(BUDGETS[-1])
    return jax.vmap(lambda design: jax.vmap(lambda number: outputs.one(design, number)[0])(numbers))(
        jnp.arange(len(means))
    )


def outputs_of_the_first_run(seed):
    with jax.enable_x64(True):
        return np.array(
            _draw_all(np.random.SeedSequence(seed).generate_state(2), np.array(MEANS), np.array(STDS))
        )


def live_counts(outputs, budget, goal, procedure, delta, time):
    streams = [iter(row) for row in outputs]
    selector = jocba.Selector(len(MEANS), budget * (time or 1), goal, procedure, n0=3, timed=bool(time))
    asked = selector.ask()
    while asked:
        for design in asked:
            selector.tell(design, next(streams[design]), time)
        asked = selector.ask(delta)
    return selector.result().counts


@pytest.mark.parametrize(
    ("procedure", "goal", "delta", "time"),
    slow_after(
        4,
        [
            ("auto", jocba.Best(), 1, None),
            ("auto", jocba.Best(), 7, None),
            ("auto", jocba.TopM(2), 1, None),
            ("ocba", jocba.Best(), 1, None),
            ("ocba", jocba.Best(), 1, 2.0),
            ("faa", jocba.Best(), 1, None),
            ("aoap", jocba.Best(), 1, None),
            ("ocba", ORDINAL, 7, None),
            ("levin", THRESHOLD, 1, None),
        ],
    ),
)
def test_selector_decides_as_the_batched_procedure(procedure, goal, delta, time):
    problem = jocba.Problem(MEANS, STDS, goal, times=time and [time] * len(MEANS))
    budgets, unit = BUDGETS[-1:] if procedure == "levin" else BUDGETS, time or 1
    seen = set()
    for seed in range(4):
        batched = jocba.evaluate(
            problem, procedure, np.multiply(budgets, unit), 1, seed, 3 * unit, delta * unit
        )
        outputs = outputs_of_the_first_run(seed)
        live = [live_counts(outputs, budget, goal, procedure, delta, time).tolist() for budget in budgets]
        assert live == batched.counts.tolist()
        seen.add(tuple(live[-1]))
    assert len(seen) > 1 or procedure == "levin"
