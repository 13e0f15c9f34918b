"""Checks the arguments of ``evaluate`` and turns them into an experiment."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jocba import checks
from jocba.errors import InputError
from jocba.montecarlo.block import Trial
from jocba.montecarlo.run import Run, World
from jocba.montecarlo.sampling import Truth
from jocba.montecarlo.tile import Schedule
from jocba.problem import Problem, minimising
from jocba.procedures import PROCEDURES, find_procedure
from jocba.procedures.base import Procedure, Setting
from jocba.procedures.capped import Capped
from jocba.procedures.equal import EqualAtOnce
from jocba.procedures.rule_driven import RuleDriven
from jocba.procedures.two_stage import TwoStage, rinott_constant

# Counts must be exact in the working precision, and replications are numbered with 32 bits.
_MOST_REPLICATIONS = {"float32": 2**24, "float64": 2**31 - 1}


class Options(NamedTuple):
    """The arguments that only some procedures use."""

    cap: Any
    confidence: Any
    indifference: Any


def _hashable(function: Any) -> Any:
    """Compiled programs are looked up by the functions in them."""
    return partial(function) if callable(function) and not isinstance(function, Hashable) else function


def named_procedures(procedure: Any, problem: Problem, cap: Any) -> dict[str, Procedure]:
    if isinstance(procedure, Mapping):
        pairs = [(str(name), entry) for name, entry in procedure.items()]
    else:
        entries = procedure if isinstance(procedure, list | tuple) else [procedure]
        pairs = [
            (entry if isinstance(entry, str) else getattr(entry, "__name__", "rule"), entry)
            for entry in entries
        ]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(
            "procedure must list one or more procedures with distinct names; a dict can name them"
        )
    timed = problem.times is not None
    found = {name: find_procedure(_hashable(entry), problem.goal, timed) for name, entry in pairs}
    # Equal allocation needs no stages, and no cap.
    found = {name: EqualAtOnce() if entry == PROCEDURES["equal"] else entry for name, entry in found.items()}
    if cap is None:
        return found
    capped = {name: Capped(entry) for name, entry in found.items() if isinstance(entry, RuleDriven)}
    if not capped or not all(entry.fits(problem.goal, timed) for entry in capped.values()):
        raise InputError(
            "cap is an option of ocba and other rules on a goal with a threshold; leave it out here"
        )
    return found | capped


def checked_budgets(budgets: Any, problem: Problem, procedures: dict[str, Procedure]) -> np.ndarray:
    if budgets is None:
        if not all(isinstance(entry, TwoStage) for entry in procedures.values()):
            raise InputError("budgets is missing; only rinott and etss run without a budget")
        return np.array([np.inf])
    values = checks.vector("budgets", budgets if np.iterable(budgets) else [budgets], positive=True)
    if problem.times is None:
        for value in values:
            checks.whole("a budget of replications", value)
    return values


def checked_schedule(problem: Problem, budgets: np.ndarray, n0: Any, delta: Any) -> Schedule:
    n0, delta = problem.n0 if n0 is None else n0, problem.delta if delta is None else delta
    if problem.times is None:
        pilot: float = checks.whole("n0", 3 if n0 is None else n0, least=2)
        stage: float = checks.whole("delta", 1 if delta is None else delta, least=1)
    else:
        pilot = float(checks.number("n0", 3 * problem.times.max() if n0 is None else n0, positive=True))
        stage = float(checks.number("delta", problem.times.mean() if delta is None else delta, positive=True))
    designs = len(problem.means)
    if budgets.min() < pilot * designs:
        raise InputError(
            f"a budget of {budgets.min():.12g} cannot pay for the pilot of {pilot:.12g} on each of "
            f"{designs} designs; the least budget that works is {pilot * designs:.12g}"
        )
    return Schedule(pilot, stage, tuple(np.unique(budgets).tolist()))


def checked_dtype(dtype: Any, problem: Problem, schedule: Schedule) -> np.dtype:
    try:
        real = np.dtype(dtype)
    except TypeError:
        real = np.dtype(object)
    if real.name not in _MOST_REPLICATIONS:
        raise InputError(f"dtype must be 'float64' or 'float32', not {dtype!r}")
    largest = schedule.budgets[-1]
    replications = largest / (1 if problem.times is None else min(problem.times.min(), schedule.stage))
    if np.inf > replications > _MOST_REPLICATIONS[real.name]:
        raise InputError(
            f"a budget of {largest:.12g} passes the limit of {_MOST_REPLICATIONS[real.name]:,} "
            f"replications or stages a run in {real.name}; use a smaller budget"
        )
    noisy = problem.stds > 0
    if real == np.float32 and noisy.any():
        # A running mean moves by σ/n a replication, which must not vanish in its last digits.
        steps = problem.stds[noisy] / min(replications, _MOST_REPLICATIONS["float32"]) ** (
            1 if largest < np.inf else 0.5
        )
        lost = (steps < np.finfo(real).eps * np.abs(problem.means[noisy])).any()
        if lost or not 1e-15 < problem.stds.max() < 1e15:
            raise InputError(
                "float32 cannot resolve this problem's noise at this budget; "
                "shift and scale the outputs, or use float64"
            )
    return real


def _setting(procedure: Procedure, problem: Problem, schedule: Schedule, options: Options) -> Setting:
    means, goal = minimising(problem)
    setting = Setting(goal, schedule.budgets[-1])
    if isinstance(procedure, Capped) and options.cap != "dynamic":
        if isinstance(options.cap, str):
            raise InputError(f"cap must be 'dynamic' or a number, not {options.cap!r}")
        return setting._replace(cap=checks.number("cap", options.cap, positive=True))
    if isinstance(procedure, TwoStage):
        confidence = float(checks.number("confidence", options.confidence, positive=True))
        if confidence >= 1:
            raise InputError(f"confidence is {confidence:g}; it must be below 1, such as 0.95")
        zone = options.indifference
        if zone is None:
            if np.ptp(means) == 0:
                zone = problem.stds.max() or 1
            else:
                zone = means[means > means.min()].min() - means.min()
        zone = checks.number("indifference", zone, positive=True)
        constant = rinott_constant(len(means), confidence, int(schedule.pilot))
        if (
            setting.budget == np.inf
            and ((constant * problem.stds / zone) ** 2).sum() > _MOST_REPLICATIONS["float32"]
        ):
            raise InputError(
                f"indifference of {zone:g} needs over 16 million replications a run; "
                "raise it or give a budget"
            )
        return setting._replace(indifference=zone, rinott_constant=constant)
    return setting


def make_trials(
    problem: Problem,
    procedures: dict[str, Procedure],
    schedule: Schedule,
    options: Options,
    seed: Any,
    real: np.dtype,
) -> tuple[Trial, ...]:
    seed = checks.whole("seed", seed)
    first, second = np.random.SeedSequence(seed).generate_state(2)
    truth = Truth(minimising(problem)[0], problem.stds, problem.times, -1 if problem.maximize else 1)
    model, fully_sequential = _hashable(problem.model), problem.times is None and schedule.stage == 1

    def world(procedure: Procedure) -> World:
        numbers = truth, _setting(procedure, problem, schedule, options)
        return World((first, second), *jax.tree.map(lambda leaf: np.array(leaf, real), numbers))

    return tuple(
        Trial(name, Run(entry, model, fully_sequential), world(entry)) for name, entry in procedures.items()
    )
