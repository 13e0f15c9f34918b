"""Draws replications and adds them to one run's statistics."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jocba.errors import InputError
from jocba.montecarlo.graph import keep_whole
from jocba.montecarlo.noise import Words, normal, threefry
from jocba.procedures.base import foremost, positions
from jocba.procedures.estimates import Estimates, updated

# A design that finishes this many times its expected count has a model whose times are wrong.
_RUNAWAY = 1000


class Truth(NamedTuple):
    """The real designs, with the sign for which smaller is better."""

    means: Array
    stds: Array
    times: Array | None
    sign: Any  # turns a model's output to that sign


class Clock(NamedTuple):
    """Where the budget is time: each design's share of it, and the replication that it is working on."""

    granted: Array
    used: Array  # by finished replications
    next_output: Array
    next_finish: Array


class Samples(NamedTuple):
    means: Array
    stds: Array
    counts: Array
    clock: Clock | None

    def estimates(self) -> Estimates:
        if self.clock is None:
            return Estimates(self.means, self.stds, self.counts, spent=self.counts)
        granted, used, _, _ = self.clock
        # Replications may take no time at all; the design then counts the time that it has had.
        costs = jnp.where(used > 0, used, granted) / jnp.maximum(self.counts, 1)
        return Estimates(self.means, self.stds, self.counts, granted, costs)


def _read(values: Array, design: Array) -> Array:
    return lax.dynamic_index_in_dim(values, design, keepdims=False, allow_negative_indices=False)


def _write(values: Array, design: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(values, value, design, 0, allow_negative_indices=False)


class Sampler(NamedTuple):
    """The source of one run's replications."""

    key: Words
    truth: Truth
    model: Callable[[Array, Array], Any] | None

    def draw(self, design: Array, number: Array) -> tuple[Array, Array | None]:
        """The output and the time of a design's replication with this number, counted from 0."""
        words = threefry(self.key, design, number.astype(jnp.int32))
        means, stds, times, sign = self.truth
        time = None if times is None else _read(times, design)
        if self.model is None:
            return _read(means, design) + _read(stds, design) * normal(words), time
        output, *timing = keep_whole(self._simulate)(words, design)
        return sign * output, timing[0] if timing and time is not None else time

    def _simulate(self, words: Words, design: Array) -> list[Array]:
        assert self.model is not None
        result = self.model(jax.random.wrap_key_data(jnp.stack(words), impl="threefry2x32"), design)
        values = list(result) if isinstance(result, tuple | list) else [result]
        if len(values) not in (1, 2) or any(value is None or jnp.size(value) != 1 for value in values):
            raise InputError("model(key, design) must return one number, or a pair of an output and a time")
        return [jnp.asarray(value, self.truth.means.dtype).reshape(()) for value in values]

    def _draw_each(self, numbers: Array) -> tuple[Array, Array | None]:
        if self.model is not None:
            return lax.map(lambda pair: self.draw(*pair), (positions(numbers), numbers))
        words = threefry(self.key, positions(numbers), numbers.astype(jnp.int32))
        return self.truth.means + self.truth.stds * normal(words), self.truth.times

    def spare_noise(self, stream: int) -> Array:
        """One random number a design, independent of every replication and of the other streams."""
        designs = positions(self.truth.means)
        return normal(threefry(self.key, designs, jnp.full_like(designs, -1 - stream))).astype(
            self.truth.means.dtype
        )

    def empty(self) -> Samples:
        zeros = jnp.zeros_like(self.truth.means)
        if self.truth.times is None:
            return Samples(zeros, zeros, zeros, None)
        outputs, times = self._draw_each(zeros)
        assert times is not None
        return Samples(zeros, zeros, zeros, Clock(zeros, zeros, outputs, times))

    def replicate(self, samples: Samples, claimant: Array) -> Samples:
        """Add a design's next replication; with a clock, the one that it was working on.

        The design past the last stands for none. With a clock it arises only in steps that are discarded.
        """
        design = jnp.minimum(claimant, len(samples.means) - 1)
        before = mean, std, count = tuple(_read(values, design) for values in samples[:3])
        clock = samples.clock
        if clock is None:
            output, _ = self.draw(design, count)
        else:
            output, finish = _read(clock.next_output, design), _read(clock.next_finish, design)
            next_output, time = self.draw(design, count + 1)
            assert time is not None
            clock = Clock(
                clock.granted,
                _write(clock.used, design, finish),
                _write(clock.next_output, design, next_output),
                _write(clock.next_finish, design, jnp.where(time >= 0, finish + time, jnp.nan)),
            )
        after = (*updated(mean, std, count, output), count + 1)
        # The barrier keeps XLA from repeating this arithmetic for every design as it writes.
        kept = lax.optimization_barrier(
            [jnp.where(design == claimant, *pair) for pair in zip(after, before, strict=True)]
        )
        means, stds, counts = (
            _write(values, design, value) for values, value in zip(samples[:3], kept, strict=True)
        )
        return Samples(means, stds, counts, clock)

    def due(self, samples: Samples, targets: Array) -> Array:
        """The mask of the designs whose next replication fits within what they should have spent."""
        if samples.clock is None:
            return samples.counts < targets
        slack = 1 + 64 * jnp.finfo(targets.dtype).eps  # sums of times round
        return (samples.clock.next_finish <= targets * slack) & ~self.runaway(samples)

    def runaway(self, samples: Samples) -> Array:
        assert samples.clock is not None and self.truth.times is not None
        return samples.counts > _RUNAWAY * (1 + samples.clock.granted / self.truth.times)

    def catch_up(self, samples: Samples, targets: Array, most_steps: Array | None = None) -> Samples:
        """Replicate until each design has spent its target, or for at most so many steps."""
        if samples.clock is not None:
            samples = samples._replace(clock=samples.clock._replace(granted=targets))

        def unfinished(carry: tuple[Array, Samples]) -> Array:
            steps, samples = carry
            return self.due(samples, targets).any() & (True if most_steps is None else steps < most_steps)

        def step(carry: tuple[Array, Samples]) -> tuple[Array, Samples]:
            steps, samples = carry
            due = self.due(samples, targets)
            if samples.clock is not None:
                return steps + 1, self.replicate(samples, foremost(jnp.where(due, 0.0, -jnp.inf)))
            outputs, _ = self._draw_each(samples.counts)
            means, stds = updated(samples.means, samples.stds, samples.counts, outputs)
            means, stds = jnp.where(due, means, samples.means), jnp.where(due, stds, samples.stds)
            return steps + 1, Samples(means, stds, samples.counts + due, None)

        return lax.while_loop(unfinished, step, (jnp.int32(0), samples))[1]
