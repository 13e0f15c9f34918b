"""Slow tests run in ``.ci/run`` and with a plain ``pytest``, but not with the README's command."""

import pytest


def slow_after(count, cases):
    """The cases of a test, each of which compiles anew, with all but the first few marked as slow."""
    later = (case if isinstance(case, tuple) else (case,) for case in cases[count:])
    return [*cases[:count], *(pytest.param(*case, marks=pytest.mark.slow) for case in later)]
