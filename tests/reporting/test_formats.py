import math

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jocba.reporting import formats


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(-1e15, 3) | st.floats(-760, -680))
def test_a_probability_keeps_its_digits_far_below_any_float(logarithm):
    with mpmath.workdps(40):
        assert abs(mpmath.mpf(formats.from_log(logarithm)) / mpmath.exp(logarithm) - 1) <= 5e-4
        assert abs(mpmath.mpf(formats.from_log(logarithm, digits=15)) / mpmath.exp(logarithm) - 1) < 1e-13


@pytest.mark.parametrize(
    ("logarithm", "text"),
    [
        (-math.inf, "0"),
        (0, "1.000"),
        (math.log(1e-300), "1.000e-300"),
        (-400 * math.log(10) - 1e-9, "1.000e-400"),
    ],
)
def test_edges_of_the_logarithm(logarithm, text):
    assert formats.from_log(logarithm) == text


def test_an_astronomical_logarithm_shows_no_digits_that_it_lacks():
    assert formats.from_log(-1e40) == "10^-4.343e+39"


def test_a_small_share_is_not_shown_as_zero():
    assert [formats.share(value) for value in (0.25, 3e-5, 3e-7, 0)] == [
        "25.00%",
        "0.0030%",
        "<0.0001%",
        "0.00%",
    ]


def test_lists():
    assert [formats.listed(range(size), most=2) for size in (1, 2, 5)] == ["0", "0 and 1", "0, 1 and 3 more"]
