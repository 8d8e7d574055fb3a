"""The regret of any policy on a problem with dates.

With an exact solution, an episode's shortfall is the discounted sum of its decisions' losses,

    V_k(status, x) - (the decision's money + H_k(held, x)) >= 0.

A sample that meets no rare, large loss L understates its own standard error, down to 0. So the
policy also plays the most extreme of many more paths. They are a set A whose chance is known, and
Var L >= E[(L - mean)^2; A]. The same holds for the returns.

Without one, the policy is played beside a certified one on the same paths, and the shortfall D is
the difference of their returns. Where they hold different things, the martingale increments of
`duality` are a control variate for it. The regret lies from E[D] to E[D] plus the certified gap.
"""

import copy
from dataclasses import asdict
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numpy as np

from agents.base import Saved
from agents.path_based.regression import BackwardRegression
from agents.scoring.actor import Actor
from agents.scoring.certificate import Certificate, certify
from agents.scoring.dated_play import PathEpisodes, dated_task_of, play
from agents.scoring.duality import increments
from agents.scoring.scorer import Sample, Scorer
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.noise import EVALUATING, stream
from gym_realoption.core.threads import slices, workers
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.path_source import PathSource
from gym_realoption.processes.states import is_ours

#: The branches behind a martingale increment. More would take little more noise out of D.
_BRANCHES = 16
#: The numbers that the paths played at once may take: 256 MB.
_AT_ONCE = 2**25
#: The extremes are sought among this many paths for each episode, and in this many numbers at most.
_SEARCHED, _MOST_SEARCHED = 32, 2**21
#: Those played at each end, as a share of the paths searched: enough for an event of 1 in 1,000,
#: which a usual sample may miss.
_EXTREME = 1 / 512


class DatedScorer(Scorer):
    """Scores against the exact solution, or else a `BackwardRegression` that it certifies.

    Scenarios have neither, and a policy gets its mean return on the held-out ones.

    Args:
        source: the problem, or an environment of it.
        seed: for the learning and the certificate.
        tolerance: the certificate's.
    """

    task: DatedTask
    _best: BackwardRegression | None = None

    def __init__(self, source: PathSource, seed: int | None = 0, tolerance: float = 2e-3) -> None:
        if self._attach(source):
            problem, entropy = self.task.problem.revealed, checks.entropy_from(seed)
            self._best = BackwardRegression(problem, entropy).learn()
            self.certificate = certify(self._best, problem, entropy, tolerance=tolerance)

    def _attach(self, source: PathSource) -> bool:
        """Solve the problem if that can be done, and return whether it needs a certificate."""
        self.task = task = dated_task_of(source)
        self.solution = (
            task.kind.solver(task.problem) if task.kind.is_solvable(task.problem) else None
        )
        self.optimal_value = float(self.solution.value()) if self.solution else None
        return self.solution is None and task.paths.restartable

    @classmethod
    def of(cls, source: PathSource) -> Self:
        """Make it once for a task, unless a user's code, which may change, is in it."""
        task = dated_task_of(source)
        if not (_is_fixed(task.problem.process) and task.contract.is_plain):
            return cls(source)
        scorer: Self = copy.copy(_kept(cls, task.problem))
        scorer.task = task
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
                body["agent"], scorer.task.problem.revealed
            )
            scorer.certificate = Certificate(**body["certificate"])
        return scorer

    def _sample(self, actor: Actor, lanes: int, rounds: int, seed: int) -> Sample:
        task, returns, shortfalls = self.task, [], []
        if task.paths.held_out is not None:
            return Sample(play(actor, task, task.paths.held_out).returns)
        by_date = np.zeros(task.episode_steps) if self.solution else None
        # Each date keeps the state, and four numbers of the decision.
        at_once = max(_AT_ONCE // (task.episode_steps * (task.paths.dimension + 4)), 1)
        for rows in slices(lanes * rounds, at_once):
            rng = stream(seed, EVALUATING, rows.start)
            entropy = 0 if self.solution else int(rng.integers(2**63))
            episodes = play(actor, task, task.paths.walk(rows.stop - rows.start, rng))
            returns.append(episodes.returns)
            if by_date is None:
                shortfalls.append(self.lags(episodes, entropy))
            else:
                shortfalls.append((losses := self._losses(episodes)).sum(axis=0))
                by_date += losses.sum(axis=1)
        return Sample(np.hstack(returns), np.hstack(shortfalls), by_date)

    def _least_errors(self, actor: Actor, sample: Sample, seed: int, same_size: bool) -> Floats:
        """Return the standard errors that extreme paths alone give the returns and the losses."""
        if not self.solution or sample.shortfalls is None:
            return np.zeros(2)
        task, n = self.task, sample.returns.size
        searched = min(_SEARCHED * n, _MOST_SEARCHED // (task.episode_steps * task.paths.dimension))
        if searched <= n or not (count := int(_EXTREME * searched)):
            return np.zeros(2)
        states = task.paths.walk(searched, stream(seed, EVALUATING, n))
        extremes = _extremes(states.mean(axis=2), count)
        episodes = play(actor, task, states[:, np.resize(extremes, n) if same_size else extremes])
        rare = np.array([episodes.returns, self._losses(episodes).sum(axis=0)])[:, : extremes.size]
        means = np.array([[sample.returns.mean()], [sample.shortfalls.mean()]])
        return np.asarray(np.sqrt(((rare - means) ** 2).sum(axis=1) / searched / n))

    @cached_property
    def _revealed(self) -> DatedTask:
        return dated_task_of(self.task.problem.revealed)

    @cached_property
    def _best_actor(self) -> Actor:
        assert self._best is not None
        return Actor(self._best, self._revealed)

    def _losses(self, episodes: PathEpisodes) -> Floats:
        """Return the discounted losses (dates, n). An episode that is cut off loses V there."""
        contract, losses = self.task.contract, np.zeros(episodes.states.shape[:2])
        for k, (x, status) in enumerate(zip(episodes.states, episodes.statuses, strict=False)):
            losses[k] = self.solution.losses(k, x, status, episodes.decisions[k])
            losses[k, episodes.lengths <= k] = 0.0
            if (cut := (episodes.lengths == k) & contract.is_open(status)).any():
                losses[k, cut] = self.solution.values(k, x[cut], status[cut])
        return np.asarray(contract.discounts[:, None] * losses)

    def lags(self, own: PathEpisodes, entropy: int) -> Floats:
        """Return how much less than the certified policy each episode earns, from its start."""
        assert self._best is not None
        task, states, function = self.task, own.states, self._best.value_function
        best = self._best_actor.play(partial(PathEpisodes, self._revealed, states, own.statuses[0]))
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
                pieces = slices(apart.size, task.paths.states_at_once(_BRANCHES))
                pool.map(partial(control, k, apart), pieces)
        return lags


def _extremes(prices: Floats, count: int) -> Indices:
    """Return the `count` paths whose standard score gets highest at some date, and lowest."""
    spreads = prices.std(axis=1, keepdims=True)
    scores = (prices - prices.mean(axis=1, keepdims=True)) / np.where(spreads, spreads, 1.0)
    ends = np.argpartition([-scores.max(axis=0), scores.min(axis=0)], count)
    return np.unique(ends[:, :count])


def _is_fixed(process: Any) -> bool:
    """Whether a process holds no user's code: no step of theirs, and no function as a parameter."""
    parts = [getattr(process, name) for name in getattr(process, "__dataclass_fields__", ())]
    parts += [item for part in parts if isinstance(part, tuple) for item in part]
    inner = getattr(process, "process", None)
    return (
        is_ours(process) and not any(map(_is_users, parts)) and (inner is None or _is_fixed(inner))
    )


def _is_users(part: object) -> bool:
    return callable(part) and not str(getattr(part, "__module__", "")).startswith("gym_realoption.")


@lru_cache(maxsize=4)
def _kept(kind: Any, problem: PathSource) -> Any:
    return kind(problem)
