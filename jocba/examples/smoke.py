"""Smoke detection by three sensors (Jia; Jia, Zhou and Chen), simulated particle by particle."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jocba.examples.options import flag
from jocba.examples.smoke_chain import FIRST, LAST, LAYOUTS, MOVES, SENSORS, survival
from jocba.examples.streams import stream, uniform
from jocba.goals import SimplestGood
from jocba.problem import Problem

# No layout stays blind for longer with a probability above 1e-16.
HORIZON = 80
# Most fires are seen early, so the arrays of particles grow in stages.
_STAGES = (16, 32, HORIZON)
_ALARM_DEADLINE = 5
_RADII = range(4)
_NAMES = tuple("-".join(map(str, sites)) for sites in LAYOUTS)


def _point(cells: Array) -> tuple[Array, Array]:
    """A cell is 16 x + y: one array for the particles lets a move compile to one pass over them."""
    return cells >> 4, cells & 15


def _moved(cells: Array, fire: Array, draws: Array) -> Array:
    """One move of each particle, with chances in proportion to the target's distance from the fire."""
    (x, y), (fire_x, fire_y) = _point(cells), _point(fire)
    squares = [(x + east - fire_x) ** 2 + (y + north - fire_y) ** 2 for east, north in MOVES]
    pushes = [jnp.sqrt(square.astype(jnp.float32)) for square in squares]
    left = draws * sum(pushes)
    for (east, north), push in zip(MOVES, pushes, strict=True):
        target = 16 * (x + east).clip(FIRST, LAST) + (y + north).clip(FIRST, LAST)
        cells = jnp.where(left > 0, target, cells)
        left -= push
    return cells


def _first_alarm(
    key: Array, layout: Array, radius: Array | int, stages: tuple[int, ...]
) -> tuple[Array, Array]:
    """When the simulation stopped, and whether that was for an alarm rather than the last stage's end."""
    words = stream(key)
    sensors = jnp.asarray(SENSORS, jnp.int32)[layout]
    fire_x, fire_y = FIRST + ((LAST - FIRST + 1) * uniform(words, jnp.arange(2))).astype(jnp.int32)
    fire = 16 * fire_x + fire_y

    def seen(cells: Array) -> Array:
        x, y = _point(cells)
        one, two, three = ((x - east) ** 2 + (y - north) ** 2 <= radius**2 for east, north in sensors)
        return (one | two | three).any()

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        time, _, cells = state
        particles = jnp.arange(len(cells), dtype=jnp.int32)
        draws = uniform(words, (time + 1) * HORIZON + particles)
        # Particles that have not started yet wait at the fire, where no sensor sees them.
        cells = jnp.where(particles <= time, _moved(cells, fire, draws), cells)
        return time + 1, seen(cells), cells

    time, alarm, cells = jnp.int32(0), seen(fire), fire[None]
    for size in stages:
        state = time, alarm, jnp.pad(cells, (0, size - len(cells)), constant_values=fire)
        time, alarm, cells = lax.while_loop(lambda state: ~state[1] & (state[0] < len(state[2])), step, state)
    return time, alarm


def detection_time(key: Array, design: Array) -> Array:
    """The number of steps until a particle first lands on a sensor."""
    return _first_alarm(key, design, 0, _STAGES)[0].astype(float)


def timed_detection(key: Array, design: Array) -> tuple[Array, Array]:
    """The detection time, as the output and as the time that the replication takes."""
    time = detection_time(key, design)
    return time, time


def detected_in_time(key: Array, design: Array) -> Array:
    """1 if a particle comes within the sensors' radius in five steps, else 0."""
    radius, layout = jnp.divmod(design, len(LAYOUTS))
    return _first_alarm(key, layout, radius, (_ALARM_DEADLINE,))[1].astype(float)


def smoke_time(*, timed: bool = True) -> Problem:
    """The layout with the least mean detection time, on a budget of time or else of replications."""
    tail = survival(0, HORIZON)
    means = tail.sum(1)
    stds = np.sqrt(tail @ (2 * np.arange(HORIZON + 1) + 1) - means**2)
    if flag("timed", timed):
        return Problem(means, stds, times=means, names=_NAMES, model=timed_detection, n0=200, delta=100)
    return Problem(means, stds, names=_NAMES, model=detection_time, n0=20, delta=10)


def smoke_radius(*, m: int = 19, best: bool = False) -> Problem:
    """The m designs with the least radius among the 20 most likely to raise the alarm in time."""
    chances = np.concatenate([1 - survival(radius, _ALARM_DEADLINE)[:, -1] for radius in _RADII])
    goal = SimplestGood(m, np.repeat(_RADII, len(LAYOUTS)), top=20, best=flag("best", best))
    names = [f"{name} r{radius}" for radius in _RADII for name in _NAMES]
    stds = np.sqrt(chances * (1 - chances))
    return Problem(chances, stds, goal, maximize=True, names=names, model=detected_in_time, n0=20, delta=10)
