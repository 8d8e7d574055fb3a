"""How a baseline meets a task: what its network sees and answers, and the batch that it plays."""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from gymnasium.wrappers.vector import TransformReward
from numpy.typing import ArrayLike, NDArray
from stable_baselines3.common.vec_env import DummyVecEnv

from agents.base import Saved
from agents.baselines._dated_networks import rare_switches
from agents.baselines._features import PriceFeatures, StateFeatures, StoreFeatures, with_summaries
from agents.baselines.vec_env import Batch, SB3VecEnv
from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.core.protocols import Observations
from gym_realoption.core.saving import plain, rebuilt
from gym_realoption.envs.actions import action_space
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.observations import Observer
from gym_realoption.envs.scaling import Scaling
from gym_realoption.envs.task import Task
from gym_realoption.envs.vector import MAX_LANES, batch_of

AnyTask = Task | DatedTask
#: Keywords for a Stable-Baselines3 algorithm.
Arguments = dict[str, Any]
#: No problem has a longer observation.
_WIDEST = 2 * checks.MAX_DIMENSION + checks.MAX_MODES + 1


class _Spaces(gym.Env[Any, Any]):
    """Gives the network its shape when there is no source to play."""

    def __init__(self, observations: spaces.Box, actions: spaces.Space[Any]) -> None:
        self.observation_space, self.action_space = observations, actions


@dataclass
class Setup(ABC):
    """Plain data, so that a saved agent predicts without its environment.

    Attributes:
        discrete: whether the network answers in whole numbers.
        observer: the network's observations and actions; None for the exit problem.
        scales: the sizes of states and rewards, measured from play.
    """

    discrete: bool
    observer: Observer | None = None
    scales: dict[str, Any] = field(default_factory=dict)

    #: Its part of `tuned.toml`, and the settings that a user cannot give.
    table: ClassVar[str]
    fixed: ClassVar[frozenset[str]] = frozenset({"gamma", "device", "policy", "env"})

    def measure_scales(self, task: AnyTask, seed: int) -> int:
        """Go on for a few steps of the exit problem, set `scales`, and return the steps taken."""
        lanes, length = 128, 4
        envs = batch_of(
            task, lanes, discrete=False, discounted=False, horizon=None, normalize=False
        )
        envs.reset(seed=seed)
        steps = [envs.step(np.ones(lanes)) for _ in range(length)]
        logs = np.log(np.maximum([step[0][:, 0] for step in steps], 1e-37), dtype=np.float64)
        rewards = np.sqrt(np.mean(np.square([step[1] for step in steps])))
        self.scales = {
            "centre": float(logs.mean()),
            "spread": float(logs.std()) or 1.0,
            "value": float(rewards / (1.0 - envs.gamma)) or 1.0,
        }
        return lanes * length

    @abstractmethod
    def arguments(self, task: AnyTask | None, settings: Arguments) -> Arguments:
        """Return the algorithm's keywords, `env` among them. It uses `settings` up."""

    def shown(self, rows: Floats) -> Observations:
        """Return what the network is given for rows of plain observations."""
        return rows.astype(np.float32)

    def to_saved(self) -> Saved:
        dated = {} if self.observer is None else {"observer": asdict(self.observer)}
        return {"scales": self.scales} | dated

    def _without_source(self, lanes: int, width: int) -> DummyVecEnv:
        both: tuple[spaces.Box, spaces.Space[Any]]
        if self.observer is None:
            high = np.array([MAX_PRICE, 1.0, 1.0][:width], np.float32)
            both = spaces.Box(np.zeros_like(high), high), action_space(self.discrete)
        else:
            both = self.observer.observation_space(), self.observer.action_space()
        lanes = checks.count("n_envs", lanes, at_most=MAX_LANES)
        return DummyVecEnv([lambda: _Spaces(*both)] * lanes)

    def _rescaled(self, envs: Batch, value_size: float) -> SB3VecEnv:
        factor = value_size / self.scales["value"]
        return SB3VecEnv(TransformReward(envs, lambda rewards: factor * rewards))


class ExitSetup(Setup):
    """Train on `discounted=False` with the task's gamma, and bootstrap at truncation.

    So the reward is discounted exactly once. The network observes `[x, y]`.
    """

    table = "exit"

    def arguments(self, task: AnyTask | None, settings: Arguments) -> Arguments:
        lanes, length, size = map(settings.pop, ("n_envs", "episode_length", "value_size"))
        settings["policy_kwargs"] = settings["policy_kwargs"] | {
            "features_extractor_class": PriceFeatures,
            "features_extractor_kwargs": {name: self.scales[name] for name in ("centre", "spread")},
        }
        if not isinstance(task, Task):
            return settings | {"env": self._without_source(lanes, 2)}
        gamma = task.schedule.gamma
        envs = batch_of(
            task,
            lanes,
            discrete=self.discrete,
            discounted=False,
            normalize=False,
            horizon=length * task.schedule.dt / -math.log(gamma),
        )
        return settings | {"env": self._rescaled(envs, size), "gamma": gamma}

    def shown(self, rows: Floats) -> Observations:
        return rows[:, :2].astype(np.float32)


class _Play(NamedTuple):
    """Steps of a batch, along the first axis, and the returns of the episodes that ended."""

    observations: Observations
    rewards: Floats
    ended: NDArray[np.bool_]
    returns: list[float]


def _typical(amounts: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(amounts)))) if np.any(amounts) else 1.0


@dataclass
class DatedSetup(Setup):
    """Train with gamma = 1, since the rewards come discounted and the time is observed."""

    observer: Observer
    table = "dated"

    def measure_scales(self, task: AnyTask, seed: int) -> int:
        """Play at random, for two episodes' worth of steps."""
        own, rng = self.observer, np.random.default_rng(seed)
        length = 2 * len(own.dates)
        lanes = max(4096 // length, 8)
        envs = SB3VecEnv(batch_of(task, lanes, discrete=True, normalize=False))
        envs.seed(seed)
        first = envs.reset()
        steps = [envs.step(self._exploring(rng.random(lanes))) for _ in range(length)]
        seen, rewards, ended, infos = zip(*steps, strict=True)
        observations = np.array([first, *seen])
        states = observations[..., : own.dimension].reshape(-1, own.dimension)
        inputs = with_summaries(torch.tensor(states, dtype=torch.float64)).numpy()
        # An entry that never moved is measured against its own size.
        spread = np.where(inputs.std(axis=0) > 0.0, inputs.std(axis=0), np.abs(inputs[0]))
        returns = [info["episode"]["r"] for step in infos for info in step if "episode" in info]
        self.scales = {
            "centre": inputs.mean(axis=0).tolist(),
            "spread": np.where(spread > 0.0, spread, 1.0).tolist(),
        } | self._money_scales(_Play(observations, np.array(rewards), np.array(ended), returns))
        return lanes * length

    def _exploring(self, uniforms: Floats) -> NDArray[Any]:
        return rare_switches(uniforms, max(self.observer.choices, 2), len(self.observer.dates))

    def _money_scales(self, play: _Play) -> dict[str, float]:
        return {"value": _typical(play.returns)}

    def arguments(self, task: AnyTask | None, settings: Arguments) -> Arguments:
        if "episode_length" in settings:
            raise ValueError("episode_length is for the exit problem; with dates, leave it out")
        lanes, size = settings.pop("n_envs"), settings.pop("value_size")
        features = {name: self.scales[name] for name in ("centre", "spread")}
        settings["policy_kwargs"] = settings["policy_kwargs"] | self._network()
        settings["policy_kwargs"]["features_extractor_kwargs"] = features | {
            "dimension": self.observer.dimension
        }
        if task is None:
            return settings | {"env": self._without_source(lanes, self.observer.width)}
        envs = batch_of(task, lanes, discrete=self.discrete, normalize=False)
        return settings | {"env": self._rescaled(envs, size), "gamma": 1.0}

    def _network(self) -> Arguments:
        return {"features_extractor_class": StateFeatures, "dates": len(self.observer.dates)}


class StorageSetup(DatedSetup):
    """Train on shaped rewards, after Ng, Harada and Russell: r + c (level' - level).

    Buying costs far more than a good trade gains. The potential c * level credits the stock at its
    usual price c, which is fitted to the rewards of random play. The best policy is unchanged.
    """

    table = "storage"

    def _exploring(self, uniforms: Floats) -> NDArray[Any]:
        return 2.0 * uniforms - 1.0

    def _money_scales(self, play: _Play) -> dict[str, float]:
        moves = np.diff(play.observations[..., -2].astype(np.float64), axis=0)[~play.ended]
        rewards = play.rewards[~play.ended]
        worth = float(-(moves @ rewards) / (moves @ moves)) if moves.any() else 0.0
        return {"worth": worth, "value": _typical(rewards + worth * moves)}

    def _network(self) -> Arguments:
        return {"features_extractor_class": StoreFeatures}

    def _rescaled(self, envs: Batch, value_size: float) -> SB3VecEnv:
        return super()._rescaled(_Shaped(envs, self.scales["worth"]), value_size)


class _Shaped(VectorWrapper):
    """Adds the change in the potential `worth * level / capacity`, which is 0 after the end."""

    def __init__(self, env: Batch, worth: float) -> None:
        super().__init__(env)
        self._worth, self._potential = worth, np.zeros(env.num_envs)

    def reset(self, **arguments: Any) -> Any:
        observations, info = self.env.reset(**arguments)
        self._potential = self._worth * observations[:, -2].astype(np.float64)
        return observations, info

    def step(self, actions: Any) -> Any:
        observations, rewards, ended, *rest = self.env.step(actions)
        before = self._potential
        self._potential = self._worth * observations[:, -2].astype(np.float64) * ~ended
        return observations, rewards + self._potential - before, ended, *rest


@dataclass
class PlainSetup(Setup):
    """Train on the task just as the user made it.

    Attributes:
        width: of an observation.
        scaling: that of `normalize=True`, if the task has it.
    """

    width: int = 3
    scaling: Scaling | None = None

    table = "plain"
    fixed = Setup.fixed - {"gamma"}

    def measure_scales(self, task: AnyTask, seed: int) -> int:
        # The prices' scale serves only to read the boundary off the policy.
        return super().measure_scales(task, seed) if self.observer is None else 0

    def arguments(self, task: AnyTask | None, settings: Arguments) -> Arguments:
        lanes = settings.pop("n_envs")
        if task is None:
            return settings | {"env": self._without_source(lanes, self.width)}
        changes = {"discounted": self.width == 3} if self.observer is None else {}
        envs = batch_of(
            task, lanes, discrete=self.discrete, normalize=bool(self.scaling), **changes
        )
        self.scaling = envs.task.scaling
        return settings | {"env": SB3VecEnv(envs)}

    def shown(self, rows: Floats) -> Observations:
        # An observation without the time is taken to be at time 0.
        padded = np.pad(rows, ((0, 0), (0, 1)))[:, : self.width]
        return padded.astype(np.float32) if self.scaling is None else self.scaling.encode(padded)

    def to_saved(self) -> Saved:
        return super().to_saved() | {
            "discrete": self.discrete,
            "width": self.width,
            "scaling": plain(self.scaling),
        }


def setup_from(state: Saved, is_discrete_on_exit: bool) -> Setup:
    """Return the setup that `to_saved` described. Only a `PlainSetup` has a width."""
    fields, scales = state.get("observer"), state["scales"]
    observer = None if fields is None else Observer.from_saved(fields)
    if "width" in state:
        width = checks.count("width", state["width"], at_least=2, at_most=_WIDEST)
        scaling = state["scaling"] and rebuilt(Scaling, state["scaling"], "scaling")
        return PlainSetup(bool(state["discrete"]), observer, scales, width, scaling)
    if observer is None:
        return ExitSetup(is_discrete_on_exit, None, scales)
    kind = StorageSetup if observer.status_name == "level" else DatedSetup
    return kind(bool(observer.choices), observer, scales)
