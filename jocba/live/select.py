"""``jocba.select``: run a Python function until the budget is spent."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from jocba import checks
from jocba.errors import InputError
from jocba.executors import open_pool
from jocba.goals import Best, Goal
from jocba.live.driver import Driver
from jocba.live.journal import Header, open_journal
from jocba.live.replication import Seeds, call_function
from jocba.live.roster import portrait
from jocba.live.selection import Selection
from jocba.live.study import Study
from jocba.live.workers import Workers

# The most that every reader of JSON keeps exactly.
_SEED_BITS = 53
_BEST = Best()


def select(
    simulate: Callable[[Any, Any], Any],
    designs: Any,
    budget: float,
    seed: int = 0,
    *,
    goal: Goal = _BEST,
    procedure: Any = "auto",
    n0: int = 5,
    maximize: bool = False,
    timed: bool = False,
    confidence: float | None = None,
    batch: int | None = None,
    executor: Any = None,
    journal: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Selection:
    """Spend a budget on a simulator, and say which designs win and how sure that is.

    The result for a seed does not depend on the executor. Ctrl-C returns the result so far, with
    ``interrupted`` set. A simulator that raises or gives no finite number ends in a ``SimulationError``.

    Args:
        simulate: ``simulate(design, rng)`` gives one output. Each replication has a NumPy generator of
            its own. With ``timed`` it may give an output and its time; otherwise seconds are measured.
        designs, budget, goal, procedure, n0, maximize, timed, confidence: As for ``Selector``.
        seed: Fixes every replication's random stream.
        batch: The replications of a stage, and so the most that run at once after the pilot.
            By default a tenth of those made so far, and at least 8.
        executor: A ``concurrent.futures`` executor, a Dask client or a Dask scheduler's address.
            By default, replications run one by one in the calling thread.
        journal: A file that records each replication. The same call resumes from it.
        progress: Show a progress bar on standard error during long work.

    >>> import jocba
    >>> result = jocba.select(lambda design, rng: rng.normal(design), [1.0, 2.0, 4.0], budget=100)
    >>> result.selected, result.spent
    ([1.0], 100)
    """
    if not callable(simulate):
        raise InputError(f"simulate must be a function simulate(design, rng), not {simulate!r:.60}")
    study = Study(designs, budget, goal, procedure, n0, maximize, timed, confidence)
    seed, designs = checks.whole("seed", seed), study.roster.designs
    with ExitStack() as stack:
        pool = None if executor is None else stack.enter_context(open_pool(executor, os.cpu_count() or 1))
        opened = None
        if journal is not None:
            header = Header(list(map(portrait, designs)), seed, study.timed, command=None)
            opened = stack.enter_context(open_journal(journal, header))
        driver = Driver(study, Seeds(seed, len(designs), _SEED_BITS), batch, opened)
        return driver.run(Workers(partial(call_function, simulate, study.timed), designs, pool), progress)
