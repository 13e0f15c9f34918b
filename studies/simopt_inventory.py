"""Chooses an (s, S) inventory policy of the SimOpt test bed through ``jocba run``, and checks the choice.

``simoptlib`` pins NumPy, so it gets an environment of its own:

    python -m venv simopt-env && simopt-env/bin/pip install simoptlib
    python -m studies.simopt_inventory simopt-env/bin/python
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

MODEL = Path(__file__).with_name("simopt_model.py")
POLICIES = [(100, 200), (300, 400), (550, 650), (850, 950), (1000, 2000)]
REFERENCE_REPLICATIONS = 2000


def selection(python, budget, folder):
    table = Path(folder, "policies.csv")
    table.write_text("s,S\n" + "".join(f"{low},{high}\n" for low, high in POLICIES))
    flags = ["--designs-file", table, "--budget", budget, "--confidence", 0.95, "--timeout", 120, "--json"]
    command = [python, MODEL, "{s}", "{S}", "{seed}"]
    words = [
        sys.executable,
        "-m",
        "jocba",
        "run",
        *flags,
        "--journal",
        Path(folder, "simopt.jsonl"),
        "--",
        *command,
    ]
    return json.loads(subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE).stdout)


def reference(python, low, high):
    """The mean of many replications, from a seed that ``jocba run`` never gives, and its standard error."""
    words = [python, MODEL, low, high, -low - 2**32, REFERENCE_REPLICATIONS]
    costs = np.array(subprocess.check_output(list(map(str, words))).split(), float)
    return costs.mean(), costs.std(ddof=1) / len(costs) ** 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python that has simoptlib")
    parser.add_argument("--budget", type=int, default=65)
    parser.add_argument("--folder", help="keep the journal here, to resume from it")
    parser.add_argument("--no-reference", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        result = selection(args.python, args.budget, args.folder or scratch)
    print(*result["answer"], *result["notes"], sep="\n")
    if not args.no_reference:
        print("\n| policy | replications | mean | 95% interval | reference mean |\n" + "| --- " * 5 + "|")
        for design, policy in zip(result["designs"], POLICIES, strict=True):
            estimate = "| {name} | {n} | {mean:.0f} | {low:.0f} to {high:.0f} |".format(**design)
            print(estimate, "{:.0f} ± {:.0f} |".format(*reference(args.python, *policy)))


if __name__ == "__main__":
    main()
