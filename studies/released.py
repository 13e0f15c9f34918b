"""The released commit, taken from git, as a contender in benchmarks."""

import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

from studies.store import ROOT

RELEASED = "cc219fd"
# It compiles, and then evaluates once for each line that it reads.
_EVALUATOR = """
import sys, jocba
procedure, (designs, std, budget, runs) = sys.argv[1], map(int, sys.argv[2:])
problem = jocba.Problem(list(range(1, designs + 1)), [std] * designs)
print(jocba.evaluate(problem, procedure, budget, runs=1).pcs[0], flush=True)
for _ in sys.stdin:
    print(jocba.evaluate(problem, procedure, budget, runs=runs).pcs[0], flush=True)
"""


@contextmanager
def released_tree():
    with tempfile.TemporaryDirectory() as folder:
        tree, archive = Path(folder, "released"), Path(folder, "released.tar")
        subprocess.run(["git", "archive", "--output", archive, RELEASED], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(tree, filter="data")
        yield tree


def environment_for(tree):
    """Python's own bytecode cache must be on, as it is for an installed package."""
    path = os.pathsep.join(map(str, (tree, tree / "solvers")))
    return {**os.environ, "PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""}


@contextmanager
def evaluating(tree, procedure, designs, std, budget, runs):
    """A contender that evaluates a ladder of means, in a process that is idle between its turns."""
    command = [sys.executable, "-c", _EVALUATOR, *map(str, (procedure, designs, std, budget, runs))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tree, env=environment_for(tree), **pipes) as process:

        def work():
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        process.stdout.readline()
        yield work, runs
