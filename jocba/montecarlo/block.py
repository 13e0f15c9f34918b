"""A block of runs: the unit of work that goes to a thread, a device or a cluster."""

import operator
import threading
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple
from uuid import UUID, uuid4

import jax
import numpy as np

from jocba.errors import InputError
from jocba.montecarlo.run import Run, Verdict, World
from jocba.montecarlo.tile import Schedule, TileDriver
from jocba.montecarlo.vectorise import Layout


class Trial(NamedTuple):
    name: str
    run: Run
    world: World


@dataclass(frozen=True)
class Experiment:
    """Everything that a worker needs, as plain Python and NumPy values. Its copies are equal to it."""

    trials: tuple[Trial, ...] = field(compare=False)
    schedule: Schedule = field(compare=False)
    layout: Layout = field(compare=False)
    labels: tuple[str, ...] | None = field(compare=False)
    identity: UUID = field(default_factory=uuid4)


@lru_cache(maxsize=4)
def _first_copy(experiment: Experiment) -> Experiment:
    """Each block reaches a worker with a new copy of the user's functions, which would compile again."""
    return experiment


class Tally(NamedTuple):
    """Sums over runs, by procedure and budget."""

    runs: int
    correct: np.ndarray
    disagreements: np.ndarray  # runs in which exactly one of this procedure and the first is right
    opportunity_cost: np.ndarray
    spent: np.ndarray
    counts: np.ndarray  # also by design

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, self, other))


def _check(verdict: Verdict, trial: Trial, budget: float, labels: tuple[str, ...] | None) -> None:
    """The loop cannot raise, so faults in a user's model or rule are found in what it leaves."""
    faults = {
        "an output that is NaN or infinite": verdict.bad_output,
        "times that are negative, not finite or far below the problem's times": verdict.bad_time,
    }
    for fault, designs in faults.items():
        if (design := int(designs.min())) < len(trial.world.truth.means):
            label = repr(labels[design]) if labels else f"at index {design}"
            raise InputError(f"the model gave {fault} for the design {label}")
    least = budget if trial.world.truth.times is None else budget * (1 - 1e-4)  # sums of times round
    if trial.run.procedure.spends_all and not (verdict.spent >= least).all():
        raise InputError(
            f"procedure {trial.name!r} could not spend its budget: its rule gave weights that are NaN or "
            "sum to 0; make it handle tied means and zero variances"
        )


def run_block(experiment: Experiment, index: int, runs: range, stop: threading.Event | None) -> Tally:
    """Make the runs with these numbers, for every procedure. Blocks take turns on the local devices."""
    experiment = _first_copy(experiment)
    trials, schedule, layout = experiment.trials, experiment.schedule, experiment.layout
    devices = jax.local_devices()
    means = trials[0].world.truth.means

    def check_stop() -> None:
        if stop is not None and stop.is_set():
            raise CancelledError

    shape = len(trials), len(schedule.budgets)
    correct = np.zeros((*shape, len(runs)), bool)
    costs, spent, counts = np.zeros(shape), np.zeros(shape), np.zeros((*shape, len(means)))
    with jax.enable_x64(means.dtype == np.float64):
        for row, trial in enumerate(trials):
            driver = TileDriver(
                trial.run, trial.world, schedule, layout, devices[index % len(devices)], check_stop
            )
            for offset in range(0, len(runs), layout.runs):
                used = min(layout.runs, len(runs) - offset)
                for column, whole_tile in enumerate(driver.verdicts(runs[offset])):
                    verdict = Verdict(
                        *(part[:used] if layout.axis == 0 else part.T[:used] for part in whole_tile)
                    )
                    _check(verdict, trial, schedule.budgets[column], experiment.labels)
                    correct[row, column, offset : offset + used] = verdict.correct
                    costs[row, column] += verdict.opportunity_cost.sum(dtype=float)
                    spent[row, column] += verdict.spent.sum(dtype=float)
                    counts[row, column] += verdict.counts.sum(0, dtype=float)
    return Tally(len(runs), correct.sum(-1), (correct != correct[0]).sum(-1), costs, spent, counts)
