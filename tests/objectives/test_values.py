"""The objectives against independent computations."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import jocba
from jocba import Best, InputError, Problem, SimplestGood, TopM
from tests.objectives import scipy_pcs

SIZE = 5
COMPLEXITY = [2, 1, 2, 2, 1]
EQUAL = np.full(SIZE, 0.2)
SUBSET_GOALS = {
    "top-m": TopM(2),
    "mSG ordinal": SimplestGood(2, COMPLEXITY, top=3),
    "bSG ordinal": SimplestGood(2, COMPLEXITY, top=3, best=True),
    "mSG threshold": SimplestGood(2, COMPLEXITY, threshold=1.0),
    "bSG threshold": SimplestGood(2, COMPLEXITY, threshold=1.0, best=True),
}


@pytest.mark.parametrize("budget", [3, 300, 1e5, 1e12])
def test_pairwise_bounds_are_their_formulas(budget):
    means, stds, weights = np.array([3, 1, 2, 5, 1.5]), np.array([1, 2, 3, 0, 1]), np.arange(1, 6) / 15
    variances = stds**2 / (weights * budget)
    z = np.delete((means - 1) / np.sqrt(variances + variances[1]), 1)
    problem = Problem(means, stds)
    for bound, logs in ((jocba.apcs, special.log_ndtr(-z)), (jocba.chernoff, -(z**2) / 2)):
        assert bound(problem, weights, budget, log_error=True) == pytest.approx(
            special.logsumexp(logs), rel=1e-13
        )
        assert bound(problem, weights, budget) == pytest.approx(1 - np.exp(logs).sum(), rel=1e-12)


@pytest.mark.parametrize("budget", [0.01, 50, 1e4])
@pytest.mark.parametrize(
    ("goal", "lows", "highs"),
    [
        ("top-m", [-np.inf] * 2 + [0.25] * 3, [0.25] * 2 + [np.inf] * 3),
        ("mSG ordinal", [-np.inf] * 3 + [1.4] * 2, [1.4] * 3 + [np.inf] * 2),
        ("bSG ordinal", [-np.inf] * 2 + [-0.5, 1.4, 1.4], [-0.5, 1.4, 1.4, np.inf, np.inf]),
        ("mSG threshold", [-np.inf] * 3 + [1] * 2, [1] * 3 + [np.inf] * 2),
        ("bSG threshold", [-np.inf] * 2 + [-0.5, 1, 1], [-0.5, 1, 1, np.inf, np.inf]),
    ],
)
def test_interval_products_with_boundaries_worked_out_by_hand(goal, lows, highs, budget):
    means, stds, weights = np.array([-1, 0, 0.5, 2, 3]), np.array([1, 2, 2, 4 / 3, 1]), np.arange(1, 6) / 15
    errors = stds / np.sqrt(weights * budget)
    misses = stats.norm.cdf(lows, means, errors) + stats.norm.sf(highs, means, errors)
    log_apcs = np.log1p(-misses).sum()
    problem = Problem(means, stds, SUBSET_GOALS[goal])
    assert jocba.apcs(problem, weights, budget) == pytest.approx(np.exp(log_apcs), rel=1e-11)
    assert jocba.apcs(problem, weights, budget, log_error=True) == pytest.approx(np.log(-np.expm1(log_apcs)))


@pytest.mark.parametrize(("m", "leaders"), [(1, 1), (1, 3), (2, 1)])
@pytest.mark.parametrize("decades", [0.5, 3])
def test_exact_error_down_to_1e_minus_300_with_uneven_errors(m, leaders, decades):
    rng = np.random.default_rng(m + leaders)
    for z in np.geomspace(0.1, 36, 15):
        means, stds = np.sort(rng.normal(size=SIZE)), 10 ** rng.uniform(-decades, decades, SIZE)
        means[:leaders] = means[0]
        cut = max(m, leaders)
        deciders = stds[:cut, None] if m > 1 else (stds[:cut] ** -2).sum() ** -0.5
        closest = ((means[cut:] - means[:cut, None]) / np.hypot(stds[cut:], deciders)).min()
        stds *= closest / z
        found = jocba.pcs(Problem(means, stds, TopM(2) if m == 2 else Best()), EQUAL, SIZE, log_error=True)
        assert found == pytest.approx(scipy_pcs.log_error(means, stds, m), abs=1e-9, rel=1e-9)


def test_exact_pcs_with_noiseless_designs_has_a_closed_form():
    means = np.array([0, 1, 2, 3, 4.0])
    steps = jocba.pcs(Problem(means, [2, 0, 0, 0, 0]), EQUAL, SIZE)
    assert steps == pytest.approx(stats.norm.cdf(0.5), abs=1e-9)
    fixed_best = jocba.pcs(Problem(means, [0, 2, 2, 2, 2]), EQUAL, SIZE)
    assert fixed_best == pytest.approx(stats.norm.cdf(means[1:] / 2).prod(), abs=1e-9)
    fixed_top = jocba.pcs(Problem(means, [0, 0, 2, 2, 2], TopM(2)), EQUAL, SIZE)
    assert fixed_top == pytest.approx(stats.norm.cdf((means[2:] - 1) / 2).prod(), abs=1e-8)
    for goal in (Best(), TopM(2)):
        assert jocba.pcs(Problem(means, 0 * means, goal), EQUAL, SIZE) == 1


def test_a_design_without_a_share_is_a_coin_toss():
    problem = Problem([0, 9, 9, 9, 9], np.ones(SIZE))
    assert jocba.pcs(problem, [0.5, 0.5, 0, 0, 0], 100) == pytest.approx(1 / 8)
    assert jocba.pcs(problem, [0, 0.25, 0.25, 0.25, 0.25], 100) == pytest.approx(1 / 2)
    assert jocba.apcs(problem, [0.5, 0.5, 0, 0, 0], 100) == pytest.approx(-1 / 2)


def test_far_beyond_underflow_the_exact_error_is_the_closest_pairs():
    means, stds = np.arange(5.0), np.array([1, 2, 1e-3, 1, 1])
    for goal, z in ((Best(), 1e4 / np.hypot(1, 2)), (TopM(2), 1e4 / np.hypot(2, 1e-3))):
        found = jocba.pcs(Problem(means, stds, goal), EQUAL, 5e8, log_error=True)
        assert found == pytest.approx(special.log_ndtr(-z), rel=1e-12)


@pytest.mark.parametrize("name", ["best", *SUBSET_GOALS])
def test_bounds_lie_under_and_integrals_on_the_monte_carlo_pcs_with_and_without_ties(name):
    goal, runs, rng = SUBSET_GOALS.get(name, Best()), 20_000, np.random.default_rng(5)

    @jax.jit
    def correct(means, samples):
        return jax.vmap(lambda sample: goal.is_correct(means, goal.select(sample)))(samples).mean()

    for case in range(40):
        means = rng.integers(0, 4, SIZE) / 2 if case % 2 else rng.uniform(0, 2, SIZE)
        stds = rng.uniform(0.5, 2, SIZE) * (rng.random(SIZE) < 0.9)
        weights, budget = rng.dirichlet(np.full(SIZE, 3)), 10 ** rng.uniform(1, 3)
        estimate = float(
            correct(means, means + stds / np.sqrt(weights * budget) * rng.normal(size=(runs, SIZE)))
        )
        slack = 4 * np.sqrt(max(estimate * (1 - estimate), 1 / runs) / runs)
        problem = Problem(means, stds, goal)
        bound = jocba.apcs(problem, weights, budget)
        assert bound <= estimate + slack
        if name in ("best", "top-m"):
            exact = jocba.pcs(problem, weights, budget)
            assert exact == pytest.approx(estimate, abs=slack)
            assert bound <= exact + 1e-7


def test_tied_top_m_is_exact_where_symmetry_gives_the_answer():
    # With all the noise on the best design, it need only come under the second of the tied ones.
    problem = Problem([0, 1, 1, 1, 9], [1, 0, 0, 0, 0], TopM(2))
    for z in (0.5, 6):
        assert jocba.pcs(problem, EQUAL, 5 * z**2, log_error=True) == pytest.approx(
            special.log_ndtr(-z), rel=1e-6
        )
    # With negligible gaps every pair is as likely, and 3 of the 10 are right.
    assert jocba.pcs(Problem([0, 1, 1, 1, 9], np.ones(5), TopM(2)), EQUAL, 1e-20) == pytest.approx(0.3)


def test_times_scale_the_variances():
    means, stds, times = np.arange(5.0), np.array([1, 2, 3, 2, 1]), np.array([4, 1, 9, 2, 0.5])
    for objective in (jocba.apcs, jocba.pcs):
        timed = objective(Problem(means, stds, times=times), EQUAL, 80)
        assert timed == pytest.approx(objective(Problem(means, stds * np.sqrt(times)), EQUAL, 80), rel=1e-13)


@pytest.mark.parametrize(
    ("weights", "budget", "message"),
    [
        ([0.5, np.nan], 10, r"weights\[1\] is nan"),
        ([1.5, -0.5], 10, r"weights\[1\] is -0.5"),
        ([1.0], 10, "weights has 1 entries for 2 designs"),
        ([5, 5], 10, "weights sum to 10"),
        ([0.5, 0.5], 0, "budget is 0"),
        ([0.5, 0.5], np.inf, "budget is inf"),
    ],
)
def test_bad_allocations_are_refused_by_name(weights, budget, message):
    for objective in (jocba.apcs, jocba.chernoff, jocba.pcs):
        with pytest.raises(InputError, match=message):
            objective(Problem([0, 1], [1, 1]), weights, budget)


def test_objectives_that_a_goal_lacks_are_refused():
    problem = Problem(np.arange(5), np.ones(5), SUBSET_GOALS["mSG ordinal"])
    with pytest.raises(InputError, match="no integral"):
        jocba.pcs(problem, EQUAL, 10)
    with pytest.raises(InputError, match="best-design goal only"):
        jocba.chernoff(problem, EQUAL, 10)
