import numpy as np
import pytest

from agents.app.comparison.aggregates import LIMITS, aggregate_of
from agents.app.comparison.intervals import interquartile_mean, stratified_luck
from agents.app.comparison.results import _summary
from agents.app.reports.latex import latex_of
from agents.app.reports.table import Table


def runs_with(regrets, gap=None):
    run = {"problem": "p", "agent": "a", "classical_regret": None, "samples": 1, "unit": "steps"}
    run |= {"seconds": 1.0, "standard_error": 0.001}
    if gap is None:
        return [run | {"optimal_value": 1.0, "value": 1.0 - r, "regret": r} for r in regrets]
    run |= {"optimal_value": None, "regret": None, "optimum_bounds": [1.0 - gap, 1.0 + gap]}
    return [run | {"value": 1.0 - r, "regret_bounds": [r - gap, r + gap]} for r in regrets]


@pytest.mark.parametrize("gap", [None, 0.01])
def test_the_headline_holds_the_luck_of_training(gap):
    # The standard error is 0.0874, and Student's quantile for three seeds is 4.303.
    summary = _summary(runs_with([0.10, 0.32, 0.39], gap))
    assert summary.regret_share == pytest.approx(0.27)
    assert summary.regret_share_bounds == pytest.approx((0.0, 0.646 + (gap or 0.0)), abs=1e-3)
    assert np.ptp(summary.scoring_bounds) == pytest.approx(2 * (gap or 0.00113), rel=0.01)


def test_two_seeds_or_equal_ones_keep_the_error_of_scoring():
    for regrets in ([0.1, 0.3], [0.2] * 3):
        summary = _summary(runs_with(regrets))
        assert summary.regret_bounds == summary.scoring_bounds != (0.2, 0.2)
    assert _summary(runs_with([0.1, 0.3])).regret.interval is None


def test_the_figures_over_problems_by_hand():
    regrets = {"a": [0.011, 0.02, 0.03, 0.04], "b": [0.06, 0.06, 0.07, 0.9]}
    found = aggregate_of("x", {p: np.array([r, r]).T for p, r in regrets.items()}, [])
    assert found.interquartile_mean == pytest.approx(0.0475)
    assert (found.worst, found.worst_problem) == (pytest.approx(0.2725), "b")
    assert np.interp([0.009, 0.046, 0.5, 1.1], LIMITS, found.profile).tolist() == [0, 0.5, 7 / 8, 1]


def test_the_interval_is_of_the_seeds_and_the_certificates_and_not_of_the_problems():
    bounds = {str(k): np.tile([k, k + 0.2], (3, 1)) for k in (1, 2, 3, 40)}
    assert aggregate_of("x", bounds, []).interval == pytest.approx((2.5, 2.7))
    assert aggregate_of("x", bounds | {"5": np.ones((2, 2))}, []).interval is None


def test_the_stratified_interval_has_the_width_of_the_true_spread():
    rng, scales = np.random.default_rng(0), np.geomspace(0.1, 10.0, 16)[:, None]
    scores = scales * rng.lognormal(0.0, 0.5, (2000, 16, 3))
    spread = interquartile_mean(scores.reshape(2000, -1)).std()
    halves = [stratified_luck(interquartile_mean, list(one)) for one in scores[:40]]
    # Student's quantile is 2.12. The mean of 40 widths has a standard error of 0.07.
    assert 1.8 < np.mean(halves) / spread < 2.6


def test_a_name_stays_text_in_latex():
    table = Table(["", r"my_file:\input{x}"], [["[50% & $5]#~^<", "1%\n0 to 2%"]])
    lines = latex_of(table, [], "a_b").splitlines()
    assert r" & my\_file:\textbackslash{}input\{x\} \\" in lines
    name = r"{}[50\% \& \$5]\#\textasciitilde{}\textasciicircum{}\textless{}"
    assert name + r" & 1\% {\scriptsize 0 to 2\%} \\" in lines
