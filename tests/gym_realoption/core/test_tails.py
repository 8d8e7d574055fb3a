import numpy as np
import pytest

from gym_realoption.core.tails import tail_weight

PARETO = np.random.default_rng(0).pareto(1.0, 10_000)


def test_hills_estimate_finds_the_index_of_a_pareto_law():
    assert tail_weight(PARETO) == pytest.approx(1.0, abs=4 / 200**0.5)
    assert tail_weight(PARETO, resolution=1.0) == tail_weight(PARETO)


def test_rounding_noise_has_no_tail():
    assert tail_weight(8.78 + 1e-12 * PARETO) == 0


def test_deviations_under_the_resolution_have_no_tail():
    errors_of_a_fit = 1e-3 * PARETO / PARETO.max()
    assert tail_weight(errors_of_a_fit) > 0.5
    assert tail_weight(errors_of_a_fit, resolution=0.01) == 0
