"""Jia: budgets of time, with random, correlated and smoke-detection times."""

import dataclasses
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np

import jocba
from jocba.examples import smoke, smoke_chain
from jocba.examples.streams import stream, uniform
from studies.pages import table
from studies.papers import page
from studies.store import PUBLISHED

SETTINGS = {
    "time-uniform": ("spread", range(1, 11)),
    "time-gaussian": ("spread", range(1, 11)),
    "time-correlated": ("p", (0, *(tenths / 10 for tenths in range(1, 10)), 1)),
}
BUDGETS, RUNS = [1000, 2000, 4000, 6000, 8000, 10_000], 10_000
SMOKE_BUDGETS, SMOKE_RUNS = [10 * budget for budget in BUDGETS], 4000
METHODS = ("OCBAS", "equal", "OCBA")


def exact_detection(key, design):
    """A detection time from its exact law, which is far quicker than following the particles."""
    tails = jnp.asarray(smoke_chain.survival(0, smoke.HORIZON)[:, :56], jnp.float32)  # the rest is under 2⁻²⁴
    time = (uniform(stream(key), 0) < tails[design]).sum(dtype=jnp.int32).astype(float)
    return time, time


def _by_replications(store, label, problem, budgets, runs, n0):
    """OCBA, which counts replications, interpolated to where its mean time spent equals each budget."""
    model = problem.model if problem.model is exact_detection else None
    untimed = dataclasses.replace(problem, times=None, model=model, n0=n0, delta=10)
    quickest, slowest = problem.times.min(), problem.times.max()
    low = max(budgets[0] / slowest, n0 * len(problem.times))
    grid = np.unique(10 * np.round(np.geomspace(low, 1.05 * budgets[-1] / quickest, 30) / 10).astype(int))
    result = store.evaluate(label, untimed, "ocba", grid.tolist(), runs)
    time = result.counts @ problem.times
    pcs, stderr = (np.interp(budgets, time, values) for values in (result.pcs, result.stderr))
    return SimpleNamespace(budgets=np.array(budgets), pcs=pcs, stderr=stderr)


def _methods(store, label, problem, budgets, runs, n0):
    counted = "equal mean times" if np.ptp(problem.times) == 0 else f"{label}, by replications"
    return {
        "OCBAS": store.evaluate(label, problem, "ocba", budgets, runs),
        "equal": store.evaluate(label, problem, "equal", budgets, runs),
        "OCBA": _by_replications(store, counted, problem, budgets, runs, n0),
    }


def _row(name, group):
    """Remarks 1 to 4 for one family of problems."""
    gains, _ = page.differences((methods["OCBAS"], methods["equal"]) for methods in group)
    rises, _ = page.differences(page.steps(result for methods in group for result in methods.values()))
    gaps, _ = page.differences((methods["OCBAS"], methods["OCBA"]) for methods in group)
    spread = np.ptp([methods["OCBAS"].pcs for methods in group], axis=0).max()
    return [
        f"`{name}`",
        f"{(rises > 0).sum()} of {len(rises)}",
        *(f"{value:+.3f}" for value in (gains.min(), gains.max(), gaps.min(), gaps.max())),
        f"{spread:.3f}" if len(group) > 1 else "",
    ]


def tables(store):
    groups = {
        name: [
            _methods(
                store, f"{name} {option}={value}", jocba.example(name, **{option: value}), BUDGETS, RUNS, 5
            )
            for value in values
        ]
        for name, (option, values) in SETTINGS.items()
    }
    problem = dataclasses.replace(jocba.example("smoke-time"), model=exact_detection)
    groups["smoke-time"] = [_methods(store, "smoke-time", problem, SMOKE_BUDGETS, SMOKE_RUNS, 20)]
    with page.panels("renewal", list(groups), 4, "Budget of time") as axes:
        for name, group in groups.items():
            for methods, dashes in ((group[-1], "--"), (group[0], "-")):
                for index, method in enumerate(METHODS):
                    page.draw(axes[name], methods[method], method, index, linestyle=dashes)
    paper = [PUBLISHED["smoke-time"][name.replace("-", ",")] for name in problem.names]
    cells = [
        (name, f"{a:.2f}", f"{b:.2f}") for name, a, b in zip(problem.names, paper, problem.means, strict=True)
    ]
    remarks = (
        "steps of the budget at which the PCS rises",
        *(f"{end} lead of OCBAS over {rival}" for rival in METHODS[1:] for end in ("least", "greatest")),
        "greatest change in the PCS of OCBAS between settings",
    )
    spreads = [
        [spread, *(f"{pcs:.3f}" for pcs in methods["OCBAS"].pcs)]
        for spread, methods in zip(SETTINGS["time-gaussian"][1], groups["time-gaussian"], strict=True)
    ]
    smoke_headings = ["sensor sites", "mean time in the paper", "exact mean time"]
    return {
        "renewal-remarks": table(["problem", *remarks], [_row(*item) for item in groups.items()]),
        "renewal-gaussian": table(["`spread`", *(f"PCS at {budget:,}" for budget in BUDGETS)], spreads),
        "renewal-smoke": table(smoke_headings * 2, [sum(cells[row::8], ()) for row in range(8)]),
    }
