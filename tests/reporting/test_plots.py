import io

import numpy as np
import pytest

from jocba.reporting import plots


def tick_texts(canvas, axes):
    canvas.savefig(io.BytesIO(), format="svg")
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticklabels(which="both") if low <= tick.get_position()[1] <= high]
    return [tick.get_text() for tick in ticks if tick.get_text()]


def test_series_differ_in_more_than_colour():
    looks = [plots.style(index) for index in range(28)]
    assert len({(look["marker"], look["linestyle"]) for look in looks}) == 28


def test_an_error_curve_has_a_log_scale_and_a_band_and_leaves_out_zeros():
    with plots.figure() as (canvas, axes):
        plots.error_curve(axes, [300, 100, 200], [0, 0.5, 0.01], "daa", 0, stderr=[0, 0.005, 0.001])
        assert "0.1" in tick_texts(canvas, axes)
    assert axes.get_yscale() == "log"
    np.testing.assert_array_equal(axes.get_lines()[0].get_ydata(), [0.5, 0.01, np.nan])
    band = axes.collections[0].get_paths()[0].vertices
    edges = np.unique(band[band[:, 0] == 100, 1])
    assert edges == pytest.approx([0.5 - 1.96 * 0.005, 0.5 + 1.96 * 0.005], abs=2e-4)


@pytest.mark.parametrize("logarithms", [[-0.2, -0.3], [-1, -3], [-2, -200], [-10, -5000]])
def test_every_range_of_errors_gets_plain_ticks(logarithms):
    with plots.figure() as (canvas, axes):
        plots.log_error_curves(axes, [1, 2], {"rule": logarithms, "never wrong": [-np.inf] * 2}, "error")
        texts = tick_texts(canvas, axes)
    assert len(set(texts)) == len(texts) >= 2
    assert all(0 <= float(text) <= 1e10 for text in texts)
