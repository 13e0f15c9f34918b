"""Errors as functions of the budget, and the budget at which one of them matches another.

The search runs in Python over the programs of ``solve``, ``allocate``, ``apcs`` and ``pcs``. A compiled
search for each curve would take far longer to compile than this takes to run.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from jocba.analysis.gaps.result import Gap

_SPAN = -math.log(np.finfo(float).eps)
_SAME = 1e-12


class Curve(NamedTuple):
    """A name, and the log error at any budget."""

    name: str
    log_error: Callable[[float], float]

    def at(self, budgets: np.ndarray) -> np.ndarray:
        return np.array([self.log_error(budget) for budget in budgets.tolist()], float)


def stretch(curve: Curve, budget: float, log_target: float, tolerance: float = 1e-9) -> float:
    """The multiple of ``budget`` at which a falling curve reaches a target: 0 if always, inf if never."""
    from scipy.optimize import brentq  # slow to import

    if math.isnan(log_target):
        return math.nan
    if math.isclose(curve.log_error(budget), log_target, rel_tol=_SAME, abs_tol=_SAME):
        return 1.0
    if log_target == -math.inf:
        return math.inf

    @cache
    def excess(log_multiple: float) -> float:
        # The asinh of a log error is nearly linear in the log budget.
        reached = math.asinh(curve.log_error(budget * math.exp(log_multiple)))
        return min(max(reached - math.asinh(log_target), -1.0), _SPAN)

    near, far = 0.0, min(2 * excess(0.0), _SPAN)
    while excess(far) * excess(near) > 0:
        if abs(far) >= _SPAN:
            return math.inf if far > 0 else 0.0
        near, far = far, math.copysign(min(4 * abs(far), _SPAN), far)
    return math.exp(brentq(excess, near, far, xtol=tolerance))


def between_curves(kind: str, measure: str, subject: Curve, reference: Curve, budgets: np.ndarray) -> Gap:
    """The reference has each budget, and the subject what it needs to match it."""
    targets = reference.at(budgets)
    ratios = [stretch(subject, *pair) for pair in zip(budgets.tolist(), targets, strict=True)]
    return Gap(kind, subject.name, reference.name, measure, subject.at(budgets), targets, np.array(ratios))


def saving(reference: Curve, budget: float, log_error: float, tolerance: float = 1e-9) -> float:
    """The budget ratio of a subject known at one budget only: the reference gets what it needs to match."""
    multiple = stretch(reference, budget, log_error, tolerance)
    return 1 / multiple if multiple else math.inf


def against_curve(kind: str, subject: str, logs: np.ndarray, reference: Curve, budgets: np.ndarray) -> Gap:
    """The APCS gap of a subject that has these log errors at the budgets."""
    ratios = [saving(reference, *pair) for pair in zip(budgets.tolist(), logs, strict=True)]
    return Gap(kind, subject, reference.name, "apcs", logs, reference.at(budgets), np.array(ratios))
