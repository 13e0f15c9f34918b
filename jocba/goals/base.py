"""What every goal provides. Methods take one mean a design, and smaller is better."""

from abc import ABC, abstractmethod
from typing import Self

from jax import Array

from jocba.goals.boundaries import Boundary


class Goal(ABC):
    """A selection goal. Its methods are private to jocba."""

    @abstractmethod
    def describe(self) -> str:
        """The goal in words, such as "the best 3 designs"."""

    @abstractmethod
    def check_size(self, designs: int) -> None:
        """Refuse a goal that makes no sense for this many designs."""

    @abstractmethod
    def select(self, means: Array, tiebreak: Array | None = None) -> Array:
        """The mask of the chosen designs. Equal means go by least ``tiebreak``, then by position."""

    @abstractmethod
    def is_correct(self, means: Array, selected: Array) -> Array:
        """Whether ``selected`` is the right answer under some order of the designs with equal means."""

    @abstractmethod
    def opportunity_cost(self, means: Array, selected: Array) -> Array:
        """What ``selected`` loses, in the unit of the outputs; 0 for a correct selection."""

    @abstractmethod
    def boundaries(self, means: Array) -> tuple[Boundary, ...]:
        """The lines that no sample mean may cross if the selection is to stay as it is."""

    def negated(self) -> Self:
        """The same goal for outputs with the opposite sign."""
        return self


class SubsetGoal(Goal):
    """A goal whose APCS is the product of each design's chance to stay inside its boundaries."""
