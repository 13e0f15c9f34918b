"""Regenerate the tables and figures of docs/papers.md: ``python -m studies.papers [PAPER ...]``.

Finished experiments stay in studies/results/papers-*.json, so the study resumes. Delete them to start afresh.
"""

import argparse
import sys
from importlib import import_module

from studies.pages import rewrite
from studies.store import OutOfTime, Store

PAPERS = ("cao", "chen", "renewal", "ordinal", "threshold")


def main():
    parser = argparse.ArgumentParser(prog="python -m studies.papers", description=__doc__)
    parser.add_argument(
        "papers", nargs="*", default=PAPERS, help=f"any of {', '.join(PAPERS)}; all by default"
    )
    parser.add_argument(
        "--seconds", type=float, default=float("inf"), help="start no experiment after this long"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.papers) - set(PAPERS):
        parser.error(f"unknown paper {unknown.pop()!r}; choose from {', '.join(PAPERS)}")
    try:
        for paper in arguments.papers:
            store = Store(f"papers-{paper}", arguments.seconds)
            rewrite("papers", import_module(f"studies.papers.{paper}").tables(store))
    except OutOfTime:
        sys.exit("Out of time; run the same command to go on.")


if __name__ == "__main__":
    main()
