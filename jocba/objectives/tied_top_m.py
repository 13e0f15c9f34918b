"""The exact PCS of the top m when r of its places go to a larger group of tied designs.

Sweep a level x upward. The selection is right if the sweep reaches the state "every better design and
exactly r tied ones are under x" before any worse design. It goes wrong in three ways: the last better design
comes after r + 1 tied ones; or it completes the state too late; or the r-th tied one does.
"""

import jax.numpy as jnp
from jax import Array, lax

from jocba.goals.ranking import greatest, least
from jocba.objectives import bounds
from jocba.objectives.normal import log_density, log_one_minus_product, log_shortfall
from jocba.objectives.quadrature import SIGNIFICANT, graded
from jocba.objectives.scaled import in_units, standard_errors, unit_costs
from jocba.problem import StandardForm
from jocba_solvers.arrow import log_sum_exp

_REACH = 39.0  # Q(39) is under the least float64
_LEAST_LOG = -700.0
_IMPOSSIBLE = -1e30  # finite, so that derivatives through logaddexp stay finite


def _tallies(log_under: Array, log_over: Array, log_densities: Array, most: int) -> tuple[Array, Array]:
    """By node and count c: log P(c designs are under x), and the log density of one more at x.

    The last count, ``most``, stands for that many or more.
    """

    def count_in(logs: Array, under: Array, over: Array) -> Array:
        earlier = jnp.concatenate([jnp.full_like(logs[:1], _IMPOSSIBLE), logs[:-1]])
        return jnp.logaddexp(logs.at[:-1].add(over), earlier + under)

    def add(state: tuple[Array, Array], design: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        (chances, rates), (under, over, density) = state, design
        return (
            count_in(chances, under, over),
            jnp.logaddexp(count_in(rates, under, over), chances + density),
        ), None

    none = jnp.full((most + 1, log_under.shape[1]), _IMPOSSIBLE, log_under.dtype)
    return lax.scan(add, (none.at[0].set(0), none), (log_under, log_over, log_densities))[0]


def _nodes(offsets: Array, errors: Array, better: Array, worse: Array) -> tuple[Array, Array]:
    """Nodes on either side of the tie, with one more at the right end, and the log weights of the others."""
    spans, reaches = SIGNIFICANT * errors, _REACH * errors
    left = jnp.maximum(greatest(offsets - spans, better), least(offsets - reaches, ~better))
    right = jnp.minimum(least(offsets + spans, worse), greatest(offsets + reaches, ~worse))
    middle_scale = least(spans, ~better & ~worse)
    below = graded(-left, least(spans, better & (offsets + reaches > left)), middle_scale)
    above = graded(right, middle_scale, least(spans, worse & (offsets - reaches < right)))
    nodes = jnp.concatenate([-below.from_right, above.from_left, right[None]])
    return nodes, jnp.log(jnp.concatenate([below.weights, above.weights]))


def log_error(form: StandardForm, weights: Array, budget: Array) -> Array:
    """log(1 − PCS). Under 1e-304 it is the APCS's error, an upper bound."""
    size = form.goal.m  # type: ignore[attr-defined]
    edge = greatest(form.means, form.goal.select(form.means))
    better, worse = form.means < edge, form.means > edge
    costs, unit = unit_costs(form, budget)
    offsets, errors = in_units(form.means - edge, unit), standard_errors(costs, weights)
    smallest = jnp.where(errors.any(), least(errors, errors > 0), 1)
    narrowest = jnp.finfo(errors.dtype).eps ** 0.45 * jnp.maximum(jnp.abs(offsets) / _REACH, smallest)
    errors = jnp.maximum(errors, lax.stop_gradient(narrowest))
    nodes, log_weights = _nodes(*lax.stop_gradient((offsets, errors)), better, worse)

    scores = (nodes - offsets[:, None]) / errors[:, None]
    not_under, not_over = log_shortfall(jnp.stack([scores, -scores]))
    log_under, log_densities = -jnp.exp(not_under), log_density(scores) - jnp.log(errors)[:, None]
    better, worse, level = better[:, None], worse[:, None], (~better & ~worse)[:, None]
    chances, rates = _tallies(
        jnp.where(level, log_under, _IMPOSSIBLE),
        jnp.where(level, -jnp.exp(not_over), 0),
        jnp.where(level, log_densities, _IMPOSSIBLE),
        size + 1,
    )
    all_better = jnp.where(better, log_under, 0).sum(0)
    last_better = log_sum_exp(jnp.where(better, log_densities + (all_better - log_under), -jnp.inf))
    overtaken = log_one_minus_product(log_sum_exp(jnp.where(worse, not_over, -jnp.inf)))
    places, counts = size - better.sum(), jnp.arange(size + 2)[:, None]
    ways = [
        last_better + log_sum_exp(jnp.where(counts > places, chances, -jnp.inf)),
        last_better + chances[places] + overtaken,
        all_better + rates[places - 1] + overtaken,
    ]
    # Beyond the last node, a sweep that has not reached the state is too late.
    beyond = [
        log_one_minus_product(log_sum_exp(jnp.where(better, not_under, -jnp.inf)[:, -1])),
        all_better[-1] + log_sum_exp(jnp.where(counts < places, chances, -jnp.inf)[:, -1]),
    ]
    total = log_sum_exp(jnp.append(jnp.stack(ways)[:, :-1] + log_weights, jnp.stack(beyond)))
    bound = bounds.measure(form, weights, budget)[1]
    return jnp.where((total < _LEAST_LOG) | (bound < _LEAST_LOG), bound, jnp.where(total > 0, 0, total))
