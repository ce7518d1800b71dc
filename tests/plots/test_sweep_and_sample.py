import numpy as np
import pytest

import pepfix
from examples.tuning import douglas_rachford
from pepfix.plots.figure import save_figure
from tests import known_rates


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_sweep_over_steps_is_log_log_with_its_order_and_literal_labels(tmp_path):
    figure = pepfix.plot_sweep(pepfix.sweep({r"_$\bad{$": pepfix.halpern(4)}, steps="0:4"))
    axes = figure.axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert axes.lines[0].get_ydata() == pytest.approx(4 / axes.lines[0].get_xdata() ** 2)
    assert legend(figure) == [r" _\$\bad{\$: order 2.00, constant 4"]
    save_figure(figure, tmp_path / "orders.png")


def test_a_method_without_a_step_length_is_a_level_line():
    figure = pepfix.plot_sweep(pepfix.sweep("km,halpern", steps=3, step=[0.7, 0.5]))
    km, halpern = figure.axes[0].lines
    assert list(km.get_xdata()) == [0.5, 0.7]
    assert halpern.get_ydata() == pytest.approx([0.25, 0.25])
    assert legend(figure) == ["km", "halpern"]


def test_a_heat_map_puts_each_rate_in_its_cell_and_leaves_failures_blank():
    grid = {"steps": [2, 1], "operator": "contraction:q", "parameters": {"q": [0.5, 1, 0.1]}}
    axes = pepfix.plot_sweep(pepfix.sweep("picard", criterion="distance", **grid), kind="heatmap").axes[0]
    cells = axes.images[0].get_array().filled(np.nan)
    assert cells == pytest.approx(np.array([[1e-2, 1 / 4, np.nan], [1e-4, 1 / 16, np.nan]]), nan_ok=True)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.1", "0.5", "1"]


@pytest.mark.parametrize(("steps", "criterion"), [(1, "residual"), (0, "distance")])
def test_a_sample_is_drawn_beside_its_worst_case(steps, criterion):
    figure = pepfix.plot_sample(pepfix.sample(pepfix.km(steps), criterion=criterion, samples=100))
    density, distribution = figure.axes
    assert sum(bar.get_width() * bar.get_height() for bar in density.patches) == pytest.approx(1)
    assert distribution.lines[1].get_xdata() == pytest.approx([1, 1])
    assert "not over operators" in figure.get_suptitle()


def test_a_curve_shows_the_right_order_and_constant_or_none():
    builders = {"1/(4n)": lambda n: known_rates.proximal_gradient(n, 1)[0], "geometric": douglas_rachford}
    figure = pepfix.plot_sweep(pepfix.sweep(builders, steps="1:6", workers=1))
    assert [text.strip() for text in legend(figure)] == ["1/(4n): order 1.00, constant 0.25", "geometric"]
