"""Yan's cap on the budget of one design, for the threshold goals (Yan 2011, section 3.6)."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jocba.goals import Goal, SimplestGood
from jocba.procedures.base import Sequential, Setting, Stage
from jocba.procedures.estimates import Estimates
from jocba.procedures.rule_driven import RuleDriven, stage_targets


def critical_sets(goal: SimplestGood, means: Array) -> Array:
    """The non-empty good and bad groups of each class up to the last, and for bSG the spare group."""
    roles = goal.roles(means)
    classes = jnp.searchsorted(jnp.sort(goal.complexity), goal.complexity)
    groups = jnp.where(roles.spare & goal.best, 2, roles.good.astype(jnp.int32))
    return jnp.zeros((len(means), 3), bool).at[classes, groups].max(roles.relevant).sum()


@dataclass(frozen=True)
class Capped(Sequential):
    """A rule-driven procedure that passes over the designs at their cap, and stops once all are."""

    inner: RuleDriven

    @property
    def spends_all(self) -> bool:
        return False

    def fits(self, goal: Goal, timed: bool) -> bool:
        return isinstance(goal, SimplestGood) and goal.top is None and self.inner.fits(goal, timed)

    def remember(self, estimates: Estimates, setting: Setting, noise: Array) -> Array:
        """The fixed cap, or (T − k n₀)/sets + n₀ with the sets counted after the pilot."""
        if setting.cap is not None:
            return setting.cap
        assert isinstance(setting.goal, SimplestGood)
        sets = critical_sets(setting.goal, estimates.means).astype(estimates.spent.dtype)
        return (setting.budget - estimates.spent.sum()) / sets + estimates.spent.min()

    def plan(self, estimates: Estimates, setting: Setting, memory: Array, stage: Stage) -> Any:
        below_cap = estimates.spent < memory
        weights = jnp.where(below_cap, self.inner.weights(estimates, setting, stage), 0)
        weights = jnp.where(weights.sum() > 0, weights, below_cap)
        available = stage.total - jnp.where(below_cap, 0, estimates.spent).sum()
        targets = available * weights / jnp.where(below_cap.any(), weights.sum(), 1)
        return stage_targets(targets, estimates.spent, stage), memory

    def priority(self, plan: Any, spent: Array) -> Array:
        targets, cap = plan
        return jnp.where(spent < cap, targets - spent, -jnp.inf)
