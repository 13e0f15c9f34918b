"""Monte Carlo speed and memory, as ratios within one run. Run nothing else meanwhile.

    python -m studies.speed [PART ...]

It needs a C compiler, and ``pip install sim-tools`` for the part of that name. It uses whichever devices
JAX finds.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jocba
from jocba.montecarlo import hardware
from jocba.montecarlo.noise import normal, threefry

HERE = Path(__file__).parent
ROUNDS = 3
# Designs, their standard deviation, the budget, and the runs of jocba and of the C loop.
SIZES = [
    (10, 6, 1000, 51_200, 4000),
    (50, 10, 2000, 6144, 600),
    (500, 6, 4000, 384, 60),
    (10_000, 6, 32_000, 24, 4),
]


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def ladder(designs, std):
    return jocba.Problem(np.arange(1, designs + 1), np.full(designs, std))


def race(**contenders):
    """A contender is (work that returns a PCS, its runs). They take turns, and the best time counts."""
    rounds = [{name: timed(work) for name, (work, _) in contenders.items()} for _ in range(ROUNDS)]
    results = {}
    for name, (_, runs) in contenders.items():
        seconds, pcs = min(times[name] for times in rounds)
        results[name] = {
            "runs a second": runs / seconds,
            "pcs": pcs,
            "stderr": (pcs * (1 - pcs) / runs) ** 0.5,
        }
    return results


def ours(problem, procedure, budget, runs, **options):
    """A contender, compiled beforehand."""
    jocba.evaluate(problem, procedure, budget, runs=1, **options)
    return lambda: float(jocba.evaluate(problem, procedure, budget, runs=runs, **options).pcs[0]), runs


def against_c(sizes):
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "sequential"
        subprocess.run(
            ["cc", "-O3", "-march=native", HERE / "sequential.c", "-o", program, "-lm"], check=True
        )

        def in_c(*arguments):
            return float(subprocess.check_output([program, *map(str, arguments)]).split()[0])

        for designs, std, budget, runs, c_runs in sizes:
            problem = ladder(designs, std)
            for name in ("ocba", "daa"):
                compiling, contender = timed(partial(ours, problem, name, budget, runs))
                contenders = {
                    "jocba": contender,
                    "C": (partial(in_c, name, designs, std, budget, c_runs), c_runs),
                }
                if name == "daa":
                    contenders["auto"] = ours(problem, "auto", budget, runs)
                yield f"{name}, {designs} designs", {**race(**contenders), "first call, seconds": compiling}


def against_sim_tools():
    from sim_tools.ovs.fixed_budget import OCBA
    from sim_tools.ovs.toy_models import custom_gaussian_model

    problem, runs = ladder(10, 6), 60

    def theirs():
        np.random.seed(0)
        # Its least pilot is 5.
        solver = OCBA(custom_gaussian_model(problem.means, problem.stds), 10, 1000, delta=1, n_0=5)
        return float(np.mean([solver.solve() == 0 for _ in range(runs)]))

    yield "ocba, 10 designs", race(jocba=ours(problem, "ocba", 1000, 51_200, n0=5), sim_tools=(theirs, runs))


def numpy_subset_run(problem, budget, rng):
    """One run of OCBA on a subset goal, a stage at a time, as one would write it in NumPy."""
    goal, size = problem.goal, len(problem.means)
    counts, sums, squares = np.zeros((3, size))
    added = np.full(size, problem.n0)

    def chosen_of(means):
        top = goal.m if isinstance(goal, jocba.TopM) else goal.top
        good = np.flatnonzero(means < goal.threshold) if top is None else np.argsort(means)[:top]
        if isinstance(goal, jocba.TopM):
            return good, good
        return good, good[np.lexsort((means[good], goal.complexity[good]))[: goal.m]]

    def boundary(lower, upper):
        a, c = lower[means[lower].argmax()], upper[means[upper].argmin()]
        return (errors[c] * means[a] + errors[a] * means[c]) / (errors[a] + errors[c])

    while True:
        designs = np.repeat(np.arange(size), added)
        outputs = problem.means[designs] + problem.stds[designs] * rng.standard_normal(len(designs))
        counts += added
        sums += np.bincount(designs, outputs, size)
        squares += np.bincount(designs, outputs**2, size)
        means = sums / counts
        good, chosen = chosen_of(means)
        if counts.sum() >= budget:
            return set(chosen) == set(chosen_of(problem.means)[1])
        variances = (squares - counts * means**2) / (counts - 1)
        errors = np.sqrt(variances / counts)
        if getattr(goal, "threshold", None) is None:
            distances = np.abs(means - boundary(good, np.delete(np.arange(size), good)))
        else:
            relevant = (goal.complexity <= goal.complexity[chosen[-1]]) if len(chosen) == goal.m else True
            distances = np.where(relevant, np.abs(means - goal.threshold), np.inf)
        if isinstance(goal, jocba.SimplestGood) and len(chosen) == goal.m:
            last = good[goal.complexity[good] == goal.complexity[chosen[-1]]]
            taken = means[last] <= means[chosen[-1]]
            if not taken.all():
                distances[last] = np.minimum(
                    distances[last], np.abs(means[last] - boundary(last[taken], last[~taken]))
                )
        weights = variances / distances**2
        shortfalls = np.maximum((counts.sum() + 10) * weights / weights.sum() - counts, 0)
        quotas = 10 * shortfalls / shortfalls.sum()
        added = quotas.astype(int)
        added[np.argsort(added - quotas)[: 10 - added.sum()]] += 1


def subset_goals():
    complexity, runs = np.floor(np.log2(np.arange(1, 11))), 200
    goals = {
        "top-m": jocba.TopM(3),
        "bSG, ordinal": jocba.SimplestGood(2, complexity, top=3, best=True),
        "bSG, threshold": jocba.SimplestGood(2, complexity, threshold=4.5, best=True),
    }
    for name, goal in goals.items():
        problem = jocba.Problem(np.arange(1, 11), np.full(10, 6), goal, n0=10, delta=10)

        def plain(problem=problem):
            rng = np.random.default_rng(0)
            return float(np.mean([numpy_subset_run(problem, 1000, rng) for _ in range(runs)]))

        yield name, race(jocba=ours(problem, "ocba", 1000, 51_200), numpy=(plain, runs))


def variations():
    """What a user's rule and float32 change, and the limit set by drawing the noise."""

    def textbook_ocba(means, stds, budget):
        leads = means == means.min()
        weights = jnp.where(leads, 0, stds / (means - means.min())) ** 2
        return jnp.where(leads, stds * jnp.sqrt((weights**2 / stds**2).sum()), weights)

    problem, runs, width = ladder(10, 6), 51_200, 512

    def draw(key):
        def add(step, total):
            return total + normal(threefry((key, key + 1), key % 10, jnp.full(width, step)))

        return jax.lax.fori_loop(0, 1000 * runs // width // 20, add, jnp.zeros(width, jnp.float32))

    key = np.arange(width, dtype=np.uint32)
    compiled = jax.jit(draw).lower(key).compile(hardware.compiler_options(jax.default_backend()))

    def noise_alone():
        with ThreadPoolExecutor(hardware.cores()) as pool:
            list(pool.map(lambda _: compiled(key).block_until_ready(), range(20)))
        return 0.0

    yield (
        "10 designs",
        race(
            ocba=ours(problem, "ocba", 1000, runs),
            users_rule=ours(problem, textbook_ocba, 1000, runs),
            float32=ours(problem, "ocba", 1000, runs, dtype="float32"),
            noise_alone=(noise_alone, runs),
        ),
    )
    yield (
        "budget",
        race(
            **{
                f"T={budget}": ours(problem, "ocba", budget, runs * 250 // budget)
                for budget in (250, 1000, 4000)
            }
        ),
    )


_CHILD = """
import os, re, sys, time
cores, budget, runs = map(int, sys.argv[1:])
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
import jocba
problem = jocba.example("cao-1")
jocba.evaluate(problem, "ocba", budget, runs=1)
start = time.perf_counter()
jocba.evaluate(problem, "ocba", budget, runs=runs)
seconds = time.perf_counter() - start
# getrusage would report the parent's peak.
print(seconds, int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 1024)
"""


def scaling():
    """Each figure comes from a process of its own, confined to its cores. Linux only."""

    def child(*arguments):
        seconds, megabytes = subprocess.check_output(
            [sys.executable, "-c", _CHILD, *map(str, arguments)]
        ).split()
        return float(seconds), float(megabytes)

    one, two = np.min([[child(cores, 1000, 100_000)[0] for cores in (1, 2)] for _ in range(ROUNDS)], 0)
    yield "cores", {"one, seconds": one, "two, seconds": two, "speed-up": one / two}
    small, large = (child(os.cpu_count(), 200, runs) for runs in (10**5, 10**6))
    yield (
        "1e6 runs against 1e5",
        {"MB": [small[1], large[1]], "memory": large[1] / small[1], "time": large[0] / small[0]},
    )


PARTS = {
    "few": partial(against_c, SIZES[:2]),
    "many": partial(against_c, SIZES[2:]),
    "sim-tools": against_sim_tools,
    "subsets": subset_goals,
    "variations": variations,
    "scaling": scaling,
}


def show(name, result):
    rates = {key: value for key, value in result.items() if isinstance(value, dict)}
    print(name, {key: np.round(value, 2).tolist() for key, value in result.items() if key not in rates} or "")
    for key, value in rates.items():
        ratio = next(iter(rates.values()))["runs a second"] / value["runs a second"]
        pcs = f"PCS {value['pcs']:.3f} ± {value['stderr']:.3f}"
        print(f"  {key:12}{value['runs a second']:12,.1f} runs/s  {ratio:8.2f}x the time  {pcs}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    path = HERE / "results" / "speed.json"
    saved = json.loads(path.read_text()) if path.exists() else {"version": 1}
    machine = saved.setdefault(
        f"jax {jax.__version__}, {jax.default_backend()}, {hardware.cores()} cores", {}
    )
    for part in parser.parse_args().parts or PARTS:
        machine[part] = {}
        for name, result in PARTS[part]():
            show(name, result)
            machine[part][name] = json.loads(
                json.dumps(result), parse_float=lambda text: float(f"{float(text):.4g}")
            )
        path.write_text(json.dumps(saved, indent=1) + "\n")


if __name__ == "__main__":
    main()
