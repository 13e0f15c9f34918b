"""Runs each experiment once and keeps its numbers."""

import json
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import jocba

ROOT = Path(__file__).parents[1]
PUBLISHED = json.loads((ROOT / "tests" / "data" / "published.json").read_text(encoding="utf-8"))
_VERSION = 1
_STARTED = time.monotonic()


class OutOfTime(Exception):
    """The study has used the time that it was given."""


class Store:
    """The results of one study, or of one part of it."""

    def __init__(self, name, seconds):
        self.path, self.seconds = ROOT / "studies" / "results" / f"{name}.json", seconds
        saved = json.loads(self.path.read_text(encoding="utf-8")) if self.path.exists() else {}
        self.results = saved if saved.get("version") == _VERSION else {"version": _VERSION}

    def once(self, key, compute):
        """The arrays of ``compute()``, a dict, as attributes."""
        if key not in self.results:
            if time.monotonic() - _STARTED > self.seconds:
                raise OutOfTime
            start = time.process_time()
            result = {**compute(), "core_seconds": round(time.process_time() - start, 1)}
            self.results[key] = {name: np.round(values, 6).tolist() for name, values in result.items()}
            print(f"{key:.110}: {result['core_seconds']} core-seconds", flush=True)
            self._save()
        return SimpleNamespace(**{name: np.array(values) for name, values in self.results[key].items()})

    def _save(self):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in self.results.items())
        self.path.parent.mkdir(exist_ok=True)
        draft = self.path.with_suffix(".tmp")
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        draft.replace(self.path)

    def evaluate(self, label, problem, procedure, budgets, runs, **options):
        """``jocba.evaluate`` once. Procedures with the same seed share their random numbers."""

        def compute(problem=problem):
            problem = problem() if callable(problem) else problem  # a costly one is built only if needed
            result = jocba.evaluate(problem, procedure, budgets, runs=runs, **options)
            fields = {"budgets": budgets, "pcs": result.pcs, "stderr": result.stderr, "spent": result.spent}
            if isinstance(problem.goal, jocba.Best):
                # Of many designs, keep the best, the runner-up and the worst.
                kept = slice(None) if len(problem.means) <= 16 else np.argsort(problem.means)[[0, 1, -1]]
                fields["counts"] = np.round(result.counts[:, kept], 1)
            return fields

        settings = "".join(f", {name}={value}" for name, value in options.items())
        return self.once(f"{label}: {procedure}{settings}, {runs} runs at {list(budgets)}", compute)
