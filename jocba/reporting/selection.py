"""A problem's right answer, in words."""

import jax
import numpy as np
from jax import Array

from jocba.goals.boundaries import tied
from jocba.precision import compute
from jocba.problem import Problem, StandardForm, labels, standard_form
from jocba.reporting.formats import listed


@jax.jit
def _chosen_and_tied(form: StandardForm) -> tuple[Array, Array]:
    return form.goal.select(form.means), tied(form.goal.boundaries(form.means), form.means)


def right_selection(problem: Problem) -> tuple[list[str], list[str]]:
    """The names of the designs to select, and of those that tie at the edge of the selection."""
    names = labels(problem)
    chosen, level = compute(_chosen_and_tied, standard_form(problem))
    return [names[at] for at in np.flatnonzero(chosen)], [names[at] for at in np.flatnonzero(level)]


def goal_sentence(problem: Problem, chosen: list[str]) -> str:
    direction = "larger" if problem.maximize else "smaller"
    answer = f"design{'s' * (len(chosen) > 1)} {listed(chosen)}" if chosen else "none"
    return f"Goal: {problem.goal.describe()}, where {direction} outputs are better. That is {answer}."


def tie_notes(level: list[str]) -> list[str]:
    note = f"There is a tie at the edge of the selection ({listed(level)}); either choice counts as right."
    return [note] * bool(level)
