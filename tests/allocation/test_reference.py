"""Every rule and optimum against figures computed separately with SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest

import jocba

CASES = json.loads((Path(__file__).parents[1] / "data" / "best-design.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['problem']}-{case['budget']}")
def test_weights_and_errors(case):
    problem, budget = jocba.Problem(case["means"], case["stds"]), case["budget"]
    assert jocba.adaptive_threshold(problem) == pytest.approx(case["T0"], rel=1e-8)
    for name, expected in case["allocations"].items():
        if name.endswith("-optimum"):
            weights, tolerance = jocba.solve(problem, budget, name.removesuffix("-optimum")).weights, 1e-6
        else:
            weights, tolerance = jocba.allocate(problem, budget, name), 1e-8
        np.testing.assert_allclose(weights, expected["weights"], rtol=0, atol=tolerance, err_msg=name)
        for objective in (jocba.apcs, jocba.pcs):
            error = np.exp(objective(problem, weights, budget, log_error=True))
            assert error == pytest.approx(
                expected[f"one_minus_{objective.__name__}"], rel=tolerance, abs=0
            ), name
