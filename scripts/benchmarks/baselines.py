"""The field's methods and the deep RL baselines, on one seed that none was tuned on."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import gymnasium as gym

from agents import evaluate
from agents.registry import AGENTS
from benchmarks import FIRST_SEED, Row
from gym_realoption import make_problem
from gym_realoption.problems.named import NAMED

#: What each method must reach on max-call-5.
MAX_CALL = {"lsm": 25.8, "rlsm": 25.8, "dos": 26.05, "dong": 25.7, "dai": 25.7}
MOST_SECONDS = 180


class Run(NamedTuple):
    value: float
    error: float
    #: Of the optimum, or of the middle of its published interval.
    share: float
    seconds: float

    def __str__(self) -> str:
        return f"{self.value:.3f} ± {self.error:.3f}, {self.share:.2%}, in {self.seconds:.0f} s"


def run(agent: str, problem: str, episodes: int) -> Run:
    kind = "Stopping" if make_problem(problem).contract.status_name == "y" else "Switching"
    env, learner = gym.make(f"RealOption{kind}-v0", problem=problem), AGENTS[agent].load_class()
    start = time.process_time()
    policy = learner(env, FIRST_SEED).learn()
    seconds = time.process_time() - start
    score = evaluate(policy, env, n_lanes=episodes, seed=FIRST_SEED)
    low, high = NAMED[problem].known
    return Run(score.value, score.standard_error, 2 * score.value / (low + (high or low)), seconds)


def rows() -> Iterator[Row]:
    for agent, least in MAX_CALL.items():
        call, put = run(agent, "max-call-5", 65_536), run(agent, "put", 4096)
        met = call.value >= least and call.seconds <= MOST_SECONDS
        yield Row(f"`{agent}` on `max-call-5`", str(call), f"≥ {least}, in {MOST_SECONDS} s", met)
        yield Row(f"`{agent}` on `put`", str(put), "≥ 99%", put.share >= 0.99)
    for problem in ("put", "max-call-5", "swing"):
        runs = {agent: run(agent, problem, 16_384) for agent in ("ppo", "dqn")}
        yield from (Row(f"`{agent}` on `{problem}`", str(one)) for agent, one in runs.items())
        best = max(one.share for one in runs.values())
        yield Row(f"the better of those on `{problem}`", f"{best:.2%}", "≥ 95%", best >= 0.95)
    for problem in ("geometric-call-20", "invest", "entry-exit", "mine"):
        kind = "stopping" if make_problem(problem).contract.status_name == "y" else "switching"
        for agent in (*MAX_CALL, "ppo", "dqn"):
            if kind in AGENTS[agent].kinds:
                yield Row(f"`{agent}` on `{problem}`", str(run(agent, problem, 2048)))
