"""The largest files that are read. Each limit is checked before the work that it guards."""

from jocba.errors import InputError

MOST = {"bytes": 10**9, "rows": 10**7, "cells": 6 * 10**7, "designs": 10**6}
# Titles and headings do not count against the limits.
SPARE_ROWS = 200


def check(what: str, count: int, spare: int = 0) -> None:
    """Refuse more than the limit on ``what``."""
    if count > MOST[what] + spare:
        remedy = (
            "drop some first" if what == "designs" else "give a summary (name, mean, std, n) in its place"
        )
        raise InputError(f"has more than {MOST[what]:,} {what}, which is the limit; {remedy}")
