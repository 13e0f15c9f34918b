"""The designs, and what is asked of them."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jocba import checks
from jocba.errors import InputError
from jocba.goals import Best, Goal
from jocba.pytrees import checked_pytree


class StandardForm(NamedTuple):
    """A problem as the formulas see it: smaller is better, and a unit of budget buys one replication."""

    means: Array
    stds: Array
    goal: Goal


@checked_pytree("means", "stds", "goal", "times")
@dataclass(frozen=True, eq=False)
class Problem:
    """Designs with known means and standard deviations, and a selection goal.

    Args:
        means: The true mean output of each design.
        stds: The standard deviation of one replication of each design.
        goal: ``Best()``, ``TopM(...)`` or ``SimplestGood(...)``.
        times: The mean time of one replication of each design. With it, budgets are amounts of time
            and weights are shares of time.
        maximize: Whether larger outputs are better.
        names: A name for each design; reports count from 1 without them.
        model: ``model(key, design)``, a JAX function that gives one output, or an output and its time,
            for the design at that index. Monte Carlo uses normal noise and fixed times without it.
        n0: The pilot size that ``evaluate`` uses by default.
        delta: The stage size that ``evaluate`` uses by default.

    >>> import jocba
    >>> jocba.Problem([1, 2, 4], [3, 3, 1], names=["a", "b", "c"]).stds
    array([3., 3., 1.])
    """

    means: Any
    stds: Any
    goal: Goal = field(default_factory=Best)
    times: Any = None
    maximize: bool = False
    names: Any = None
    model: Callable[[Array, Array], Any] | None = None
    _: KW_ONLY
    n0: float | None = None
    delta: float | None = None

    def __post_init__(self) -> None:
        names = None if self.names is None else design_names("names", self.names)
        means = checks.vector("means", self.means, labels=names)
        size = len(means)
        if names is not None and len(names) != size:
            raise InputError(f"names has {len(names)} entries for {size} designs; give one for each design")
        if self.model is not None and not callable(self.model):
            raise InputError(f"model must be a function model(key, design), not {self.model!r}")
        check_goal(self.goal, size)
        stds = checks.vector("stds", self.stds, size, non_negative=True, labels=names)
        vars(self).update(means=means, stds=stds, names=names, maximize=bool(self.maximize))
        if self.times is not None:
            vars(self)["times"] = checks.vector("times", self.times, size, positive=True, labels=names)


def design_names(argument: str, names: Iterable[object]) -> tuple[str, ...]:
    """Distinct names, as text."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{argument} must be a list with one entry for each design, not {names!r}")
    texts = tuple(map(str, names))
    if len(set(texts)) < len(texts):
        repeated = Counter(texts).most_common(1)[0][0]
        raise InputError(f"{argument} has {repeated!r} more than once; give each design its own name")
    return texts


def check_goal(goal: object, designs: int) -> None:
    """Refuse anything but a goal that fits this many designs."""
    if not isinstance(goal, Goal):
        raise InputError(f"goal must be jocba.Best(), jocba.TopM(m) or jocba.SimplestGood(...), not {goal!r}")
    goal.check_size(designs)


def check_problem(problem: object) -> None:
    """Refuse anything but a single problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a jocba.Problem or jocba.example(name), not {problem!r:.60}")
    if jnp.ndim(problem.means) != 1:
        raise InputError("problem holds a batch of problems; map the call over it with jax.vmap")


def labels(problem: Problem) -> tuple[str, ...]:
    """The designs' names, or their positions counted from 1."""
    return problem.names or tuple(str(index + 1) for index in range(len(problem.means)))


def minimising(problem: Problem) -> tuple[Any, Goal]:
    """The means and the goal with the sign for which smaller is better."""
    return (-problem.means, problem.goal.negated()) if problem.maximize else (problem.means, problem.goal)


def standard_form(problem: Problem) -> StandardForm:
    """Fold the direction into the means, and the times into the variances (vτ for v; Jia's OCBAS)."""
    check_problem(problem)
    means, goal = minimising(problem)
    return StandardForm(
        means, problem.stds if problem.times is None else problem.stds * problem.times**0.5, goal
    )
