"""What is asked of each of the field's methods."""

import json

import gymnasium as gym
import numpy as np
from dated import short_put
from known import ID, ROOT

from agents import load
from agents.scoring.dated_scoring import DatedScorer
from gym_realoption import GBM, Put, StoppingProblem

#: Stopping at once, or only at the end, loses over 5% on each.
CASES = {
    "in millions": short_put(payoff=Put(40e6), x0=36e6, rho=0.06),
    "with a profit, a cost to stop and uneven dates": StoppingProblem(
        GBM(0, 0.4), -0.05, 1, [0.5, 1, 2, 2.5, 5], 0.1, profit=lambda t, x: x[:, 0] - 0.9
    ),
}


def share_lost(policy, problem):
    """Return the exact regret and four standard errors, as a share of the optimum."""
    score = DatedScorer(problem)(policy)
    return (score.regret + 4 * score.standard_error) / score.optimal_value


def check_round_trip(kind, folder):
    env = gym.make(ID, problem=short_put(dates=[0.5, 0.75, 1]), normalize=True)
    agent, again = (kind(env, seed=1).learn(300) for _ in range(2))
    assert agent.to_saved() == again.to_saved()
    seen = agent.scaling.encode([[x, 1, t] for x in range(28, 44) for t in (0, 0.5, 0.75, 1)])
    actions = agent.predict(seen)[0]
    # So few paths may teach a rule that stops at the last date alone.
    assert set(actions.ravel()) == {-1, 1}
    agent.save(folder / "agent.json")
    np.testing.assert_array_equal(load(folder / "agent.json").predict(seen)[0], actions)
    resumed = load(folder / "agent.json", env).learn(100)
    assert resumed.to_saved() == agent.learn(100).to_saved()
    assert resumed.calls == 400


def check_sample(name):
    """Each sample learned `short_put(dates=[0.5, 1])`, whose boundary is at 36.6."""
    path = ROOT / "tests" / "samples" / "v2" / f"{name}.json"
    agent = load(path)
    assert agent.predict([[33, 1, 0.5], [39, 1, 0.5]])[0].ravel().tolist() == [-1, 1]
    assert agent.to_saved()["state"] == json.loads(path.read_text())["state"] | {
        "order_statistics": 0
    }
