"""Make `RealOptionStorage-v0` from a price file's own days, to train your own agent on them.

python examples/own_power_prices.py [FILE COLUMN]
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from agents import BackwardRegression, certify
from gym_realoption import Scenarios, StorageProblem, read_prices

SYNTHETIC = Path(__file__).with_name("synthetic-power.csv"), "real_time"


def environment_of(path, column):
    """Return a battery whose episodes are the file's days."""
    series = read_prices(path, column)
    _, day, sizes = np.unique(series.dates.astype("M8[D]"), return_inverse=True, return_counts=True)
    # Days with a missing price or a clock change have another number of rows, and are left out.
    rows = np.bincount(sizes).argmax()
    days = series.prices[sizes[day] == rows].reshape(-1, rows)
    hours = 24 / rows
    battery = StorageProblem(
        Scenarios(days),
        capacity=4,
        inject=hours,
        withdraw=hours,
        x0=None,
        dates=np.arange(rows) * hours / 8760,
        rho=0,
        efficiency=0.9,
        cost=(0, 10),
    )
    return gym.make("RealOptionStorage-v0", problem=battery, normalize=True)


if __name__ == "__main__":
    env = environment_of(*(sys.argv[1:] or SYNTHETIC))
    # `reset` draws a training day. Put your own agent here; `certify` scores it on held-out days.
    print(certify(BackwardRegression(env, seed=0).learn(), env))
