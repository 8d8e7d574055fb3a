import numpy as np
import pytest

from agents.fitting._features import LEADER_INDEX, Frame
from agents.fitting._fit import Fit
from agents.fitting.continuation import Continuation, ContinuationFitter


def test_ramps_do_not_run_away_on_a_linear_target():
    rng, cash = np.random.default_rng(0), np.zeros((1, 2000))
    for paths in rng.standard_normal((8, 3, 2000, 2)):
        fit = ContinuationFitter(paths, lambda x: cash[:, : len(x)], True, rng)
        for x, noise in zip(paths, (0, 1e-3, 1e-3), strict=True):
            targets = x.T[:1] + noise * rng.standard_normal(len(x))
            assert np.abs(fit(x, cash, targets, np.array([False])).fits[0].ramps).max() <= 100


def test_a_fit_of_several_entries_is_asked_about_no_state_of_its_group():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.lognormal(size=(400, 3)), np.arange(400) % 2])
    frame = Frame.of(x, 4)
    frame.directions[LEADER_INDEX[1]] = np.ones(4 * frame.columns.size)
    ones = np.ones(1)
    fit = Fit(frame, [LEADER_INDEX], ones, ones, np.zeros((0, 2)), np.ones((1, 2)), ones, 1.0)
    both = Continuation([(3, [0.0, 1.0])], [fit, fit], np.array([False]))
    assert both(x[1:2], np.zeros((1, 1))) == pytest.approx(fit(x[1:2], np.zeros((1, 1))))
