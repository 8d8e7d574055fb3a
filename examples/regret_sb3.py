"""Stable-Baselines3's PPO, with its true regret in TensorBoard.

pip install stable-baselines3 tensorboard
python examples/regret_sb3.py --env-id RealOptionSwitching-v0 --problem swing
tensorboard --logdir runs
"""

import argparse

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from agents import VectorRecordRegret, evaluate
from agents.baselines import SB3VecEnv

parser = argparse.ArgumentParser(description="Train PPO, and log its true regret.")
parser.add_argument("--env-id", default="RealOptionSwitching-v0")
parser.add_argument("--problem", default="swing")
parser.add_argument("--steps", type=int, default=200_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--logdir", default="runs/sb3")
args = parser.parse_args()


class LogRegret(BaseCallback):
    """Logs the mean regret of the episodes that end in each rollout."""

    def _on_step(self) -> bool:
        for info in self.locals["infos"]:
            if "regret" in info:
                self.logger.record_mean("rollout/regret", info["regret"])
        return True


torch.set_num_threads(1)
task = {"id": f"gym_realoption:{args.env_id}", "problem": args.problem, "normalize": True}
envs = VectorRecordRegret(gym.make_vec(**task, num_envs=64))
# The rewards are discounted already, so gamma is 1.
settings = {"gamma": 1.0, "n_steps": 32, "batch_size": 512, "learning_rate": 2e-3}
model = PPO("MlpPolicy", SB3VecEnv(envs), seed=args.seed, tensorboard_log=args.logdir, **settings)
model.learn(args.steps, LogRegret())

score = evaluate(model, gym.make(**task))
print(f"value {score.value:.4f} ± {score.standard_error:.4f}, optimum {envs.optimal_value:.4f}")
print(f"learning cost {sum(envs.regrets) / envs.optimal_value:.0f} times the optimum")
