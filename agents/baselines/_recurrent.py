"""sb3-contrib's recurrent PPO, exploring as `DatedPPO` does."""

from typing import Any

import sb3_contrib
import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy

from agents.baselines._dated_networks import DatedPPOPolicy, RisingLimit

_LstmStates = tuple[torch.Tensor, torch.Tensor]


class DatedRecurrentPolicy(DatedPPOPolicy, RecurrentActorCriticPolicy):
    @staticmethod
    def _process_sequence(
        features: torch.Tensor, lstm_states: _LstmStates, episode_starts: torch.Tensor, lstm: Any
    ) -> _LstmStates:
        """Clear the states before the sequences, so that the LSTM runs in one call, not a loop."""
        starts = episode_starts.reshape(lstm_states[0].shape[1], -1).clone()
        kept = 1.0 - starts[None, :, :1]
        starts[:, 0] = 0.0
        cleared = kept * lstm_states[0], kept * lstm_states[1]
        return RecurrentActorCriticPolicy._process_sequence(features, cleared, starts, lstm)


class DatedRecurrentPPO(RisingLimit, sb3_contrib.RecurrentPPO):
    def collect_rollouts(self, *args: Any, **kwargs: Any) -> bool:
        # `Baseline.learn` fits the length of a rollout to its budget.
        buffer: Any = self.rollout_buffer
        buffer.hidden_state_shape = (self.n_steps, *buffer.hidden_state_shape[1:])
        return super().collect_rollouts(*args, **kwargs)
