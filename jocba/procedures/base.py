"""What a procedure is: pure functions from running statistics to the next replications."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jocba.goals import Goal
from jocba.procedures.estimates import Estimates

# A larger stage is handed out several replications at a time, to bound its cost.
_MOST_PASSES = 20_000


class Setting(NamedTuple):
    """The numbers that stay fixed during a run. Changing them never recompiles."""

    goal: Goal
    budget: Any
    cap: Any = None  # Yan's fixed cap
    indifference: Any = None  # d* of the two-stage procedures
    rinott_constant: Any = None


class Stage(NamedTuple):
    total: Any  # the budget spent once this stage is over
    size: Any  # the Python int 1 marks a fully sequential stage, which needs no sharing


@dataclass(frozen=True)
class Procedure(ABC):
    """Procedures are equal if their fields are, so that each compiles once."""

    @property
    def anytime(self) -> bool:
        """Whether a run to a large budget passes through the run to every smaller one."""
        return True

    @property
    def needs_pilot(self) -> bool:
        return True

    @property
    def spends_all(self) -> bool:
        return True

    @abstractmethod
    def fits(self, goal: Goal, timed: bool) -> bool:
        """Whether the procedure serves this goal, with a budget of time if ``timed``."""

    def remember(self, estimates: Estimates, setting: Setting, noise: Array) -> Any:
        """What to keep from the pilot. ``noise`` has one random number a design."""
        return None

    def select(self, estimates: Estimates, setting: Setting, memory: Any, tiebreak: Array | None) -> Array:
        """The mask of the designs to select now."""
        return setting.goal.select(jnp.where(estimates.counts > 0, estimates.means, jnp.inf), tiebreak)


class Sequential(Procedure):
    """Looks at the statistics once a stage, then gives each replication to the design of top priority."""

    @abstractmethod
    def plan(self, estimates: Estimates, setting: Setting, memory: Any, stage: Stage) -> Any:
        """Everything that stays fixed during the stage. Every design has two replications or more."""

    @abstractmethod
    def priority(self, plan: Any, spent: Array) -> Array:
        """Each design's claim to the next replication; -inf for none."""

    def share(self, plan: Any, estimates: Estimates, size: Array) -> Array:
        """How much of a stage's budget each design gets, handed out one replication's worth at a time."""
        least_piece = size / _MOST_PASSES
        pieces = (
            jnp.ceil(least_piece) if estimates.costs is None else jnp.maximum(estimates.costs, least_piece)
        )

        def give(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            left, added = carry
            chosen = positions(added) == foremost(self.priority(plan, estimates.spent + added))
            gift = jnp.where(chosen, jnp.minimum(pieces, left), 0)
            return jnp.where(chosen.any(), left - gift.sum(), 0), added + gift

        return lax.while_loop(lambda carry: carry[0] > 0, give, (size, jnp.zeros_like(estimates.spent)))[1]


class Phased(Procedure):
    """Orders its replications in a few large batches, whose sizes depend on the final budget."""

    @property
    def anytime(self) -> bool:
        return False

    def phases(self, designs: int) -> int:
        return 1

    @abstractmethod
    def order(self, estimates: Estimates, setting: Setting, memory: Any, phase: Array) -> tuple[Array, Any]:
        """What each design should have spent after this phase, counted from 0, and the new memory."""


def positions(values: Array) -> Array:
    return jnp.arange(len(values), dtype=jnp.int32)


def foremost(priorities: Array) -> Array:
    """The first design of top priority, or the number of designs if none has a claim."""
    return jnp.where(priorities.max() > -jnp.inf, lax.argmax(priorities, 0, jnp.int32), len(priorities))


def equal_split(total: Array, like: Array, whole: bool) -> Array:
    """``total`` in equal parts; if they must be whole, the first designs get the remainder."""
    size = len(like)
    if not whole:
        return jnp.full_like(like, total / size)
    return (total // size + (positions(like) < total % size)).astype(like.dtype)


def next_share(
    procedure: Sequential, estimates: Estimates, setting: Setting, memory: Any, stage: Stage
) -> Array:
    """The budget that each design gets in a stage.

    With a budget of time, designs that have not yet finished two replications take the whole stage.
    """
    plan = procedure.plan(estimates, setting, memory, stage)
    size = jnp.asarray(stage.size, estimates.spent.dtype)
    planned = procedure.share(plan, estimates, size)
    if estimates.costs is None:
        return planned
    unknown = estimates.counts < 2
    missing = unknown.sum(dtype=size.dtype)
    return jnp.where(missing > 0, jnp.where(unknown, size / jnp.maximum(missing, 1), 0), planned)
