"""NumPy gives what XLA gives, operation by operation and for whole solvers."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jocba
from jocba.compilation import programs, translation
from jocba.compilation.interpreter import Meter, RunsLong
from jocba.compilation.numpy_operations import OPERATIONS as RULES
from jocba.compilation.scope import keeping_programs
from jocba.compilation.translation import interpreted
from tests.marks import slow_after
from tests.montecarlo.operations import OPERATIONS, awkward_values, whole


def table(x, y):
    return x[:, None] + jnp.arange(4.0) * y[:4]


def smooth(x, y, i):
    unary = "abs ceil cosh exp exp2 expm1 floor log log1p sinh sqrt square tanh asinh rsqrt logistic erf erfc"
    powers = x**y, x**3, x**-2, jnp.power(x, whole(y / 20, jnp.int32)), lax.clamp(-1.0, x, 2.0)
    return [getattr(lax, name)(x) for name in unary.split()], powers


def whole_numbers(x, y, i):
    top, bottom = whole(x, jnp.int32), whole(y / 10, jnp.int32)
    bits = (
        top ^ ~bottom,
        top | bottom,
        top >> bottom,
        lax.div(top.astype(jnp.uint8), bottom.astype(jnp.uint8)),
    )
    return lax.div(top, bottom), lax.rem(top, bottom), lax.rem(x, y), top // bottom, jnp.sign(top), bits


def conversions(x, y, i):
    kinds = jnp.int8, jnp.uint8, jnp.int32, jnp.int64, jnp.uint64, bool, jnp.float32
    halves = lax.bitcast_convert_type(jnp.nan_to_num(x), jnp.int32)
    views = (
        halves,
        lax.bitcast_convert_type(halves, jnp.float64),
        lax.bitcast_convert_type(i, jnp.float64) > 1,
    )
    return [(x * scale).astype(kind) for kind in kinds for scale in (1, 1e10, 1e100)], views


def underflow(x, y, i):
    """XLA makes 0 of the first three, which the last would show."""
    small = jnp.exp(x - 720), lax.optimization_barrier(x * 1e-160) * 1e-155, (x * 1e-40).astype(jnp.float32)
    return [1 / lax.optimization_barrier(value) for value in small]


def windows(x, y, i):
    values, starts = table(x, y), jnp.stack([i - 2, 3 * i, 0])
    reads = [values.at[starts].get(mode=mode, wrap_negative_indices=False) for mode in ("fill", "clip")]
    reads += [values[:, starts % 4], jax.vmap(lambda at: lax.dynamic_slice(values, (at, i), (2, 3)))(starts)]
    reads.append(jnp.take_along_axis(values, jnp.argsort(values, 1), 1))
    rows = jax.vmap(lambda row, at: row.at[at].set(9))(values, (i + jnp.arange(len(x))) % 6)
    return reads, rows, values.at[1:3, starts].add(1.0), values.at[starts].max(y[:4], mode="clip")


def shapes(x, y, i):
    values = table(x, y)
    padded = lax.pad(values, y[0], [(1, -2, 1), (-1, 2, 0)]), lax.reshape(values, (2, 2, len(x)), (1, 0))
    parts = jnp.split(values, [1, 3], 1), jnp.unstack(values, axis=1), jnp.stack([x, y], 1), values.T[::2]
    return padded, parts, jnp.copy(lax.stop_gradient(values[None].squeeze(0))), jnp.sort(values, 0)


def running(x, y, i):
    values = table(x, y)
    sums = (
        lax.cumsum(values, 1, reverse=True),
        lax.cumprod(x),
        lax.cummin(values, 0),
        lax.cummax(y),
        values.prod(),
        values.sum(),
    )
    return (
        sums,
        lax.round(x),
        x <= y,
        x >= y,
        jnp.sign(x),
        jnp.isfinite(x),
        lax.select_n(whole(x, jnp.int32) % 3, x, y, -x),
    )


def derivative(x, y, i):
    def solved(right):
        return lax.custom_linear_solve(lambda z: y * z, right, lambda _, known: known / y)

    return solved(x), jax.grad(lambda z: (z * z + z).sum())(x)


OWN = smooth, whole_numbers, conversions, underflow, windows, shapes, running, derivative
# These need random keys, a matrix product, a scatter of any function, top_k, or a checkpoint.
COMPILED = {
    "while",
    "normal",
    "keys",
    "choice",
    "other keys",
    "product",
    "scatter of many",
    "matrix",
    "calls",
}
COMPILED |= {"top_k", "top_k in float32"}
CASES = {name: case for name, case in OPERATIONS.items() if name not in COMPILED}
CASES |= {case.__name__: case for case in OWN}


def every_case(x, y):
    return {name: case(x, y, x.argmin()) for name, case in CASES.items()}


def test_every_operation_agrees_with_xla(monkeypatch):
    used, bound = set(), translation._bound
    monkeypatch.setattr(translation, "_bound", lambda name, given: used.add(name) or bound(name, given))
    rows = awkward_values(np.random.default_rng(0), 40, 7)
    with jax.enable_x64(True):
        compiled = jax.jit(every_case)
        program = pickle.loads(pickle.dumps(interpreted(compiled.trace(rows[0], rows[0]))))
        for x, y in zip(rows, np.roll(rows, 2, 0), strict=True):
            found, expected = program(Meter(np.inf), x, y), jax.device_get(compiled(x, y))
            for name in CASES:
                for ours, theirs in zip(*map(jax.tree.leaves, (found[name], expected[name])), strict=True):
                    if theirs.dtype == np.float64:
                        np.testing.assert_allclose(ours, theirs, 1e-14, err_msg=name, strict=True)
                    else:
                        np.testing.assert_array_equal(ours, theirs, name, strict=True)
    assert used | {"log2", "polynomial"} == set(RULES)  # older versions of JAX lack these two


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jax.random.normal(jax.random.key(0), x.shape),
        lambda x: (x[:, None] * jnp.ones(10**4)).sum(),
        lambda x: x[:0].max(initial=0),
        lambda x: x.astype(jnp.bfloat16) * 3,
        lambda x: x.at[0].apply(jnp.negative),
        lambda x: jax.debug.print("{}", x),
        lambda x: lax.top_k(x, 2),
        jax.vmap(lambda x: lax.while_loop(lambda value: value < 9, lambda value: 2 * value, x)),
    ],
)
def test_what_is_large_or_unknown_is_left_to_xla(function):
    assert interpreted(jax.jit(function).trace(jnp.ones(3))) is None


@jax.jit
def counted(steps):
    return lax.fori_loop(0, steps, lambda _, total: total + 2, 0)


def test_a_program_is_compiled_once_its_calls_have_run_long(compilations):
    with pytest.raises(RunsLong):
        interpreted(counted.trace(1))(Meter(1000), 10**9)
    cache, steps = programs.ProgramCache(None), jax.device_put(1000)
    assert (cache.call(counted, steps), compilations) == (2000, [])
    assert [cache.call(counted, steps) for _ in range(9)] == [2000] * 9
    assert compilations


MEANS, STDS = [0.0, 0.0, 0.4, 1.0, 30.0], [1.0, 3.0, 0.0, 1e-3, 2.0]


@pytest.mark.parametrize(
    "problem",
    slow_after(
        1,
        [
            jocba.Problem(MEANS, STDS),
            jocba.Problem(np.arange(5), STDS, jocba.TopM(2), times=[1, 2, 3, 4, 50]),
            jocba.Problem(np.arange(5), np.full(5, 2), correlation=0.6),
        ],
    ),
    ids=["tied", "timed", "paired"],
)
def test_a_command_compiles_no_solver_and_agrees_with_the_library(problem, compilations):
    budgets, rules = [30, 1e6], None if problem.correlation is None else "ocba"
    with keeping_programs("", announce=False, interpret=True):
        found = jocba.compare(problem, budgets, rules, runs=10)
    assert not compilations
    for ours, theirs in zip(found.rows, jocba.compare(problem, budgets, rules, runs=10).rows, strict=True):
        np.testing.assert_allclose(ours.weights, theirs.weights, rtol=0, atol=1e-9)
        for name in ("log_one_minus_apcs", "log_one_minus_pcs", "converged"):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-9), (ours.rule, name)
        assert (ours.budget_ratio or 0) == pytest.approx(theirs.budget_ratio or 0, rel=1e-9)
