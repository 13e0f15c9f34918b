"""Turns a tally into whole replications, by the procedure code that the Monte Carlo loop runs."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jocba.allocation.rules.base import UserShares
from jocba.errors import InputError
from jocba.goals import Goal
from jocba.live.compiled import call
from jocba.live.tally import Tally
from jocba.procedures import find_procedure
from jocba.procedures.base import Sequential, Setting, Stage, next_share
from jocba.procedures.estimates import Estimates
from jocba.procedures.rule_driven import RuleDriven

# Sums of times round, and a replication that fits exactly must still count as fitting.
_SLACK = 1 + 1e-12


@partial(jax.jit, static_argnames="procedure")
def _share(estimates: Estimates, setting: Setting, memory: Any, stage: Stage, procedure: Sequential) -> Array:
    shares = next_share(procedure, estimates, setting, memory, stage)
    if isinstance(procedure, RuleDriven) and isinstance(procedure.rule.shares, UserShares):
        return jnp.where((procedure.weights(estimates, setting, stage) >= 0).all(), shares, jnp.nan)
    return shares


@partial(jax.jit, static_argnames="procedure")
def _remember(estimates: Estimates, setting: Setting, procedure: Sequential) -> Any:
    return procedure.remember(estimates, setting, jnp.zeros_like(estimates.means))


def level_up(counts: np.ndarray, size: int) -> np.ndarray:
    """Replications given one at a time to the first design that has fewest.

    >>> level_up(np.array([4, 0, 1, 0]), 6)
    array([0, 3, 1, 2])
    """
    ordered = np.sort(counts)
    needed = ordered * np.arange(1, len(counts) + 1) - ordered.cumsum()
    raised = np.searchsorted(needed, size, side="right")
    rise, extra = divmod(size - needed[raised - 1], raised)
    level = ordered[raised - 1] + rise
    lowest = counts <= level
    return np.maximum(level - counts, 0) + (lowest & (lowest.cumsum() <= extra))


def _fitted(wanted: np.ndarray, costs: np.ndarray, most: float, room: float) -> np.ndarray:
    """Whole replications near ``wanted``, by largest remainders: at most ``most``, within a time ``room``."""
    if wanted @ costs > room * _SLACK:
        wanted = wanted * (room / (wanted @ costs))
    whole = np.floor(wanted * _SLACK)
    order = np.argsort(whole - wanted, kind="stable")[: np.count_nonzero(wanted > whole)]
    order = order[costs[order] <= room * _SLACK - whole @ costs]
    fits = whole @ costs + costs[order].cumsum() <= room * _SLACK
    whole[order[fits & (np.arange(len(order)) < most - whole.sum())]] += 1
    return whole.astype(np.int64)


class Planner:
    """A procedure and its memory. Its methods say what to run, and leave the tally as it is."""

    def __init__(self, procedure: Any, goal: Goal, maximize: bool, timed: bool) -> None:
        if callable(procedure) and not isinstance(procedure, Hashable):
            procedure = partial(procedure)
        found = find_procedure(procedure, goal, timed, kind=Sequential)  # type: ignore[type-abstract]
        assert isinstance(found, Sequential)
        self._procedure = found
        self._sign, self._goal = (-1.0, goal.negated()) if maximize else (1.0, goal)
        self._memory: list[Any] = []

    def _estimates(self, tally: Tally) -> Estimates:
        means, stds = tally.moments()
        costs = None if tally.times is None else tally.costs()
        return Estimates._make(
            [self._sign * means, stds, tally.counts.astype(float), tally.committed(), costs]
        )

    def _setting(self, budget: float) -> Setting:
        return Setting(self._goal, np.float64(budget))

    def remember(self, tally: Tally, budget: float) -> None:
        """Let the procedure see the pilot. Only the first call counts."""
        if not self._memory:
            arguments = self._estimates(tally), self._setting(budget)
            self._memory.append(call(_remember, *arguments, procedure=self._procedure))

    def pilot(self, tally: Tally, targets: Any, most: float, budget: float) -> np.ndarray:
        """At most ``most`` replications that bring designs up to their targets, the least sampled first."""
        asked = tally.counts + tally.pending
        added = np.maximum(targets - asked, 0)
        if added.sum() > most:
            short = added > 0
            added[short] = level_up(asked[short], int(most))
        return self._affordable(tally, added, most, budget) if added.any() else added

    def stage(self, tally: Tally, most: float, budget: float) -> np.ndarray:
        """At most ``most`` more replications, shared in one stage. With a budget of time it may be inf."""
        room = budget - tally.committed().sum()
        if tally.times is None:
            most = min(most, room)
        if most <= 0 or room <= 0:
            return np.zeros_like(tally.counts)
        costs = tally.costs()
        if tally.counts.min() < 2:
            # The procedure needs every variance. Until they are in, equal shares keep the workers busy.
            most = min(most, np.ceil(room / costs.mean())) if costs.any() else 0
            return self._affordable(tally, level_up(tally.counts + tally.pending, int(most)), most, budget)
        if tally.times is None:
            return self._shares(tally, most, budget).astype(np.int64)
        if not costs.any():
            raise InputError("every replication took a time of 0, so a budget of time would never be spent")
        size = min(costs.min() if most == 1 else most * tally.times.sum() / tally.counts.sum(), room)
        wanted = self._shares(tally, size, budget) / costs
        added = _fitted(wanted * (most / wanted.sum() if size < room else 1), costs, most, room)
        return added if added.any() or most == 1 else self.stage(tally, 1, budget)

    def _affordable(self, tally: Tally, added: np.ndarray, most: float, budget: float) -> np.ndarray:
        room = max(budget - tally.committed().sum(), 0)
        return _fitted(added.astype(float), tally.costs(), most, room)

    def _shares(self, tally: Tally, size: float, budget: float) -> np.ndarray:
        self.remember(tally, budget)
        estimates = self._estimates(tally)
        stage = Stage(np.float64(estimates.spent.sum() + size), np.float64(size))
        shares = call(
            _share, estimates, self._setting(budget), *self._memory, stage, procedure=self._procedure
        )
        if not (abs(shares.sum() - size) <= 1e-9 * size and shares.min() >= 0):
            raise InputError(
                "procedure gave weights that are negative, NaN or all zero; "
                "a rule must give usable weights for tied means and zero variances too"
            )
        return shares
