"""What every environment shows of its task, and what it does not let change."""

import copy
import os
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, Self

from gymnasium.envs.registration import EnvSpec

from gym_realoption.core.checks import Flags, Floats
from gym_realoption.core.pickles import Attributes
from gym_realoption.envs._dynamics import Position
from gym_realoption.envs._generator import WatchesGenerator
from gym_realoption.envs._old_pickles import from_first_release
from gym_realoption.envs.base_task import EXIT_SETTINGS
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.observations import Observer
from gym_realoption.envs.scaling import Scaling
from gym_realoption.envs.task import Task
from gym_realoption.kinds import kind_of_problem
from gym_realoption.problems import description
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.description.tables import AMOUNT, PROCESS
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.named import is_named, named_problem
from gym_realoption.registration import ProblemSpec

RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 10}
#: What `problem=` takes: a problem, its name, its file, its plain data, or None for the default.
GivenProblem = Problem | DatedProblem | str | os.PathLike[str] | Mapping[str, Any] | None

_SETTINGS = {
    *("problem", *EXIT_SETTINGS, "normalize", "max_episode_steps", "num_envs", "autoreset_mode"),
    *("task", "simulator", "gamma", "observer", "scaling", "reward_unit"),
    *description.all_keys(),
    *PROCESS.all_keys(),
    *AMOUNT.all_keys(),
}


def _settings_in(part: object) -> Iterator[str]:
    names = (*getattr(part, "__dict__", ()), *getattr(part, "__slots__", ()))
    return (name for name in names if not name.startswith("_"))


class BaseEnv(WatchesGenerator):
    """The members that a single environment and a batch have in common."""

    _task: Task | DatedTask
    metadata: dict[str, Any]
    _discrete = False
    #: The name of the problem that is played if none is given. None is the exit problem.
    _default_problem: str | None = None
    _fixed: frozenset[str] = frozenset()
    _spec: EnvSpec | None = None
    _render_mode: str | None = None
    #: For each reader of `moves`, those that it has not read yet.
    _journals: Mapping[int, list[tuple[Any, ...]]] = MappingProxyType({})

    @property
    def task(self) -> Task | DatedTask:
        """The problem with its settings. It is for this package's own use."""
        return self._task

    @property
    def problem(self) -> Problem | DatedProblem:
        """The problem, for scoring. A model-free agent must not read it."""
        return self._task.problem

    @property
    def simulator(self) -> Any:
        """The problem's black box G. Its states and returns are never normalized."""
        return self._task.simulator

    @property
    def dt(self) -> float:
        """The years between two decisions of the exit problem."""
        return self._exit("dt").schedule.dt

    @property
    def horizon(self) -> float:
        """The years after which an episode is truncated: a whole number of steps."""
        return self._exit("horizon").schedule.steps * self.dt

    @property
    def gamma(self) -> float:
        """The discount of one step, exp(-rho dt), for learners on `discounted=False`."""
        return self._exit("gamma").schedule.gamma

    @property
    def observer(self) -> Observer:
        """Converts between the states of a problem with dates and its plain observations."""
        if not isinstance(self._task, DatedTask):
            raise AttributeError("only an environment of a problem with dates has an observer")
        return self._task.observer

    @property
    def scaling(self) -> Scaling | None:
        """With `normalize=True`, its `encode` and `decode` convert observations; else None."""
        return self._task.scaling

    @property
    def reward_unit(self) -> float:
        """The money that a reward of 1 stands for: 1, unless `normalize=True`."""
        return self._task.reward_unit

    @property
    def render_mode(self) -> str | None:
        """None or "rgb_array"."""
        return self._render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_METADATA["render_modes"]:
            raise ValueError(f"render_mode must be None or 'rgb_array', got {mode!r}")
        self._render_mode, self._dynamics.recording = mode, mode is not None

    @property
    def spec(self) -> EnvSpec | None:
        """What `gym.make` was given. Its `to_json` writes the problem as plain data."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = ProblemSpec.of(spec) if isinstance(spec, EnvSpec) else spec

    def action_masks(self) -> Flags:
        """Tell which discrete actions exist now, as sb3-contrib's `MaskablePPO` asks.

        Returns:
            One boolean for each action; for a batch, one such row for each lane.

        Raises:
            TypeError: the actions are continuous.
        """
        if not self._task.discrete:
            other = self._task.kind.discrete_environment
            raise TypeError(
                "only discrete actions have masks" + (f"; use {other.id}" if other else "")
            )
        return self._dynamics.masks()

    def moves(self, reader: int, close: bool = False) -> list[tuple[Any, ...]]:
        """Return the steps since this reader last asked. It is for this package's own use.

        Args:
            reader: any number of the caller's own. Its first call starts its record.
            close: ends that record.

        Returns:
            For each step (k, x, status, decision, money, next x, next status, terminated,
            truncated), in the problem's units, with the whole state, and before any autoreset. A
            batch gives arrays, and adds the lanes that only restarted, whose entries mean nothing.
        """
        journals = dict(self._journals)
        unread = journals.pop(reader, [])
        vars(self)["_journals"] = journals if close else journals | {reader: []}
        return unread

    def follow(self, states: Floats, row: int = 0) -> None:
        """Play a given path in every episode from now on. It is for this package's own use.

        Args:
            states: of shape (dates, n, d). Call `reset` next.
            row: the path to play. Lane i of a batch plays `row + i`.
        """
        self._dynamics.follow(states, row)

    def _note(self, before: Position, reward: Any, *ends: Any) -> None:
        money, after = reward * self._task.reward_unit, self._dynamics.position()
        move = (*before, self._dynamics.decision, money, *after[1:], *ends)
        for journal in self._journals.values():
            journal.append(move)

    def __setattr__(self, name: str, value: object) -> None:
        # A user's subclass may keep attributes of its own under these names.
        if name in self._fixed and type(self).__module__.startswith("gym_realoption."):
            raise _cannot_change(name)
        super().__setattr__(name, value)

    def __copy__(self) -> Self:
        """Share the task alone: a copy that shared the episode would move the original."""
        return copy.deepcopy(self, {id(self._task): self._task})

    def __setstate__(self, attributes: Attributes) -> None:
        # A user's subclass may mix in a way of its own, such as Gymnasium's `EzPickle`.
        if mixed_in := getattr(super(), "__setstate__", None):
            mixed_in(attributes)
        elif "_dynamics" in attributes:
            vars(self).update(attributes)
        else:
            vars(self).update(from_first_release(attributes))
            self._fix_settings()
        self._own_metadata()

    def _own_metadata(self) -> None:
        """Before Gymnasium 1.4, a batch of separate environments writes into its first one's."""
        self.metadata = dict(self.metadata)

    def _task_for(self, given: GivenProblem, settings: dict[str, Any]) -> Task | DatedTask:
        given = self._default_problem if given is None else given
        problem: Any = named_problem(str(given)) if is_named(given) else given
        if isinstance(problem, str | os.PathLike):
            # The readers of tables take as long to import as the environments do.
            from gym_realoption.problem_files.reading import problem_and_settings

            problem, in_file = problem_and_settings(problem)
            settings = in_file | settings
        problem = description.build(problem) if isinstance(problem, Mapping) else problem
        kind = kind_of_problem(Problem() if problem is None else problem)
        if not any(isinstance(self, (e.single.load(), e.batch.load())) for e in kind.environments):
            what = repr(str(given)) if isinstance(given, str | os.PathLike) else "this"
            raise TypeError(
                f"{what} is a {type(problem).__name__}; make its environment with the id "
                f'"{kind.environment.id}"'
            )
        task: Task | DatedTask = kind.task(problem, discrete=self._discrete, **settings)
        return task

    def _fix_settings(self) -> None:
        self._fixed = frozenset(_SETTINGS.union(*map(_settings_in, self._task.parts())))

    def _require_changeable(self, name: str) -> None:
        if name in self._fixed and name not in vars(self):
            raise _cannot_change(name)

    def _exit(self, member: str) -> Task:
        if not isinstance(self._task, Task):
            raise AttributeError(
                f"only an environment of the exit problem has {member}; this one's problem has "
                "dates, and its rewards are discounted already"
            )
        return self._task


def _cannot_change(name: str) -> AttributeError:
    return AttributeError(
        f"{name} is fixed once an environment is made, since its spaces, its horizon and its "
        f"optimum follow from the settings; make a new environment with the {name} that you want"
    )
