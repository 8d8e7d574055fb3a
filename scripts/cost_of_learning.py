"""Does randomized stopping lower the cost of learning? Measure cumulative regret, and draw it.

`OnlineQ` plays the level action, and the discrete one at several rates of exploring. Beside it are
`FittedQ`, which explores first and then commits, and PPO. Where a method has several settings, the
one with the lowest median cost is drawn, which flatters it.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from benchmarks import FIRST_SEED
from benchmarks.online import stopping_problems_of_one_price
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import FittedQ, OnlineQ, RecordRegret, evaluate
from agents.app.reports.regret_pictures import COST, Plot, ScoreCurve, regret_picture
from gym_realoption.core.checks import Floats

EPISODES = 1000
LEVEL, DISCRETE = "RealOptionStopping-v0", "RealOptionStoppingDiscrete-v0"
#: The noise of a step that gives up this much of y, in optimal values. A stop gives up 1.
NOISES: dict[str, Callable[[float], float]] = {
    "no noise": lambda given_up: 0.0,
    "noise on the payoff": lambda given_up: given_up,
    "noise on each payment": lambda given_up: float(given_up > 0.0),
}
#: Makes an environment, whose regrets go to one list.
Make = Callable[..., gym.Env[Any, Any]]


class Noisy(gym.Wrapper[Any, Any, Any, Any]):
    """Adds normal noise to the rewards of a stopping problem."""

    def __init__(self, env: RecordRegret, noise: str, rng: np.random.Generator) -> None:
        super().__init__(env)
        self._size, self._rng, self._y = NOISES[noise], rng, 1.0
        self._unit = env.optimal_value / env.get_wrapper_attr("reward_unit")

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        shown, reward, terminated, truncated, info = self.env.step(action)
        noise = self._unit * self._size(self._y - shown[-2].item()) * self._rng.standard_normal()
        self._y = 1.0 if terminated else shown[-2].item()
        return shown, reward + noise, terminated, truncated, info


def online(env_id: str, rate: float, make: Make, regrets: list[float], seed: int) -> None:
    agent = OnlineQ(make(env_id), seed)
    agent._rate = rate
    agent.learn(EPISODES)


def committing(episodes: int, make: Make, regrets: list[float], seed: int) -> None:
    """Explore for about so many episodes, of which each takes about 0.7 of the dates."""
    env = make(DISCRETE)
    dates = len(env.get_wrapper_attr("observer").dates)
    agent = FittedQ(env, seed).learn(round(0.7 * episodes * dates))
    regrets += [evaluate(agent, env.unwrapped, seed=seed).regret or 0.0] * EPISODES


def ppo(make: Make, regrets: list[float], seed: int) -> None:
    """Small rollouts, no second discount, and a first policy that seldom stops."""
    envs = DummyVecEnv([partial(make, DISCRETE, normalize=True)] * 16)
    settings: dict[str, Any] = {"n_steps": 32, "batch_size": 256, "learning_rate": 1e-3}
    model = PPO("MlpPolicy", envs, gamma=1.0, seed=seed, device="cpu", **settings)
    dates = envs.get_attr("observer")[0].dates
    with torch.no_grad():
        model.policy.get_parameter("action_net.bias")[1] = -np.log(len(dates))
    model.learn(10**9, lambda *_: len(regrets) < EPISODES)


METHODS: dict[str, dict[str, Callable[[Make, list[float], int], None]]] = {
    "OnlineQ, level action": {"": partial(online, LEVEL, OnlineQ._rate)},
    "OnlineQ, discrete": {f"c = {c}": partial(online, DISCRETE, c) for c in (0.05, 0.2, 0.8)},
    "explore, then commit": {f"{n} episodes": partial(committing, n) for n in (15, 50, 150)},
    "PPO": {"": ppo},
}


def cumulative(method: Callable[..., None], problem: str, noise: str, seed: int) -> Floats:
    """Return the cost of learning after each episode."""
    regrets: list[float] = []
    rng = np.random.default_rng(seed)

    def make(env_id: str, **settings: Any) -> Noisy:
        env = RecordRegret(gym.make(env_id, problem=problem, **settings))
        env.regrets = regrets
        return Noisy(env, noise, rng)

    method(make, regrets, seed)
    optimum = RecordRegret(gym.make(DISCRETE, problem=problem)).optimal_value
    return np.asarray(np.cumsum(regrets[:EPISODES]) / optimum)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=5, help="each has a seed of its own")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "img")
    arguments = parser.parse_args()
    problems = list(enumerate(stopping_problems_of_one_price()[: arguments.problems], FIRST_SEED))
    episodes = np.arange(1.0, EPISODES + 1)
    plots: list[Plot] = []
    costs: dict[tuple[str, str], Floats] = {}
    for noise in NOISES:
        curves = []
        for number, (name, settings) in enumerate(METHODS.items()):
            # A discrete action gives up all of y or none, so the two noises are one to it.
            for setting, method in settings.items() if not number or len(plots) < 2 else ():
                runs = [cumulative(method, problem, noise, seed) for seed, problem in problems]
                costs[name, setting] = np.quantile(runs, [0.5, 0.25, 0.75], axis=0)
                ends = ", ".join(f"{run[-1]:.1f}" for run in runs)
                median = costs[name, setting][0, -1]
                print(f"{noise}; {name} {setting}: median {median:.1f} of {ends}", flush=True)
            best = min((costs[name, one] for one in settings), key=lambda cost: cost[0, -1])
            curves.append(ScoreCurve(number, name, episodes, *best))
        plots.append(Plot(noise, "episodes", curves, COST))
    regret_picture(plots).savefig(arguments.out / "cost-of-learning.png")


if __name__ == "__main__":
    main()
