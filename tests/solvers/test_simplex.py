"""Projections, the certificate and the root finder."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

from jocba_solvers import implicit, roots, simplex


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def test_projection_matches_a_root_search_for_its_multiplier():
    rng = np.random.default_rng(0)
    points, scalings = rng.normal(size=(50, 7)), 10 ** rng.uniform(-3, 3, (50, 7))
    lowers = rng.dirichlet(np.ones(7), 50) * rng.random((50, 1))
    projected = np.array(jax.jit(jax.vmap(simplex.project))(points, scalings, lowers))
    for point, scaling, lower, found in zip(points, scalings, lowers, projected, strict=True):

        def excess(shift, point=point, scaling=scaling, lower=lower):
            return np.maximum(lower, point - shift * scaling).sum() - 1

        shift = optimize.brentq(excess, -1e5, 1e5, xtol=1e-16)
        np.testing.assert_allclose(found, np.maximum(lower, point - shift * scaling), atol=1e-11)


def test_projection_without_slack_gives_the_bounds():
    lower = np.array([0.1, 0.2, 0.7])
    np.testing.assert_allclose(jax.jit(simplex.project)(np.array([5.0, -3, 1]), np.ones(3), lower), lower)


def test_duality_gap_is_the_linear_programme():
    gradient, lower, point = np.array([3.0, -1, 2]), np.array([0.2, 0.1, 0]), np.array([0.3, 0.3, 0.4])
    least = optimize.linprog(gradient, A_eq=np.ones((1, 3)), b_eq=1, bounds=[(low, 1) for low in lower]).fun
    assert simplex.duality_gap(point, gradient, lower) == pytest.approx(gradient @ point - least)


@pytest.mark.parametrize(("centre", "expected"), [(3.0, 3.0), (-70.0, -50.0), (70.0, 50.0)])
def test_root_is_found_where_newton_alone_diverges(centre, expected):
    found, _ = roots.decreasing_root(
        lambda x: (-jnp.arctan(x - centre), ()), jnp.zeros(()), (-50, 50), lambda first: 1e-14
    )
    assert float(found) == pytest.approx(expected, abs=1e-12)


def test_root_has_a_derivative_and_a_bound_has_none():
    slope = jax.jit(jax.grad(lambda a: implicit.root(lambda x: a - x**3, jnp.ones(()), 0.0, 3.0)))
    assert float(slope(8.0)) == pytest.approx(1 / 12)
    assert float(slope(100.0)) == 0
