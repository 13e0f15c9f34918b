"""The order and the shape of the objectives."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import stats

import jocba
from jocba.objectives.sampled import wrong_selections
from jocba.precision import compute
from jocba.problem import standard_form
from tests.properties import equations
from tests.properties.search import SUBSET_GOALS, WEIGHTS, for_all, problems


def at_most(smaller, larger):
    return smaller <= larger + 1e-9 * max(1, abs(larger))


def test_chernoff_is_under_bonferroni_is_under_the_pcs():
    """The first step is Chen, Chen and Yücesan's Lemma 1. The union bound errs by a factor under k."""

    @for_all(problems(), WEIGHTS)
    def _(case, weights):
        chernoff, bonferroni, exact = (
            objective(case.problem, weights, case.budget, log_error=True)
            for objective in (jocba.chernoff, jocba.apcs, jocba.pcs)
        )
        assert at_most(exact, bonferroni) and at_most(bonferroni, chernoff)
        assert at_most(bonferroni, exact + np.log(len(weights) - 1))


def test_the_product_is_under_the_exact_pcs_of_top_m():
    @for_all(problems("top-m"), WEIGHTS)
    def _(case, weights):
        allocation = case.problem, weights, case.budget
        assert at_most(jocba.pcs(*allocation, log_error=True), jocba.apcs(*allocation, log_error=True))


@pytest.mark.parametrize("goal", SUBSET_GOALS)
def test_the_product_is_the_papers_and_under_the_sampled_pcs(goal):
    runs = 1000

    @for_all(problems(goal), WEIGHTS)
    def _(case, weights):
        problem, budget = case.problem, min(case.budget, 300)
        low, high = stats.norm.cdf(
            equations.intervals(problem), problem.means, problem.stds / np.sqrt(weights * budget)
        )
        bound = jocba.apcs(problem, weights, budget)
        assert bound == pytest.approx((high - low).prod())
        wrong = compute(wrong_selections, standard_form(problem), weights, np.float64(budget), 0, runs)
        assert wrong <= stats.binom.isf(1e-6, runs, 1 - bound)


@pytest.mark.parametrize("goal", ["bSG-ordinal", "bSG-threshold"])
def test_insisting_on_the_best_means_is_never_easier(goal):
    @for_all(problems(goal), WEIGHTS)
    def _(case, weights):
        relaxed = replace(case.problem, goal=replace(case.problem.goal, best=False))
        assert at_most(
            *(
                jocba.apcs(problem, weights, case.budget, log_error=True)
                for problem in (relaxed, case.problem)
            )
        )


@pytest.mark.parametrize("goal", ["best", *SUBSET_GOALS])
def test_the_bounds_are_concave(goal):
    """Lemma 1 of Cao et al. for the best design; for a subset goal it is the log of the product."""
    shape = (lambda value: value) if goal == "best" else np.log

    @for_all(problems(goal), WEIGHTS, WEIGHTS, st.sampled_from([0.01, 1, 100]))
    def _(case, one, other, budget):
        for objective in [jocba.apcs, jocba.chernoff] if goal == "best" else [jocba.apcs]:
            first, middle, last = (
                shape(objective(case.problem, w, budget)) for w in (one, (one + other) / 2, other)
            )
            assert at_most((first + last) / 2, middle)


def test_the_exact_pcs_is_not_concave():
    problem = jocba.Problem([0, 1, 1, 1, 1], [1] * 5)
    one, other = np.array([0.0004, *[0.2499] * 4]), np.array([0.6, *[0.1] * 4])
    first, middle, last = (jocba.pcs(problem, weights, 0.1) for weights in (one, (one + other) / 2, other))
    assert middle < (first + last) / 2 - 0.01
