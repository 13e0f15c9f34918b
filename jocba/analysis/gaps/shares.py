"""The gaps between one set of shares and another."""

from collections.abc import Iterator

from jocba.analysis.gaps.curves import Curve, between_curves
from jocba.analysis.gaps.inquiry import FREE, OPTIMUM, Inquiry, NotApplicable
from jocba.analysis.gaps.result import Gap
from jocba.goals import Best, SimplestGood
from jocba.objectives import exact

_BEST_ONLY = "it is for the best-design goal only"


def rule(inquiry: Inquiry) -> Iterator[Gap]:
    """The user's rule against the APCS optimum."""
    if inquiry.rule is not None:
        subject = inquiry.curve(inquiry.rule, name=inquiry.rule_name)
        yield between_curves("rule", "apcs", subject, inquiry.curve(OPTIMUM), inquiry.budgets)


def bound(inquiry: Inquiry) -> Iterator[Gap]:
    """What optimising a bound loses of the exact PCS."""
    goal = inquiry.problem.goal
    if not exact.has_integral(goal):
        raise NotApplicable("no integral gives the exact PCS of a simplest-good goal")
    reference = inquiry.curve("pcs-optimum", "pcs")
    yield between_curves("bound", "pcs", inquiry.curve(OPTIMUM, "pcs"), reference, inquiry.budgets)
    if isinstance(goal, Best):
        subject = inquiry.curve("chernoff-optimum", "pcs")
        yield between_curves("bound", "pcs", subject, reference, inquiry.budgets)
    else:
        inquiry.left_out.append(("chernoff-optimum", _BEST_ONLY))


def asymptotic(inquiry: Inquiry) -> Iterator[Gap]:
    """The step to an infinite budget, and then the step w_b ≫ wᵢ."""
    limit = inquiry.curve("large-deviations")
    yield between_curves("asymptotic", "apcs", limit, inquiry.curve(OPTIMUM), inquiry.budgets)
    if isinstance(inquiry.problem.goal, Best):
        yield between_curves("asymptotic", "apcs", inquiry.curve("ocba"), limit, inquiry.budgets)
    else:
        inquiry.left_out.append(("ocba against large-deviations", "they are one rule for a subset goal"))


def taylor(inquiry: Inquiry) -> Iterator[Gap]:
    """The budget-adaptive rule against the optimum that it expands."""
    if not isinstance(inquiry.problem.goal, Best):
        raise NotApplicable("budget-adaptive is for the best-design goal only")
    subject = inquiry.curve("budget-adaptive")
    yield between_curves("taylor", "apcs", subject, inquiry.curve(OPTIMUM), inquiry.budgets)


def boundary(inquiry: Inquiry) -> Iterator[Gap]:
    """The optimum at the papers' μ against that with free boundaries: by the bound, then by the PCS."""
    goal, budgets = inquiry.problem.goal, inquiry.budgets
    if isinstance(goal, Best):
        raise NotApplicable("the best-design bound has no boundary")
    boundaries = inquiry.solution(OPTIMUM, float(budgets[0])).boundaries
    if isinstance(goal, SimplestGood) and goal.top is None and (boundaries == goal.threshold).all():
        raise NotApplicable("the only boundary is the threshold, which is given")
    free = Curve(FREE, lambda budget: float(inquiry.solution(FREE, budget).log_error))
    yield between_curves("boundary", "apcs", inquiry.curve(OPTIMUM, name="papers' boundaries"), free, budgets)
    if exact.has_integral(goal):
        subject = inquiry.curve(OPTIMUM, "pcs", "papers' boundaries")
        yield between_curves("boundary", "pcs", subject, inquiry.curve(FREE, "pcs"), budgets)
