"""The cost of learning of `OnlineQ`, with the level action, on a single environment."""

import time
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

from agents import OnlineQ, RecordRegret
from agents.app.comparison.problems import SETS
from benchmarks import FIRST_SEED, Row, at_most
from gym_realoption import StoppingProblem, make_problem

EPISODES = 4000


def stopping_problems_of_one_price() -> list[str]:
    problems = {name: make_problem(name) for name in filter(None, SETS["random"])}
    return [
        n for n, p in problems.items() if isinstance(p, StoppingProblem) and p.start_state.size == 1
    ]


def _cost_and_seconds(problem: str, seed: int) -> tuple[float, float]:
    env, start = (
        RecordRegret(gym.make("RealOptionStopping-v0", problem=problem)),
        time.process_time(),
    )
    OnlineQ(env, seed).learn(EPISODES)
    return sum(env.regrets) / env.optimal_value, time.process_time() - start


def rows() -> Iterator[Row]:
    put = [_cost_and_seconds("put", FIRST_SEED + k) for k in range(3)]
    costs = [cost for cost, _ in put]
    yield at_most("put: the worst of 3 seeds", max(costs), 12, detail=f" (best {min(costs):.2g})")
    drawn = [_cost_and_seconds(name, FIRST_SEED) for name in stopping_problems_of_one_price()]
    costs = sorted(cost for cost, _ in drawn)
    each = f" (of {', '.join(f'{cost:.1f}' for cost in costs)})"
    yield at_most("random: the median of one price", float(np.median(costs)), 20, detail=each)
    yield at_most("the longest run", max(seconds for _, seconds in put + drawn), 60, " CPU s")
