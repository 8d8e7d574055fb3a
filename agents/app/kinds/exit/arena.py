"""The exit problem in a comparison. Boundaries are scored exactly, with and without entropy."""

from functools import cached_property

import numpy as np

from agents.app.comparison.arena import Arena, Score
from agents.app.comparison.records import Record
from agents.app.reports.report import Panel
from agents.app.reports.table import figure
from agents.base import BoundaryAgent
from agents.registry import CALLS
from agents.scoring.actor import Actor
from agents.scoring.exit_scoring import ExitScorer
from agents.scoring.result import Evaluation
from gym_realoption import Boundary, reference
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Environment, Policy, SimulatorFunction
from gym_realoption.envs.actions import asked_level
from gym_realoption.envs.task import Task, task_of
from gym_realoption.problem_files.specification import environment_of


class ExitArena(Arena):
    default_agents = ("spi", "search", "ppo")
    stands_alone = True
    unit = CALLS
    assets = 1
    needs_certificate = False

    @cached_property
    def _task(self) -> Task:
        return task_of(self.env)

    @property
    def episode_steps(self) -> int:
        return self._task.schedule.steps

    @property
    def highest_start(self) -> float:
        return self._task.x0[1]

    @property
    def stepped_simulator(self) -> SimulatorFunction:
        return self._task.simulator.stepped()

    def scorer(self, certificate: str, episodes: int, seed: int, classical: bool = False) -> Score:
        scorer = ExitScorer(environment_of(self.specification, classical))

        def score(policy: Policy, env: Environment) -> Evaluation:
            if isinstance(policy, BoundaryAgent) and policy.plays_its_boundary:
                policy = policy.boundary
            exact = scorer.exactly(policy) if isinstance(policy, Boundary) else None
            return exact or scorer(policy, env, episodes, seed)

        return score

    def extras(
        self, policy: Policy, env: Environment, certificate: str, episodes: int, seed: int
    ) -> Record:
        classical = self.scorer(certificate, episodes, seed, classical=True)(policy, env)
        return {"classical_regret": classical.regret, "levels": self._levels(policy, env)}

    @property
    def _drawn_prices(self) -> Floats:
        return np.linspace(0.0, 1.25 * self.highest_start or 1.0, 251)

    def _levels(self, policy: Policy, env: Environment) -> list[float]:
        """Return the level that the policy asks for at each price, at the start of an episode."""
        task, x = self._task, self._drawn_prices
        seen = np.column_stack([x, np.ones_like(x), np.zeros_like(x)]).astype(np.float32)
        # A policy in the log price is not asked about the price 0.
        seen[0, 0] = seen[1, 0] / 2.0
        actions = Actor(policy, task, env).at_start(seen)
        return [round(float(level), 5) for level in asked_level(actions, discrete=False)]

    def task_text(self) -> str:
        low, high = map(figure, self._task.x0)
        return (
            f"Every agent is scored on {self.kind.environment.id} with "
            f"dt = {self._task.schedule.dt:g}, from prices {low} to {high}."
        )

    def notes(self) -> list[str]:
        return [
            "On the exit problem a boundary is scored exactly. Classical regret is that of the "
            "same policy, played all or nothing with lam = 0."
        ] * self.is_solved

    def panels(self, runs: dict[str, list[Record]]) -> list[Panel]:
        from agents.app.kinds.exit import pictures

        x, task = self._drawn_prices, self._task
        truth = reference.solve(task.problem, task.schedule.dt) if self.is_solved else None
        true = truth.boundary(x) if truth else None
        return [pictures.levels(a, x, [r["levels"] for r in own], true) for a, own in runs.items()]
