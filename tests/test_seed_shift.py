"""`--shift-seeds` moves every stream, in child processes too."""

import json
import os

from known import ROOT

DRAWS = """
import json, random
import gymnasium as gym
import numpy as np
from gym_realoption.core import checks

env = gym.make("RealOptionStoppingDiscrete-v0", problem="put")
env.reset(seed=0)
random.seed(0)
np.random.seed(0)
print(json.dumps([
    np.random.default_rng(0).random(), random.random(), np.random.rand(),
    checks.small_seeds(0, 1)[0], float(env.step(0)[0][0]),
]))
"""


def test_each_shift_gives_every_generator_other_draws_and_repeats(python, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests" / "shifted"), prepend=os.pathsep)

    def draws(shift):
        monkeypatch.setenv("REALOPTION_SHIFT_SEEDS", str(shift))
        return json.loads(python(DRAWS))

    first = draws(1)
    assert first == draws(1)
    assert all(one != other for one, other in zip(first, draws(0), strict=True))
