"""What holds for the package as a whole."""

import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jocba

ROOT = Path(__file__).parents[1]


def test_imports_keep_the_contracts_in_pyproject():
    """They point down the layers, and form no cycle."""
    program = "from importlinter.cli import lint_imports_command as lint; lint(['--no-cache'])"
    outcome = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, encoding="utf-8")
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr


def test_using_every_public_name_changes_no_jax_setting():
    program = (
        "import jax; before = dict(jax.config.values)\n"
        "from jocba import *\n"
        "allocate(Problem([1, 2], [1, 1]), 10)\n"
        "assert before.items() <= jax.config.values.items()"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_problem_closed_over_by_a_32_bit_jit_still_computes_in_64_bits():
    problem = jocba.Problem([0, 1 / 3], [1, 2 / 7])
    jax.jit(lambda factor: factor * problem.means + problem.stds)(1.0)
    np.testing.assert_allclose(jocba.allocate(problem, 10), [7 / 9, 2 / 9], rtol=1e-14)


def test_problems_are_pytrees_that_can_be_stacked():
    problems = [jocba.Problem([0, 1], [1, std], names=["a", "b"], maximize=True) for std in (1, 3)]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *problems)
    weights = jax.vmap(lambda problem: jocba.allocate(problem, 10))(stacked)
    np.testing.assert_allclose(weights, [[0.5, 0.5], [0.25, 0.75]], rtol=1e-6)


@pytest.mark.parametrize("means", [[0, 1], [[0, 1], [2, 0], [3, 5]]])
def test_one_number_stands_for_every_design(means):
    problem = jocba.Problem(means, 3, times=2)
    assert problem.stds.shape == problem.times.shape == np.shape(means)
    assert (problem.stds == 3).all() and (problem.times == 2).all()
    assert jax.grad(lambda std: jocba.Problem(means, std).stds.sum())(3.0) == np.size(means)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"means": [1, np.nan]}, r"means\[1\] is nan"),
        ({"means": [1, np.inf], "names": ["a", "b"]}, r"means\[1\] \(design 'b'\)"),
        ({"means": []}, "means must be a non-empty list"),
        ({"means": ["a", "b"]}, "means must be numeric"),
        ({"stds": [1, -1]}, r"stds\[1\] is -1"),
        ({"stds": [1, 1, 1]}, "stds has 3 entries for 2 designs"),
        ({"stds": [1]}, "stds has 1 entries for 2 designs"),
        ({"stds": -1}, "stds is -1"),
        ({"times": 0}, "times is 0"),
        ({"times": [1, 0]}, r"times\[1\] is 0"),
        ({"names": ["a", "a"]}, "'a' more than once"),
        ({"names": ["a"]}, "names has 1 entries"),
        ({"goal": "best"}, "goal must be"),
        ({"means": [[0, 1], [1, 0]], "model": max}, "means differ between the problems"),
        ({"stds": [[1, 1], [1, 2]], "model": max}, "stds differ between the problems"),
        ({"model": 3}, "model must be a function"),
    ],
)
def test_a_bad_problem_is_refused_by_name(arguments, message):
    with pytest.raises(jocba.InputError, match=message):
        jocba.Problem(**{"means": [1, 2], "stds": [1, 1], **arguments})
