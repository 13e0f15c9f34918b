"""The loop and its methods, on functions whose minimum is known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jocba_solvers import box, euclidean, newton_cg
from jocba_solvers.descent import Stopping, descend

COSTS = np.array([1e-4, 1e-2, 1.0, 4.0, 100.0])
START, NO_BOUND = np.full(5, 0.2), np.zeros(5)


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def reciprocals(x):
    return (COSTS / x).sum()


@jax.jit(static_argnums=(0, 1))
def minimise(module, function, lower, most_steps):
    return descend(module.method(function, lower), jnp.asarray(START), Stopping(most_steps=most_steps))


@pytest.mark.parametrize("module", [newton_cg, euclidean])
def test_methods_find_the_square_root_law_with_and_without_a_bound(module):
    roots = np.sqrt(COSTS)
    found = minimise(module, reciprocals, NO_BOUND, 5000)
    assert found.converged
    np.testing.assert_allclose(found.point, roots / roots.sum(), rtol=1e-5)
    bounded = minimise(module, reciprocals, np.array([0.1, 0, 0, 0, 0]), 5000)
    np.testing.assert_allclose(bounded.point, [0.1, *(0.9 * roots[1:] / roots[1:].sum())], rtol=1e-5)


def test_the_gap_bounds_the_excess_at_every_step_and_falls_quadratically():
    least = np.sqrt(COSTS).sum() ** 2
    path = [minimise(newton_cg, reciprocals, NO_BOUND, steps) for steps in range(25)]
    assert all(0 <= step.value - least + 1e-12 <= step.gap + 2e-12 for step in path)
    gaps = np.array([step.gap / least for step in path])
    assert np.argmax(gaps < 1e-10) - np.argmax(gaps < 1e-2) <= 4
    assert not path[0].converged


def test_newton_reaches_a_vertex_of_a_function_without_curvature():
    found = minimise(newton_cg, lambda x: x @ COSTS, NO_BOUND, 100)
    assert found.converged
    np.testing.assert_allclose(found.point, [1, 0, 0, 0, 0], atol=1e-6)


def test_a_function_that_is_nan_ends_the_loop_unconverged():
    found = minimise(euclidean, lambda x: jnp.sqrt(-x).sum(), NO_BOUND, 100)
    assert not found.converged
    assert found.steps == 0
    np.testing.assert_array_equal(found.point, START)


def test_box_finds_a_minimum_on_a_face_from_a_region_of_negative_curvature():
    def slope(x, _):
        value, gradient = jax.value_and_grad(lambda x: jnp.cos(4 * x[0]) + (x[1] + 1) ** 2)(x)
        return gradient, value

    found = jax.jit(lambda start: descend(box.method(slope, None), start, Stopping()))(np.array([0.1, 0.9]))
    assert found.converged
    np.testing.assert_allclose(found.point, [np.pi / 4, 0], atol=1e-8)
