"""The goals by their definitions, in plain Python, for problems small enough to enumerate."""

from itertools import combinations, permutations
from math import inf

from jocba import Best, SimplestGood


def orders(means):
    """Every ranking of the designs that agrees with their means."""
    ranked = sorted(means)
    return [order for order in permutations(range(len(means))) if [means[i] for i in order] == ranked]


def good_and_chosen(goal, means, order):
    if not isinstance(goal, SimplestGood):
        chosen = list(order[: 1 if isinstance(goal, Best) else goal.m])
        return chosen, chosen
    good = list(order[: goal.top]) if goal.top else [i for i in order if means[i] < goal.threshold]
    return good, sorted(good, key=lambda i: goal.complexity[i])[: goal.m]


def right_answers(goal, means):
    answers = set()
    for order in orders(means):
        good, chosen = good_and_chosen(goal, means, order)
        answers.add(frozenset(chosen))
        if isinstance(goal, SimplestGood) and not goal.best:
            classes = sorted(goal.complexity[chosen])
            subsets = combinations(good, len(chosen))
            answers.update(frozenset(s) for s in subsets if sorted(goal.complexity[list(s)]) == classes)
    return answers


def intervals(goal, means, errors):
    """The lower and upper ends of each design's interval, for distinct means."""
    designs = range(len(means))
    good, chosen = good_and_chosen(goal, means, orders(means)[0])
    lows, highs = [-inf for _ in designs], [inf for _ in designs]

    def balance(under, over):
        a, c = max(under, key=lambda i: means[i]), min(over, key=lambda i: means[i])
        return (errors[c] * means[a] + errors[a] * means[c]) / (errors[a] + errors[c])

    def separate(under, over, boundary):
        for i in under:
            highs[i] = min(highs[i], boundary)
        for i in over:
            lows[i] = max(lows[i], boundary)

    bad = [i for i in designs if i not in good]
    simplest = isinstance(goal, SimplestGood)
    last = goal.complexity[chosen[-1]] if simplest and len(chosen) == goal.m else inf
    if simplest and goal.top is None:
        separate(*([i for i in group if goal.complexity[i] <= last] for group in (good, bad)), goal.threshold)
    else:
        separate(good, bad, balance(good, bad))
    if simplest and goal.best:
        kept = [i for i in chosen if goal.complexity[i] == last]
        spare = [i for i in good if goal.complexity[i] == last and i not in chosen]
        if spare:
            separate(kept, spare, balance(kept, spare))
    return lows, highs
