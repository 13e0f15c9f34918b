"""Runs the replications of a stage, in this thread or on an executor, and hands them over as they finish."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any

from jocba.executors import Pool
from jocba.live.journal import Record
from jocba.live.replication import Outcome, SimulationError, Task, UnusableError
from jocba.live.roster import mention

# Some systems deliver Ctrl-C only between waits.
_SECONDS_A_WAIT = 0.5


@dataclass(frozen=True)
class Workers:
    call: Callable[[Any, Task], Outcome]
    designs: Sequence[Any]
    pool: Pool | None

    def run(self, tasks: Iterable[Task], keep: Callable[[list[Record]], None]) -> None:
        """After a failure nothing new starts, but what is under way is still kept."""
        if self.pool is not None:
            return self._run_on(self.pool, tasks, keep)
        for task in tasks:
            try:
                outcome = self.call(self.designs[task.design], task)
            except Exception as error:
                raise self._failure(task, error) from error
            keep([(task, outcome)])

    def _run_on(self, pool: Pool, tasks: Iterable[Task], keep: Callable[[list[Record]], None]) -> None:
        waiting, running = iter(tasks), dict[Future[Outcome], Task]()
        failures: list[tuple[Task, BaseException]] = []

        def collect() -> None:
            records = []
            for future in [future for future in running if future.done()]:
                task = running.pop(future)
                if (error := CancelledError() if future.cancelled() else future.exception()) is None:
                    records.append((task, future.result()))
                elif not (failures and future.cancelled()):
                    failures.append((task, error))
            if records:
                keep(records)

        def submit() -> None:
            # A second task for each worker hides the time that it takes to record the first.
            for task in islice(waiting, 2 * pool.workers - len(running)):
                try:
                    running[pool.executor.submit(self.call, self.designs[task.design], task)] = task
                except BrokenExecutor as error:
                    failures.append((task, error))
                    return

        try:
            while True:
                if not failures:
                    submit()
                if not running:
                    break
                wait(running, _SECONDS_A_WAIT, FIRST_COMPLETED)
                collect()
                for future in running if failures else ():
                    future.cancel()
        except KeyboardInterrupt:
            collect()
            raise
        finally:
            for future in running:
                future.cancel()
        if any(isinstance(cause, KeyboardInterrupt) for _, cause in failures):
            raise KeyboardInterrupt  # Ctrl-C reaches the workers of a process pool too.
        if failures:
            task, cause = min(failures, key=lambda failure: (failure[0].replication, failure[0].design))
            raise self._failure(task, cause) from cause

    def _failure(self, task: Task, cause: BaseException) -> SimulationError:
        design = self.designs[task.design]
        reason = str(cause) if isinstance(cause, UnusableError) else f"raised {cause!r:.300}"
        error = SimulationError(f"on design {mention(design)} with seed {task.seed}, the simulator {reason}")
        error.design, error.seed = design, task.seed
        return error
