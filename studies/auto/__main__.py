"""Regenerate the tables and the figure of docs/auto.md: ``python -m studies.auto [PART ...]``.

Finished experiments stay in studies/results/auto.json, so the study resumes. Delete it to start afresh.
"""

import argparse
import sys

from studies.auto import held_out, published
from studies.pages import rewrite
from studies.store import OutOfTime, Store

PARTS = {
    "cells": published.cells,
    "families": held_out.families,
    "goals": published.other_goals,
    "ablations": held_out.ablations,
    "others": published.other_problems,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m studies.auto", description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument(
        "--seconds", type=float, default=float("inf"), help="start no experiment after this long"
    )
    arguments = parser.parse_args()
    store = Store("auto", arguments.seconds)
    try:
        for part in arguments.parts:
            rewrite("auto", PARTS[part](store))
    except OutOfTime:
        sys.exit("Out of time; run the same command to go on.")


if __name__ == "__main__":
    main()
