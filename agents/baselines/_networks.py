"""Policies that use the environment's published rules, and nothing of the problem."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.sac.policies import Actor, SACPolicy

from gym_realoption.envs import _actions


def _hide_y(features: Any) -> None:
    features.hides_y = True


class PPONetworks(ActorCriticPolicy):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["share_features_extractor"] = False
        super().__init__(*args, **kwargs)
        _hide_y(self.pi_features_extractor)


class _KeptLevelCritic(ContinuousCritic):
    """An action matters only through the y that it leaves, and y = 0 is worth nothing.

    A plain critic blurs the kink of min(y, level), and its actor then never asks for all of y.
    """

    def forward(self, obs: torch.Tensor, actions: torch.Tensor) -> tuple[torch.Tensor, ...]:
        kept = torch.minimum(obs[:, 1:2], _actions.level_of(actions, discrete=False))
        features = self.features_extractor(torch.cat([obs[:, :1], kept], dim=1))
        inputs = torch.cat([features, kept.clamp(min=1e-3).log()], dim=1)
        return tuple(kept * network(inputs) for network in self.q_networks)


class SACNetworks(SACPolicy):
    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        actor = super().make_actor(features_extractor)
        _hide_y(actor.features_extractor)
        return actor

    def make_critic(
        self, features_extractor: BaseFeaturesExtractor | None = None
    ) -> ContinuousCritic:
        settings = self._update_features_extractor(self.critic_kwargs, features_extractor)
        return _KeptLevelCritic(**settings).to(self.device)
