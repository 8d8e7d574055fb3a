import numpy as np
import pytest

from gym_realoption import GBM, Average, CorrelatedGBM, FractionalBM, KnockOut
from gym_realoption.core.layout import is_by_column, repeated, rows_of
from gym_realoption.core.noise import StratifiedGenerator
from gym_realoption.processes.states import start_state

MATRIX = [[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]]


@pytest.mark.parametrize("d", [3, 40])
def test_the_layout_changes_no_number(d):
    x, rows = np.random.default_rng(0).random((5, d)), np.array([7, 0, 3])
    assert is_by_column(repeated(x, 2)) == (d == 3)
    np.testing.assert_array_equal(rows_of(repeated(x, 2), rows), x[rows % 5])


@pytest.mark.parametrize(
    "process",
    [
        KnockOut(GBM(0.1, 0.3), 3.2),
        Average(CorrelatedGBM(0.0, (0.1, 0.2, 0.4), MATRIX), 3),
        CorrelatedGBM(0.0, (0.1, 0.2, 0.4), -0.4),
        FractionalBM(0.3, 6),
    ],
    ids=lambda process: type(process).__name__,
)
def test_branches_by_column_have_the_law_of_plain_steps(process):
    rng, n = np.random.default_rng(0), 16_384
    start = start_state(process, np.array([1.0] if hasattr(process, "hurst") else [1.0, 2.0, 3.0]))
    x = process.step(start[None], 0.01, rng)
    branches = process.step(repeated(x, n), 0.5, StratifiedGenerator(rng, n // 256, 256))
    plain = process.step(np.tile(x, (n, 1)), 0.5, rng)
    assert is_by_column(branches)
    for moment in (lambda y: y, lambda y: y * np.roll(y, 1, axis=1)):
        ours, theirs = moment(branches), moment(plain)
        errors = np.sqrt(2 / n) * theirs.std(axis=0) + 1e-9
        assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 5 * errors).all()
