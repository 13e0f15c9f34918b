"""From shares to whole numbers of replications."""

from typing import Any

import numpy as np

from jocba import checks
from jocba.errors import InputError
from jocba.precision import has_tracer

# Beyond this a float64 no longer carries the fraction of a replication.
_MOST_BUDGET = 10**15


def _targets(weights: np.ndarray, budget: int, spent: np.ndarray) -> np.ndarray:
    """max(spent, s · weights), for the s at which it sums to the budget."""
    free = weights > 0
    while True:
        targets = np.where(free, weights / weights[free].sum() * (budget - spent[~free].sum()), spent)
        kept = free & (targets >= spent)
        if not kept.any() or (kept == free).all():
            return np.maximum(targets, spent)
        free = kept


def to_counts(weights: Any, budget: Any, spent: Any = None) -> np.ndarray:
    """Whole numbers of replications that follow the weights, sum to the budget, and are none below ``spent``.

    Designs that already have more than their share keep it, and the others divide the rest in proportion to
    their weights. The largest remainders round up (Hamilton's method), the first of equal ones first.
    A small share can round to 0, which leaves that design a coin toss; ``spent=[1] * k`` prevents it.

    >>> import jocba
    >>> jocba.to_counts([0.5, 0.3, 0.2], 11, spent=[0, 0, 4])
    array([4, 3, 4])
    """
    if has_tracer(weights, budget, spent):
        raise InputError("to_counts needs concrete values; call it outside jit, vmap and grad")
    weights = checks.vector("weights", weights, non_negative=True)
    budget = checks.whole("budget", budget)
    spent = checks.vector("spent", 0 * weights if spent is None else spent, len(weights), non_negative=True)
    if not weights.any():
        raise InputError("weights are all 0; give at least one design a share")
    if (spent % 1).any():
        index = int(np.flatnonzero(spent % 1)[0])
        raise InputError(f"spent[{index}] is {spent[index]:g}; spent must be whole numbers")
    if budget < spent.sum():
        raise InputError(f"budget is {budget}, but must cover the {spent.sum():.0f} already spent")
    if budget > _MOST_BUDGET:
        raise InputError(f"budget is {budget:g}; it must be at most {_MOST_BUDGET:g}")
    targets = _targets(weights / weights.max(), budget, spent)
    counts = np.floor(targets).astype(np.int64)
    order = np.lexsort((-weights, counts - targets))
    counts[order[: budget - counts.sum()]] += 1
    return counts
