"""The parts of a document for a result of ``jocba.compare``."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jocba.analysis.comparison import INDEPENDENT
from jocba.reporting import formats
from jocba.reporting.by_design import design_plot, design_table
from jocba.reporting.document import Column, Plot, Table, log_column
from jocba.reporting.plots import budget_ratio_curves, log_error_curves

if TYPE_CHECKING:
    from jocba.analysis.compare import Comparison, Row
    from jocba.problem import Problem

_OPTIMUM = "apcs-optimum"
_OPTIMA = (_OPTIMUM, "pcs-optimum")
_MOST_BUDGETS_IN_FULL = 2


def _by_budget(result: "Comparison") -> dict[float, dict[str, "Row"]]:
    grouped: dict[float, dict[str, Row]] = {}
    for row in result.rows:
        grouped.setdefault(row.budget, {})[row.rule] = row
    return grouped


def _featured(result: "Comparison") -> dict[float, dict[str, "Row"]]:
    """Every budget if there are few, or else the largest."""
    grouped = _by_budget(result)
    return grouped if len(grouped) <= _MOST_BUDGETS_IN_FULL else {max(grouped): grouped[max(grouped)]}


def answer(result: "Comparison") -> list[str]:
    return [sentence for budget, rows in _featured(result).items() for sentence in _verdict(budget, rows)]


def _verdict(budget: float, rows: dict[str, "Row"]) -> list[str]:
    optimum = rows[_OPTIMUM]
    sentence = f"At budget {formats.amount(budget)} the APCS optimum "
    # A simulated error from a handful of wrong runs says less than the bound does.
    if optimum.pcs_stderr is not None and not optimum.one_minus_pcs > 3 * optimum.pcs_stderr:
        sentence += (
            f"selects wrongly with probability at most {formats.from_log(optimum.log_one_minus_apcs, 3)}."
        )
    else:
        sentence += f"selects wrongly with probability {formats.from_log(optimum.log_one_minus_pcs, 3)}."
    sentences = [sentence]
    if INDEPENDENT in rows and math.isfinite(ratio := rows[INDEPENDENT].budget_ratio or 0):
        sentences.append(f"Without pairing, the optimum needs {formats.multiple(ratio)} the budget.")
    ratios = {
        name: row.budget_ratio
        for name, row in rows.items()
        if name not in (*_OPTIMA, INDEPENDENT)
        and row.budget_ratio is not None
        and math.isfinite(row.budget_ratio)
    }
    if not ratios:
        return sentences
    closest = min(ratios, key=ratios.__getitem__)
    named = [name for name in dict.fromkeys([closest, "ocba", "equal"]) if name in ratios]
    needs = [f"{closest} needs {formats.multiple(ratios[closest])} the budget"]
    needs += [f"{name} {formats.multiple(ratios[name])}" for name in named[1:]]
    return [*sentences, f"To match its APCS, {formats.listed(needs)}."]


def _error_columns(rows: Any) -> list[Column]:
    columns = [
        Column("budget", [row.budget for row in rows], formats.amount),
        Column("rule", [row.rule for row in rows]),
        log_column("1-APCS", [row.log_one_minus_apcs for row in rows]),
        log_column("1-PCS", [row.log_one_minus_pcs for row in rows]),
        Column("std error", [row.pcs_stderr for row in rows], lambda error: formats.significant(error, 2)),
        Column("budget needed", [row.budget_ratio for row in rows], formats.multiple),
    ]
    return [column for column in columns if any(value is not None for value in column.values)]


def error_table(result: "Comparison") -> Table:
    sampled = any(row.pcs_stderr is not None for row in result.rows)
    return Table(
        "Probability of a wrong selection",
        _error_columns(result.rows),
        f"1-PCS is {'a Monte Carlo estimate' if sampled else 'exact'} and 1-APCS is its upper bound. Budget "
        f"needed: what the rule needs to match the APCS of {_OPTIMUM}, as a multiple of the budget.",
        grouped=True,
    )


def _shares(rows: dict[str, "Row"]) -> dict[str, np.ndarray]:
    return {name: row.weights for name, row in rows.items()}


def share_tables(result: "Comparison", problem: "Problem") -> list[Table]:
    tables = [
        design_table(f"Shares of budget {formats.amount(budget)}", problem, _shares(rows), formats.share)
        for budget, rows in _featured(result).items()
    ]
    if len(tables) == len(_by_budget(result)):
        return tables
    return [replace(tables[0], caption=f"{tables[0].caption} --output and --json have every budget.".strip())]


def plots(result: "Comparison", problem: "Problem") -> list[Plot]:
    grouped = _by_budget(result)
    # The optima come last, so that the plot without them gives every other rule the same look.
    last = dict(sorted(grouped[max(grouped)].items(), key=lambda item: item[0] in _OPTIMA))
    budgets = list(grouped)
    errors = {name: [rows[name].log_one_minus_pcs for rows in grouped.values()] for name in last}
    ratios = {
        name: [rows[name].budget_ratio for rows in grouped.values()] for name in last if name not in _OPTIMA
    }
    shares = {name: 100 * weights for name, weights in _shares(last).items()}
    curves = [
        Plot(
            "Probability of a wrong selection",
            lambda axes: log_error_curves(axes, budgets, errors, "1 − PCS"),
        ),
        Plot(
            "Budget needed to match the APCS optimum", lambda axes: budget_ratio_curves(axes, budgets, ratios)
        ),
    ]
    title = f"Shares of budget {formats.amount(max(budgets))}"
    # A single budget makes no curve.
    return [
        *(curves if len(budgets) > 1 else []),
        design_plot(title, problem, shares, "Share of the budget (%)"),
    ]


def sheet(result: "Comparison") -> Table:
    """One row for each budget, rule and design."""
    size = len(result.names)
    budget, rule, *errors = (
        Column(column.heading, np.array(column.values, object).repeat(size), export=column.export)
        for column in _error_columns(result.rows)
    )
    design = Column("design", result.names * len(result.rows))
    share = Column("share", np.concatenate([row.weights for row in result.rows]))
    return Table("", [budget, rule, design, share, *errors])
