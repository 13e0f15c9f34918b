"""The facility-location problem of Cao et al., which comes from the SimOpt library."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jocba.examples import truths
from jocba.examples.streams import stream, uniform
from jocba.problem import Problem

_DAYS, _TRUCKS = 30, 10
_DAY_LENGTH, _DEADLINE, _CROSSING_TIME = 540, 60, 60  # minutes
_MEAN_GAP, _MEAN_LOADING, _MEAN_UNLOADING = 3, 5, 10
_DEPOTS = ((0.50, 0.60), (0.60, 0.80))  # of the first design; each later one moves both by 0.01 in x and y
# The days run side by side. Two spare ones fill the CPU's vector lanes, which halves the time.
_LANES = 32
_ORDERS_AT_ONCE = 16


class _Orders(NamedTuple):
    gap: Array
    drives: tuple[Array, ...]  # from each depot
    handling: Array  # loading and unloading


class _Days(NamedTuple):
    clock: Array
    returns: tuple[Array, Array]  # for each depot, when its trucks are next free, earliest first
    orders: Array
    on_time: Array


def _destination(peaked: Array, flat: Array, coin: Array) -> tuple[Array, Array]:
    """A point of density ∝ 1.6 − |x − 0.8| − |y − 0.8|: an even mixture of a tent in x and a tent in y."""
    area = 0.92 * peaked  # twice the area under the tent, which is 0.64 at its peak
    tent = jnp.where(area < 0.64, jnp.sqrt(area), 1.6 - jnp.sqrt(1.28 - area))
    return jnp.where(coin < 0.5, tent, flat), jnp.where(coin < 0.5, flat, tent)


def _draw_orders(words: Array, batch: Array, shift: Array) -> _Orders:
    size = _ORDERS_AT_ONCE * _LANES
    positions = jnp.arange(size, dtype=jnp.int32).reshape(_ORDERS_AT_ONCE, _LANES)
    gap, loading, unloading, *place = (
        uniform(words, positions + (6 * batch + draw) * size) for draw in range(6)
    )
    x, y = _destination(*place)
    return _Orders(
        -_MEAN_GAP * jnp.log(gap),
        tuple(_CROSSING_TIME * (abs(x - shift - east) + abs(y - shift - north)) for east, north in _DEPOTS),
        -_MEAN_LOADING * jnp.log(loading) - _MEAN_UNLOADING * jnp.log(unloading),
    )


def _send_first(returns: Array, back_at: Array) -> Array:
    """Put off the earliest return until ``back_at``, if that is later, and keep the order without a sort."""
    following = lax.pad(returns, jnp.float32(jnp.inf), [(-1, 1, 0), (0, 0, 0)])
    return jnp.minimum(jnp.maximum(returns, back_at), following)


def _dispatch(days: _Days, order: _Orders) -> tuple[_Days, None]:
    """Give each day's next order to the depot that can start it first, or else to the nearer one."""
    clock = days.clock + order.gap
    starts = [jnp.maximum(returns[0], clock) for returns in days.returns]
    from_first = jnp.where(starts[0] == starts[1], order.drives[0] <= order.drives[1], starts[0] < starts[1])
    drive = jnp.where(from_first, order.drives[0], order.drives[1])
    delivered = jnp.minimum(*starts) + drive + order.handling
    returns = (
        _send_first(days.returns[0], jnp.where(from_first, delivered + drive, 0)),
        _send_first(days.returns[1], jnp.where(from_first, 0, delivered + drive)),
    )
    counted = clock <= _DAY_LENGTH
    on_time = counted & (delivered - clock <= _DEADLINE)
    return _Days(clock, returns, days.orders + counted, days.on_time + on_time), None


def share_on_time(key: Array, design: Array) -> Array:
    """The share of 30 days' orders that are unloaded within 60 minutes."""
    words, shift = stream(key), 0.01 * jnp.float32(design)

    def advance(state: tuple[Array, _Days]) -> tuple[Array, _Days]:
        batch, days = state
        return batch + 1, lax.scan(_dispatch, days, _draw_orders(words, batch, shift))[0]

    zeros, free = jnp.zeros(_LANES, jnp.float32), jnp.zeros((_TRUCKS, _LANES), jnp.float32)
    start = jnp.int32(0), _Days(zeros, (free, free), zeros, zeros)
    _, days = lax.while_loop(lambda state: state[1].clock.min() <= _DAY_LENGTH, advance, start)
    return days.on_time[:_DAYS].sum().astype(float) / days.orders[:_DAYS].sum()


def facility() -> Problem:
    """Ten placements of two depots."""
    return Problem(*truths.estimated("facility"), maximize=True, model=share_on_time, n0=3, delta=1)
