import numpy as np
import pytest

from jocba.montecarlo.evaluation import Evaluation
from jocba.reporting import evaluation


def results(**pcs):
    first = next(iter(pcs.values()))
    return {
        name: Evaluation(
            name,
            *np.array([[100, value, 0.01, 0.1, 100]]).T,
            np.ones((1, 2)),
            np.array([value - first]),
            np.array([0.01]),
            1000,
            False,
        )
        for name, value in pcs.items()
    }


@pytest.mark.parametrize(
    ("pcs", "leader", "margin"),
    [
        ({"a": 0.7, "b": 0.8, "c": 0.75}, "b", "0.1000 ± 0.0100 more than a."),
        ({"a": 0.8, "b": 0.8}, "a", "So does b."),
        ({"a": 0.8, "b": 0.7, "c": 0.79}, "a", "0.0100 ± 0.0100 more than c, which may be chance."),
    ],
)
def test_the_answer_names_the_leader_and_doubts_a_narrow_lead(pcs, leader, margin):
    first, second = evaluation.answer(results(**pcs))
    assert f"{leader} leads" in first
    assert second.endswith(margin)


def test_no_wrong_run_is_not_called_certainty():
    [note] = evaluation.notes(results(a=1.0), None)
    assert "below 0.003 " in note  # the rule of three
