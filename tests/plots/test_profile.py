from math import inf, nan

import pytest

from pepfix import InputError
from pepfix.plots.figure import save_figure
from pepfix.plots.profile import performance_ratios, plot_profile

COSTS = {"quick": [1, 2, inf, nan], "$sure": [4, 1, 3, inf]}


def test_ratios_are_to_the_best_solver_and_failures_never_count():
    ratios = performance_ratios(COSTS)
    assert (ratios["quick"].tolist(), ratios["$sure"].tolist()) == ([1, 2, inf, inf], [4, 1, 1, inf])


def test_the_curves_are_the_shares_within_each_factor(tmp_path):
    figure = plot_profile({"some": COSTS, "none solved": {"quick": [inf]}})
    quick, sure = (line.get_xydata().tolist() for line in figure.axes[0].lines)
    assert (quick, sure) == ([[1, 0.25], [2, 0.5], [6, 0.5]], [[1, 0.5], [4, 0.75], [6, 0.75]])
    save_figure(figure, tmp_path / "profile.png")


@pytest.mark.parametrize("panels", [{}, {"": {}}, {"": {"a": []}}, {"": {"a": [1], "b": [1, 2]}}, {"": {"a": [0]}}])
def test_bad_costs(panels):
    with pytest.raises(InputError):
        plot_profile(panels)
