"""Every goal on small random problems, for every possible selection."""

from itertools import product
from types import SimpleNamespace
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jocba import Best, SimplestGood, TopM
from jocba.goals import boundaries, ranking
from jocba.pytrees import with_fields
from tests.goals import brute_force

DESIGNS, CASES = 5, 240
MASKS = np.array(list(product([False, True], repeat=DESIGNS)))
FLAT = np.zeros(DESIGNS)
GOALS = {
    "best": Best(),
    "top-1": TopM(1),
    "top-3": TopM(3),
    "mSG-2-of-3": SimplestGood(2, FLAT, top=3),
    "mSG-1-of-4": SimplestGood(1, FLAT, top=4),
    "bSG-2-of-4": SimplestGood(2, FLAT, top=4, best=True),
    "bSG-3-of-3": SimplestGood(3, FLAT, top=3, best=True),
    "mSG-2-threshold": SimplestGood(2, FLAT, threshold=2),
    "bSG-2-threshold": SimplestGood(2, FLAT, threshold=2, best=True),
}
SORTED = ["top-3", "mSG-2-of-3", "bSG-2-of-4", "bSG-2-threshold"]


def members(mask):
    return frozenset(np.flatnonzero(mask).tolist())


def with_complexity(goal, complexity):
    return with_fields(goal, complexity=complexity) if isinstance(goal, SimplestGood) else goal


def answers(goal, means, errors, tiebreak, places):
    lines = goal.boundaries(means)
    down, up = boundaries.margins(lines, means, boundaries.balanced_positions(lines, means, errors))
    inside = means + places * jnp.minimum(jnp.where(places < 0, down, up), 10)
    return {
        "selected": goal.select(means),
        "tiebroken": goal.select(means, tiebreak),
        "selected_inside": jax.vmap(goal.select)(inside),
        "correct": jax.vmap(goal.is_correct, (None, 0))(means, MASKS),
        "cost": jax.vmap(goal.opportunity_cost, (None, 0))(means, MASKS),
        "lows": means - down,
        "highs": means + up,
        "tied": boundaries.tied(lines, means).any(),
    }


@pytest.fixture(
    scope="module",
    params=[(name, "pairs") for name in GOALS] + [(name, "sort") for name in SORTED],
    ids="-".join,
)
def cases(request):
    """Half have distinct means; the others have whole means, tied with each other and the threshold."""
    name, path = request.param
    rng = np.random.default_rng(0)
    shape = (CASES, DESIGNS)
    means = np.where(np.arange(CASES)[:, None] % 2, rng.integers(0, 4, shape), rng.uniform(0, 4, shape))
    complexity = rng.integers(0, 3, shape).astype(float)
    places = rng.choice([-0.999, -0.3, 0.3, 0.999], (CASES, 16, DESIGNS))
    inputs = means, rng.uniform(0.1, 2, shape), rng.integers(0, 3, shape), places
    limit = 0 if path == "sort" else DESIGNS
    with jax.enable_x64(True), patch.object(ranking, "_MOST_DESIGNS_TO_PAIR", limit):
        compute = jax.jit(
            jax.vmap(lambda classes, *rest: answers(with_complexity(GOALS[name], classes), *rest))
        )
        results = jax.tree.map(np.asarray, compute(complexity, *inputs))
    cases = []
    for index in range(CASES):
        goal = with_complexity(GOALS[name], complexity[index])
        case = SimpleNamespace(goal=goal, **{key: values[index] for key, values in results.items()})
        case.means, case.errors, case.tiebreak, _ = (values[index] for values in inputs)
        case.right = brute_force.right_answers(goal, case.means)
        cases.append(case)
    if getattr(GOALS[name], "threshold", None):
        assert {len(members(case.selected)) for case in cases} == {0, 1, 2}, "too few good designs is covered"
    return cases


def selectable(goal):
    """The masks of a size that the goal can select."""
    size = getattr(goal, "m", 1)
    return MASKS.sum(1) <= size if getattr(goal, "threshold", None) else MASKS.sum(1) == size


def test_selection_breaks_ties_by_the_tiebreak_and_then_by_position(cases):
    for case in cases:
        for selected, tiebreak in ((case.selected, FLAT), (case.tiebroken, case.tiebreak)):
            order = [i for *_, i in sorted(zip(case.means, tiebreak, range(DESIGNS), strict=True))]
            assert members(selected) == set(brute_force.good_and_chosen(case.goal, case.means, order)[1])


def test_exactly_the_right_answers_are_correct(cases):
    for case in cases:
        assert {members(mask) for mask in MASKS[case.correct]} == case.right, case


def test_a_right_answer_costs_nothing_and_no_cost_is_negative(cases):
    for case in cases:
        assert (case.cost[case.correct] == 0).all(), case
        costs = case.cost[selectable(case.goal)]
        assert (np.isfinite(costs) & (costs >= 0)).all(), case


def test_a_wrong_answer_costs_something_unless_it_is_wrong_by_a_tie(cases):
    for case in cases:
        if not (case.tied and isinstance(case.goal, SimplestGood)):
            assert (case.cost[selectable(case.goal) & ~case.correct] > 0).all(), case


def test_one_wrong_design_costs_its_excess_over_the_one_it_replaces(cases):
    """For simplest-good goals, this holds where both designs are good and equally complex."""
    for case in cases:
        goal, simplest = case.goal, isinstance(case.goal, SimplestGood)
        good, chosen = brute_force.good_and_chosen(goal, case.means, np.argsort(case.means, kind="stable"))
        for mask, cost in zip(MASKS, case.cost, strict=True):
            extra, missing = list(members(mask) - set(chosen)), list(set(chosen) - members(mask))
            if len(extra) != 1 or len(missing) != 1:
                continue
            if not simplest or (extra[0] in good and goal.complexity[extra] == goal.complexity[missing]):
                excess = case.means[extra[0]] - case.means[missing[0]]
                assert cost == pytest.approx(excess * getattr(goal, "best", True), abs=1e-12), case


def test_intervals_follow_the_papers(cases):
    for case in cases[::2]:
        expected = brute_force.intervals(case.goal, case.means, case.errors)
        np.testing.assert_allclose([case.lows, case.highs], expected, atol=1e-12)


def test_sample_means_inside_the_intervals_select_correctly(cases):
    """This is why the product over the intervals is a lower bound on the PCS."""
    for case in cases:
        assert (case.lows <= case.means).all() and (case.means <= case.highs).all()
        if not case.tied:
            assert {members(mask) for mask in case.selected_inside} <= case.right, case
