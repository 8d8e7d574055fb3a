"""PPO and DQN for problems with dates. Both explore by switching about once an episode.

Uniformly random actions would stop within a few dates, and the later ones would never be seen.
"""

import math
from typing import Any, Self

import numpy as np
import stable_baselines3 as sb3
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.dqn.policies import DQNPolicy

from agents.baselines._features import hide_y
from agents.baselines.policies import start_at
from gym_realoption.core.checks import Floats

_Switches = NDArray[np.int64]

#: At first PPO can make about this many switches in an episode. The limit is gone after this share
#: of its steps.
_FIRST_SWITCHES, _LIMITED_SHARE = 4.0, 0.8


def _switch_chance(dates: int) -> float:
    return 1.0 / max(dates, 2)


def rare_switches(uniforms: Floats, choices: int, dates: int) -> _Switches:
    """Turn uniform draws into actions: 0 (stay), but for a random switch once in `dates`."""
    scaled = uniforms / _switch_chance(dates)
    return np.where(scaled < 1.0, np.ceil(scaled * (choices - 1)), 0).astype(np.int64)


class _Limited(CategoricalDistribution):
    """A switch that the network asks for is made only with the chance `limit`.

    Otherwise PPO learns to take the first switch that pays, and never sees a later date. The
    entropy and the most likely action are those of what it asks for.
    """

    def __init__(self, choices: int, limit: float) -> None:
        super().__init__(choices)
        self.first_limit = self.limit = limit

    def proba_distribution(self, action_logits: torch.Tensor) -> Self:
        self._asked = action_logits.log_softmax(dim=1)
        if self.limit == 1.0:
            return super().proba_distribution(self._asked)
        made = self._asked + math.log(self.limit)
        stays = (made[:, :1].exp() + (1.0 - self.limit)).log()
        return super().proba_distribution(torch.cat([stays, made[:, 1:]], dim=1))

    def entropy(self) -> torch.Tensor:
        return -(self._asked.exp() * self._asked).sum(dim=1)

    def mode(self) -> torch.Tensor:
        return self._asked.argmax(dim=1)


class DatedPPOPolicy(ActorCriticPolicy):
    """It starts from "stay". The arguments' defaults apply to a level, as in `PPOPolicy`."""

    def __init__(
        self,
        *args: Any,
        dates: int = 2,
        initial_action: float = 1.2,
        log_std_init: float = -1.5,
        **kwargs: Any,
    ) -> None:
        kwargs |= {"share_features_extractor": False, "log_std_init": log_std_init}
        super().__init__(*args, **kwargs)
        if isinstance(self.action_space, spaces.Discrete):
            switches, limit = int(self.action_space.n) - 1, min(_FIRST_SWITCHES / dates, 1.0)
            self.action_dist = _Limited(switches + 1, limit)
            chance = _switch_chance(dates) / limit
            logits = [math.log(chance / switches) for _ in range(switches)]
            start_at(self.action_net, [math.log(1.0 - chance), *logits])
        else:
            hide_y(self.pi_features_extractor)
            start_at(self.action_net, initial_action)


class RisingLimit(OnPolicyAlgorithm):
    """The limit on switching rises geometrically to 1, so the last steps are the true problem's."""

    def collect_rollouts(self, *args: Any, **kwargs: Any) -> bool:
        if isinstance(choices := self.policy.action_dist, _Limited):
            left = 1.0 - self.num_timesteps / (_LIMITED_SHARE * self._total_timesteps)
            choices.limit = choices.first_limit ** max(left, 0.0)
        return super().collect_rollouts(*args, **kwargs)


class DatedPPO(RisingLimit, sb3.PPO):
    pass


class DatedDQNPolicy(DQNPolicy):
    def __init__(self, *args: Any, dates: int = 2, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.dates = dates


class DatedDQN(sb3.DQN):
    """A share `exploration_rate` of the lanes plays `rare_switches`, and the rest are greedy.

    A lane explores step after step, so it reaches the states beyond a greedy stop.
    """

    policy: DatedDQNPolicy
    action_space: spaces.Discrete

    def _sample_action(
        self, learning_starts: int, action_noise: object = None, n_envs: int = 1
    ) -> tuple[_Switches, _Switches]:
        uniforms = np.random.random(n_envs)  # noqa: NPY002 (Stable-Baselines3 seeds this one)
        actions = rare_switches(uniforms, int(self.action_space.n), self.policy.dates)
        if self.num_timesteps >= learning_starts:
            assert isinstance(self._last_obs, np.ndarray)
            greedy = self.policy.predict(self._last_obs, deterministic=True)[0]
            # The explorers' places move on by one lane an episode, so a single lane does both.
            places = (np.arange(n_envs) + self._n_calls / self.policy.dates) % n_envs
            actions = np.where(places < self.exploration_rate * n_envs, actions, greedy)
        return actions, actions
