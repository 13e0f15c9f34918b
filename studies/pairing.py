"""Paired ``auto`` against paired equal shares and successive rejects, on random problems and two models.

    python -m studies.pairing            shows the stored results, and measures what is missing
    python -m studies.pairing --afresh   measures everything again (about ten minutes of one core)

The families and seeds were fixed before the procedure was run on them. The means of a problem are scaled so
that paired equal shares would be wrong about one time in ten.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, stats

import jocba
from studies.pages import run_parts, table

RUNS = {5: 8000, 20: 3000, 100: 800}
PER_DESIGN, PILOT, EQUAL_ERROR = 30, 5, 0.1
RIVALS = ("equal", "successive-rejects")


def constant(rng, size):
    return np.where(np.eye(size), 1, rng.uniform(0.3, 0.95))


def decaying(rng, size):
    places = rng.permutation(size)
    return rng.uniform(0.3, 0.8) ** (4 * np.abs(places[:, None] - places) / size)


def blocks(rng, size):
    groups = rng.integers(3, size=size)
    return np.where(np.eye(size), 1, np.where(groups[:, None] == groups, 0.9, 0.3))


def negative(rng, size):
    loadings = rng.choice([-0.8, 0.8], size)
    return np.where(np.eye(size), 1, np.outer(loadings, loadings))


# The correlation, the spread of log σ, and the law of the outputs.
FAMILIES = {
    "equal correlation": (constant, 0, "normal"),
    "decaying correlation": (decaying, 0, "normal"),
    "block correlation": (blocks, 0, "normal"),
    "unequal variances": (constant, 0.5, "normal"),
    "skewed outputs": (constant, 0, "lognormal"),
    "0/1 outputs": (constant, 0, "binary"),
    "negative correlation": (negative, 0, "normal"),
    "no correlation": (lambda rng, size: np.eye(size), 0.3, "normal"),
}
NOT_POSITIVE = ("negative correlation", "no correlation")


def scaled_means(rng, stds, correlation):
    gaps = rng.normal(size=len(stds))
    gaps, best = gaps - gaps.min(), gaps.argmin()
    spreads = np.sqrt((stds**2 + stds[best] ** 2 - 2 * correlation[best] * stds * stds[best]) / PER_DESIGN)
    z = np.delete(gaps, best) / np.delete(spreads, best)
    return gaps * optimize.brentq(lambda scale: stats.norm.sf(scale * z).sum() - EQUAL_ERROR, 1e-6, 1e6)


def problem_of(family, size, number):
    rng = np.random.default_rng([list(FAMILIES).index(family), size, number])
    correlated, spread, law = FAMILIES[family]
    correlation, stds = correlated(rng, size), np.exp(spread * rng.normal(size=size))
    if law == "normal":
        return jocba.Problem(scaled_means(rng, stds, correlation), stds, correlation=correlation)
    shared = correlation[0, 1]

    def noise(key, design):
        own = jax.random.normal(jax.random.fold_in(key, design), dtype=jnp.float32)
        return shared**0.5 * jax.random.normal(key, dtype=jnp.float32) + (1 - shared) ** 0.5 * own

    if law == "lognormal":
        means = scaled_means(rng, stds, np.expm1(correlation * 0.8**2) / np.expm1(0.8**2))

        def model(key, design):
            skewed = jnp.expm1(0.8 * noise(key, design) - 0.8**2 / 2) / np.expm1(0.8**2) ** 0.5
            return jnp.array(means)[design] + skewed

        return jocba.Problem(means, stds, model=model)
    rates = np.minimum(0.2 + scaled_means(rng, 0.45 * stds, np.arcsin(correlation) * 2 / np.pi), 0.95)
    levels = stats.norm.ppf(rates)
    return jocba.Problem(
        rates,
        np.sqrt(rates * (1 - rates)),
        model=lambda key, design: noise(key, design) < jnp.array(levels)[design],
    )


def errors(store, family, size, number):
    def measure():
        problem, budget = problem_of(family, size, number), PER_DESIGN * size
        results = jocba.evaluate(problem, ["auto", *RIVALS], budget, RUNS[size], n0=PILOT, paired=True)
        found = {name: 1 - result.pcs[0] for name, result in results.items()}
        if family == "no correlation":
            found["independent"] = (
                1 - jocba.evaluate(problem, "auto", budget, RUNS[size], n0=PILOT, paired=False).pcs[0]
            )
        return found

    return vars(store.once(f"{family}, {size} designs, problem {number}", measure)) | {"runs": RUNS[size]}


def cases(family):
    if FAMILIES[family][2] == "normal":
        return [(5, 0), (5, 1), (20, 0), (20, 1), (100, 0)]
    return [(5, 0), (20, 0), (100, 0)]


def ratio(rows, reference):
    """The geometric mean, with half a wrong run added so that no error is 0."""
    logs = [np.log((row["auto"] + 0.5 / row["runs"]) / (row[reference] + 0.5 / row["runs"])) for row in rows]
    return np.exp(np.mean(logs))


def family_table(store):
    found = {family: [errors(store, family, *case) for case in cases(family)] for family in FAMILIES}
    found["all positively correlated"] = [
        row for family in FAMILIES if family not in NOT_POSITIVE for row in found[family]
    ]
    rows = [
        [
            family,
            len(rows),
            *(f"{ratio(rows, rival):.2f}" for rival in RIVALS),
            f"{min(row[rival] - row['auto'] for row in rows for rival in RIVALS):+.4f}",
        ]
        for family, rows in found.items()
    ]
    headings = [
        "family",
        "problems",
        "error relative to equal shares",
        "error relative to successive rejects",
        "least lead in PCS over either",
    ]
    alone = ratio(found["no correlation"], "independent")
    sentence = f"With no correlation, the error is {alone:.2f} times that of independent `auto`."
    return {"families": f"{table(headings, rows)}\n\n{sentence}"}


def model_table(store):
    rows = []
    for name in ("queue", "facility"):
        problem, options = jocba.example(name), {"n0": 3, "delta": 1}
        results = [
            store.evaluate(name, problem, procedure, [50], 1000, paired=paired, **options)
            for procedure, paired in (("auto", False), ("equal", True), ("auto", True))
        ]
        rows.append([f"`{name}`", *(f"{1 - result.pcs[0]:.3f}" for result in results)])
    headings = [
        "model",
        "error of independent `auto`",
        "error of paired equal shares",
        "error of paired `auto`",
    ]
    return {"models": table(headings, rows)}


if __name__ == "__main__":
    run_parts(__doc__, "pairing", "pairing-results", {"families": family_table, "models": model_table})
