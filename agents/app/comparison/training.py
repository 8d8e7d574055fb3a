"""The agents that can be named in `--agents`, and how each is trained."""

import inspect
import traceback
import warnings
from contextlib import suppress
from typing import Any

import gymnasium as gym

from agents.app.comparison.arena import Arena
from agents.app.comparison.samples import Tally
from agents.app.problem_files.specification import unknown
from agents.app.user_code import resolve
from agents.base import Agent, Job
from agents.registry import AGENTS, ROWS, STEPS, DoesNotApply, Row, row_of_class
from gym_realoption.core import checks, usage
from gym_realoption.core.protocols import Policy


def require_known(name: str) -> None:
    if ":" not in name and name not in AGENTS:
        raise unknown("agent", name, [*AGENTS, "module:factory"])


def load(name: str, arena: Arena) -> Any:
    """Return the class or the factory behind a name."""
    return row.load_class() if (row := arena.row(name)) else resolve(name)


def warm_up(name: str, arena: Arena) -> None:
    """Get the imports done before the clock starts. Torch makes some on first use."""
    found, row = load(name, arena), arena.row(name)
    if row and row.unit == STEPS:
        # Any fault shows again in the training.
        with suppress(ValueError, TypeError):
            found(arena.env, 0)


def _row_of(agent: object) -> Row | None:
    rows = (row_of_class(base.__name__) for base in type(agent).__mro__)
    return next(filter(None, rows), None) if isinstance(agent, Agent) else None


def _with_seed(name: str, env: gym.Env[Any, Any], seed: int) -> inspect.BoundArguments:
    """Give the seed by its name, or in second place, or not at all: the first that fits."""
    signature = inspect.signature(resolve(name))
    if "seed" in signature.parameters:
        with suppress(TypeError):
            return signature.bind(env, seed=seed)
    for arguments in ((env, seed), (env,)):
        with suppress(TypeError):
            return signature.bind(*arguments)
    raise TypeError(f"{name} must take the environment and a seed: write factory(env, seed)")


def _call(name: str, env: gym.Env[Any, Any], seed: int, kind: str) -> Any:
    given = _with_seed(name, env, seed)
    try:
        return resolve(name)(*given.args, **given.kwargs)
    except Exception as error:
        # A factory that is built on one of our agents applies where that agent does.
        for frame, _ in traceback.walk_tb(error.__traceback__):
            row = _row_of(frame.f_locals.get("self"))
            if row and not any(one.home == row.home and kind in one.kinds for one in ROWS):
                raise DoesNotApply(f"{row.class_name} is not for this kind of problem") from error
        raise


def _from_factory(name: str, job: Job, arena: Arena) -> tuple[Policy, int, str]:
    with usage.heard_by(tally := Tally()):
        policy = _call(name, job.env, job.seed, arena.kind.name)
    if isinstance(getattr(policy, "unit", None), str) and hasattr(policy, "calls"):
        return policy, checks.count("the policy's calls", policy.calls, at_least=0), policy.unit
    # A model that trains in other processes, or was trained before, keeps its own count.
    steps = max(tally.counts["steps"], int(getattr(policy, "num_timesteps", 0)))
    tally.counts["steps"] = steps
    # A call and a path each stand for a whole episode.
    episodes = arena.episodes_taken(tally.counts)
    if (row := _row_of(policy)) and row.unit == STEPS:
        steps = max(steps, policy.calls)
    elif isinstance(policy, Agent):
        episodes = max(episodes, policy.calls)
    if not (episodes or steps) and hasattr(policy, "learn"):
        warnings.warn("no samples were seen: a factory must return a trained agent", stacklevel=1)
    if steps:
        return policy, steps + episodes * arena.episode_steps, STEPS
    return policy, episodes, arena.unit if row is None or row.unit == STEPS else row.unit


def train(name: str, job: Job, arena: Arena) -> tuple[Policy, int, str]:
    """Return the trained policy, the samples that it used, and their unit."""
    if (row := arena.row(name)) is None:
        return _from_factory(name, job, arena)
    policy = row.load_class().trained_for(job)
    return policy, getattr(policy, "calls", 0), row.unit
