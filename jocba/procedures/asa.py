"""ASA, Jia's adaptive sampling for one simplest good design, as Yan (2011, section 2.3) states its bound."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jocba.goals import Goal, SimplestGood
from jocba.procedures.base import Sequential, Setting, Stage
from jocba.procedures.estimates import Estimates


class Asa(Sequential):
    """Sample the largest standard error among the chosen design and all simpler ones."""

    def fits(self, goal: Goal, timed: bool) -> bool:
        return isinstance(goal, SimplestGood) and goal.m == 1 and goal.top is None

    def plan(self, estimates: Estimates, setting: Setting, memory: Any, stage: Stage) -> Any:
        assert isinstance(setting.goal, SimplestGood)
        roles = setting.goal.roles(estimates.means)
        candidates = roles.chosen | (roles.relevant & ~roles.last_class)
        return jnp.where(candidates, estimates.plug_in(setting.goal).stds ** 2, 0)

    def priority(self, plan: Array, spent: Array) -> Array:
        return jnp.where(plan > 0, plan / spent, -spent)
