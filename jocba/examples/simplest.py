"""The normal problems for the simplest good designs: ordinal (Jia, Zhou and Chen) and threshold (Yan)."""

import numpy as np

from jocba.examples.options import flag
from jocba.goals import SimplestGood
from jocba.problem import Problem

_RANKS = np.arange(1, 11)
_SHAPES = {
    "neutral": _RANKS - 1,
    "flat": 9 - 3 * np.sqrt(10 - _RANKS),
    "steep": 9 - ((10 - _RANKS) / 3) ** 2,
}


def ordinal(shape: str, simpler_is_worse: bool, *, m: int = 2, best: bool = False) -> Problem:
    """Five classes of two designs with σ = 6, of which the best three are good."""
    means = _SHAPES[shape][::-1] if simpler_is_worse else _SHAPES[shape]
    goal = SimplestGood(m, np.repeat([1, 2, 3, 4, 5], 2), top=3, best=flag("best", best))
    return Problem(means, np.full(10, 6), goal, n0=30, delta=10)


def _under_threshold(means: np.ndarray, stds: np.ndarray, threshold: float, m: int, best: bool) -> Problem:
    complexity = [design.bit_length() - 1 for design in range(1, len(means) + 1)]  # ⌊log₂ i⌋
    goal = SimplestGood(m, complexity, threshold=threshold, best=flag("best", best))
    return Problem(means, stds, goal, n0=20, delta=200)


def rising(*, m: int = 5, best: bool = False, swapped: bool = False) -> Problem:
    """Design i is N(0.5 i, i²) as the thesis prints it, or N(i, (0.5 i)²), which fits its stated answer."""
    designs = np.arange(1, 21)
    means, stds = (designs, designs / 2) if flag("swapped", swapped) else (designs / 2, designs)
    return _under_threshold(means, stds, 6.3, m, best)


def falling(size: int, noise: float, threshold: float, *, m: int = 5, best: bool = False) -> Problem:
    """Design i is N(size + 1 − i, (noise · i)²)."""
    designs = np.arange(1, size + 1)
    return _under_threshold(size + 1 - designs, noise * designs, threshold, m, best)
