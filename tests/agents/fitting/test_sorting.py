import numpy as np

from agents.fitting._features import Frame, States


def test_the_order_statistics_of_many_states_are_those_of_a_plain_sort():
    for d in range(2, 27):
        x = np.random.default_rng(d).random((4000, d))
        states = States(Frame.of(x, d), x, np.zeros(0))
        found = np.transpose([states["order", rank] for rank in range(d)])
        np.testing.assert_array_equal(found, np.sort(x.astype(np.float32)))
