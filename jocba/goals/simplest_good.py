"""The simplest-good goals: mSG and bSG, each ordinal or with a threshold."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jocba import checks
from jocba.errors import InputError
from jocba.goals.base import SubsetGoal
from jocba.goals.boundaries import Boundary, between
from jocba.goals.ranking import first, greatest, least
from jocba.pytrees import checked_pytree, with_fields


class Roles(NamedTuple):
    """Masks of what each design is to a simplest-good selection."""

    good: Array
    chosen: Array
    last_class: Array  # as complex as the m-th chosen design
    relevant: Array  # no more complex than that; everything, if fewer than m designs are good

    @property
    def spare(self) -> Array:
        return self.good & self.last_class & ~self.chosen


@checked_pytree("complexity", "threshold")
@dataclass(frozen=True, eq=False)
class SimplestGood(SubsetGoal):
    """Select the ``m`` least complex of the good designs.

    Args:
        m: How many designs to select. If fewer are good, all the good ones are selected.
        complexity: One number a design; smaller is simpler.
        top: Good means among the best ``top`` (Jia, Zhou and Chen).
        threshold: Good means strictly better than this (Yan 2011). Give either this or ``top``.
        best: Among equally complex designs, insist on those with the best means (bSG, not mSG).

    >>> import jocba
    >>> jocba.SimplestGood(2, complexity=[1, 1, 2, 2], top=3).describe()
    'the 2 simplest of the best 3 designs'
    """

    m: int
    complexity: Any
    top: int | None = None
    threshold: Any = None
    best: bool = False

    def __post_init__(self) -> None:
        if (self.top is None) == (self.threshold is None):
            given = "neither was" if self.top is None else "both were"
            raise InputError(f"give exactly one of top and threshold to say what is good; {given} given")
        vars(self).update(
            m=checks.whole("m", self.m, least=1),
            complexity=checks.vector("complexity", self.complexity),
            top=None if self.top is None else checks.whole("top", self.top, least=1),
            threshold=None if self.threshold is None else checks.number("threshold", self.threshold),
            best=bool(self.best),
        )
        if self.top is not None and self.m > self.top:
            raise InputError(f"m is {self.m}, but cannot exceed top, the number of good designs, {self.top}")

    def describe(self) -> str:
        good = f"best {self.top} designs" if self.top else f"designs better than {float(self.threshold):g}"
        return f"the {'best ' * self.best}{self.m} simplest of the {good}"

    def check_size(self, designs: int) -> None:
        checks.vector("complexity", self.complexity, designs)
        if self.top is not None and self.top >= designs:
            raise InputError(f"top is {self.top}, but must be less than the number of designs, {designs}")
        if self.m > designs:
            raise InputError(f"m is {self.m}, but cannot exceed the number of designs, {designs}")

    def negated(self) -> Self:
        return self if self.threshold is None else with_fields(self, threshold=-self.threshold)

    def roles(self, means: Array, tiebreak: Array | None = None) -> Roles:
        good = means < self.threshold if self.top is None else first(self.top, means, tiebreak)
        chosen = good & first(self.m, jnp.where(good, self.complexity, jnp.inf), means, tiebreak)
        last = jnp.where(chosen.sum() == self.m, greatest(self.complexity, chosen), jnp.inf)
        return Roles(good, chosen, self.complexity == last, self.complexity <= last)

    def select(self, means: Array, tiebreak: Array | None = None) -> Array:
        return self.roles(means, tiebreak).chosen

    def is_correct(self, means: Array, selected: Array) -> Array:
        last = jnp.where(selected.sum() == self.m, greatest(self.complexity, selected), jnp.inf)
        preferable = self.complexity < last
        if self.best:
            last_class = self.complexity == last
            preferable |= last_class & (means < greatest(means, selected & last_class))
        passed_over = preferable & ~selected
        if self.top is None:
            good = means < self.threshold
        else:
            # Break ties at the edge of the top in the selection's favour.
            good = first(self.top, means, passed_over.astype(jnp.int32) - selected)
        return (selected.sum() <= self.m) & ~jnp.where(good, passed_over, selected).any()

    def opportunity_cost(self, means: Array, selected: Array) -> Array:
        """The distance of each wrongly included or omitted design from the boundary that it crossed."""
        roles = self.roles(means)
        # With ``top``, a bad design has to overtake the worst good one, and a good one the best bad one.
        rival = jnp.where(roles.good, least(means, ~roles.good), greatest(means, roles.good))
        edge = self.threshold if self.top is None else rival
        crossed = jnp.where(selected, ~roles.good, roles.chosen)
        cost = jnp.where(crossed, jnp.abs(means - edge), 0)
        if self.best:
            # A spare design in place of a chosen one costs only the difference between the two.
            swapped = roles.last_class & roles.good & (selected != roles.chosen)
            worst_chosen = greatest(means, roles.chosen & roles.last_class)
            cost = jnp.where(swapped & (selected & roles.spare).any(), jnp.abs(means - worst_chosen), cost)
        return jnp.where(self.is_correct(means, selected), 0, cost.sum())

    def boundaries(self, means: Array) -> tuple[Boundary, ...]:
        roles = self.roles(means)
        if self.top is None:
            under, over = roles.relevant & roles.good, roles.relevant & ~roles.good
            goodness = Boundary(under, over, self.threshold, self.threshold)
        else:
            goodness = between(means, roles.good, ~roles.good)
        if not self.best:
            return (goodness,)
        return goodness, between(means, roles.chosen & roles.last_class, roles.spare)
