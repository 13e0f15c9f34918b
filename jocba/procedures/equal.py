"""Equal allocation in one batch: the decisions of the rule-driven form, since they never look at outputs."""

from typing import Any

from jax import Array

from jocba.goals import Goal
from jocba.procedures.base import Phased, Setting, equal_split
from jocba.procedures.estimates import Estimates


class EqualAtOnce(Phased):
    @property
    def anytime(self) -> bool:
        return True

    def fits(self, goal: Goal, timed: bool) -> bool:
        return True

    def order(self, estimates: Estimates, setting: Setting, memory: Any, phase: Array) -> tuple[Array, Any]:
        return equal_split(setting.budget, estimates.spent, whole=estimates.costs is None), memory
