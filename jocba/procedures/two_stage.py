"""The two-stage indifference-zone procedures: Rinott (1978) and ETSS (Chen and Kelton 2000)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jocba.goals import Best, Goal
from jocba.procedures.base import Phased, Setting
from jocba.procedures.estimates import Estimates


@lru_cache
def rinott_constant(designs: int, confidence: float, pilot: int) -> float:
    """The h with P* = E[ E[Φ(h / √(ν(1/X + 1/Y))) | Y]^(k−1) ], X and Y chi-squared with ν = n₀ − 1."""
    from scipy import optimize, special, stats

    freedom = pilot - 1
    # In log X the density is smooth and dies off at both ends, where the trapezoid rule converges fastest.
    law = stats.chi2(freedom)
    nodes = np.geomspace(law.ppf(1e-14), law.isf(1e-14), 400)
    masses = law.pdf(nodes) * nodes
    masses /= masses.sum()
    scales = (freedom * (1 / nodes[:, None] + 1 / nodes)) ** -0.5

    def excess(h: float) -> float:
        return (special.ndtr(h * scales) @ masses) ** (designs - 1) @ masses - confidence

    return 0.0 if excess(0) >= 0 else optimize.brentq(excess, 0, 1e14, xtol=1e-10, maxiter=500)


@dataclass(frozen=True)
class TwoStage(Phased):
    """nᵢ = max(n₀ + 1, ⌈h² sᵢ²/dᵢ²⌉), with dᵢ = d* (Rinott) or max(d*, observed δᵢ) (ETSS).

    A budget is only a ceiling: a second stage that would pass it is scaled down, and the guarantee is lost.
    """

    uses_means: bool

    @property
    def spends_all(self) -> bool:
        return False

    def fits(self, goal: Goal, timed: bool) -> bool:
        return isinstance(goal, Best) and not timed

    def order(self, estimates: Estimates, setting: Setting, memory: Any, phase: Array) -> tuple[Array, Any]:
        distances = estimates.means - estimates.means.min() if self.uses_means else 0
        zones = jnp.maximum(setting.indifference, distances)
        needed = jnp.ceil((setting.rinott_constant * estimates.stds / zones) ** 2)
        added = jnp.maximum(needed - estimates.spent, 1)
        affordable = jnp.minimum((setting.budget - estimates.spent.sum()) / added.sum(), 1)
        return estimates.spent + jnp.floor(added * affordable), memory
