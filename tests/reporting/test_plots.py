import io
from types import SimpleNamespace

import numpy as np
import pytest

import jocba
from jocba.analysis.comparison import INDEPENDENT
from jocba.reporting import comparison, plots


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


@pytest.mark.parametrize("errors", [[0.2], [0.2, 0], [0.2, 0, 0.1, 0.05]])
def test_a_point_without_a_neighbour_has_a_bar(errors):
    with plots.figure() as (_, axes):
        plots.error_curve(axes, 100 + np.arange(len(errors)), errors, "daa", 0, np.full(len(errors), 0.001))
    [bar] = axes.collections[1].get_segments()
    np.testing.assert_allclose(bar, [[100, 0.2 - 0.00196], [100, 0.2 + 0.00196]], atol=2e-5)


@pytest.mark.parametrize("least", [0.09, 9e-5])
def test_a_short_log_axis_has_ticks_along_its_length(least):
    with plots.figure() as (canvas, axes):
        plots.error_curve(axes, [1, 2], [2 * least, least], "daa", 0)
        texts = tick_texts(canvas, axes)
    assert len(set(texts)) == len(texts) >= 4 and max(map(float, texts)) > 1.7 * least


def test_no_marker_is_cut_by_an_axis_from_zero():
    with plots.figure() as (_, axes):
        plots.design_profiles(axes, "ab", {"equal": [50, 50.1]}, "share")
    assert axes.get_ylim()[0] == 0 and axes.get_ylim()[1] > 52 and not axes.get_lines()[0].get_clip_on()


def test_a_rule_has_one_look_in_all_plots_of_a_comparison():
    names = "equal", "apcs-optimum", "pcs-optimum", INDEPENDENT
    numbers = {"log_one_minus_pcs": -1.0, "budget_ratio": 2.0, "weights": np.full(2, 0.5)}
    rows = [SimpleNamespace(budget=budget, rule=name, **numbers) for budget in (10, 20) for name in names]
    looks = set()
    for plot in comparison.plots(SimpleNamespace(rows=rows), jocba.Problem([0, 1], 1)):
        with plots.figure() as (_, axes):
            plot.draw(axes)
        looks |= {(line.get_label(), line.get_color()) for line in axes.get_lines() if line.get_gid()}
    assert len(looks) == len(names)
