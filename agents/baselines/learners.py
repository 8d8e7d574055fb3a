"""PPO, SAC and DQN from Stable-Baselines3, in the agents' common interface."""

from collections.abc import Callable
from dataclasses import replace

import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.baselines._baseline import Baseline
from agents.baselines._dated_networks import DatedDQN, DatedDQNPolicy, DatedPPO, DatedPPOPolicy
from agents.baselines._setups import (
    AnyTask,
    DatedSetup,
    ExitSetup,
    PlainSetup,
    Setup,
    StorageSetup,
)
from agents.baselines.policies import PPOPolicy, SACNetworks
from agents.registry import DoesNotApply
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.observations import Observer

Algorithm = tuple[Callable[..., BaseAlgorithm], object]


def _all_or_nothing(task: DatedTask) -> DatedSetup:
    observer = task.observer
    if observer.status_name == "level":
        raise DoesNotApply("a store's volumes are continuous; use PPO or SAC")
    return DatedSetup(True, observer if observer.modes else replace(observer, choices=2))


def _continuous_exit(name: str, task: AnyTask) -> ExitSetup:
    if task.discrete:
        raise ValueError(f"{name} needs RealOptionStopping-v0; use DQN here")
    return ExitSetup(discrete=False)


class PPO(Baseline):
    """Proximal policy optimization, with networks made for each kind of problem.

    For stopping and switching on dates it picks among stay and each switch, and sets a level only
    if lam > 0.

    Args:
        source: an environment. Its task is copied into a batch, without any wrappers.
        seed: makes the training repeatable.
        **settings: replace entries of its table in `tuned.toml`.

    Attributes:
        model: the Stable-Baselines3 model. On the exit problem it observes `[x, y]`.
        calls: the environment steps used so far.

    Raises:
        ValueError: a setting is fixed or is not plain data, or the exit problem is discrete.
        TypeError: the source is not one of this package's environments.
    """

    def _setup_for(self, task: AnyTask) -> Setup:
        if not isinstance(task, DatedTask):
            return _continuous_exit("PPO", task)
        if task.observer.status_name == "level":
            return StorageSetup(False, task.observer)
        return DatedSetup(False, task.observer) if task.contract.lam else _all_or_nothing(task)

    def _algorithm(self) -> Algorithm:
        return (sb3.PPO, PPOPolicy) if self._setup.observer is None else (DatedPPO, DatedPPOPolicy)


class SAC(Baseline):
    """Soft actor-critic on the exit problem or on storage, with networks made for each.

    Args:
        source: an environment. Its task is copied into a batch, without any wrappers.
        seed: makes the training repeatable.
        **settings: replace entries of its table in `tuned.toml`.

    Attributes:
        model: the Stable-Baselines3 model. On the exit problem it observes `[x, y]`.
        calls: the environment steps used so far.

    Raises:
        ValueError: a setting is fixed or is not plain data, or the problem is of another kind.
        TypeError: the source is not one of this package's environments.
    """

    def _setup_for(self, task: AnyTask) -> Setup:
        if not isinstance(task, DatedTask):
            return _continuous_exit("SAC", task)
        if task.observer.status_name != "level":
            raise DoesNotApply("SAC is for the exit problem and storage; here, use PPO or DQN")
        return StorageSetup(False, task.observer)

    def _algorithm(self) -> Algorithm:
        return sb3.SAC, SACNetworks if self._setup.observer is None else "MlpPolicy"


class DQN(Baseline):
    """Deep Q-learning. It stops all or nothing, so it cannot earn the entropy reward.

    Args:
        source: an environment. Its task is copied into a batch, without any wrappers.
        seed: makes the training repeatable.
        **settings: replace entries of its table in `tuned.toml`.

    Attributes:
        model: the Stable-Baselines3 model. On the exit problem it observes `[x, y]`.
        calls: the environment steps used so far.

    Raises:
        ValueError: a setting is fixed or is not plain data, or the problem is one of storage.
        TypeError: the source is not one of this package's environments.
    """

    _is_discrete_on_exit = True

    def _setup_for(self, task: AnyTask) -> Setup:
        return _all_or_nothing(task) if isinstance(task, DatedTask) else ExitSetup(discrete=True)

    def _algorithm(self) -> Algorithm:
        return (
            (sb3.DQN, "MlpPolicy") if self._setup.observer is None else (DatedDQN, DatedDQNPolicy)
        )


class PlainPPO(Baseline):
    """`stable_baselines3.PPO("MlpPolicy", env)`: every default, and nothing made for the task.

    It sees the observations and rewards that the environment gives, so their scale matters.

    Args:
        source: an environment. Its task is copied, without any wrappers.
        seed: makes the training repeatable.
        **settings: keywords for `stable_baselines3.PPO`, and `n_envs`.

    Attributes:
        model: the Stable-Baselines3 model.
        calls: the environment steps used so far.

    Raises:
        ValueError: a setting is fixed or is not plain data.
        TypeError: the source is not one of this package's environments.
    """

    _fits_each_call = False

    def _setup_for(self, task: AnyTask) -> Setup:
        observer: Observer | None = task.observer if isinstance(task, DatedTask) else None
        width = task.observation_space().shape[0]
        return PlainSetup(task.discrete, observer, {}, width, task.scaling)

    def _algorithm(self) -> Algorithm:
        return sb3.PPO, "MlpPolicy"
