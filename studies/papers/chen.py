"""Chen, Chen and Yücesan (2000): Tables I and II, on the G/G/1 queue."""

import dataclasses

import jax
import numpy as np

import jocba
from studies.pages import table
from studies.papers import literal, page
from studies.store import PUBLISHED

RUNS, LITERAL_RUNS, BANK = 20_000, 10_000, 2**20


def _literal(problem, rule, budgets):
    """The printed algorithm, on outputs resampled from a bank of the model's."""
    keys = jax.random.split(jax.random.key(0), BANK)
    simulate = jax.jit(jax.vmap(problem.model, (0, None)))
    bank = np.array([simulate(keys, design) for design in range(len(problem.means))], float)
    rng = np.random.default_rng(0)

    def sample(designs):
        return bank[designs, rng.integers(BANK, size=len(designs))]

    return literal.summary(
        problem, literal.stages(problem, rule, budgets, LITERAL_RUNS, sample), with_apcs=True
    )


def tables(store):
    problem, paper = jocba.example("queue"), PUBLISHED["queue"]
    budgets = [100, 400, 700, 900, 1000, 1100, 1300]
    grids = {"equal": [100, 400, 1000, *paper["equal"]["budget"]], "chen-2000": budgets, "ocba": budgets}
    ours = {name: store.evaluate("queue", problem, name, grid, RUNS) for name, grid in grids.items()}
    # Equal allocation is the same in stages of any size, and larger ones are quicker.
    in_hundreds = dataclasses.replace(problem, delta=100)
    printed = {
        "equal": store.once("printed equal", lambda: _literal(in_hundreds, "equal", grids["equal"])),
        "chen-2000": store.once("printed chen-2000", lambda: _literal(problem, "chen-2000", budgets)),
    }
    rows = []
    for name, theirs in printed.items():
        for budget, pcs, apcs in zip(
            *(paper[name][key] for key in ("budget", "pcs", "mean_apcs")), strict=True
        ):
            at = grids[name].index(budget)
            figures = ours[name].pcs[at], theirs.pcs[at], apcs, theirs.apcs[at]
            rows.append(
                [f"`{name}`", budget, *(f"{x:.4f}" for x in (pcs, *figures)), f"{theirs.spent[at]:.0f}"]
            )
    with page.panels("chen", ["queue"], 1) as axes:
        axes["queue"].figure.set_size_inches(5.5, 3.4)
        for index, (name, result) in enumerate(ours.items()):
            page.draw(axes["queue"], result, name, index)
            if name in paper:
                page.draw_published(axes["queue"], paper[name]["budget"], paper[name]["pcs"], index)
    headings = "procedure", "budget", "PCS, paper", "ours", "as printed", "mean APCS, paper", "as printed"
    return {
        "chen-pcs": table([*headings, "spent as printed"], rows),
        "chen-counts": _counts(paper["mean_counts"], budgets, ours["chen-2000"], printed["chen-2000"]),
    }


def _counts(paper, budgets, ours, printed):
    designs = [key for key in paper if key != "budget"]
    rows = []
    for column, budget in list(enumerate(paper["budget"]))[1:]:
        mine, theirs = (result.counts[budgets.index(budget)] for result in (ours, printed))
        cells = (
            f"{paper[d][column]:.0f} / {mine[int(d) - 1]:.0f} / {theirs[int(d) - 1]:.0f}" for d in designs
        )
        rows.append([budget, *cells])
    return table(["budget", *(f"design {design}" for design in designs)], rows)
