"""What a rule is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from jocba.errors import InputError
from jocba.goals import Goal
from jocba.problem import StandardForm


class Shares(Protocol):
    def __call__(self, form: StandardForm, budget: Array, counts: Array | None = None) -> Array:
        """Weights on the simplex. ``counts`` is the budget spent on each design, in a sequential run."""


class Rule(NamedTuple):
    shares: Shares
    goals: tuple[type[Goal], ...]


@dataclass(frozen=True)
class UserShares:
    """The user's ``rule(means, stds, budget)``. Equal for equal functions, so it compiles only once."""

    function: Callable[[Array, Array, Array], Any]

    def __call__(self, form: StandardForm, budget: Array, counts: Array | None = None) -> Array:
        weights = jnp.asarray(self.function(form.means, form.stds, budget), form.means.dtype)
        if weights.shape != form.means.shape:
            raise InputError(
                f"the rule returned shape {weights.shape} for {len(form.means)} designs; "
                "rule(means, stds, budget) must return one weight for each design"
            )
        total = jnp.abs(weights.sum())
        # One infinite weight spoils them all, which every caller then notices.
        return weights * jnp.where(total < jnp.inf, 1 / total, jnp.nan)
