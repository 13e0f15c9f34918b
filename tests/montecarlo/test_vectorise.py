"""The tuned layout gives what ``jax.vmap`` gives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jocba
from jocba.montecarlo import kernels
from jocba.montecarlo.hardware import compiler_options
from jocba.montecarlo.vectorise import Layout


@jax.custom_vjp
def doubled(values):
    return 2 * values


doubled.defvjp(lambda values: (2 * values, None), lambda _, slope: (2 * slope,))


def many_operations(values, shared):
    """Every kind of operation that has a rule of its own, and several that a user's rule might bring."""
    rounded, best = jnp.round(values), jnp.argmin(values)
    written = lax.dynamic_update_index_in_dim(values, shared[best], best, 0)
    uneven = lax.while_loop(
        lambda carry: carry[1] < values[0] + 3, lambda carry: (carry[0] * 1.5, carry[1] + 1), (values, 0)
    )
    return {
        "ties": (
            jnp.argmax(rounded),
            jnp.argmin(rounded),
            jnp.argmax(rounded > 0),
            (rounded > 1).any(),
            (values < 2).all(),
        ),
        "sums": (
            values.sum(),
            values.astype(jnp.float32).max(),
            values.min(),
            (rounded > 0).sum(),
            shared.sum(),
        ),
        "pairs": (
            (values[:, None] < values).sum(0),
            (values[:, None] * shared).max(1),
            jnp.outer(values, shared).sum(),
        ),
        "indexing": (
            values[best],
            written,
            values.at[best].set(0),
            shared[best],
            jnp.sort(values),
            jnp.cumsum(values),
        ),
        "loops": (uneven, lax.fori_loop(0, shared.argmax(), lambda i, total: total + values[i], 0.0)),
        "calls": (
            jax.nn.softmax(values),
            jax.nn.relu(values),
            doubled(values),
            jnp.log(jnp.abs(values)),
            values @ shared,
        ),
        "branches": (
            lax.cond(values[0] > 0, jnp.sin, jnp.cos, values),
            jnp.clip(values, 0, values[1] ** 2),
            values**shared.size,
        ),
    }


@pytest.mark.parametrize(("designs", "axis"), [(5, -1), (29, -1), (157, 0)])
def test_layouts_agree_with_vmap(designs, axis):
    rng = np.random.default_rng(0)
    values, shared = np.moveaxis(rng.normal(size=(16, designs)), 0, axis), rng.normal(size=designs)
    with jax.enable_x64(True):
        tuned = jax.jit(
            lambda *both: Layout(16, axis).map(many_operations, *both),
            compiler_options=compiler_options("cpu"),
        )
        plain = jax.jit(jax.vmap(many_operations, (axis, None), axis))
        for ours, theirs in zip(
            *map(jax.tree.leaves, (tuned(values, shared), plain(values, shared))), strict=True
        ):
            assert ours.dtype == theirs.dtype
            np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), rtol=1e-12, atol=1e-12)


def test_the_logarithm_is_right_to_a_few_ulp():
    values = np.concatenate(
        [np.geomspace(1e-307, 1e308, 5000), np.linspace(0.5, 2, 5001), [0, -1, np.inf, np.nan]]
    )
    with jax.enable_x64(True), np.errstate(all="ignore"):
        np.testing.assert_allclose(jax.jit(kernels.log)(values), np.log(values), rtol=1e-15)


def test_the_layout_for_accelerators_makes_the_same_decisions(monkeypatch):
    def counts():
        return jocba.evaluate(jocba.example("cao-1"), "daa", 100, runs=300).counts

    tuned = counts()
    monkeypatch.setattr("jocba.montecarlo.hardware.layout_for", lambda *_: Layout(128, -1, for_cpu=False))
    assert np.array_equal(counts(), tuned)
