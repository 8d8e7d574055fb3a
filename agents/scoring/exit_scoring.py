"""Scoring a policy of the exit problem. `_losses` has the estimator of its regret."""

import warnings
from functools import lru_cache, partial

import numpy as np

from agents.scoring._losses import LossSums
from agents.scoring.actor import Actor, Episodes
from agents.scoring.result import Evaluation
from agents.scoring.scorer import Sample, Scorer
from gym_realoption import Linear, Power, reference
from gym_realoption.core.boundary import CLASSICAL_LEVEL, Boundary, hard_threshold
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.protocols import Environment, Observations
from gym_realoption.envs.actions import action_for
from gym_realoption.envs.task import Task, task_of
from gym_realoption.envs.vector import batch_of
from gym_realoption.reference.solution import has_reference, mean_value

#: The most steps to play in batches, and one at a time: each takes some minutes.
_MOST_STEPS, _MOST_SINGLE_STEPS = 5 * 10**9, 10**8
#: A step of fewer lanes than this takes no less time.
_FREE_LANES = 1000
_kept = lru_cache(maxsize=4)(reference.solve)


def _too_many(episodes: int, steps: int, how: str = "") -> ValueError:
    return ValueError(
        f"{episodes:,} episodes of {steps:,} steps are too many to play{how}; use a longer dt, a "
        "shorter horizon or fewer episodes"
    )


class _ExitEpisodes(Episodes):
    """One episode in each lane of a batch. To count whichever end first would favour short ones."""

    def __init__(
        self, task: Task, steps: int, solution: reference.Solution | None, lanes: int, seed: int
    ) -> None:
        horizon = steps * task.schedule.dt
        self._make = partial(batch_of, task, lanes, normalize=False, horizon=horizon)
        self._task, self.steps, self._seed, self._envs = task, steps, seed, self._make()
        self._seen, self._discount = self._envs.reset(seed=seed)[0], 1.0
        self.returns, self.running = np.zeros(lanes), np.ones(lanes, dtype=bool)
        x = self._seen[:, 0].astype(np.float64)
        self.losses = LossSums(task, solution, x, seed, steps) if solution else None

    @property
    def is_over(self) -> bool:
        return not self.running.any()

    def observe(self) -> tuple[Observations, None]:
        return self._seen, None

    def step(self, actions: Floats) -> None:
        self._seen, rewards, stopped, cut, _ = self._envs.step(actions)
        paid = np.where(self.running, self._discount * rewards, 0.0)
        self.returns += paid
        if self.losses:
            x, y = self._seen[:, :2].T.astype(np.float64, order="C")
            self.losses.add_step(x, y * self.running, paid)
        self.running &= ~(stopped | cut)
        self._discount *= 1.0 if self._task.discounted else self._task.schedule.gamma

    def paths(self, count: int) -> Floats:
        if count * self.steps > _MOST_SINGLE_STEPS:
            raise _too_many(count, self.steps, " one at a time, as this policy needs")
        envs, paths = self._make(), np.empty((self.steps + 1, count, 1))
        go_on = action_for(np.ones(envs.num_envs), self._task.discrete)
        paths[0] = envs.reset(seed=self._seed)[0][:count, :1]
        for prices in paths[1:]:
            prices[:] = envs.step(go_on)[0][:count, :1]
        return paths

    def replay(self, decisions: Floats, steps: Indices) -> None:
        """To be cut off is to exit, and the decisions after an episode's end are 0."""
        for levels in decisions:
            if not self.is_over:
                self.step(1.0 - levels if self._task.discrete else 2.0 * levels - 1.0)


class ExitScorer(Scorer):
    """The optimum is that of the task played: its dt, its starts, and lam = 0 if it is discrete."""

    task: Task

    def __init__(self, source: Environment, seed: int | None = 0) -> None:
        self.task = task = task_of(source)
        schedule = task.schedule
        # Without discounting the task is stationary, and its horizon only cuts up the training.
        self._steps = schedule.steps if task.discounted else schedule.full_steps
        self._require_few_steps(_FREE_LANES, 1)
        if self._steps < schedule.full_steps:
            warnings.warn(
                "the optimum is known only for the default horizon or a longer one, so this "
                "task gets a value and no regret",
                stacklevel=4,
            )
        elif has_reference(task.problem):
            # A user's profit may change between calls, so its solution is not kept.
            solve = _kept if type(task.problem.profit) in (Power, Linear) else reference.solve
            self.solution = solve(task.problem, schedule.dt)
            self.optimal_value = mean_value(self.solution, task.x0)

    def exactly(self, boundary: Boundary) -> Evaluation | None:
        """Score a boundary with no sampling error, if there is an exact solution."""
        if self.solution is None or self.optimal_value is None:
            return None
        if self.task.discrete:
            boundary = hard_threshold(boundary.threshold(CLASSICAL_LEVEL))
        value = mean_value(self.solution, self.task.x0, boundary)
        return Evaluation(value, 0.0, self.optimal_value - value, self.optimal_value)

    def _require_few_steps(self, lanes: int, rounds: int) -> None:
        if self._steps * max(lanes, _FREE_LANES) * rounds > _MOST_STEPS:
            raise _too_many(lanes * rounds, self._steps)

    def _sample(self, actor: Actor, lanes: int, rounds: int, seed: int) -> Sample:
        self._require_few_steps(lanes, rounds)
        start = partial(_ExitEpisodes, self.task, self._steps, self.solution, lanes)
        seeds = np.random.SeedSequence(seed).generate_state(rounds).tolist()
        returns, losses = [], []
        for episodes in (actor.play(partial(start, one)) for one in seeds):
            returns.append(episodes.returns)
            losses += [episodes.losses.totals()] if episodes.losses else []
        if not losses:
            return Sample(np.hstack(returns))
        by_episode, by_step = zip(*losses, strict=True)
        return Sample(np.hstack(returns), np.hstack(by_episode), np.sum(by_step, axis=0))
