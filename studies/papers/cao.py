"""Cao et al.: Table 3, the remarks on allocations, and the two tests of accuracy."""

import dataclasses
from functools import cache, partial
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np

import jocba
from jocba.examples.streams import stream, uniform
from studies import example_truths
from studies.pages import table
from studies.papers import literal, page
from studies.store import PUBLISHED

PAPER = PUBLISHED["cao"]
PROCEDURES = ("equal", "ocba", "faa", "daa", "aoap", "fbkt")
RUNS = {"cao-1": 100_000, "cao-2": 100_000, "cao-3": 100_000, "facility": 20_000, "cao-4": 1024, "cao-5": 64}
BENCHMARK_RUNS = 20_000  # at most, for aoap and fbkt
RUNS_AT_ONCE = {"cao-3": 20_000, "cao-4": 512}  # so that an interruption loses little
# The large problems run at these positions among the paper's budgets.
POSITIONS = {"cao-4": [0, 2, 4], "cao-5": [0]}
OPTIONS = {"cao-5": {"n0": 50, "delta": 1000}}
# The paper's figures for equal allocation fit a unit of 10⁵ for these budgets, ten times the stored one.
BUDGET_FACTORS = {"cao-5": 10}
# Problem, procedure, position among the paper's budgets, and a factor on that budget.
DISPUTED = (
    *(
        ("cao-2", "equal", 0, 1),
        ("cao-2", "ocba", 0, 1),
        ("cao-3", "equal", 3, 1),
        ("facility", "equal", 3, 1),
    ),
    *(("cao-5", "equal", 0, 1), ("cao-5", "equal", 0, 10), ("cao-5", "equal", 6, 10)),
    *((name, "fbkt", 0, 1) for name in ("cao-1", "cao-2", "cao-3")),
)
METHODS = {"equal": "exact integral", "ocba": "NumPy loop", "fbkt": "NumPy loop with coin tosses"}


@cache
def resampled(name):
    """The example. The facility's model resamples the outputs that its true means come from."""
    if name != "facility":
        return jocba.example(name)
    bank = np.array(list(example_truths.outputs(name)), np.float32)

    def resample(key, design):
        return jnp.asarray(bank)[design, (uniform(stream(key), 0) * bank.shape[1]).astype(jnp.int32)]

    return dataclasses.replace(jocba.example(name), model=resample)


def _evaluate(store, name, procedure):
    problem, runs = partial(resampled, name), RUNS[name]
    if procedure in ("aoap", "fbkt"):
        runs = min(runs, BENCHMARK_RUNS)
    at = POSITIONS.get(name, slice(None))
    budgets, published = (np.array(PAPER[name][key])[at] for key in ("budget", procedure))
    budgets = budgets * BUDGET_FACTORS.get(name, 1)
    seeds = range(-(-runs // RUNS_AT_ONCE.get(name, runs)))
    arguments = name, problem, procedure, budgets.tolist(), runs // len(seeds)
    pieces = [store.evaluate(*arguments, seed=seed, **OPTIONS.get(name, {})) for seed in seeds]
    pcs, counts = (
        np.mean([getattr(piece, field) for piece in pieces], axis=0) for field in ("pcs", "counts")
    )
    stderr = np.sqrt(pcs * (1 - pcs) / runs)
    return SimpleNamespace(budgets=budgets, pcs=pcs, stderr=stderr, counts=counts, published=published)


def _table(results):
    budgets = results["equal"].budgets
    rows = []
    for procedure, result in results.items():
        rows.append([f"`{procedure}`", "paper", *(f"{pcs:.3f}" for pcs in result.published), ""])
        rows.append([f"`{procedure}`", "jocba", *(f"{x:.3f}" for x in (*result.pcs, result.stderr.max()))])
    headings = ["procedure", "source", *(f"PCS at {budget:,}" for budget in budgets)]
    return table([*headings, "largest standard error"], rows)


def _shares(results):
    """What DAA gives the best design, the runner-up and the worst, as a multiple of what OCBA gives them."""
    ranks, rows = ("best", "second best", "worst"), []
    for name, group in results.items():
        ratios = (group["daa"].counts[-1] / group["ocba"].counts[-1])[[0, 1, -1]]
        rows.append([f"`{name}`", f"{group['daa'].budgets[-1]:,}", *(f"{ratio:.3f}" for ratio in ratios)])
    return table(["problem", "budget", *(f"ratio for the {name} design" for name in ranks)], rows)


def _accuracy(daa):
    """The APCS at DAA's mean counts, and the error of linearising the log of the optimal shares at OCBA's."""
    problem, fields = jocba.example("cao-1"), {"apcs": [], "linearisation": [], "adaptive": [], "ocba": []}
    for budget, counts in zip(daa.budgets, daa.counts, strict=True):
        optimum = jocba.solve(problem, budget).weights
        ocba, adaptive = (jocba.allocate(problem, budget, rule) for rule in ("ocba", "budget-adaptive"))
        ratios = (optimum / ocba)[1:]
        fields["apcs"].append(jocba.apcs(problem, counts / counts.sum(), budget))
        fields["linearisation"].append(np.max(ratios - 1 - np.log(ratios)))
        fields["adaptive"].append(abs(adaptive - optimum).max())
        fields["ocba"].append(abs(ocba - optimum).max())
    return fields


def _accuracy_table(store, daa):
    figures = store.once("accuracy", lambda: _accuracy(daa))
    rows = {
        "PCS of `daa`": daa.pcs,
        "APCS at the mean counts of `daa`": figures.apcs,
        "largest error in a linearised log share": figures.linearisation,
        "largest error in a share of `ocba`": figures.ocba,
        "largest error in a share of `budget-adaptive`": figures.adaptive,
    }
    headings = ["quantity", *(f"at {budget:,}" for budget in daa.budgets)]
    return table(headings, [[text, *(f"{x:.3f}" for x in row)] for text, row in rows.items()])


def _plain_ocba(problem, budget, runs=100_000):
    """The PCS of most-starving OCBA, in NumPy and with none of jocba's code."""
    rng, every = np.random.default_rng(0), np.arange(runs)
    pilot = rng.normal(problem.means, problem.stds, (problem.n0, runs, len(problem.means)))
    sums, squares, counts = pilot.sum(0), (pilot**2).sum(0), np.full(pilot.shape[1:], problem.n0)
    for spent in range(counts[0].sum(), budget):
        means = sums / counts
        variances, best = (squares - sums * means) / (counts - 1), means.argmin(1)
        gaps = means - means.min(1, keepdims=True)
        weights = variances / np.where(gaps > 0, gaps, np.inf) ** 2
        weights[every, best] = np.sqrt(variances[every, best] * (weights**2 / variances).sum(1))
        design = ((spent + 1) * weights / weights.sum(1, keepdims=True) - counts).argmax(1)
        output = rng.normal(problem.means[design], problem.stds[design])
        sums[every, design] += output
        squares[every, design] += output**2
        counts[every, design] += 1
    return np.mean((sums / counts).argmin(1) == problem.means.argmin())


def _second_opinions(store):
    """The cells that differ from the paper, by another method."""

    def compute(name, procedure, budget):
        problem = jocba.example(name)
        if procedure == "ocba":
            return {"pcs": _plain_ocba(problem, budget)}
        if procedure == "fbkt":
            return {"pcs": literal.knockout(problem, budget)}
        return {"pcs": jocba.pcs(problem, np.full(len(problem.means), 1 / len(problem.means)), budget)}

    rows = []
    for name, procedure, position, factor in DISPUTED:
        budget = PAPER[name]["budget"][position] * factor
        check = store.once(
            f"{name}: check {procedure} at {budget}", partial(compute, name, procedure, budget)
        )
        figures = f"{PAPER[name][procedure][position]:.3f}", f"{check.pcs:.3f}"
        rows.append([f"`{name}`", f"`{procedure}`", f"{budget:,}", *figures, METHODS[procedure]])
    return table(["problem", "procedure", "budget", "PCS in the paper", "PCS by the check", "check"], rows)


def tables(store):
    results = {
        name: {
            procedure: _evaluate(store, name, procedure)
            for procedure in PROCEDURES
            if procedure in PAPER[name]
        }
        for name in RUNS
    }
    with page.panels("cao", list(results), 3) as axes:
        for name, group in results.items():
            for procedure, result in group.items():
                page.draw(axes[name], result, procedure, PROCEDURES.index(procedure))
                page.draw_published(axes[name], result.budgets, result.published, PROCEDURES.index(procedure))
    return {
        **{f"cao-table {name}": _table(group) for name, group in results.items()},
        "cao-checks": _second_opinions(store),
        "cao-shares": _shares(results),
        "cao-accuracy": _accuracy_table(store, results["cao-1"]["daa"]),
    }
