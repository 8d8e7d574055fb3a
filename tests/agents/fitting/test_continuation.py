import numpy as np

from agents.fitting.continuation import ContinuationFitter


def test_ramps_do_not_run_away_on_a_linear_target():
    rng, cash = np.random.default_rng(0), np.zeros((1, 2000))
    for paths in rng.standard_normal((8, 3, 2000, 2)):
        fit = ContinuationFitter(paths, lambda x: cash[:, : len(x)], True, rng)
        for x, noise in zip(paths, (0, 1e-3, 1e-3), strict=True):
            targets = x.T[:1] + noise * rng.standard_normal(len(x))
            assert np.abs(fit(x, cash, targets, np.array([False])).fits[0].ramps).max() <= 100
