import numpy as np
import pytest

from agents.app.reports.regret_pictures import Plot, ScoreCurve, regret_picture


@pytest.mark.parametrize(
    ("x", "y"), [([2e5], [1.06]), ([1e3], [0.0]), ([0.3, 0.4], [-0.5, 107]), ([7, 9e8], [3, 2])]
)
def test_each_axis_has_two_ticks_or_more_and_holds_every_point(x, y):
    x, y = np.array(x), np.array(y)
    (axes,) = regret_picture([Plot("p", "samples", [ScoreCurve(0, "a", x, y, y, y)])]).axes
    for values, ticks, (low, high) in (
        (x, axes.get_xticks(), axes.get_xlim()),
        (y, axes.get_yticks(), axes.get_ylim()),
    ):
        assert 2 <= ((low < ticks) & (ticks < high)).sum() <= 7
        assert low < values.min() <= values.max() < high
