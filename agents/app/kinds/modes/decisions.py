"""A policy's decisions on sampled paths."""

import numpy as np

from agents.app.kinds.modes.views import Decisions, view_of
from agents.app.reports.by_date import REPORTING
from agents.base import Agent
from gym_realoption.core.noise import stream
from gym_realoption.envs.path_source import observer_of
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.rollout import Rollout

#: Enough paths for chances to half a percentage point, if their states fit in so many numbers.
_MOST_PATHS, _MOST_NUMBERS = 16_384, 4_000_000


def sampled_decisions(agent: Agent, problem: DatedProblem, seed: int) -> Decisions:
    paths, contract = problem.paths, problem.contract
    n = int(np.clip(_MOST_NUMBERS // (len(contract.dates) * paths.dimension), 2, _MOST_PATHS))
    held_out = paths.held_out
    states = paths.draw(n, stream(seed, REPORTING)) if held_out is None else held_out[:, :n]
    observer, memory = observer_of(problem), None
    start = np.full(states.shape[1], contract.first_status)
    rollout, (before, after) = Rollout(contract, start), np.zeros((2, *states.shape[:2]), np.intp)
    view, shares = view_of(contract), []
    for k, x in enumerate(states):
        asked = view.asked(rollout.status)
        actions, memory = agent.predict(observer.encode(k, paths.seen(x), asked), memory)
        decisions = observer.decisions_of(actions.astype(np.float64).ravel())
        held = rollout.step(x, states[min(k + 1, contract.last)], decisions)
        shares.append(contract.tally(held) / len(x))
        before[k], after[k] = view.around(k, asked, decisions, held)
    return Decisions(states, before, after, np.array(shares))
