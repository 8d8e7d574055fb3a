"""The deep learners, and the adapter to Stable-Baselines3. Needs the `baselines` extra."""

try:
    import stable_baselines3  # noqa: F401
except ImportError as error:
    raise ImportError(
        "the baselines need Stable-Baselines3 and torch; in the gym-realoption folder, run: "
        'pip install ".[baselines]"'
    ) from error

from agents.baselines.dai import Dai
from agents.baselines.dong import Dong
from agents.baselines.dos import DOS
from agents.baselines.learners import DQN, PPO, SAC, PlainPPO
from agents.baselines.memory import RecurrentPPO, StackedPPO
from agents.baselines.policies import PPOPolicy
from agents.baselines.vec_env import SB3VecEnv

__all__ = [
    "DOS",
    "DQN",
    "PPO",
    "SAC",
    "Dai",
    "Dong",
    "PPOPolicy",
    "PlainPPO",
    "RecurrentPPO",
    "SB3VecEnv",
    "StackedPPO",
]
