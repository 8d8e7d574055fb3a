"""Wrappers that record each episode's true regret, in any training loop."""

import math
import uuid
import warnings
from collections import Counter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from agents.regret.ledgers import LastSteps, Transition, Yardstick
from agents.scoring.wrappers import bare_lanes_of
from gym_realoption.core.checks import Floats, Indices

#: One or two episodes may be dropped at the same step by chance, as when training starts again.
_DROPPED_BY_RULE = 3


def _ends_of(moves: list[Transition]) -> LastSteps:
    """Return the last moves of single episodes as arrays."""
    k, x, status, terminated = (np.array([move[i] for move in moves]) for i in (0, 5, 6, 7))
    return k, x, status, terminated


class _Recorder:
    def _attach(self, env: Any, lanes: int) -> None:
        yardstick = Yardstick(bare_lanes_of(env)[0])
        self.regrets: list[float] = []
        self.optimal_value: float = yardstick.optimal_value
        self.gap: float = yardstick.gap
        self._ledger, self._is_exact = yardstick.ledger(lanes), yardstick.losses is not None
        self._reader = uuid.uuid4().int >> 68
        # `evaluate` sets this while it plays. Nothing is recorded then, and `regret` is NaN.
        self._is_paused = False
        self._last: list[Any] = [None] * lanes

    def _add(self, lane: int, moves: list[Transition]) -> float:
        """Take the moves of a single environment's step: several, if a wrapper repeats it."""
        loss = 0.0
        for move in moves:
            loss += self._ledger.add_one(lane, move)
            self._last[lane] = move
        return loss

    def _close(self, lanes: Indices, ends: LastSteps) -> tuple[Floats, Floats | float]:
        regrets, forfeits = self._ledger.close(lanes, ends)
        self.regrets += regrets.tolist()
        return regrets, forfeits


class RecordRegret(_Recorder, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Records each episode's regret, whatever chose its actions.

    The step that ends an episode has `info["regret"]`, in the problem's money at time 0, whatever
    `normalize` and other wrappers do. Its mean is `optimal_value` less the expected return. With an
    exact solution it is the sum of the steps' `info["loss"]`. Otherwise it is the lag behind a
    certified policy on the same path, less the martingale, and can be negative. No observation,
    reward or random draw changes.

    Args:
        env: one of this package's environments. Wrappers may go inside and outside, but one that
            ends episodes, such as `TimeLimit`, must go inside.

    Attributes:
        regrets: of every finished episode, in order.
        optimal_value: exact, or the certified policy's.
        gap: how much more the regret may be: 0 where the optimum is exact.

    Raises:
        TypeError: `env` is a batch, or not one of this package's.
        ValueError: the optimum is unknown, as for `Scenarios`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if not isinstance(env, gym.Env):
            raise TypeError(
                f"env must come from gym.make, got {env!r:.80}; for a batch use VectorRecordRegret"
            )
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._attach(env, 1)
        self._bare = bare_lanes_of(env)[0]
        self._bare.moves(self._reader)
        self._steps, self._dropped = 0, Counter[int]()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode. An unfinished one is not recorded.

        Args:
            seed: the environment's.
            options: the environment's.

        Returns:
            What the environment does.

        Warns:
            UserWarning: episodes keep being dropped at one step, as by a `TimeLimit` outside.
        """
        steps, self._steps = self._steps, 0
        self._dropped[steps] += 1
        if steps and self._dropped[steps] == _DROPPED_BY_RULE:
            warnings.warn(
                f"episodes keep being reset after {steps} steps, before they end, and `regrets` "
                "leaves them out; put TimeLimit, or any wrapper that ends episodes, inside "
                "RecordRegret",
                stacklevel=2,
            )
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take the environment's step.

        Args:
            action: the environment's.

        Returns:
            What the environment does, with `loss` and `regret` in the info.
        """
        step = self.env.step(action)
        moves, info, is_over = self._bare.moves(self._reader), step[4], step[2] or step[3]
        if self._is_paused:
            info.update(loss=math.nan, regret=math.nan)
            return step
        loss, self._steps = self._add(0, moves), 0 if is_over else self._steps + 1
        if is_over:
            regrets, forfeits = self._close(np.zeros(1, np.intp), _ends_of(self._last))
            info["regret"], loss = regrets.item(), loss + np.asarray(forfeits).item()
        if self._is_exact:
            info["loss"] = loss
        return step


class VectorRecordRegret(_Recorder, VectorWrapper):
    """`RecordRegret` for a batch: native, sync or async, in any autoreset mode.

    On a step that ends episodes, `info["regret"]` has an entry for each lane, and Gymnasium's mask
    `info["_regret"]` tells which ended. With an exact solution every step has `info["loss"]`.

    Args:
        env: what `gym.make_vec` gives, bare or wrapped.

    Attributes:
        regrets: of every finished episode, by step and then by lane.
        optimal_value: exact, or the certified policy's.
        gap: how much more the regret may be: 0 where the optimum is exact.

    Raises:
        TypeError: `env` is not a batch of this package's environments.
        ValueError: the optimum is unknown, as for `Scenarios`, or the lanes' tasks differ.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(env, VectorEnv):
            raise TypeError(
                f"env must come from gym.make_vec, got {env!r:.80}; for a single environment use "
                "RecordRegret"
            )
        VectorWrapper.__init__(self, env)
        self._attach(env, env.num_envs)
        self._bare: Any = env.unwrapped
        self._is_native = hasattr(self._bare, "moves")
        self._moves()

    def _moves(self) -> Any:
        """Return a native batch's new moves, or each separate lane's."""
        if self._is_native:
            return self._bare.moves(self._reader)
        return self._bare.call("moves", self._reader)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take the batch's step.

        Args:
            actions: one for each lane.

        Returns:
            What the batch does, with `loss` and `regret` and their masks in the info.

        Raises:
            TypeError: a wrapper inside this one has turned the info into a list.
        """
        step = self.env.step(actions)
        moves, info, ended = self._moves(), step[4], np.logical_or(step[2], step[3])
        if not isinstance(info, dict):
            raise TypeError("put DictInfoToList outside VectorRecordRegret")
        if self._is_paused:
            info.update(regret=np.full(ended.size, math.nan), _regret=ended)
            return step
        if self._is_native:
            losses = self._ledger.add_all(moves[0])
            for move in moves[1:]:
                losses += self._ledger.add_all(move)
        else:
            losses = np.array([self._add(lane, own) for lane, own in enumerate(moves)])
        if (lanes := ended.nonzero()[0]).size:
            info["regret"], info["_regret"] = np.zeros(ended.size), ended
            info["regret"][lanes], forfeits = self._close(lanes, self._ends(lanes, moves))
            losses[lanes] += forfeits
        if self._is_exact:
            info["loss"], info["_loss"] = losses, np.ones(ended.size, dtype=bool)
        return step

    def _ends(self, lanes: Indices, moves: list[Transition]) -> LastSteps:
        if not self._is_native:
            return _ends_of([self._last[lane] for lane in lanes])
        k, *_, x, status, terminated, _, _ = moves[-1]
        return k[lanes], x[lanes], status[lanes], terminated[lanes]
