import numpy as np

from agents.fitting._contributions import Contributions


def test_entries_are_ranked_by_the_payoff_though_the_profit_reads_one_of_them():
    units = 10.0 ** np.arange(4)
    x = units * np.random.default_rng(0).lognormal(0, 0.3, (2000, 4))

    def cash(states):
        return np.array([-0.1 * states[:, 2], np.maximum((states / units).max(axis=1) - 1, 0)])

    found = Contributions.of(x, np.arange(4), cash)
    np.testing.assert_array_equal(found(x).argsort(axis=1), (x / units).argsort(axis=1))
