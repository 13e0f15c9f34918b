"""Levin search, as Yan (2011) uses it for comparison."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jocba.goals import Goal, SimplestGood
from jocba.procedures.base import Sequential, Setting, Stage, equal_split
from jocba.procedures.estimates import Estimates


class Levin(Sequential):
    """Equal shares of the largest budget, spent design by design in order of (complexity, pilot mean)."""

    def fits(self, goal: Goal, timed: bool) -> bool:
        return isinstance(goal, SimplestGood)

    def remember(self, estimates: Estimates, setting: Setting, noise: Array) -> Array:
        assert isinstance(setting.goal, SimplestGood)
        order = jnp.lexsort((estimates.means, setting.goal.complexity))
        return jnp.argsort(order).astype(estimates.spent.dtype)

    def plan(self, estimates: Estimates, setting: Setting, memory: Array, stage: Stage) -> Any:
        return memory, equal_split(setting.budget, estimates.spent, whole=estimates.costs is None)

    def priority(self, plan: Any, spent: Array) -> Array:
        places, allowances = plan
        return jnp.where(spent < allowances, -places, -len(spent) - spent)
