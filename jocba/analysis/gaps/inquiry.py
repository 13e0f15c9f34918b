"""What the gaps of one problem share: its allocations, each computed once, and the remarks on them."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from jocba.allocation.closed_form import allocate
from jocba.allocation.solve import ConvergenceWarning, Solution, solve
from jocba.analysis.gaps.curves import Curve
from jocba.analysis.least_budget import OPTIMA
from jocba.errors import InputError
from jocba.objectives.public import apcs, pcs
from jocba.problem import Problem

OPTIMUM, FREE = "apcs-optimum", "free boundaries"


class NotApplicable(Exception):
    """The reason why a problem has no gap of some kind."""


@dataclass
class Inquiry:
    """The arguments of ``gaps``, checked."""

    problem: Problem
    budgets: np.ndarray
    rule: str | Callable[..., Any] | None
    time_probabilities: Any
    runs: int | None
    seed: int
    n0: float | None
    delta: float | None
    notes: list[str] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)
    solutions: dict[tuple[str, float], Solution] = field(default_factory=dict)

    @property
    def rule_name(self) -> str:
        name = self.rule if isinstance(self.rule, str) else getattr(self.rule, "__name__", "")
        return name if isinstance(self.rule, str) or name.isidentifier() else "your rule"

    def solution(self, name: str, budget: float) -> Solution:
        if (name, budget) not in self.solutions:
            # ``gaps`` gives one warning that names the optimum and the budgets.
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                found = solve(self.problem, budget, OPTIMA.get(name, "apcs"), free_boundaries=name == FREE)
            self.solutions[name, budget] = found
        return self.solutions[name, budget]

    def shares(self, source: Any, budget: float) -> np.ndarray:
        """The weights of a rule or an optimum."""
        if isinstance(source, str) and source in (*OPTIMA, FREE):
            return self.solution(source, budget).weights
        return allocate(self.problem, budget, source)

    def curve(self, source: Any, measure: str = "apcs", name: str | None = None) -> Curve:
        """The error of a rule or an optimum, whose shares follow the budget."""
        objective = {"apcs": apcs, "pcs": pcs}[measure]
        return self.judged(source, name or source, partial(objective, self.problem, log_error=True))

    def judged(self, source: Any, name: str, judge: Callable[[np.ndarray, float], float]) -> Curve:
        """The curve of ``judge(weights, budget)``, a log error."""

        @cache
        def log_error(budget: float) -> float:
            try:
                weights = self.shares(source, budget)
            except InputError:
                # The user's rule need not hold at the other budgets that a search tries.
                if budget in self.budgets or not callable(source):
                    raise
                note = "The rule gives no valid shares at some other budgets; no ratio goes beyond those."
                self.notes += [note] * (note not in self.notes)
                return math.inf
            return float(judge(weights, budget))

        return Curve(name, log_error)

    def note_missing(self, what: str, missing: np.ndarray, reason: str) -> None:
        """Say why some budgets have no value."""
        if missing.any():
            self.notes.append(f"No {what} at {listed_budgets(self.budgets[missing])}: {reason}.")


def listed_budgets(budgets: Any) -> str:
    return f"budget{'s' * (len(budgets) > 1)} {', '.join(f'{budget:.12g}' for budget in budgets)}"
