"""The geometry of Jia's smoke-detection problem, and the exact law of its detection time.

Points run from 0 to 10 in both directions. The fire and the particles stay on the inner 9 × 9.
"""

from functools import cache

import numpy as np

FIRST, LAST = 1, 9
MOVES = ((1, 0), (-1, 0), (0, 1), (0, -1))
# The 84 ways to put three sensors on nine sites, less their mirror images and rotations.
LAYOUTS = (
    *((1, 2, site) for site in range(3, 10)),
    *((1, 3, 5), (1, 3, 7), (1, 3, 8), (1, 5, 6), (1, 5, 9), (1, 6, 8), (2, 4, 5), (2, 4, 6), (2, 5, 8)),
)
_SITES = np.array([(x, y) for y in (2, 5, 8) for x in (2, 5, 8)])
SENSORS = _SITES[np.array(LAYOUTS) - 1]  # layout, sensor, coordinate

_POINTS = np.array([(x, y) for x in range(FIRST, LAST + 1) for y in range(FIRST, LAST + 1)])


@cache
def _transitions() -> np.ndarray:
    """The chance of one move, by fire, origin and destination."""
    size = len(_POINTS)
    chances = np.zeros((size, size, size))
    for move in MOVES:
        targets = _POINTS + move
        column, row = (targets.clip(FIRST, LAST) - FIRST).T
        push = np.linalg.norm(targets - _POINTS[:, None], axis=-1)
        chances[:, np.arange(size), column * (LAST - FIRST + 1) + row] += push
    return chances / chances.sum(-1, keepdims=True)


@cache
def survival(radius: int, horizon: int) -> np.ndarray:
    """P(detection time > t), by layout and t = 0..horizon.

    Particles are independent and at time t they have made 0, 1, ..., t moves, so for a given fire this is
    the product of one particle's chances to stay unseen for that many moves.
    """
    unseen = (np.linalg.norm(_POINTS - SENSORS[:, :, None], axis=-1) > radius).all(1)
    particle = np.eye(len(_POINTS))[:, None] * unseen  # fire, layout, position
    chances = []
    for _ in range(horizon + 1):
        chances.append(particle.sum(-1))
        particle = particle @ _transitions() * unseen
    return np.cumprod(chances, axis=0).mean(1).T
