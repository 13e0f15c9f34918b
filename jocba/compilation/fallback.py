"""Fast paths that lean on JAX's internals give way to plain JAX, so that a change there costs only speed."""

import os
import threading
import warnings
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

_warned: set[tuple[str, type[Exception]]] = set()
_lock = threading.Lock()


def plain_jax() -> bool:
    """Whether the user has turned off the vectoriser, the programs of commands and the compiler options."""
    return os.environ.get("JOCBA_PLAIN_JAX", "") not in ("", "0")


def warn_once(part: str, error: Exception) -> None:
    """Say that a part has failed, once a process for each kind of failure."""
    with _lock:
        if (part, type(error)) in _warned:
            return
        _warned.add((part, type(error)))
    cause = f"{type(error).__name__}: {error}".splitlines()[0][:200]
    warnings.warn(
        f"jocba's {part} failed ({cause}), so plain JAX does the work, more slowly; "
        "set JOCBA_PLAIN_JAX=1 to choose that without this warning",
        RuntimeWarning,
        stacklevel=2,
    )


def with_fallback(part: str, fast: Callable[[], Result], plain: Callable[[], Result]) -> Result:
    """``fast()``, or else ``plain()``. If both fail, the fault is the caller's, and there is no warning."""
    if plain_jax():
        return plain()
    try:
        return fast()
    except Exception as error:
        failure = error
    result = plain()
    warn_once(part, failure)
    return result
