"""Yan (2011): the comparison of caps, and OCBA against equal allocation and Levin search."""

from itertools import product

import jax
import numpy as np

import jocba
from jocba.procedures.capped import critical_sets
from studies.pages import table
from studies.papers import literal, page
from studies.store import PUBLISHED

GOALS = {"mSG": False, "bSG": True}
CAPS = ("dynamic", 600, 1000, 2000, 3000)
READINGS = {"yan-1": {}, "yan-1, swapped": {"swapped": True}, "yan-2": {}}
PROCEDURES = {"ocba": {"cap": "dynamic"}, "equal": {}, "levin": {}}
RUNS, LITERAL_RUNS = 4000, 1000


def _problem(title, goal):
    return jocba.example(title.split(",")[0], best=GOALS[goal], **READINGS.get(title, {}))


def _literal(problem, budgets, cap):
    rng = np.random.default_rng(0)

    def sample(designs):
        return rng.normal(problem.means[designs], problem.stds[designs])

    def limit(means):
        if cap != "dynamic":
            return cap
        sets = np.asarray(jax.jit(jax.vmap(critical_sets, (None, 0)))(problem.goal, means))
        return (budgets[-1] - len(problem.means) * problem.n0) / sets + problem.n0

    return literal.summary(problem, literal.stages(problem, "ocba", budgets, LITERAL_RUNS, sample, limit))


def _distance(paper, results, caps):
    """The mean and the largest difference from the thesis, over these caps and its budgets."""
    gaps = np.array([results[cap].pcs[: len(paper["budget"])] - paper[str(cap)] for cap in caps])
    return f"{gaps.mean():+.3f}, {abs(gaps).max():.2f}"


def _caps(store):
    rows, curves = [], {}
    for title, goal in product(READINGS, GOALS):
        problem, key = _problem(title, goal), f"{title.split(',')[0]} {goal}"
        paper = PUBLISHED["yan"][key]
        # The dynamic cap depends on the total budget, which lies beyond the end of one table.
        budgets = paper["budget"] + [10_000] * (key == "yan-1 mSG")
        ours, printed = {}, {}
        for cap in CAPS:
            ours[cap] = store.evaluate(f"{title} {goal}", problem, "ocba", budgets, RUNS, cap=cap)
            printed[cap] = store.once(
                f"{title} {goal}: printed, cap={cap}, {LITERAL_RUNS} runs",
                lambda problem=problem, budgets=budgets, cap=cap: _literal(problem, budgets, cap),
            )
            printed[cap].budgets = np.array(budgets)
        curves[f"{title}: {goal}"] = paper, ours["dynamic"], printed["dynamic"]
        shown = [budgets.index(budget) for budget in (1000, 2000, 5000)]
        cells = (f"{paper['dynamic'][at]:.2f} / {ours['dynamic'].pcs[at]:.2f}" for at in shown)
        spent = f"{printed['dynamic'].spent[shown[0]]:.0f}"
        gaps = _distance(paper, ours, CAPS[:1]), _distance(paper, ours, CAPS), _distance(paper, printed, CAPS)
        rows.append([title, goal, *cells, *gaps, spent])
    with page.panels("caps", [*curves][::2] + [*curves][1::2], 3) as axes:
        for title, (paper, ours, printed) in curves.items():
            page.draw(axes[title], ours, "ours", 0)
            page.draw(axes[title], printed, "as printed, by nominal budget", 1)
            page.draw_published(axes[title], paper["budget"], paper["dynamic"], 6, marker="o", markersize=4)
    gaps = "ours − thesis: mean, largest", "over all five caps", "as printed, all caps", "it spends at 1000"
    return table(["problem", "goal", "1000: thesis / ours", "2000", "5000", *gaps], rows)


def _methods(store):
    titles, results, rows = ["yan-1", "yan-2", "yan-3", "inventory"], {}, []
    for goal, title in product(GOALS, titles):
        problem = _problem(title, goal)
        first, last = len(problem.means) * problem.n0, 10_000 if title == "inventory" else 8000
        budgets = [*range(first + problem.delta, last, max(problem.delta, 400)), last]
        results[f"{title}: {goal}"] = group = {
            name: store.evaluate(f"{title} {goal}", problem, name, budgets, RUNS, **options)
            for name, options in PROCEDURES.items()
        }
        reached = (next(iter(result.budgets[result.pcs >= 0.75]), "never") for result in group.values())
        final = (f"{result.pcs[-1]:.3f}" for result in group.values())
        _, total, _, against = page.claim("", [(group["ocba"], group[name]) for name in ("equal", "levin")])
        rows.append([title, goal, " / ".join(final), " / ".join(map(str, reached)), f"{against} of {total}"])
    with page.panels("threshold", list(results), 4) as axes:
        for title, group in results.items():
            for index, (name, result) in enumerate(group.items()):
                page.draw(axes[title], result, name, index)
    headings = (
        "final PCS: `ocba` / `equal` / `levin`",
        "first budget with PCS ≥ 0.75",
        "`ocba` behind by over 2 s.e.",
    )
    return table(["problem", "goal", *headings], rows)


def tables(store):
    return {"threshold-caps": _caps(store), "threshold-methods": _methods(store)}
