"""How many steps the solver takes on hard random problems, and how the Euclidean step compares.

python -m studies.solver_steps
"""

import json
import warnings
from pathlib import Path

import jax
import numpy as np

import jocba

RESULTS = Path(__file__).parent / "results" / "solver.json"


def save(name, figures):
    """Print one study's figures and keep them beside the others'."""
    print(name, json.dumps(figures, indent=1))
    kept = json.loads(RESULTS.read_text()) if RESULTS.exists() else {"version": 1}
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps(kept | {name: figures}, indent=1) + "\n")


def steps(designs, count):
    """Means N(0, 1), variances over six decades, 1 to 10⁶ replications a design; half with lower bounds."""
    rng, found = np.random.default_rng(designs), []
    for case in range(count):
        problem = jocba.Problem(rng.normal(size=designs), 10 ** rng.uniform(-1.5, 1.5, designs))
        budget = designs * 10 ** rng.uniform(0, 6)
        spent = budget * rng.dirichlet(np.ones(designs)) * rng.random() * (case % 2)
        found.append(jocba.solve(problem, budget, spent=spent))
    stacked = jax.tree.map(lambda *leaves: np.array(leaves), *found)
    return {
        "problems": count,
        "converged": int(stacked.converged.sum()),
        "gap_within_1e-8": int((stacked.gap <= 1e-8 * np.maximum(1, abs(stacked.log_error))).sum()),
        "median_steps": float(np.median(stacked.iterations)),
        "most_steps": int(stacked.iterations.max()),
    }


def methods(budget):
    with warnings.catch_warnings(action="ignore", category=jocba.ConvergenceWarning):
        found = {
            name: jocba.solve(jocba.example("cao-1"), budget, method=name) for name in ("newton", "euclidean")
        }
    return {name: [int(solution.iterations), bool(solution.converged)] for name, solution in found.items()}


if __name__ == "__main__":
    save(
        "steps",
        {
            designs: steps(designs, count)
            for designs, count in ((2, 2000), (10, 2000), (100, 1000), (10_000, 200))
        },
    )
    save("methods", {budget: methods(budget) for budget in (1000, 100_000)})
