"""Turning whatever a user calls a policy into a function of a batch of observations."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from gym_realoption import Boundary
from gym_realoption.envs import _actions

Act = Callable[[np.ndarray], Any]


def _takes_batches(act: Act, observations: np.ndarray) -> bool:
    # Seven rows, so that an answer about the first row's entries cannot pass for a batch.
    probe = np.resize(observations, (7, observations.shape[1]))
    try:
        return np.size(act(probe)) == len(probe)
    except Exception:
        # Code for one observation fails on a batch in any way; a real fault returns row by row.
        return False


def _of_predict(policy: Any, remember: bool) -> Act:
    """Return `predict` as a function. A recurrent policy gets its state back at each step."""
    state = None

    def act(observations: np.ndarray) -> Any:
        nonlocal state
        options: dict[str, Any] = (
            {"deterministic": True} if _accepts(policy, "deterministic") else {}
        )
        if state is not None:
            options |= {"state": state, "episode_start": np.zeros(len(observations), dtype=bool)}
        answer = policy.predict(observations, **options)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            return answer
        state = answer[1] if remember else None
        return answer[0]

    return act


def _accepts(policy: Any, keyword: str) -> bool:
    parameters = inspect.signature(policy.predict).parameters.values()
    return any(one.name == keyword or one.kind is one.VAR_KEYWORD for one in parameters)


def actor(
    policy: Any, first: np.ndarray, discrete: bool, made_for_discrete: bool
) -> Callable[[np.ndarray, np.ndarray], Any]:
    """Return (observations, running) -> actions, for episodes that start with `first`.

    `made_for_discrete` tells how to read the actions of a policy that has no `action_space`.
    """
    if isinstance(policy, Boundary):
        return lambda observations, _: _actions.action_for(policy(observations[:, 0]), discrete)
    if not (hasattr(policy, "predict") or callable(policy)) or isinstance(policy, type):
        raise TypeError(
            f"policy must have predict() or be a function of the observation, got {policy!r}"
        )
    # A model trained with discounted=False has never seen the time entry.
    shape = getattr(getattr(policy, "observation_space", None), "shape", None)
    width = 2 if shape == (2,) else 3
    own_space = getattr(policy, "action_space", None)
    own_discrete = (
        made_for_discrete if own_space is None else isinstance(own_space, spaces.Discrete)
    )
    stateless = _of_predict(policy, remember=False) if hasattr(policy, "predict") else policy
    batched = _takes_batches(stateless, first[:, :width])
    whole = _of_predict(policy, remember=True) if hasattr(policy, "predict") else policy

    def act(observations: np.ndarray, running: np.ndarray) -> Any:
        seen = observations[:, :width]
        if batched:
            chosen = _actions.checked_actions(whole(seen), len(seen), own_discrete)
        else:
            chosen = np.zeros(len(seen))
            answers = [np.ravel(stateless(row)) for row in seen[running]]
            chosen[running] = _actions.checked_actions(answers, len(answers), own_discrete)
        if own_discrete == discrete:
            return chosen
        return _actions.action_for(_actions.level_of(chosen, own_discrete), discrete)

    return act
