"""AOAP, the one-step look-ahead of Peng, Chong, Chen and Fu (2018)."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jocba.goals import Best, Goal
from jocba.goals.ranking import greatest, least
from jocba.procedures.base import Sequential, Setting, Stage
from jocba.procedures.estimates import Estimates


class Aoap(Sequential):
    """Sample the design whose next replication makes min zᵢ² largest, with zᵢ² = δᵢ²/(e_b² + eᵢ²).

    Only the leader and its closest rival can raise the minimum, so a step costs O(k).
    """

    def fits(self, goal: Goal, timed: bool) -> bool:
        return isinstance(goal, Best)

    def plan(self, estimates: Estimates, setting: Setting, memory: Any, stage: Stage) -> Any:
        means, stds, _ = estimates.plug_in(setting.goal)
        return (means - means.min()) ** 2, stds**2, 1 if estimates.costs is None else estimates.costs

    def priority(self, plan: Any, spent: Array) -> Array:
        squared_distances, variances, step = plan
        leads = squared_distances == 0
        now, after = variances / spent, variances / (spent + step)
        leader_now, leader_after = greatest(now, leads), greatest(after, leads)

        def evidence(noise: Array) -> Array:
            return jnp.where(leads, jnp.inf, squared_distances / noise)

        current = evidence(leader_now + now)
        closest = current == current.min()
        rival_value = jnp.minimum(evidence(leader_now + after), least(current, ~closest))
        values = jnp.where(leads, evidence(leader_after + now).min(), jnp.where(closest, rival_value, -1))
        # No replication can move the z of a tie from 0, so shrink the tied designs' errors instead.
        tie = (leads.sum(dtype=spent.dtype) > 1) & (leader_now > 0)
        values = jnp.where(tie, jnp.where(leads, now - after, -1), values)
        return jnp.where(variances > 0, values, -1 - spent)
