"""Drives one tile of runs through its budgets, in calls short enough to be stopped between them."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jocba.montecarlo.program import program_for
from jocba.montecarlo.run import Batches, Run, State, Verdict, World
from jocba.montecarlo.vectorise import Layout
from jocba.procedures.base import Phased, Procedure

_SECONDS_A_CALL = 0.1


class Schedule(NamedTuple):
    """Amounts of budget: the pilot of each design, a stage, and the distinct budgets in rising order."""

    pilot: float
    stage: float
    budgets: tuple[float, ...]


@dataclass
class Pace:
    """Finds how many steps make a short call. How a run is cut into calls does not change it."""

    check_stop: Callable[[], None]
    steps: int = 4
    seconds: float = 0

    def call(self, work: Callable[..., Any], *arguments: Any) -> Any:
        self.check_stop()
        start = time.perf_counter()
        result = jax.block_until_ready(work(*arguments))
        self.seconds = time.perf_counter() - start
        return result

    def learn(self, steps: int) -> None:
        """Adapt to the last call, which made this many steps."""
        self.steps = int(np.clip(steps * _SECONDS_A_CALL / max(self.seconds, 1e-6), 1, 2**30))


class TileDriver:
    def __init__(
        self,
        run: Run,
        world: World,
        schedule: Schedule,
        layout: Layout,
        device: Any,
        check_stop: Callable[[], None],
    ) -> None:
        self._procedure, self._schedule, self._layout, self._device = run.procedure, schedule, layout, device
        self._real = world.truth.means.dtype.type
        self._designs = len(world.truth.means)
        self._world = jax.device_put(world, device)
        self._program = program_for(run, layout, device, world)
        # The pilot is the same for every procedure, so all share its program.
        self._batches = program_for(Batches(run.model), layout, device, world.truth)
        self._batch_pace, self._stage_pace = Pace(check_stop), Pace(check_stop)

    def verdicts(self, first_run: int) -> Iterator[Verdict]:
        """The verdicts on the runs numbered from ``first_run``, for each budget in turn."""
        procedure, (pilot, stage, budgets) = self._procedure, self._schedule
        numbers = first_run + np.arange(self._layout.runs, dtype=np.uint64)
        words = jax.device_put(((numbers >> 32).astype(np.uint32), numbers.astype(np.uint32)), self._device)
        seed, truth, _ = self._world
        piloted = self._catch_up(
            self._batches("start", words, truth, seed, self._real(pilot * procedure.needs_pilot))
        )
        state, done = None, 0
        for budget in budgets:
            world = self._world_at(budget if _aims_at_each_budget(procedure) else budgets[-1])
            if state is None or not procedure.anytime:
                state, done = piloted._replace(memory=self._program("remember", piloted, world)), 0
            if isinstance(procedure, Phased):
                for phase in range(procedure.phases(self._designs)):
                    state = self._catch_up(self._program("order", state, world, np.int32(phase)))
                final = state
            else:
                start = pilot * self._designs
                whole = math.floor((budget - start) / stage)
                state, done = self._stages(state, world, start + done * stage, stage, whole - done), whole
                # A short last stage branches off, so that it does not change the runs to larger budgets.
                spent = start + whole * stage
                final = self._stages(state, world, spent, budget - spent, int(budget > spent))
            yield jax.device_get(self._program("judge", final, world))

    def _world_at(self, budget: float) -> World:
        return self._world._replace(setting=self._world.setting._replace(budget=self._real(budget)))

    def _catch_up(self, state: State) -> State:
        pace, truth = self._batch_pace, self._world.truth
        while True:
            samples, unfinished = pace.call(
                self._batches, "catch_up", state._replace(memory=None), truth, np.int32(pace.steps)
            )
            state = state._replace(samples=samples)
            if not np.asarray(unfinished).any():
                return state
            pace.learn(pace.steps)

    def _stages(self, state: State, world: World, spent: float, size: float, count: int) -> State:
        pace, done = self._stage_pace, 0
        while done < count:
            steps = min(pace.steps, count - done)
            numbers = self._real(spent), self._real(size), np.int32(done), np.int32(done + steps)
            state = state._replace(samples=pace.call(self._program, "stages", state, world, *numbers))
            if steps == pace.steps:
                pace.learn(steps)
            done += steps
        return state


def _aims_at_each_budget(procedure: Procedure) -> bool:
    """Otherwise the procedure makes one run to the largest budget, which is judged on the way."""
    return isinstance(procedure, Phased) or not procedure.anytime
