"""One run of a procedure, as pure functions. Each does a bounded amount of work, so a run can be stopped."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jocba.montecarlo.noise import Words, threefry
from jocba.montecarlo.sampling import Sampler, Samples, Truth
from jocba.procedures.base import (
    Phased,
    Procedure,
    Sequential,
    Setting,
    Stage,
    foremost,
    next_share,
    positions,
)


class World(NamedTuple):
    """What all runs of an experiment share."""

    seed: Words
    truth: Truth
    setting: Setting


class State(NamedTuple):
    key: Words
    samples: Samples
    targets: Array  # what each design should have spent, in the pilot or a phase
    memory: Any


class Verdict(NamedTuple):
    correct: Array
    opportunity_cost: Array
    spent: Array
    counts: Array
    bad_output: Array  # the first design whose model misbehaved, or the number of designs
    bad_time: Array


@dataclass(frozen=True)
class Batches:
    """The part of a run that no procedure affects. Methods take a state, then a tuple of shared values."""

    model: Callable[[Array, Array], Any] | None

    def start(self, number: Words, shared: tuple[Truth, Words, Array]) -> State:
        """The run with this number, with its pilot ordered but not yet made."""
        truth, seed, pilot = shared
        key = lax.optimization_barrier(threefry(seed, *number))
        samples = Sampler(key, truth, self.model).empty()
        return State(key, samples, jnp.full_like(samples.means, pilot), None)

    def catch_up(self, state: State, shared: tuple[Truth, Array]) -> tuple[Samples, Array]:
        """Make replications that are on order, and say whether any are left."""
        truth, most_steps = shared
        sampler = Sampler(state.key, truth, self.model)
        samples = sampler.catch_up(state.samples, state.targets, most_steps)
        return samples, sampler.due(samples, state.targets).any()


@dataclass(frozen=True)
class Run:
    """The part of a run that its procedure decides, with methods of the same form."""

    procedure: Procedure
    model: Callable[[Array, Array], Any] | None
    fully_sequential: bool

    def _sampler(self, state: State, world: World) -> Sampler:
        return Sampler(state.key, world.truth, self.model)

    def remember(self, state: State, shared: tuple[World]) -> Any:
        (world,) = shared
        noise = self._sampler(state, world).spare_noise(0)
        return self.procedure.remember(state.samples.estimates(), world.setting, noise)

    def order(self, state: State, shared: tuple[World, Array]) -> State:
        world, phase = shared
        assert isinstance(self.procedure, Phased)
        targets, memory = self.procedure.order(state.samples.estimates(), world.setting, state.memory, phase)
        return state._replace(targets=targets, memory=memory)

    def stages(self, state: State, shared: tuple[World, Array, Array, Array, Array]) -> Samples:
        """The samples after a range of equal stages, of which number 0 starts from a total of ``spent``."""
        world, spent, size, first, end = shared
        procedure, sampler = self.procedure, self._sampler(state, world)
        assert isinstance(procedure, Sequential)

        def run_stage(index: Array, samples: Samples) -> Samples:
            stage = Stage(spent + (index + 1) * size, 1 if self.fully_sequential else size)
            estimates = samples.estimates()
            if samples.clock is not None:
                added = next_share(procedure, estimates, world.setting, state.memory, stage)
                return sampler.catch_up(samples, estimates.spent + added)
            plan = procedure.plan(estimates, world.setting, state.memory, stage)

            def replicate(_: Array, samples: Samples) -> Samples:
                return sampler.replicate(samples, foremost(procedure.priority(plan, samples.counts)))

            if self.fully_sequential:
                return replicate(index, samples)
            return lax.fori_loop(jnp.int32(0), size.astype(jnp.int32), replicate, samples)

        return lax.fori_loop(first, end, run_stage, state.samples)

    def judge(self, state: State, shared: tuple[World]) -> Verdict:
        (world,) = shared
        sampler, samples = self._sampler(state, world), state.samples
        estimates, goal, means = samples.estimates(), world.setting.goal, world.truth.means
        # Tied sample means are settled at random: by position, the order of the designs would bias PCS.
        selected = self.procedure.select(estimates, world.setting, state.memory, sampler.spare_noise(1))
        bad_times = jnp.zeros(len(means), bool)
        if samples.clock is not None:
            bad_times = ~jnp.isfinite(samples.clock.next_finish) | sampler.runaway(samples)

        def first_of(mask: Array) -> Array:
            return jnp.where(mask, positions(means), len(means)).min()

        return Verdict(
            goal.is_correct(means, selected),
            goal.opportunity_cost(means, selected),
            estimates.spent.sum(),
            samples.counts,
            first_of(~jnp.isfinite(samples.means)),
            first_of(bad_times),
        )
