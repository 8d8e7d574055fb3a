"""PPO in one file, in CleanRL's manner, with its true regret in TensorBoard.

    pip install torch tensorboard
    python examples/regret_cleanrl.py --env-id RealOptionSwitching-v0 --problem swing
    tensorboard --logdir runs

It takes any problem with discrete actions. The method is that of Schulman, Wolski, Dhariwal,
Radford and Klimov, Proximal Policy Optimization Algorithms.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical
from torch.utils.tensorboard import SummaryWriter

from agents import VectorRecordRegret, evaluate

parser = argparse.ArgumentParser(description="Train PPO, and log its true regret.")
parser.add_argument("--env-id", default="RealOptionSwitching-v0")
parser.add_argument("--problem", default="swing")
parser.add_argument("--steps", type=int, default=200_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--logdir", default="runs/cleanrl")
args = parser.parse_args()
LANES, ROLLOUT, EPOCHS, MINIBATCH = 128, 32, 4, 512
RATE, GAE_LAMBDA, CLIP, ENTROPY = 3e-3, 0.9, 0.2, 0.01


def network(inputs: int, outputs: int) -> nn.Module:
    layers = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    return nn.Sequential(*layers)


torch.manual_seed(args.seed)
torch.set_num_threads(1)
task = {"id": f"gym_realoption:{args.env_id}", "problem": args.problem, "normalize": True}
envs = VectorRecordRegret(gym.make_vec(**task, num_envs=LANES, autoreset_mode="SameStep"))
width, choices = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
actor, critic = network(width, choices), network(width, 1)
# Action 0 waits. A policy that starts by stopping at random would never see the later dates.
actor[-1].bias.data[0] = 3.0
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], RATE)
writer = SummaryWriter(args.logdir)

seen = torch.zeros(ROLLOUT + 1, LANES, width)
actions, log_chances, rewards, going = torch.zeros(4, ROLLOUT, LANES)
seen[-1] = torch.as_tensor(envs.reset(seed=args.seed)[0])
for done in range(0, args.steps, ROLLOUT * LANES):
    optimizer.param_groups[0]["lr"] = RATE * (1.0 - done / args.steps)
    seen[0], regrets = seen[-1], []
    with torch.no_grad():
        for t in range(ROLLOUT):
            policy = Categorical(logits=actor(seen[t]))
            actions[t] = action = policy.sample()
            log_chances[t] = policy.log_prob(action)
            observations, paid, terminated, truncated, info = envs.step(action.numpy())
            seen[t + 1], rewards[t] = torch.as_tensor(observations), torch.as_tensor(paid)
            going[t] = torch.as_tensor(~(terminated | truncated))
            if "regret" in info:
                regrets.extend(info["regret"][info["_regret"]])

        # The rewards are discounted already, so gamma is 1.
        values, advantages = critic(seen)[..., 0], torch.zeros(ROLLOUT + 1, LANES)
        for t in reversed(range(ROLLOUT)):
            ahead = values[t + 1] + GAE_LAMBDA * advantages[t + 1]
            advantages[t] = rewards[t] + going[t] * ahead - values[t]

    rollout = seen[:-1], actions, log_chances, advantages[:-1], (advantages + values)[:-1]
    for _ in range(EPOCHS):
        for rows in torch.randperm(ROLLOUT * LANES).split(MINIBATCH):
            x, action, old, advantage, target = (part.flatten(0, 1)[rows] for part in rollout)
            policy = Categorical(logits=actor(x))
            ratio = (policy.log_prob(action) - old).exp()
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = 0.5 * (critic(x)[:, 0] - target) ** 2 - gain - ENTROPY * policy.entropy()
            optimizer.zero_grad()
            loss.mean().backward()
            optimizer.step()

    step = done + ROLLOUT * LANES
    if regrets:
        writer.add_scalar("charts/regret", np.mean(regrets), step)
    writer.add_scalar("charts/cost_of_learning", sum(envs.regrets) / envs.optimal_value, step)

writer.close()
score = evaluate(actor, gym.make(**task))
print(f"value {score.value:.4f} ± {score.standard_error:.4f}, optimum {envs.optimal_value:.4f}")
