"""Procedures that chase the shares of a rule: OCBA and its relatives, FAA, DAA and the exact optimum."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jocba.allocation.rules.base import Rule
from jocba.goals import Goal
from jocba.procedures.base import Sequential, Setting, Stage
from jocba.procedures.estimates import Estimates


def stage_targets(targets: Array, spent: Array, stage: Stage) -> Array:
    """Targets within reach: the stage goes to the designs below target, in proportion to what they lack.

    The papers hand out every shortfall in full, which overspends.
    """
    if isinstance(stage.size, int) and stage.size == 1:
        return targets  # only the largest shortfall matters: the "most starving" design
    shortfalls = jnp.maximum(targets - spent, 0)
    total = shortfalls.sum()
    return spent + shortfalls * (stage.size / jnp.where(total == 0, 1, total))


@dataclass(frozen=True)
class RuleDriven(Sequential):
    """Plug the sample statistics into a rule, and share each stage among the designs below target."""

    rule: Rule
    final: bool = False  # give the rule the final budget (FAA), not the budget so far

    @property
    def anytime(self) -> bool:
        return not self.final

    def fits(self, goal: Goal, timed: bool) -> bool:
        return isinstance(goal, self.rule.goals)

    def weights(self, estimates: Estimates, setting: Setting, stage: Stage) -> Array:
        budget = setting.budget if self.final else stage.total
        return self.rule.shares(estimates.plug_in(setting.goal), budget, estimates.spent)

    def plan(self, estimates: Estimates, setting: Setting, memory: Any, stage: Stage) -> Any:
        return stage_targets(stage.total * self.weights(estimates, setting, stage), estimates.spent, stage)

    def priority(self, plan: Array, spent: Array) -> Array:
        return plan - spent

    def share(self, plan: Array, estimates: Estimates, size: Array) -> Array:
        """Largest remainders: what following the priorities gives, without a pass for each replication."""
        if estimates.costs is not None:
            return super().share(plan, estimates, size)
        claims = self.priority(plan, estimates.spent)
        whole = jnp.where(size > 1, jnp.floor(claims), 0)
        places = jnp.argsort(jnp.argsort(whole - claims))
        return whole + (places < size - whole.sum())
