"""The regret of any policy on a problem with dates.

With an exact solution, an episode's shortfall is the discounted sum of its decisions' losses,

    V_k(status, x) - (the decision's money + H_k(held, x)) >= 0.

Without one, the policy is played beside a certified one on the same paths, and the shortfall D is
the difference of their returns. Where they hold different things, the martingale increments of
`duality` are a control variate for it. The regret lies from E[D] to E[D] plus the certified gap.
"""

import copy
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np

from agents.base import Saved
from agents.path_based.regression import BackwardRegression
from agents.scoring.actor import Actor
from agents.scoring.certificate import Certificate, certify
from agents.scoring.dated_play import EVALUATING, PathEpisodes, dated_task_of, play
from agents.scoring.duality import increments
from agents.scoring.scorer import Sample, Scorer
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.noise import stream
from gym_realoption.core.threads import slices, workers
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.path_source import PathSource
from gym_realoption.processes.states import is_ours

#: The branches behind a martingale increment. More would take little more noise out of D.
_BRANCHES = 16
#: The numbers that the paths played at once may take: 256 MB.
_AT_ONCE = 2**25


class DatedScorer(Scorer):
    """Scores against the exact solution, or else a `BackwardRegression` that it certifies.

    Scenarios have neither, and a policy gets its mean return on the held-out ones.

    Args:
        source: the problem, or an environment of it.
        seed: for the learning and the certificate.
        tolerance: the certificate's.
    """

    _task: DatedTask
    _best: BackwardRegression | None = None

    def __init__(self, source: PathSource, seed: int | None = 0, tolerance: float = 2e-3) -> None:
        if self._attach(source):
            problem, entropy = self._task.problem.revealed, checks.entropy_from(seed)
            self._best = BackwardRegression(problem, entropy).learn()
            self.certificate = certify(self._best, problem, entropy, tolerance=tolerance)

    def _attach(self, source: PathSource) -> bool:
        """Solve the problem if that can be done, and return whether it needs a certificate."""
        self._task = task = dated_task_of(source)
        self._solution = (
            task.kind.solver(task.problem) if task.kind.is_solvable(task.problem) else None
        )
        self.optimal_value = float(self._solution.value()) if self._solution else None
        return self._solution is None and task.paths.restartable

    @classmethod
    def of(cls, source: PathSource) -> Self:
        """Make it once for a task, unless a user's code, which may change, is in it."""
        task = dated_task_of(source)
        if not is_ours(task.problem.process) or not task.contract.is_plain:
            return cls(source)
        scorer: Self = copy.copy(_kept(cls, task.problem))
        scorer._task = task
        return scorer

    def to_saved(self) -> Saved:
        if self._best is None or self.certificate is None:
            return {}
        return {"agent": self._best.to_saved(), "certificate": asdict(self.certificate)}

    @classmethod
    def from_saved(cls, body: Saved, source: PathSource) -> Self:
        scorer = cls.__new__(cls)
        if scorer._attach(source):
            scorer._best = BackwardRegression.from_saved(
                body["agent"], scorer._task.problem.revealed
            )
            scorer.certificate = Certificate(**body["certificate"])
        return scorer

    def _sample(self, actor: Actor, lanes: int, rounds: int, seed: int) -> Sample:
        task, returns, shortfalls = self._task, [], []
        if task.paths.held_out is not None:
            return play(actor, task, task.paths.held_out).returns, None
        # Each date keeps the state, and three numbers of the decision.
        at_once = max(_AT_ONCE // (task.episode_steps * (task.paths.dimension + 3)), 1)
        for rows in slices(lanes * rounds, at_once):
            rng = stream(seed, EVALUATING, rows.start)
            entropy = 0 if self._solution else int(rng.integers(2**63))
            episodes = play(actor, task, task.paths.walk(rows.stop - rows.start, rng))
            returns.append(episodes.returns)
            shortfalls.append(
                self._losses(episodes) if self._solution else self._lags(episodes, entropy)
            )
        return np.hstack(returns), np.hstack(shortfalls)

    def _losses(self, episodes: PathEpisodes) -> Floats:
        """Return each episode's discounted losses against the exact solution."""
        assert self._solution is not None
        contract, losses = self._task.contract, np.zeros(episodes.running.size)
        for k in range(contract.first_decision, episodes.steps):
            decided = episodes.states[k], episodes.statuses[k], episodes.decisions[k]
            losses += contract.discounts[k] * self._solution.losses(k, *decided)
        return losses

    def _lags(self, own: PathEpisodes, entropy: int) -> Floats:
        """Return how much less than the certified policy each episode earns."""
        assert self._best is not None
        task, states, function = self._task, own.states, self._best.value_function
        best = play(self._best, dated_task_of(task.problem.revealed), states)
        lags = best.returns - own.returns

        def control(k: int, apart: Indices, rows: slice) -> None:
            lanes, rng = apart[rows], stream(entropy, k, rows.start)
            x, following = states[k, lanes], states[k + 1, lanes]
            dm = increments(function, task.paths, k, x, following, _BRANCHES, rng)
            ahead, behind = (function.grid.read(k, dm, one.helds[k][lanes]) for one in (best, own))
            lags[lanes] -= task.contract.discounts[k] * (ahead - behind)

        with workers() as pool:
            for k in range(task.contract.last):
                apart = np.flatnonzero(best.helds[k] != own.helds[k])
                pieces = slices(apart.size, function.states_at_once(task.paths, _BRANCHES))
                pool.map(partial(control, k, apart), pieces)
        return lags


@lru_cache(maxsize=4)
def _kept(kind: Any, problem: PathSource) -> Any:
    return kind(problem)
