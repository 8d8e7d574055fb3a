"""What the plain paths, the search for rare money and the plain replay add to the time."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np

from agents import BackwardRegression, certify, evaluate
from agents.scoring.actor import Actor
from agents.scoring.plain_paths import PlainCheck, RareMoney
from benchmarks import FIRST_SEED, Row, at_most
from gym_realoption import GBM, StoppingProblem, make_problem
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Observations

CHECKS = ((PlainCheck, "_add"), (RareMoney, "unmet"), (Actor, "_replay_agrees"))
TURNS = 3


def _added(work: Callable[[], object]) -> float:
    """Return the time within the checks, in percent of the rest."""
    spent: list[float] = []

    def timed(check: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: Any) -> object:
            start = time.perf_counter()
            result = check(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return call

    with ExitStack() as stack:
        for owner, name in CHECKS:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        start = time.perf_counter()
        work()
        return 100 * sum(spent) / (time.perf_counter() - start - sum(spent))


def _row(what: str, work: Callable[[], object]) -> Row:
    return at_most(what, float(np.median([_added(work) for _ in range(TURNS)])), 15, "%")


def _own_payoff(t: float, x: Floats) -> Floats:
    return np.maximum(40 - x[:, 0], 0)


def _own_policy(observations: Observations) -> Floats:
    return np.where(observations[..., 0] < 3.9, -1.0, 1.0)


def rows() -> Iterator[Row]:
    own = StoppingProblem(GBM(0.06, 0.2), _own_payoff, 36, np.linspace(0, 1, 51), 0.06)
    named = {f"`{name}`": make_problem(name) for name in ("put", "max-call-5")}
    for what, problem in (named | {"a put with your own payoff": own}).items():
        agent = BackwardRegression(problem, FIRST_SEED).learn()
        yield _row(f"`certify` on {what}", partial(certify, agent, problem, FIRST_SEED))
    for what, name in (("the paper's problem", None), ("`put`", "put")):
        env = gym.make("RealOptionStopping-v0", problem=name)
        yield _row(
            f"`evaluate` of your own function on {what}", partial(evaluate, _own_policy, env)
        )
