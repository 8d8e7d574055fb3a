"""Does randomized stopping cure sparse rewards? Measure regret against steps, and draw it.

`FittedQ` learns each problem through the level action and through the discrete one, with PPO
beside it. Every point is a training of its own, and the regret is against the exact solution.
"""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from agents import evaluate
from agents.app.reports.pictures import colour, panels, png_of
from agents.registry import AGENTS
from gym_realoption.core.checks import Floats

PROBLEMS = ("put", "geometric-call-20")
STEPS = (2_000, 8_000, 32_000, 128_000)
#: Each line's agent and environment.
LINES = {
    "FittedQ, level action": ("fitted-q", "RealOptionStopping-v0"),
    "FittedQ, discrete action": ("fitted-q", "RealOptionStoppingDiscrete-v0"),
    "PPO, discrete action": ("ppo", "RealOptionStoppingDiscrete-v0"),
}
FIRST_SEED, EPISODES = 1000, 8192


def regret(learner: Any, env: gym.Env[Any, Any], steps: int, seed: int) -> tuple[int, float]:
    """Return the steps that were taken, and the regret as a percentage of the optimum."""
    agent = learner(env, seed).learn(steps)
    score = evaluate(agent, env, n_lanes=EPISODES, seed=seed)
    assert score.regret is not None
    return agent.calls, 100.0 * score.regret / (score.value + score.regret)


def curve(agent: str, env: gym.Env[Any, Any], seeds: int) -> tuple[Floats, Floats]:
    """Return the steps taken, and the least, median and greatest regret (rows) after them."""
    learner = AGENTS[agent].load_class()
    runs = np.array(
        [[regret(learner, env, steps, FIRST_SEED + s) for steps in STEPS] for s in range(seeds)]
    )
    return np.median(runs[..., 0], axis=0), np.quantile(runs[..., 1], [0.0, 0.5, 1.0], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "img")
    arguments = parser.parse_args()
    figure, axes = panels(len(PROBLEMS))
    for problem, one in zip(PROBLEMS, axes, strict=True):
        for number, (label, (agent, env_id)) in enumerate(LINES.items()):
            steps, regrets = curve(agent, gym.make(env_id, problem=problem), arguments.seeds)
            one.plot(steps, regrets[1], "o-", color=colour(number), label=label)
            one.fill_between(steps, regrets[0], regrets[2], color=colour(number), alpha=0.15)
            for n, (low, middle, high) in zip(steps, regrets.T, strict=True):
                line = f"{problem}, {label}, {n:,.0f} steps"
                print(f"{line}: {middle:.2g}% ({low:.2g} to {high:.2g})", flush=True)
        one.set(title=problem, xscale="log", yscale="log", xlabel="environment steps")
        one.yaxis.set_major_formatter("{x:g}%")
    axes[0].set_ylabel("regret, of the optimum")
    axes[0].legend(frameon=False)
    (arguments.out / "sparse-rewards.png").write_bytes(png_of(figure))


if __name__ == "__main__":
    main()
