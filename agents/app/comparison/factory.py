"""A user's `module:factory`: calling it, counting its samples, and scoring the policy it returns.

A function does not say which observations and actions it is written for. A factory can, in its
attribute `environment`. The policy of one that does not is tried on each form of the environment
that it may be meant for, and if that matters, the user is told which was taken.
"""

import inspect
import math
import traceback
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import gymnasium as gym

from agents.app.comparison.arena import Arena, Score
from agents.app.comparison.watch import Watch, view_of
from agents.base import Agent, Job
from agents.registry import CALLS, PATHS, ROWS, STEPS, DoesNotApply, Row, row_of_class
from agents.scoring.actor import Actor
from agents.scoring.policies import model_of
from agents.scoring.result import Evaluation
from gym_realoption.core import checks, usage
from gym_realoption.core.boundary import Boundary
from gym_realoption.core.protocols import Policy
from gym_realoption.core.user_code import resolve
from gym_realoption.envs.base_task import checked_flag
from gym_realoption.envs.task import any_task_of
from gym_realoption.envs.vector import batch_of
from gym_realoption.problem_files.specification import environment_of, unknown

#: How an environment differs from the default one, in the keys of `view_of`.
Changes = dict[str, bool]
#: The starts at which a policy's first action is looked at.
_STARTS = 16
#: In place of True for `discrete`: where a problem has no discrete actions, take its own.
_IF_ANY = "preferred"


class Factory:
    """One factory, on one problem.

    Attributes:
        env: the environment that its latest policy was scored on; before that, the one it gets.

    Raises:
        ValueError: it cannot be loaded, or its `environment` is not understood.
    """

    def __init__(self, name: str, arena: Arena) -> None:
        self._name, self._arena, self._watch = name, arena, Watch()
        self._function, self._default = resolve(name), view_of(any_task_of(arena.env))
        stated = getattr(self._function, "environment", None)
        self._stated = None if stated is None else self._checked(stated)
        self.env = self._made(self._stated or {})

    def _checked(self, stated: object) -> Changes:
        what = f"{self._name}.environment"
        if not isinstance(stated, Mapping):
            raise ValueError(f'{what} must be a dict, such as {{"discrete": True}}; got {stated!r}')
        if strays := stated.keys() - self._default.keys():
            raise unknown(f"key of {what}", min(strays, key=str), self._default)
        if stated.get("discrete") == _IF_ANY:
            has_choice = self._arena.kind.discrete_environment is not None
            stated = {**stated, "discrete": has_choice or self._default["discrete"]}
        elif isinstance(word := stated.get("discrete"), str):
            raise ValueError(f'discrete of {what} must be True, False or "{_IF_ANY}"; got {word!r}')
        return self._changes({key: checked_flag(f"{key} of {what}", stated[key]) for key in stated})

    def _changes(self, form: Mapping[str, bool]) -> Changes:
        return {key: value for key, value in form.items() if value != self._default[key]}

    def _made(self, changes: Changes) -> gym.Env[Any, Any]:
        if not changes:
            return self._arena.env
        if "discrete" in changes and self._arena.kind.discrete_environment is None:
            own = "discrete" if self._default["discrete"] else "continuous"
            hint = f'; to run there too, ask for "discrete": "{_IF_ANY}"' * changes["discrete"]
            raise DoesNotApply(f"{self._arena.kind.title} has {own} actions only{hint}")
        if "discounted" in changes and not any_task_of(self._arena.env).is_stationary:
            raise DoesNotApply("discounted=False is for a problem without dates")
        return environment_of(self._arena.specification, **changes)

    def warm_up(self) -> None:
        """Its module was imported when it was loaded."""

    def train(self, job: Job) -> Policy:
        """Call the factory. It gets `checkpoint` if it has a parameter of that name."""
        given = self._arguments(job.seed, job.checkpoint)
        try:
            with usage.heard_by(self._watch):
                policy: Policy = self._function(*given.args, **given.kwargs)
        except Exception as error:
            self._require_applies(error)
            raise
        if self.samples_of(policy)[0] == 0 and hasattr(policy, "learn"):
            warnings.warn(
                "no samples were seen: a factory must return a trained agent", stacklevel=1
            )
        return policy

    def _arguments(self, seed: int, checkpoint: object) -> inspect.BoundArguments:
        """Give the seed by its name, or in second place, or not at all: the first that fits."""
        signature = inspect.signature(self._function)
        named = {"checkpoint": checkpoint} if "checkpoint" in signature.parameters else {}
        if "seed" in signature.parameters:
            with suppress(TypeError):
                return signature.bind(self.env, seed=seed, **named)
        for arguments in ((self.env, seed), (self.env,)):
            with suppress(TypeError):
                return signature.bind(*arguments, **named)
        raise TypeError(
            f"{self._name} must take the environment and a seed: write factory(env, seed)"
        )

    def _require_applies(self, error: Exception) -> None:
        """A factory that is built on one of our agents applies where that agent does."""
        kind = self._arena.kind.name
        for frame, _ in traceback.walk_tb(error.__traceback__):
            row = _row_of(frame.f_locals.get("self"))
            if row and not any(one.home == row.home and kind in one.kinds for one in ROWS):
                raise DoesNotApply(f"{row.class_name} is not for this kind of problem") from error

    def samples_of(self, policy: Any) -> tuple[int | None, str]:
        """Return the samples that have been taken so far, or None if unknown, and their unit."""
        if isinstance(getattr(policy, "unit", None), str) and hasattr(policy, "calls"):
            return checks.count("the policy's calls", policy.calls, at_least=0), policy.unit
        counts, row = self._watch.counts.copy(), _row_of(policy)
        if counts["elsewhere"] and not (row or hasattr(policy, "num_timesteps")):
            return None, STEPS
        # A model that trains in other processes, or was trained before, keeps its own count.
        steps = max(counts["steps"], int(getattr(policy, "num_timesteps", 0)))
        # An environment starts paths too, and those are counted by their steps.
        paths = counts["paths"] + (0 if steps else counts["starts"])
        episodes = counts["calls"] + paths
        unit = CALLS if counts["calls"] else PATHS if paths else self._arena.unit
        if row and row.unit == STEPS:
            steps = max(steps, policy.calls)
        elif isinstance(policy, Agent):
            episodes, unit = max(episodes, policy.calls), row.unit if row else unit
        # A call and a path each stand for a whole episode.
        return (steps + episodes * self._arena.episode_steps, STEPS) if steps else (episodes, unit)

    def scored(self, policy: Policy, score: Score) -> Evaluation:
        """Score a policy on the environment that it is written for."""
        model = model_of(policy)
        if self._stated is not None or isinstance(model, Agent | Boundary):
            return score(policy, self.env)
        if self._watch.wrappers and not hasattr(model, "observation_space"):
            warnings.warn(
                f"it trained under {', '.join(sorted(self._watch.wrappers))}, and is scored on the "
                "bare environment, so its policy must do that itself. If it does, say so with "
                f"{self._attribute} = {{}}",
                stacklevel=1,
            )
        trials = [_Trial(one, self._made(one), policy, score) for one in self._forms(policy)]
        # Of equal scores the first is taken, which is the default environment's.
        best = max(trials, key=lambda one: one.value)
        self.env = best.env
        if best.changes or any(-math.inf < one.value < best.value for one in trials):
            chosen = f"the one with {best.changes}" if best.changes else "the default one"
            warnings.warn(
                "its policy could be meant for several environments, and is scored on the one "
                f"where it earns most: {chosen}. Say which with {self._attribute} = {best.changes}",
                stacklevel=1,
            )
        return best.result()

    @property
    def _attribute(self) -> str:
        return f"{self._name.partition(':')[2]}.environment"

    def _forms(self, policy: Policy) -> list[Changes]:
        """Return the default, those that the factory made, and any that the actions point to."""
        kind = self._arena.kind
        made = [view_of(task) for task in self._watch.tasks.values() if task.kind is kind]
        forms = [{}, *map(self._changes, made)]
        if kind.discrete_environment is not None:
            forms += [one | {"discrete": True} for one in forms if self._opens_with_0(policy, one)]
        return [form for place, form in enumerate(forms) if form not in forms[:place]]

    def _opens_with_0(self, policy: Policy, changes: Changes) -> bool:
        """Discrete, 0 goes on. As a level it is valid too, but stops half, as few rules would."""
        task = any_task_of(self._arena.env)
        starts = batch_of(task, _STARTS, normalize=False).reset(seed=0)[0]
        with suppress(Exception):
            return not Actor(policy, task, self._made(changes)).at_start(starts).all()
        return False


class _Trial:
    """A policy's score on one form of the environment. Its warnings and its fault are kept back."""

    def __init__(
        self, changes: Changes, env: gym.Env[Any, Any], policy: Policy, score: Score
    ) -> None:
        self.changes, self.env, self.value = changes, env, -math.inf
        self._outcome: Evaluation | Exception
        with warnings.catch_warnings(record=True) as self._warnings:
            try:
                self._outcome = score(policy, env)
                self.value = self._outcome.value
            except Exception as error:
                self._outcome = error

    def result(self) -> Evaluation:
        if isinstance(self._outcome, Exception):
            raise self._outcome
        for one in self._warnings:
            warnings.warn(one.message, stacklevel=1)
        return self._outcome


def _row_of(agent: object) -> Row | None:
    rows = (row_of_class(base.__name__) for base in type(agent).__mro__)
    return next(filter(None, rows), None) if isinstance(agent, Agent) else None
