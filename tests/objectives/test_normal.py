"""The normal tail and its first two derivatives, against mpmath."""

import jax
import mpmath
import numpy as np
import pytest

from jocba.objectives import normal

POSITIVE = [0, 1e-9, 0.3, 1, 2.5, 4, 5.6, 5.7, 8, 20, 37.6, 38.5, 100, 1e4, 1e8]


def log_tail(z):
    return mpmath.log(mpmath.ncdf(-z))


def log_shortfall(z):
    return mpmath.log(-mpmath.log1p(-mpmath.ncdf(-z)) if z > 0 else -mpmath.log(mpmath.ncdf(z)))


@pytest.mark.parametrize(
    ("function", "truth", "points"),
    [
        (normal.log_tail, log_tail, POSITIVE),
        (normal.log_shortfall, log_shortfall, POSITIVE + [-z for z in POSITIVE[1:]]),
    ],
)
def test_value_and_derivatives(function, truth, points):
    orders = [function, jax.grad(function), jax.grad(jax.grad(function))]
    with jax.enable_x64(True):
        found = jax.jit(jax.vmap(lambda z: [order(z) for order in orders]))(np.array(points, float))
    with mpmath.workdps(60):
        for order, values in enumerate(found):
            expected = [float(mpmath.diff(truth, mpmath.mpf(z), order)) for z in points]
            np.testing.assert_allclose(values, expected, rtol=[1e-14, 1e-14, 2e-13][order])
