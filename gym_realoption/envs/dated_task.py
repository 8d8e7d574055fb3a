"""A problem with dates as a task: its settings, its spaces and its scales."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np
from gymnasium import spaces

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats, Indices
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._dynamics import Options, Start
from gym_realoption.envs.base_task import EXIT_SETTINGS, BaseTask, checked_flag, unexpected
from gym_realoption.envs.observations import Observer
from gym_realoption.envs.scaling import Scaling
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.processes.scenarios import Scenarios
from gym_realoption.processes.states import lowest_entry, start_state


class DatedTask(BaseTask):
    """A problem with one step for each date."""

    problem: DatedProblem

    def __init__(
        self,
        problem: DatedProblem,
        *,
        discrete: bool,
        normalize: bool = False,
        **others: object,
    ) -> None:
        if unknown := sorted(others.keys() - set(EXIT_SETTINGS)):
            raise unexpected(unknown[0], ("problem", "normalize", "render_mode"))
        if others.get("discounted", True) is not True:
            raise ValueError(
                "discounted=False is for the exit problem, which is the same at all times; with "
                "dates the rewards are discounted already, so learn with gamma = 1"
            )
        if given := [name for name, v in others.items() if v is not None and name != "discounted"]:
            raise ValueError(
                f"{given[0]} does not apply to a {type(problem).__name__}, which holds its own "
                "start, dates and rates; leave it out, and make the problem that you want"
            )
        if discrete and problem.contract.lam:
            problem = dataclasses.replace(cast(Any, problem), lam=0.0)
        self.problem, self.paths, self.contract = problem, problem.paths, problem.contract
        self.discrete, self.normalize = discrete, checked_flag("normalize", normalize)
        self.observer = Observer.of(self.contract, self.paths.seen(self.paths.x0).size, discrete)

    @property
    def episode_steps(self) -> int:
        return len(self.contract.dates)

    def action_space(self) -> spaces.Space[Any]:
        return self.observer.action_space()

    def observations(self, k: int | Indices, x: Floats, status: Any) -> Observations:
        """Return what the environment shows of whole states x."""
        plain = self.observer.encode(k, self.paths.seen(x), status)
        return self.scaling.encode(plain) if self.scaling else plain

    def settings(self) -> dict[str, Any]:
        return {"problem": self.problem, "normalize": self.normalize}

    def parts(self) -> Iterable[object]:
        problem, process = self.problem, self.problem.process
        amounts = (getattr(problem, name, None) for name in ("payoff", "profit"))
        return problem, process, getattr(process, "process", None), *amounts

    def _plain_space(self) -> spaces.Box:
        return self.observer.observation_space()

    def _sample(self) -> Iterator[Floats]:
        """Yield the states of a few paths at each date. They are the same each time."""
        paths, rng = self.paths, np.random.default_rng(0)
        n = min(max(2**17 // paths.dimension, 32), 1024)
        if paths.training is not None:
            yield from paths.training[:, :n]
            return
        yield (x := paths.start(n))
        for k in range(self.contract.last):
            yield (x := paths.advance(k, x, rng))

    def _fitted_scaling(self) -> Scaling:
        kept = set(np.linspace(0, self.contract.last, 32).round().tolist())
        states = np.vstack([x for k, x in enumerate(self._sample()) if k in kept])
        return Scaling.of_sample(self.paths.seen(states))

    def typical_money(self) -> float:
        return self.contract.typical_money(self._sample()) or float(np.abs(self.paths.x0).max())

    def checked_start(self, options: Options, count: int) -> Start:
        """Return each lane's state and status, or None for what the options leave open."""
        name = self.contract.status_name
        if unknown := sorted(map(str, options.keys() - {"x", name})):
            raise ValueError(f"unknown reset option {unknown[0]!r}; the options are x and {name}")
        x, status = options.get("x"), options.get(name)
        if status is not None:
            status = self.contract.checked_status(status)
            if status.shape not in ((), (1,), (count,)):
                raise ValueError(f"give one {name}, or one for each of {count} lane(s)")
            status = np.resize(status, count)
        return None if x is None else self._states(checks.finite_array("x", x), count), status

    def _states(self, x: Floats, count: int) -> Floats:
        process, d, x0 = self.problem.process, self.paths.dimension, self.problem.given_start
        if isinstance(process, Scenarios):
            raise ValueError("Scenarios cannot be restarted from a state; leave out the option x")
        if d == 1 and x.shape == (count,):
            x = x[:, None]
        elif x.shape != (d,) and (x.shape == x0.shape or (not x.ndim and (x0 == x0[0]).all())):
            x = start_state(process, np.resize(x, x0.shape))
        if x.shape not in ((d,), (1, d), (count, d)):
            raise ValueError(
                f"x must be a state of {d} number(s), or one for each of {count} lane(s); got "
                f"shape {x.shape}"
            )
        lowest = lowest_entry(process)
        if not lowest <= x.min() <= x.max() <= MAX_PRICE:
            raise ValueError(f"each entry of x must lie between {lowest:.2g} and {MAX_PRICE:.2g}")
        return np.broadcast_to(x, (count, d))
