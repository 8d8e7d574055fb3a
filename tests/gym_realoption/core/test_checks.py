import datetime

import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque, short_put

from gym_realoption import (
    GBM,
    Boundary,
    CorrelatedGBM,
    Historical,
    Problem,
    Scenarios,
    Simulator,
    reference,
)

DAYS = np.array([1, 30, 90], dtype="timedelta64[D]")


class Series:
    """An array of another library, such as pandas, which NumPy reaches through `__array__`."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.values, dtype)


NOT_PLAIN = [
    (DAYS, "durations"),
    (list(DAYS), "durations"),
    ([0.5, DAYS[1], DAYS[2]], "durations"),
    (DAYS.tolist(), "durations"),
    (Series(DAYS.astype("timedelta64[ns]")), "durations"),
    (np.datetime64("2026-01-01") + DAYS, "calendar dates"),
    (Series([datetime.datetime(2026, month, 1) for month in (1, 2, 3)]), "calendar dates"),
    (np.ma.array([1.0, 2.0, 3.0], mask=[0, 1, 0]), "masked"),
    ([1.0, np.ma.masked, 3.0], "masked"),
    (np.array([1, 2, 3 + 1j]), "complex"),
]
DOORS = {
    "dates": lambda values: short_put(dates=values),
    "x0": lambda values: short_put(x0=values),
    "scenarios": lambda values: Scenarios([values] * 40),
    "history": lambda values: Historical(values, 1.0),
    "sigma": lambda values: CorrelatedGBM(0.0, values),
    "knots": lambda values: Boundary(values, [0, 0.5, 1]),
    "boundary": lambda values: Boundary([0, 1], [0, 1])(values),
    "simulator": lambda values: Simulator(Problem())(Boundary([0, 1], [0, 1]), values, 1.0),
    "value": lambda values: reference.solve(short_put()).value(values),
    "payoff": lambda values: short_put(payoff=lambda t, x: values),
    "profit": lambda values: Problem(profit=lambda x: values),
    "step": lambda values: Problem(Opaque(lambda x, dt, rng: values)),
}


@pytest.mark.parametrize("door", DOORS)
def test_what_is_no_plain_number_is_refused_wherever_it_comes_in(door):
    for values, cause in NOT_PLAIN:
        with pytest.raises(ValueError, match=cause):
            DOORS[door](values)


def test_one_duration_is_no_number_and_no_count():
    with pytest.raises(ValueError, match="dt holds durations"):
        gym.make("RealOptionStopping-v0", dt=DAYS[0])
    with pytest.raises(ValueError, match="num_envs holds durations"):
        gym.make_vec("RealOptionStopping-v0", num_envs=DAYS[0])
    with pytest.raises(ValueError, match="masked"):
        GBM(np.ma.masked)


def test_the_cure_that_is_named_works_and_an_empty_mask_is_no_fault():
    assert short_put(dates=DAYS / np.timedelta64(365, "D")).dates[-1] == 90 / 365
    assert short_put(dates=np.ma.array([0, 1], mask=False)).dates == (0, 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Scenarios(np.broadcast_to(1.0, (40, 5, 200_000))),
        lambda: Scenarios(np.broadcast_to(1.0, (10**6, 10**6))),
        lambda: CorrelatedGBM(0, [0.2] * 10**5),
        lambda: CorrelatedGBM(0, 0.2, np.broadcast_to(1.0, (10**5, 10**5))),
    ],
)
def test_too_large_a_state_is_refused_before_it_is_made(make):
    with pytest.raises(ValueError, match="over the limit"):
        make()
