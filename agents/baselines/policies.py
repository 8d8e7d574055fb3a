"""Policies that use the environment's published rules, and nothing of the problem."""

import math
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.sac.policies import Actor, SACPolicy

from agents.baselines._features import PriceFeatures, hide_y
from gym_realoption.envs.actions import asked_level


def start_at(layer: torch.nn.Module, outputs: float | list[float]) -> None:
    """Set the bias of a network's last layer, which is about what it gives before training."""
    with torch.no_grad():
        layer.get_parameter("bias")[:] = torch.tensor(outputs)


class PPOPolicy(ActorCriticPolicy):
    """A policy class for Stable-Baselines3's PPO on the exit problem, with plain observations.

    Its arguments go in `policy_kwargs`.

    Args:
        *args: as for `ActorCriticPolicy`.
        centre: the mean of the log price near the starts.
        spread: its standard deviation.
        initial_action: of the untrained policy. y only falls, so noise around a middling action
            would burn it; a little over 1 is "go on", within reach of the noise.
        **kwargs: as for `ActorCriticPolicy`.

    Raises:
        ValueError: the observations are normalized, or are not the exit problem's.
    """

    def __init__(
        self,
        *args: Any,
        centre: float = 0.0,
        spread: float = 1.0,
        initial_action: float = 1.2,
        **kwargs: Any,
    ) -> None:
        kwargs["share_features_extractor"] = False
        kwargs.setdefault("features_extractor_class", PriceFeatures)
        kwargs.setdefault("features_extractor_kwargs", {"centre": centre, "spread": spread})
        super().__init__(*args, **kwargs)
        hide_y(self.pi_features_extractor)
        start_at(self.action_net, initial_action)


class _KeptLevelCritic(ContinuousCritic):
    """An action matters only through the y that it leaves, and y = 0 is worth nothing.

    A plain critic blurs the kink of min(y, level), and its actor then never asks for all of y.
    """

    def forward(self, obs: torch.Tensor, actions: torch.Tensor) -> tuple[torch.Tensor, ...]:
        kept = torch.minimum(obs[:, 1:2], asked_level(actions, discrete=False))
        features = self.features_extractor(torch.cat([obs[:, :1], kept], dim=1))
        inputs = torch.cat([features, kept.clamp(min=1e-3).log()], dim=1)
        return tuple(kept * network(inputs) for network in self.q_networks)


class SACNetworks(SACPolicy):
    """SAC's networks for the exit problem. `initial_action` is the untrained actor's."""

    def __init__(self, *args: Any, initial_action: float = 0.5, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        start_at(self.actor.mu, math.atanh(initial_action))

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        actor = super().make_actor(features_extractor)
        hide_y(actor.features_extractor)
        return actor

    def make_critic(
        self, features_extractor: BaseFeaturesExtractor | None = None
    ) -> ContinuousCritic:
        settings = self._update_features_extractor(self.critic_kwargs, features_extractor)
        return _KeptLevelCritic(**settings).to(self.device)
