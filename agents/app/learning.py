"""One agent learning one problem, of any kind: the work behind `realoption learn`."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import gymnasium as gym

from agents.app.reports.report import Report
from agents.registry import CALLS, ROWS, Row
from gym_realoption.core import checks
from gym_realoption.core.user_code import resolve
from gym_realoption.kinds import KINDS, Kind, kind_of_simulator
from gym_realoption.problem_files.specification import (
    Specification,
    environment_of,
    row_of,
    summary_of,
)

#: Takes the share of the work that is done, a line on it, and a milestone. The first line of each
#: milestone is kept; None is no milestone.
Progress = Callable[[float, str, Hashable], None]


class LearningRun(ABC):
    """An agent, set up on a problem. A kind of problem adds how it is scored and reported.

    Args:
        row: the agent.
        source: the problem, or the `module:name` of a user's simulator.
        settings: the agent's and the scoring's, with their defaults filled in.
        seed: for the learning and the scoring.

    Attributes:
        scoring: the flags of the kind's own scoring, and their defaults.
        specification: the problem, or None if a user's simulator hides it.
        limit, length: the setting that says how long to learn, and its value. None leaves that to
            the agent.
    """

    scoring: ClassVar[Mapping[str, Any]] = {}

    def __init__(
        self, row: Row, source: Specification | str, settings: dict[str, Any], seed: int
    ) -> None:
        self.row, self.source, self.settings, self.seed = row, source, settings, seed
        self.specification = None if isinstance(source, str) else source
        self.limit = next(iter(settings))
        self.length: int | None = settings[self.limit]
        if self.length is not None:
            fewest = 1 + (self.limit == "n_paths")
            checks.count(_flag(self.limit), self.length, at_least=fewest, at_most=checks.MAX_BUDGET)
        self.agent: Any = self.new_agent(
            {k: v for k, v in settings.items() if k != self.limit and k not in self.scoring}
        )

    @cached_property
    def env(self) -> gym.Env[Any, Any]:
        assert self.specification is not None
        return environment_of(self.specification)

    @cached_property
    def simulator(self) -> Any:
        assert isinstance(self.source, str)
        return _simulator(self.source)

    def agents_source(self) -> object:
        """Return what the agent learns from."""
        return self.simulator if self.specification is None else self.env

    def new_agent(self, arguments: dict[str, Any]) -> Any:
        return self.row.load_class()(self.agents_source(), seed=self.seed, **arguments)

    @property
    def problem_text(self) -> str:
        return self.source if isinstance(self.source, str) else summary_of(self.source)

    def learn(self, progress: Progress) -> None:
        self.agent.learn(self.length, lambda _: self.show_learning(progress))

    @abstractmethod
    def show_learning(self, progress: Progress) -> None:
        """Say how far the agent has come."""

    @abstractmethod
    def report(self, progress: Progress) -> Report:
        """Score the agent that has learned."""

    def common_body(self) -> dict[str, Any]:
        """Return the keys that the JSON of every kind starts with."""
        return {
            "agent": self.row.name,
            "simulator" if self.specification is None else "problem": self.source,
            "settings": self.settings,
            "seed": self.seed,
            "calls": self.agent.calls,
        }

    def samples_text(self) -> str:
        used = f"It learned from {self.agent.calls:,} {self.row.unit}. " * bool(self.agent.calls)
        return f"{used}What it sees: {self.row.sees}."


def run_for(
    name: str | None, source: Specification | str, flags: Mapping[str, Any], seed: int
) -> LearningRun:
    """Set up the agent of this name, or the kind's own. A flag of None was not given."""
    is_hidden = isinstance(source, str)
    kind = kind_of_simulator(_simulator(source)) if isinstance(source, str) else row_of(source)
    row = _learner(name, kind, is_hidden)
    defaults = {**(row.settings or {}), **kind.learning.load().scoring}
    given = {key: value for key, value in flags.items() if value is not None}
    if key := min(given.keys() - defaults.keys(), default=""):
        raise _stray_flag(key, row, kind)
    run: LearningRun = kind.learning(row, source, defaults | given, seed)
    return run


def _simulator(path: str) -> Any:
    """Return the simulator that is named, or that a class or a function of no argument makes."""
    found = resolve(path)
    is_maker = inspect.isfunction(found) and not inspect.signature(found).parameters
    return found() if is_maker or isinstance(found, type) else found


def _learners(kind: Kind) -> dict[str, Row]:
    return {row.name: row for row in ROWS if row.settings and kind.name in row.kinds}


def _learner(name: str | None, kind: Kind, is_hidden: bool) -> Row:
    rows = _learners(kind)
    able = [
        k for k, r in rows.items() if not is_hidden or (r.unit == CALLS and not r.needs_reference)
    ]
    if not able:
        raise ValueError(f"no agent learns {kind.title} from a simulator; give --problem")
    name = name or (kind.learner if kind.learner in able else able[0])
    if name in able:
        return rows[name]
    if name in rows:
        cause = f"needs {'the model' if rows[name].needs_reference else rows[name].unit}"
        cause += ", which --simulator hides"
    else:
        cause = f"is for {_others(kind, (one for one in KINDS.values() if name in _learners(one)))}"
    raise ValueError(f"--agent {name} {cause}; use {' or '.join(able)}")


def _stray_flag(key: str, row: Row, kind: Kind) -> ValueError:
    def owners(kind: Kind) -> list[str]:
        own = kind.learning.load().scoring
        return [
            name for name, one in _learners(kind).items() if key in {*(one.settings or ()), *own}
        ]

    if here := owners(kind):
        place = f"--agent {' or '.join(here)}, not {row.name}"
    else:
        place = _others(kind, filter(owners, KINDS.values()))
    return ValueError(f"{_flag(key)} is for {place}; drop it")


def _others(kind: Kind, others: Iterable[Kind]) -> str:
    """Name the kinds that have something, to a user whose problem is of another."""
    titles = " or ".join(one.title for one in others)
    if "dates" not in kind.form.load().keys:
        return f"a problem with dates ({titles}); `realoption problems` lists some"
    return f"{titles}, not for {kind.title}"


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"
