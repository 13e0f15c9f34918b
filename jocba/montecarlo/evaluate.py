"""``jocba.evaluate``: measure procedures by Monte Carlo."""

import math
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import jax
from tqdm.auto import tqdm

from jocba import checks
from jocba.errors import InputError
from jocba.executors import open_pool
from jocba.montecarlo import arguments, hardware
from jocba.montecarlo.block import Experiment, Tally
from jocba.montecarlo.evaluation import cautious_stderr, summarise
from jocba.montecarlo.placement import blocks_in_flight, running_tallies
from jocba.precision import is_transformed
from jocba.problem import Problem, check_problem

_DEFAULT_RUNS = 100_000


def evaluate(
    problem: Problem,
    procedure: Any = "auto",
    budgets: Any = None,
    runs: int | None = None,
    seed: int = 0,
    n0: float | None = None,
    delta: float | None = None,
    *,
    stderr: float | None = None,
    cap: float | str | None = None,
    confidence: float = 0.95,
    indifference: float | None = None,
    dtype: Any = "float64",
    executor: Any = None,
    progress: bool = False,
) -> Any:
    """Run a procedure many times on a problem, and count how often it selects correctly.

    PCS is the share of correct runs, with standard error √(PCS (1 − PCS)/runs). The result for a seed does
    not depend on the executor. Ctrl-C returns the runs that finished, with ``interrupted`` set.

    Args:
        problem: The true designs and the goal.
        procedure: A name, or a JAX function ``rule(means, stds, budget)`` that gives weights. A list or
            dict of them runs on common random numbers, and gives a dict of results by name.
        budgets: One budget or several: replications, or time if the problem has ``times``.
        runs: The number of runs: 100,000 by default, or as many as ``stderr`` needs.
        seed: Fixes all the noise.
        n0: The pilot of each design. By default the problem's own, or else three replications.
        delta: The size of a stage. By default the problem's own, or else one replication.
        stderr: Stop as soon as every standard error is this small.
        cap: Yan's cap on one design's budget, for threshold goals: ``"dynamic"`` or a number.
        confidence: P* of ``rinott`` and ``etss``.
        indifference: Their d*. By default the true distance between the two best means.
        dtype: ``"float64"`` or ``"float32"``.
        executor: A ``concurrent.futures`` executor, a Dask client or a Dask scheduler's address.
            By default, threads that use every core or device.
        progress: Show a progress bar on standard error during long work.

    Returns:
        An ``Evaluation``, or a dict of them.

    >>> import jocba
    >>> result = jocba.evaluate(jocba.example("cao-1"), "ocba", [100, 600], runs=4000)
    >>> result.pcs.round(1), result.spent
    (array([0.6, 0.9]), array([100., 600.]))
    """
    check_problem(problem)
    if is_transformed(problem):
        raise InputError("evaluate compiles and batches by itself; call it outside jit, vmap and grad")
    procedures = arguments.named_procedures(procedure, problem, cap)
    budgets = arguments.checked_budgets(budgets, problem, procedures)
    schedule = arguments.checked_schedule(problem, budgets, n0, delta)
    real = arguments.checked_dtype(dtype, problem, schedule)
    options = arguments.Options(cap, confidence, indifference)
    trials = arguments.make_trials(problem, procedures, schedule, options, seed, real)
    if stderr is not None:
        stderr = float(checks.number("stderr", stderr, positive=True))
    if runs is None:
        runs = _DEFAULT_RUNS if stderr is None else math.ceil(0.25 / max(stderr, 1e-9) ** 2)
    layout = hardware.layout_for(jax.local_devices()[0], len(problem.means), problem.model is not None)
    experiment = Experiment(trials, schedule, layout, problem.names)
    tally, interrupted = _collect(experiment, checks.whole("runs", runs, least=1), stderr, executor, progress)
    results = {name: summarise(tally, row, name, budgets, interrupted) for row, name in enumerate(procedures)}
    return results if isinstance(procedure, list | tuple | Mapping) else results.popitem()[1]


def _collect(
    experiment: Experiment, runs: int, stderr: float | None, executor: Any, progress: bool
) -> tuple[Tally, bool]:
    """The tally of the runs made, and whether Ctrl-C cut them short."""
    threads = sum(map(hardware.threads_for, jax.local_devices()))
    tally = None
    with open_pool(executor, threads) as pool:
        cells = (
            len(experiment.trials)
            * len(experiment.schedule.budgets)
            * len(experiment.trials[0].world.truth.means)
        )
        needed = 8 * cells * (blocks_in_flight(pool) + 4)
        hardware.require_memory(
            needed, jax.devices("cpu")[0], "ask for fewer budgets or procedures at a time"
        )
        bar = tqdm(total=runs, unit="run", unit_scale=True, delay=1, leave=False, disable=not progress)
        with bar, closing(running_tallies(experiment, runs, pool)) as tallies:
            try:
                for tally in tallies:
                    bar.update(tally.runs - bar.n)
                    if stderr is not None and cautious_stderr(tally) <= stderr:
                        break
            except KeyboardInterrupt:
                if tally is None:
                    raise
                return tally, True
    assert tally is not None
    return tally, False
