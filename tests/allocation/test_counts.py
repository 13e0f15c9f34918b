"""From shares to whole counts."""

import numpy as np
import pytest

from jocba import InputError, to_counts


def test_counts_sum_to_the_budget_and_round_the_constrained_targets():
    rng = np.random.default_rng(0)
    for _ in range(500):
        size = rng.integers(1, 9)
        weights = rng.dirichlet(np.full(size, 0.3)) * (rng.random(size) < 0.8) + np.eye(size)[0] * 0.01
        spent = rng.integers(0, 30, size) * (rng.random() < 0.7)
        budget = int(spent.sum() + rng.choice([0, 1, 3, 100, 10**12]))
        counts = to_counts(weights, budget, spent)
        assert counts.sum() == budget
        assert (counts >= spent).all()
        # One scale s has every count within 1 of max(spent, s · weight).
        grew, positive = counts > spent, weights > 0
        assert not (grew & ~positive).any()
        lowest = ((counts - 1)[grew] / weights[grew]).max(initial=0)
        assert lowest <= ((counts + 1)[positive] / weights[positive]).min() * (1 + 1e-12)


def test_the_largest_remainders_round_up():
    assert to_counts([0.46, 0.27, 0.27], 10).tolist() == [4, 3, 3]
    assert to_counts([0.1] * 10, 30).tolist() == [3] * 10
    assert to_counts([0.2, 0.5, 0.3], 1).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.5, np.nan], 4), r"weights\[1\] is nan"),
        (([0, 0], 4), "all 0"),
        (([0.5, 0.5], 4.5), "budget must be a whole number"),
        (([0.5, 0.5], 4, [3, 2]), "the 5 already spent"),
        (([0.5, 0.5], 4, [0.5, 2]), "spent must be whole"),
        (([0.5, 0.5], 4, [1]), "spent has 1 entries"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        to_counts(*arguments)
