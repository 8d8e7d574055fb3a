"""The exit problem as a task: its settings, its spaces and its step rule."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

import numpy as np
from gymnasium import spaces

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.envs.actions import action_space
from gym_realoption.envs.base_task import (
    EXIT_SETTINGS,
    SHORTCUTS,
    BaseTask,
    checked_flag,
    unexpected,
)
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.scaling import Scaling
from gym_realoption.envs.unwrapping import innermost
from gym_realoption.problems.exit import Problem, typical_price
from gym_realoption.problems.profits import Power, guarded
from gym_realoption.problems.reward import reward
from gym_realoption.problems.schedule import DEFAULT_DT, Schedule
from gym_realoption.processes import GBM
from gym_realoption.processes.custom import advance
from gym_realoption.simulator.black_box import Simulator


def _problem_from(problem: Problem | None, shortcuts: Mapping[str, float | None]) -> Problem:
    if unknown := sorted(set(shortcuts) - set(SHORTCUTS)):
        raise unexpected(unknown[0], ("problem", *EXIT_SETTINGS, "normalize", "render_mode"))
    given: dict[str, Any] = {name: v for name, v in shortcuts.items() if v is not None}
    if problem is None:
        process = GBM(**{name: given.pop(name) for name in ("mu", "sigma") if name in given})
        profit = Power(given.pop("theta")) if "theta" in given else Power()
        return Problem(process, profit, **given)
    if given:
        raise ValueError(f"give problem= or the shortcuts ({', '.join(given)}), not both")
    return problem


def _start_range(problem: Problem, x0: float | tuple[float, float] | None) -> tuple[float, float]:
    if x0 is None:
        return 0.4 * typical_price(problem), typical_price(problem)
    ends = checks.prices("x0", x0)
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise ValueError(f"x0 must be a price or a (low, high) range, got {x0!r}")
    return float(ends.flat[0]), float(ends.flat[-1])


class Task(BaseTask):
    """The exit problem, decided every `dt` years. `RealOptionEnv` documents the arguments."""

    problem: Problem
    simulator: Simulator
    is_stationary = True

    def __init__(
        self,
        problem: Problem | None = None,
        *,
        discrete: bool,
        dt: float = DEFAULT_DT,
        horizon: float | None = None,
        x0: float | tuple[float, float] | None = None,
        discounted: bool = True,
        normalize: bool = False,
        **shortcuts: float | None,
    ) -> None:
        self.problem = _problem_from(problem, shortcuts)
        if discrete:
            self.problem = dataclasses.replace(self.problem, lam=0.0)
        self.discrete, self.discounted = discrete, checked_flag("discounted", discounted)
        self.normalize = checked_flag("normalize", normalize)
        self.schedule = Schedule(self.problem, dt, horizon)
        self.x0 = _start_range(self.problem, x0)
        self.profit = guarded(self.problem.profit)
        self.simulator = Simulator(self.problem, dt=dt, horizon=horizon)
        self.simulator.action_space, self.simulator.scaling = self.action_space(), self.scaling
        #: What each step multiplies the reward's discount by.
        self.fade = self.schedule.gamma if discounted else 1.0

    @property
    def episode_steps(self) -> int:
        return self.schedule.steps

    @property
    def shows_time(self) -> bool:
        return self.discounted

    def action_space(self) -> spaces.Space[Any]:
        return action_space(self.discrete)

    def settings(self) -> dict[str, Any]:
        return {
            "problem": self.problem,
            "dt": self.schedule.dt,
            "horizon": self.schedule.steps * self.schedule.dt,
            "x0": self.x0,
            "discounted": self.discounted,
            "normalize": self.normalize,
        }

    def parts(self) -> Iterable[object]:
        return self.problem, self.problem.process, self.problem.profit

    def step(
        self,
        y: Any,
        level: Any,
        profit: Any,
        next_profit: Any,
        discount: Any,
        minimum: Callable[[Any, Any], Any] = np.minimum,
        log: Callable[[Any], Any] = np.log,
    ) -> tuple[Any, Any]:
        """Return the new y and the reward: for arrays, or for floats with `min` and `math.log`."""
        y, schedule = minimum(y, level), self.schedule
        income = schedule.income(profit, next_profit)
        return y, discount * reward(self.problem, y, income, schedule.duration, log)

    def _plain_space(self) -> spaces.Box:
        high = np.array([MAX_PRICE, 1.0, 1.0][: 2 + self.discounted], dtype=np.float32)
        return spaces.Box(np.zeros_like(high), high, dtype=np.float32)

    def _fitted_scaling(self) -> Scaling:
        return Scaling.around(self.x0[0], self.x0[1] or typical_price(self.problem))

    def typical_money(self) -> float:
        """Return 1/4 of the median integral of exp(-rho t) (|pi - rho kappa| + lam / e).

        A return is then a few units, and one step's reward a fraction of a unit.
        """
        problem, steps, rng = self.problem, 100, np.random.default_rng(0)
        dt = min(self.schedule.steps * self.schedule.dt, 3.0 / problem.rho) / steps
        x, total = np.linspace(*self.x0, 256), np.zeros(256)
        for k in range(steps):
            at_stake = np.abs(self.profit(x) - problem.rho * problem.kappa) + problem.lam / math.e
            total += math.exp(-problem.rho * k * dt) * dt * at_stake
            x = np.minimum(advance(problem.process, x, dt, rng), problem.price_ceiling)
        return float(np.median(total) or total.mean()) / 4.0


def checked_start(options: Mapping[str, Any] | None, count: int) -> tuple[Floats | None, Floats]:
    """Return the x (None if left open) and the y that reset's options ask for."""
    given = dict(options or {})
    x, y = given.pop("x", None), checks.levels("y", given.pop("y", 1.0))
    if given:
        raise ValueError(f"unknown reset option {next(iter(given))!r}; the options are x and y")
    prices = None if x is None else checks.prices("x", x)
    if any(v is not None and v.shape not in ((), (1,), (count,)) for v in (prices, y)):
        raise ValueError(f"x and y must be one number each, or one for each of {count} lane(s)")
    return None if prices is None else np.resize(prices, count), np.resize(y, count)


def any_task_of(env: object) -> Task | DatedTask:
    """Return the task behind an environment of any kind: single, vector or wrapped."""
    task = getattr(innermost(env), "task", None)
    if not isinstance(task, BaseTask):
        raise TypeError(
            f"env must come from gym.make with one of this package's ids, got {env!r}. Describe a "
            'task of your own as a problem: gym.make("RealOptionStopping-v0", '
            "problem=StoppingProblem(...))"
        )
    return cast(Task | DatedTask, task)


def task_of(env: object) -> Task:
    """Return the task behind an environment of the exit problem."""
    task = any_task_of(env)
    if not isinstance(task, Task):
        raise TypeError(
            "this needs an environment of the exit problem, a Problem, and got one of a problem "
            "with dates; learn that with BackwardRegression"
        )
    return task
