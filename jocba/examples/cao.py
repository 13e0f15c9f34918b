"""The five normal problems of Cao et al."""

import numpy as np

from jocba.problem import Problem


def equal_noise(designs: int, std: float) -> Problem:
    """Design i is N(i, std²)."""
    return Problem(np.arange(1, designs + 1), np.full(designs, std), n0=3, delta=1)


def falling_noise() -> Problem:
    """Design i is N(i, (11 − i)²)."""
    means = np.arange(1, 11)
    return Problem(means, 11 - means, n0=3, delta=1)


def random_rivals(designs: int, n0: int) -> Problem:
    """The best is N(0, 6²); the others have means from U(1, 16) and standard deviations from U(3, 9)."""
    # NumPy promises that RandomState, unlike Generator, gives the same numbers in every version.
    means, stds = np.random.RandomState(0).uniform([1, 3], [16, 9], (designs - 1, 2)).T
    return Problem(np.r_[0, means], np.r_[6, stds], n0=n0, delta=1)
