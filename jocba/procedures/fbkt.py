"""FBKT, the fixed-budget knockout tournament of Hong, Jiang and Zhong (2022)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jocba.goals import Best, Goal
from jocba.procedures.base import Phased, Setting, positions
from jocba.procedures.estimates import Estimates

_PHI = 3


class Bracket(NamedTuple):
    players: Array  # a random order of the designs; the first ``remaining`` are still in
    remaining: Array
    counts: Array  # each design's count and mean before the current round
    means: Array


def _after_round(bracket: Bracket, estimates: Estimates, tiebreak: Array) -> Bracket:
    """Neighbours in the bracket meet, judged on this round's outputs alone. An odd player gets a bye."""
    played = jnp.maximum(estimates.counts - bracket.counts, 1)
    scores = estimates.means + (estimates.means - bracket.means) * bracket.counts / played
    seats = 2 * positions(scores)
    home = bracket.players[jnp.minimum(seats, bracket.remaining - 1)]
    away = bracket.players[jnp.minimum(seats + 1, bracket.remaining - 1)]
    away_wins = jnp.where(
        scores[away] == scores[home], tiebreak[away] < tiebreak[home], scores[away] < scores[home]
    )
    return Bracket(
        jnp.where(away_wins, away, home), (bracket.remaining + 1) // 2, estimates.counts, estimates.means
    )


class Fbkt(Phased):
    """Knockout rounds of random pairs. Round r gets T · r/(φ(φ−1)) · ((φ−1)/φ)ʳ, with φ = 3.

    The rounds' budgets sum to less than T, and the rest stays unspent. There is no pilot.
    """

    @property
    def spends_all(self) -> bool:
        return False

    @property
    def needs_pilot(self) -> bool:
        return False

    def fits(self, goal: Goal, timed: bool) -> bool:
        return isinstance(goal, Best) and not timed

    def phases(self, designs: int) -> int:
        # One for each round, and one to judge the final.
        return (designs - 1).bit_length() + 1

    def remember(self, estimates: Estimates, setting: Setting, noise: Array) -> Any:
        players = jnp.argsort(noise).astype(jnp.int32)
        return Bracket(players, jnp.int32(len(noise)), estimates.counts, estimates.means), noise

    def order(self, estimates: Estimates, setting: Setting, memory: Any, phase: Array) -> tuple[Array, Any]:
        before, noise = memory
        after = _after_round(before, estimates, noise)
        bracket = Bracket(*(jnp.where(phase > 0, new, old) for new, old in zip(after, before, strict=True)))
        players = bracket.remaining // 2 * 2
        plays = jnp.zeros(len(noise), bool).at[bracket.players].max(positions(noise) < players)
        number = (phase + 1).astype(noise.dtype)
        allowance = setting.budget * number / (_PHI * (_PHI - 1)) * ((_PHI - 1) / _PHI) ** number
        # A match needs an output from each player, even where the round's allowance is too small for that.
        allowance = jnp.minimum(
            jnp.maximum(allowance, bracket.remaining), setting.budget - estimates.spent.sum()
        )
        each = jnp.floor(allowance / bracket.remaining)
        return estimates.spent + jnp.where(plays, each, 0), (bracket, noise)

    def select(self, estimates: Estimates, setting: Setting, memory: Any, tiebreak: Array | None) -> Array:
        return positions(estimates.means) == memory[0].players[0]
