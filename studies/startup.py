"""How long commands take from start to finish, against importing JAX.

python -m studies.startup
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

REPEATS = 7
BASELINE = "import jax"
COMMANDS = {
    BASELINE: ["-c", "import jax"],
    "help": ["-m", "jocba", "--help"],
    "compare": ["-m", "jocba", "compare", "cao-1", "--budget", "200", "1000"],
}
RESULTS = Path(__file__).parent / "results" / "startup.json"


def seconds(arguments, cache):
    # Python's own bytecode cache must be on, as it is for an installed package.
    environment = {**os.environ, "JOCBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(COMMANDS["compare"], cache)
        # Taking turns spreads any drift in the machine's speed over all the commands.
        rounds = [
            {name: seconds(command, cache) for name, command in COMMANDS.items()} for _ in range(REPEATS)
        ]
    medians = {name: statistics.median(times[name] for times in rounds) for name in COMMANDS}
    medians["first compare"] = first
    for name, median in medians.items():
        print(f"{name:14} {median:6.2f} s  {median / medians[BASELINE]:5.2f}x")
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {"version": 1}
    results[f"jax {version('jax')}"] = {name: round(median, 3) for name, median in medians.items()}
    RESULTS.write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
