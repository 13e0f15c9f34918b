"""Jia's problems with random simulation times. Design i = 1..10 is N(i − 1, 6²) in all of them."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from scipy.special import ndtr

from jocba import checks
from jocba.errors import InputError
from jocba.examples.streams import stream, uniform
from jocba.problem import Problem

_DESIGNS, _STD, _LONGEST = 10, 6, 19
_TIMES = np.arange(1, _LONGEST + 1)
_Model = Callable[[Array, Array], tuple[Array, Array]]


def _draw(key: Array, design: Array) -> tuple[Array, Array]:
    """An output, and a uniform number for its time."""
    for_output, for_time = uniform(stream(key), jnp.arange(2))
    return design + _STD * ndtri(for_output).astype(float), for_time


@dataclass(frozen=True)
class UniformTimes:
    """Whole times from 11 − spread to 9 + spread, all equally likely."""

    spread: int

    def chances(self) -> np.ndarray:
        """The chance of each time, by design."""
        return np.tile((abs(_TIMES - 10) < self.spread) / (2 * self.spread - 1), (_DESIGNS, 1))

    def __call__(self, key: Array, design: Array) -> tuple[Array, Array]:
        output, draw = _draw(key, design)
        return output, 11 - self.spread + jnp.floor((2 * self.spread - 1) * draw).astype(float)


@dataclass(frozen=True)
class GaussianTimes:
    """Times from N(i − 1, spread²), rounded, given that they fall in 1..19."""

    spread: int

    def chances(self) -> np.ndarray:
        """The chance of each time, by design."""
        offsets = _TIMES - np.arange(_DESIGNS)[:, None]
        masses = ndtr((offsets + 0.5) / self.spread) - ndtr((offsets - 0.5) / self.spread)
        return masses / masses.sum(1, keepdims=True)

    def __call__(self, key: Array, design: Array) -> tuple[Array, Array]:
        output, draw = _draw(key, design)
        steps = jnp.asarray(self.chances().cumsum(1)[:, :-1], jnp.float32)[design]
        return output, 1 + (draw > steps).sum(dtype=jnp.int32).astype(float)


@dataclass(frozen=True)
class CorrelatedTimes:
    """Times of 5 or 15. With probability p an output above its mean takes 15, and one below takes 5."""

    p: float

    def __call__(self, key: Array, design: Array) -> tuple[Array, Array]:
        output, draw = _draw(key, design)
        return output, jnp.where((output >= design) == (draw < self.p), 15, 5).astype(float)


def _problem(model: _Model, times: np.ndarray | float = 10) -> Problem:
    stds, times = np.full(_DESIGNS, _STD), np.full(_DESIGNS, times)
    return Problem(np.arange(_DESIGNS), stds, times=times, model=model, n0=50, delta=100)


def uniform_times(*, spread: int = 5) -> Problem:
    """Every design takes 10 on average."""
    if checks.whole("spread", spread, least=1) > 10:
        raise InputError(f"spread is {spread}, but must be at most 10, or a time would be below 1")
    return _problem(UniformTimes(int(spread)))


def gaussian_times(*, spread: int = 5) -> Problem:
    """Better designs are quicker."""
    model = GaussianTimes(checks.whole("spread", spread, least=1))
    return _problem(model, model.chances() @ _TIMES)


def correlated_times(*, p: float = 1) -> Problem:
    """Time and output are independent at p = 0.5, and most correlated at 0 and 1."""
    if checks.number("p", p, non_negative=True) > 1:
        raise InputError(f"p is {p}, but must be a probability, from 0 to 1")
    return _problem(CorrelatedTimes(float(p)))
