"""What the Stable-Baselines3 agents share: their settings, their schedules and their file."""

import json
import math
import tomllib
import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
import torch
from gymnasium import spaces
from scipy.optimize import isotonic_regression
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from agents.base import BoundaryAgent, Callback, Job, Saved, missing_source
from agents.baselines._setups import AnyTask, Arguments, Setup, setup_from
from agents.randomness import PrivateRandomness
from gym_realoption import Boundary
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Actions, Environment, Observations
from gym_realoption.envs.actions import action_space, asked_level
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.observations import Observer, require_same_shape
from gym_realoption.envs.task import any_task_of

_CHECKPOINTS = 10


class _Every(BaseCallback):
    def __init__(self, steps: int, start: int, action: Callable[[], None]) -> None:
        super().__init__()
        self._steps, self._due, self._action = steps, start + steps, action

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self._due:
            self._due += self._steps
            self._action()

    def _on_step(self) -> bool:
        return True


def _falling(rate: float, end: int, steps: int, rollout: int) -> Callable[[float], float]:
    """Return a learning rate that falls linearly over the `steps` that lead up to step `end`.

    Stable-Baselines3 gives the share of `end` that remains after a rollout. The rate follows what
    remained before it: the first rollout has the whole rate, and the last has some.
    """
    return lambda remaining: rate * min((remaining * end + rollout) / steps, 1.0)


def _fewest_weights(network: dict[str, Any]) -> int:
    """Return the fewest weights that a network of these `policy_kwargs` has."""
    layers = network.get("net_arch") or []
    stacks = layers.values() if isinstance(layers, dict) else [layers]
    dense = max((sum(a * b for a, b in pairwise([1, *stack])) for stack in stacks), default=0)
    return int(dense + network.get("n_lstm_layers", 1) * network.get("lstm_hidden_size", 0) ** 2)


def _merged(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    network = settings.get("policy_kwargs", {}) | changes.get("policy_kwargs", {})
    return settings | changes | {"policy_kwargs": network}


class Baseline(BoundaryAgent):
    """A deep learner that steps an environment. With dates it has no boundary and no history."""

    model: BaseAlgorithm
    plays_its_boundary = False
    #: Whether the learning rate and the rollouts are fitted to each call of `learn`.
    _fits_each_call: ClassVar[bool] = True
    _is_discrete_on_exit: ClassVar[bool] = False

    def __init__(self, source: Environment, seed: int | None = None, **settings: Any) -> None:
        task = any_task_of(source)
        super().__init__(source)
        self._setup = self._setup_for(task)
        self._settings = self._checked(settings)
        self._seed = checks.small_seeds(seed, 1)[0]
        self.calls = self._setup.measure_scales(task, self._seed)
        self._build(task)
        self._checkpoint(None)

    @abstractmethod
    def _setup_for(self, task: AnyTask) -> Setup: ...

    @abstractmethod
    def _algorithm(self) -> tuple[Callable[..., BaseAlgorithm], object]:
        """Return the Stable-Baselines3 class, and its policy."""

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        return cls(job.env, job.seed).learn(job.steps, job.checkpoint)

    @property
    def boundary(self) -> Boundary:
        """The nearest nondecreasing curve to the policy's level at y = 1, on the exit problem."""
        if not self.history:
            raise AttributeError("only the exit problem has a boundary; with dates, use predict()")
        return self.history[-1]

    def learn(self, total_timesteps: int | None = None, callback: Callback | None = None) -> Self:
        """Train for more steps, in whole rollouts.

        Args:
            total_timesteps: the most steps to take, though one rollout is always taken. The
                default is 500,000. The first call's includes the steps that set the scales.
            callback: called with the agent about ten times along the way, and at the end.

        Returns:
            The agent.

        Raises:
            ValueError: the agent was loaded without a source, or the steps are not a count.
            TypeError: the callback is not a function.
        """
        if not self._can_learn:
            raise missing_source()
        if callback is not None and not callable(callback):
            raise TypeError("callback must be a function of the agent, not a Stable-Baselines3 one")
        if total_timesteps is None:
            total_timesteps = self._settings["total_timesteps"]
        model, done = self.model, self.model.num_timesteps
        budget = checks.count("total_timesteps", total_timesteps) - self.calls * (not done)
        rollout = model.n_envs * self._rollout_length(budget)
        steps, before = max(budget // rollout, 1) * rollout, self.calls - done
        if self._fits_each_call:
            rate = self._settings["learning_rate"]
            model.lr_schedule = _falling(rate, done + steps, steps, rollout)
        if isinstance(model, OffPolicyAlgorithm):
            self._fit_warm_up(model, steps)

        def checkpoint() -> None:
            self.calls = before + model.num_timesteps
            self._checkpoint(callback)

        with self._randomness.installed():
            every = _Every(math.ceil(steps / _CHECKPOINTS), done, checkpoint)
            model.learn(steps, every, reset_num_timesteps=False)
        checkpoint()
        return self

    def _rollout_length(self, budget: int) -> int:
        """Return the steps of each lane between two updates, and set them for this call.

        Where whole rollouts would leave over a tenth of the budget, one more and shorter ones fit.
        """
        model = self.model
        if not isinstance(model, OnPolicyAlgorithm):
            return int(self._settings["train_freq"])
        if self._fits_each_call:
            length, each = self._settings["n_steps"], budget // model.n_envs
            if each > length and each % length > each / 10:
                length = each // (each // length + 1)
            model.n_steps = model.rollout_buffer.buffer_size = length
        return model.n_steps

    def _fit_warm_up(self, model: OffPolicyAlgorithm, steps: int) -> None:
        """Fill an empty replay buffer first, but for no more than half of the call."""
        done, asked = model.num_timesteps, self._settings["learning_starts"]
        if asked == self._tuned()["learning_starts"]:
            if model.replay_buffer is not None and not model.replay_buffer.size():
                model.learning_starts = done + min(asked, steps // 2)
        elif done + steps <= asked:
            warnings.warn(
                f"this call ends at step {done + steps:,}, and learning_starts is {asked:,}, so no "
                "weight will change; learn for longer, or lower learning_starts",
                stacklevel=3,
            )

    def _tuned(self) -> dict[str, Any]:
        tables = tomllib.loads(resources.files(__package__).joinpath("tuned.toml").read_text())
        tuned: dict[str, Any] = {}
        for kind in reversed(type(self).__mro__):
            tuned = _merged(tuned, tables[self._setup.table].get(kind.__name__, {}))
        return tuned

    def _checked(self, settings: dict[str, Any]) -> dict[str, Any]:
        if fixed := sorted(settings.keys() & self._setup.fixed):
            raise ValueError(f"{fixed[0]} is fixed for a baseline; leave it out")
        try:
            json.dumps(settings)
        except TypeError as error:
            raise ValueError(
                f"settings must be plain data, so that the agent can be saved ({error}); for "
                "anything else, train a Stable-Baselines3 model as scripts/train_sb3.py does"
            ) from None
        if "train_freq" in settings:
            checks.count("train_freq", settings["train_freq"])
        if "learning_rate" in settings:
            checks.number("learning_rate", settings["learning_rate"], at_least=0.0)
        return _merged(self._tuned(), settings)

    def _build(self, task: AnyTask | None) -> None:
        self._can_learn, self._randomness = task is not None, PrivateRandomness()
        if (own := self._setup.observer) is not None and own.modes:
            self.action_space = own.action_space()
        settings = {k: v for k, v in self._settings.items() if k != "total_timesteps"}
        algorithm, policy = self._algorithm()
        with self._randomness.installed():
            # A loaded agent must not meet its old paths again, so the seed moves on.
            arguments = self._arguments(task, settings)
            self.model = algorithm(policy, seed=self._seed + self.calls, device="cpu", **arguments)
        # The default logger leaves an empty temporary folder behind on every call to learn.
        self.model.set_logger(Logger(None, []))

    def _arguments(self, task: AnyTask | None, settings: Arguments) -> Arguments:
        return self._setup.arguments(task, settings)

    def _actions(self, rows: Floats, deterministic: bool) -> Floats:
        """Return the network's own action for each row of plain observations."""
        actions = self.model.predict(self._setup.shown(rows), deterministic=deterministic)[0]
        return actions.astype(np.float64).ravel()

    def act(self, observed: Floats, deterministic: bool) -> Actions:
        if (own := self._setup.observer) is None:
            return super().act(observed, deterministic)
        own.decode(observed)  # It refuses what is not an observation of this problem.
        actions = self._actions(observed.reshape(-1, own.width), deterministic)
        return self._translated(own, actions.reshape(observed.shape[:-1]))

    def _translated(self, own: Observer, actions: Floats) -> Actions:
        """Return the network's actions as those of the agent's environment."""
        asked = replace(own, choices=2 * isinstance(self.action_space, spaces.Discrete))
        return asked.actions_for(np.asarray(own.decisions_of(actions), dtype=np.float64))

    def trial_observations(self) -> Observations:
        if (own := self._setup.observer) is None:
            return super().trial_observations()
        typical = self._setup.scales.get("centre", [1.0] * own.dimension)
        return own.at_each_date(np.array(typical[: own.dimension]))

    def levels(self, observed: Floats, deterministic: bool = True) -> Floats:
        actions = self._actions(observed.reshape(-1, observed.shape[-1]), deterministic)
        levels: Floats = asked_level(actions, self._setup.discrete)
        return levels.reshape(observed.shape[:-1])

    def _checkpoint(self, callback: Callback | None) -> None:
        if self._setup.observer is None:
            scales = self._setup.scales
            logs = scales["centre"] + scales["spread"] * np.linspace(-4.0, 4.0, 401)
            x = np.minimum(np.exp(logs), checks.MAX_PRICE)
            levels = isotonic_regression(self.levels(np.column_stack([x, np.ones_like(x)]))).x
            self.history.append(Boundary(x, np.clip(levels, 0.0, 1.0)))
        if callback is not None:
            callback(self)

    def saved_state(self) -> Saved:
        weights = {name: value.tolist() for name, value in self.model.policy.state_dict().items()}
        return self._setup.to_saved() | {
            "settings": self._settings,
            "seed": self._seed,
            "steps": self.model.num_timesteps,
            "weights": weights,
        }

    @classmethod
    def from_saved(cls, body: Saved, source: object) -> Self:
        if "observer" not in body["state"]:
            return super().from_saved(body, source)
        agent = cls.__new__(cls)
        BoundaryAgent.__init__(agent, source)
        if source is None:
            agent.action_space = action_space(bool(body["discrete"]))
        agent.calls = checks.count("calls", body["calls"], at_least=0)
        agent.restore(body["state"], source)
        return agent

    def restore(self, state: Saved, source: object) -> None:
        self._settings, self._seed = state["settings"], state["seed"]
        self._setup = setup_from(state, self._is_discrete_on_exit)
        task = None if source is None else any_task_of(source)
        own = self._setup.observer
        if task is not None and isinstance(task, DatedTask) != (own is not None):
            raise ValueError("the agent learned on another kind of problem; give it its own")
        if own is not None and isinstance(task, DatedTask):
            require_same_shape(own, task.observer)
        weights = {name: torch.tensor(value) for name, value in state["weights"].items()}
        if not all(weight.isfinite().all() for weight in weights.values()):
            raise ValueError("a weight is too large for single precision")
        # A network takes time and memory to build, so one that cannot be the saved one is not.
        saved = sum(weight.numel() for weight in weights.values())
        if _fewest_weights(self._settings["policy_kwargs"]) > saved:
            raise ValueError("its weights do not fit its network")
        self._build(task)
        self.model.num_timesteps = checks.count("steps", state["steps"], at_least=0)
        try:
            self.model.policy.load_state_dict(weights)
        except RuntimeError as error:
            raise ValueError("its weights do not fit its network") from error
