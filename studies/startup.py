"""How long commands take from start to finish, against the released commit, which is taken from git.

python -m studies.startup [COMMAND ...] [--rounds N] [--afresh]

Results are kept for each version of JAX, and the table shows all that are stored.
"""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.metadata import version

from studies.pages import rewrite, table
from studies.released import environment_for, released_tree
from studies.store import ROOT, Store, study_parser

COMMANDS = {
    "compare": "compare cao-1 --budget 200 1000",
    "next": "next tests/data/inputs/long.csv --add 20",
    "budget": "budget cao-1 --target 0.95",
    "gaps": "gaps cao-1 --budget 200 --runs 1000",
}
BASELINES = {
    'python -c "import jax"': ["-c", "import jax"],
    "jocba --help": ["-m", "jocba", "--help"],
}
HEADINGS = {
    "first": "first call (s)",
    "released, first": "first call of the released version (s)",
    "repeated": "repeated call (s)",
    "repeated, from JAX's cache": "repeated call with JAX's own cache instead (s)",
}


def seconds(arguments, tree, **settings):
    """NaN if it fails, as the released commit's gaps does on jax 0.12."""
    environment = {**environment_for(tree), **settings}
    start = time.perf_counter()
    outcome = subprocess.run([sys.executable, *arguments], env=environment, cwd=tree, capture_output=True)
    if outcome.returncode and tree == ROOT:
        sys.exit(outcome.stderr.decode())
    return float("nan") if outcome.returncode else time.perf_counter() - start


def one_round(line, released):
    """Taking turns spreads any drift in the machine's speed over the contenders."""
    command = ["-m", "jocba", *line.split()]
    with tempfile.TemporaryDirectory() as folder:
        theirs = {
            "JOCBA_CACHE_DIR": "",
            "JAX_COMPILATION_CACHE_DIR": f"{folder}/jax",
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        times = {
            "released, first": seconds(command, released, JOCBA_CACHE_DIR=f"{folder}/released"),
            "first": seconds(command, ROOT, JOCBA_CACHE_DIR=f"{folder}/ours"),
            "repeated": seconds(command, ROOT, JOCBA_CACHE_DIR=f"{folder}/ours"),
        }
        seconds(command, ROOT, **theirs)
        return {**times, "repeated, from JAX's cache": seconds(command, ROOT, **theirs)}


def baseline(arguments, rounds):
    return {"repeated": statistics.median(seconds(arguments, ROOT) for _ in range(rounds + 2))}


def medians(line, released, rounds):
    """A case that fails is left out."""
    times = [one_round(line, released) for _ in range(rounds)]
    found = {case: statistics.median(one[case] for one in times) for case in HEADINGS}
    return {case: value for case, value in found.items() if not math.isnan(value)}


def startup_table(results):
    rows = []
    for key, times in results.items():
        if key != "version":
            release, _, command = key.removeprefix("jax ").partition(": ")
            cells = (f"{times[case]:.2f}" if case in times else "" for case in HEADINGS)
            share = times.get("first", 0) / times.get("released, first", math.inf)
            rows.append([release, f"`{command}`", *cells, f"{share:.0%}" if share else ""])
    headings = ["JAX", "command", *HEADINGS.values(), "first call over the released version's"]
    return table(headings, sorted(rows, key=lambda row: row[0]))


def main():
    parser = study_parser(__doc__, COMMANDS)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    prefix = f"jax {version('jax')}"
    with released_tree() as released, Store("startup", args.seconds, args.afresh) as store:
        for tree in (released, ROOT):
            seconds(["-m", "compileall", "-q", "jocba", "solvers"], tree)
        for name, arguments in BASELINES.items():
            store.record(f"{prefix}: {name}", partial(baseline, arguments, args.rounds))
        for name in args.parts:
            store.record(f"{prefix}: jocba {name}", partial(medians, COMMANDS[name], released, args.rounds))
        shown = startup_table(store.results)
        print(shown)
        rewrite("command-line", {"startup": shown})


if __name__ == "__main__":
    main()
