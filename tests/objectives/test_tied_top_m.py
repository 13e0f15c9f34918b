"""The exact PCS of a top-m goal with a tie at its edge, where the error is beyond the mesh."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import jocba

MEANS, WEIGHTS = np.array([0, 0, 0, 1, 2.0]), [0.2] * 5


def log_passing(gap, error, tied_errors):
    """log P(a design ``gap`` away from three tied ones passes at least two of them), on a fine grid."""
    x, step = np.linspace(-gap / 2, 3 * gap / 2, 40_001, retstep=True)
    ways = [
        special.log_ndtr(-np.array(signs) * x[:, None] / tied_errors).sum(1)
        for signs in itertools.product([1, -1], repeat=3)
        if sum(signs) > 0
    ]
    return special.logsumexp(special.logsumexp(ways, 0) + stats.norm.logpdf(x, gap, error)) + np.log(step)


@pytest.mark.slow
@pytest.mark.parametrize(
    "stds", [[0.1, 0.1, 5, 0.1, 0.1], [0.1, 0.1, 0.1, 0.2, 0.1], [0.1, 0.3, 0.2, 0.1, 0.1]]
)
@pytest.mark.parametrize("budget", [100, 150, 1000, 100_000])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_error_stays_right_however_small(stds, budget, sign):
    errors = np.array(stds) / np.sqrt(budget / 5)
    expected = np.logaddexp(*(log_passing(MEANS[i], errors[i], errors[:3]) for i in (3, 4)))
    problem = jocba.Problem(sign * MEANS, stds, jocba.TopM(2 if sign > 0 else 3))
    assert jocba.pcs(problem, WEIGHTS, budget, log_error=True) == pytest.approx(expected, rel=1e-5)


def test_noise_that_cannot_change_the_selection_costs_nothing():
    problem = jocba.Problem(MEANS, [0, 0, 5, 0, 0], jocba.TopM(2))
    assert jocba.pcs(problem, WEIGHTS, 10) == 1
