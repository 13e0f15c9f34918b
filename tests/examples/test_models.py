"""Each model against its stated truth, and each truth against a separate simulation or the paper."""

import json
import pickle
import random
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jocba
from jocba.examples import smoke, smoke_chain
from jocba.examples.streams import stream, uniform
from tests.examples import plain_models

PUBLISHED = json.loads((Path(__file__).parents[1] / "data" / "published.json").read_text(encoding="utf-8"))
REPLICATIONS = {
    "queue": 40_000,
    "facility": 200,
    "smoke-time": 5000,
    "smoke-radius": 8000,
    "inventory": 40_000,
    "time-uniform": 20_000,
    "time-gaussian": 20_000,
    "time-correlated": 20_000,
}


def simulate(problem, replications):
    """Outputs, or outputs and times, by design and replication."""
    designs = jnp.arange(len(problem.means), dtype=jnp.int32)
    keys = jax.random.split(jax.random.key(1), (len(designs), replications))
    run = jax.jit(
        lambda keys: jax.lax.map(lambda row: jax.vmap(problem.model, (0, None))(*row), (keys, designs))
    )
    return jax.tree.map(lambda values: np.asarray(values, np.float64), run(keys))


def assert_mean(sample, expected):
    sample = np.asarray(sample, float)
    stderr = sample.std(-1) / np.sqrt(sample.shape[-1])
    np.testing.assert_array_less(abs(sample.mean(-1) - expected), 4 * stderr)


def assert_moments(sample, means, stds):
    assert_mean(sample, means)
    assert_mean((np.asarray(sample) - np.expand_dims(means, -1)) ** 2, stds**2)


@pytest.mark.slow
@pytest.mark.parametrize("name", REPLICATIONS)
def test_a_model_has_the_stated_means_stds_and_times(name):
    problem = jocba.example(name)
    outputs = simulate(problem, REPLICATIONS[name])
    if problem.times is not None:
        outputs, times = outputs
        assert_mean(times, problem.times)
    assert_moments(outputs, problem.means, problem.stds)


@pytest.mark.parametrize("name", REPLICATIONS)
def test_a_model_is_the_same_each_time_and_after_pickling(name):
    model = jocba.example(name).model
    assert len({model, jocba.example(name).model, pickle.loads(pickle.dumps(model))}) == 1


@pytest.mark.parametrize("name", REPLICATIONS)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_model_gives_scalars_in_the_working_precision(name, dtype):
    with jax.enable_x64(dtype == "float64"):
        result = jax.eval_shape(jocba.example(name).model, jax.random.key(0), np.int32(0))
    assert {(leaf.shape, leaf.dtype.name) for leaf in jax.tree.leaves(result)} == {((), dtype)}


@pytest.mark.parametrize(("name", "replications"), [("queue", 20_000), ("facility", 40)])
@pytest.mark.parametrize("design", [0, 9])
def test_estimated_truths_match_an_event_by_event_simulation(name, replications, design):
    problem, rng = jocba.example(name), random.Random(design)
    sample = [getattr(plain_models, name)(rng, design) for _ in range(replications)]
    assert_moments(sample, problem.means[design], problem.stds[design])


def test_inventory_truths_match_a_plain_simulation():
    problem, rng = jocba.example("inventory"), random.Random(0)
    policies = [[int(level) for level in name.split("-")] for name in problem.names]
    sample = [[plain_models.inventory(rng, levels) for _ in range(2000)] for levels in policies]
    assert_moments(sample, problem.means, problem.stds)


def test_smoke_times_match_a_plain_simulation():
    problem, rng = jocba.example("smoke-time"), random.Random(0)
    design = problem.names.index("1-6-8")
    sample = [plain_models.smoke(rng, (1, 6, 8), 0) for _ in range(4000)]
    assert_moments(sample, problem.means[design], problem.stds[design])


@pytest.mark.parametrize("radius", range(4))
def test_smoke_alarms_match_a_plain_simulation(radius):
    problem, rng = jocba.example("smoke-radius"), random.Random(radius)
    sample = [plain_models.smoke(rng, (1, 3, 7), radius) <= 5 for _ in range(2000)]
    assert_mean(sample, problem.means[problem.names.index(f"1-3-7 r{radius}")])


def test_smoke_times_are_within_two_percent_of_jias_table_with_the_same_best():
    problem = jocba.example("smoke-time")
    table = np.array([PUBLISHED["smoke-time"][name.replace("-", ",")] for name in problem.names])
    np.testing.assert_allclose(problem.means, table, rtol=0.02)
    assert problem.means.argmin() == table.argmin()


def test_the_smoke_horizon_cuts_off_nothing_that_a_float_could_show():
    assert smoke_chain.survival(0, smoke.HORIZON)[:, -1].max() < 1e-16


@pytest.mark.parametrize(("spread", "support"), [(1, [10]), (10, range(1, 20))])
def test_uniform_times_are_uniform(spread, support):
    problem = jocba.example("time-uniform", spread=spread)
    _, times = simulate(problem, 2000)
    values, counts = np.unique(times, return_counts=True)
    assert values.tolist() == list(support)
    assert (problem.model.chances() == np.isin(range(1, 20), support) / len(support)).all()
    np.testing.assert_allclose(counts, counts.mean(), atol=4 * counts.mean() ** 0.5)


def test_gaussian_times_are_rounded_normals_that_fall_in_range():
    draws = np.random.default_rng(0).normal(np.arange(10), 2, (100_000, 10)).round()
    for draw, time in zip(draws.T, jocba.example("time-gaussian", spread=2).times, strict=True):
        assert_mean(draw[(draw >= 1) & (draw <= 19)], time)


def test_a_high_output_takes_long_with_probability_p():
    problem = jocba.example("time-correlated", p=0.2)
    outputs, times = simulate(problem, 2000)
    high = outputs >= problem.means[:, None]
    assert set(times.ravel()) == {5, 15}
    assert_mean(times[high] == 15, 0.2)
    assert_mean(times[~high] == 15, 0.8)


def test_neighbouring_positions_and_keys_give_independent_uniform_numbers():
    draw = jax.jit(jax.vmap(lambda seed: uniform(stream(jax.random.key(seed)), jnp.arange(1024))))
    numbers = np.asarray(draw(np.arange(1024)))
    assert numbers.min() > 0 and numbers.max() < 1
    for first, second in (numbers[::2], numbers[1::2]), (numbers[:, ::2], numbers[:, 1::2]):
        counts, *_ = np.histogram2d(first.ravel(), second.ravel(), 64, [(0, 1), (0, 1)])
        assert 1e-3 < stats.chisquare(counts.ravel()).pvalue < 1 - 1e-3
