"""Checks for the options of the examples."""

import numpy as np

from jocba.errors import InputError


def flag(name: str, value: object) -> bool:
    """True or False, and not a string such as "no" that only looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)
