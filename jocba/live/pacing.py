"""When a live run plans more replications, and how many: in whole stages, or as workers come free."""

import math
from dataclasses import dataclass

import numpy as np

from jocba.live.ledger import Ledger
from jocba.live.study import Study

# By default a stage adds a tenth to the replications so far, within these bounds.
_LEAST_STAGE, LARGEST_STAGE = 8, 10**6
# The second hides the time that it takes to record the first.
_TASKS_A_WORKER = 2
# An asynchronous run refills the executor's queue from the first share of the workers to the second.
_LEAST_QUEUE, _LONGEST_QUEUE = 1 / 8, 1 / 4
# The replications a worker that may always be planned without news from a slow one.
_BLIND_A_WORKER = 4
# While any are pending, the time that is left must be this many times the forecast for them.
_MARGIN_OF_TIME = 3


@dataclass(frozen=True)
class Stages:
    """Plans only when nothing is under way, so that the plan does not depend on any timing."""

    study: Study
    ledger: Ledger
    batch: int | None

    def room(self, under_way: int, workers: int) -> int:
        """How many more tasks the workers should have now."""
        return max(_TASKS_A_WORKER * workers - under_way, 0)

    def may_plan(self, under_way: int) -> bool:
        return not under_way

    def plan(self, under_way: int, workers: int) -> np.ndarray:
        """The replications to add to each design."""
        return self.study.plan(self.stage_size())

    def stage_size(self) -> int:
        study, finished = self.study, int(self.study.tally.counts.sum())
        if study.timed and not finished:
            return len(study.roster)  # Learn what a replication costs before ordering the whole pilot.
        if pilot := study.pilot_left():
            return min(pilot, LARGEST_STAGE)
        return self.batch or min(max(finished // 10, _LEAST_STAGE), LARGEST_STAGE)


class Asynchronous(Stages):
    """Plans as workers come free, with the replications under way counted as spent.

    One slow replication can hold back a hundred outputs. So where the ledger looks ahead, these steer the
    choice of designs at once, although no result or proof rests on them before their turn.
    """

    def room(self, under_way: int, workers: int) -> int:
        if under_way >= workers + math.ceil(_LEAST_QUEUE * workers):
            return 0
        return workers + math.ceil(_LONGEST_QUEUE * workers) - under_way

    def may_plan(self, under_way: int) -> bool:
        return True

    def plan(self, under_way: int, workers: int) -> np.ndarray:
        study, planner, seen = self.study, self.study.planner, self.ledger.seen
        size = workers + math.ceil(_LONGEST_QUEUE * workers) - under_way
        if study.timed:
            size = self._within_forecasts(size)
        if not study.pilot_left():
            size = min(size, (self.batch or LARGEST_STAGE) - under_way)
            if under_way and not planner.procedure.has_own_guarantee:
                size = min(size, self._most_under_way(workers) - under_way, self._blind_allowance(workers))
        # If the held outputs are enough to stop, more would be wasted while they wait for their turn.
        if size <= 0 or (seen is not None and self.ledger.held and planner.done(seen, study.budget)):
            return np.zeros_like(study.tally.counts)
        # A summary has no single replications to compare, and the pilot needs none of it.
        if seen is None or study.pilot_left() or planner.setup.paired or planner.procedure.uses_pairs:
            return study.plan(size, seen)
        return study.plan(size, seen.forecast())

    def _most_under_way(self, workers: int) -> int:
        """A queued replication is chosen on older outputs, so a queue must be needed or cost nothing.

        Outputs come together if they finish while a plan is made, and the queue then covers two plans.
        It costs nothing once a whole stage would be as long.
        """
        return max(workers + round(2 * (self.ledger.together - 1)), self.stage_size())

    def _blind_allowance(self, workers: int) -> int:
        """How much more may be planned before the procedure hears of a slow replication or design."""
        tally, seen = self.study.tally, self.ledger.seen
        known, needed = (tally, self.study.n0) if seen is None else (seen, 2)
        if known.counts.min() < needed:
            beyond_pilot = (known.counts + known.pending - self.study.n0).sum()
            return int(_BLIND_A_WORKER * workers - beyond_pilot)
        return max(_BLIND_A_WORKER * workers, int(known.counts.sum()) // 2) - int(known.pending.sum())

    def _within_forecasts(self, size: int) -> int:
        """The replications that are still running are the long ones, so their time is underestimated."""
        tally = self.study.tally
        if not tally.counts.all():
            return min(size, int(np.count_nonzero(tally.counts + tally.pending == 0)))
        costs, left = tally.costs(), self.study.budget - tally.used().sum()
        if not (forecast := tally.pending @ costs):
            return size
        return int(min(size, (left / _MARGIN_OF_TIME - forecast) * tally.pending.sum() / forecast))
