"""Measure what is not yet in studies/results/gaps.json, then redraw the tables and plots of docs/gaps.md."""

import argparse
import time

import jax

from studies.gaps import page, papers, survey, worst
from studies.store import Store

PIECES = worst.PIECES | survey.PIECES | papers.PIECES


class _NestedStore(Store):
    """For results that are not plain arrays."""

    def keep(self, name):
        start = time.process_time()
        self.results[name] = {**PIECES[name](), "core_seconds": round(time.process_time() - start, 1)}
        print(f"{name}: {self.results[name]['core_seconds']} core-seconds", flush=True)
        self._save()


def main():
    parser = argparse.ArgumentParser(prog="python -m studies.gaps", description=__doc__)
    parser.add_argument("--again", action="store_true", help="forget the saved numbers")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="start no new piece after this")
    args, started = parser.parse_args(), time.monotonic()
    jax.config.update("jax_enable_x64", True)
    store = _NestedStore("gaps", args.seconds)
    for name in PIECES if args.again else ():
        store.results.pop(name, None)
    for name in PIECES:
        if name not in store.results:
            if time.monotonic() - started > args.seconds:
                raise SystemExit("Out of time; run again to go on.")
            store.keep(name)
    page.redraw(store.results)


if __name__ == "__main__":
    main()
