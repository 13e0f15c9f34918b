"""Optimal computing budget allocation in JAX.

The names in ``__all__`` are the public interface; every module below this one is private.
They load on first use, so that the command line can answer ``--help`` without importing JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jocba.errors import InputError as InputError
    from jocba.examples import example as example
    from jocba.goals import Best as Best
    from jocba.goals import SimplestGood as SimplestGood
    from jocba.goals import TopM as TopM
    from jocba.montecarlo.evaluate import evaluate as evaluate
    from jocba.montecarlo.evaluation import Evaluation as Evaluation
    from jocba.problem import Problem as Problem

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Best": "goals",
    "SimplestGood": "goals",
    "TopM": "goals",
    "Problem": "problem",
    "evaluate": "montecarlo.evaluate",
    "Evaluation": "montecarlo.evaluation",
    "example": "examples",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jocba' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"jocba.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
