"""Single environments through `gym.make`, against CartPole in the same run. CPU time."""

import importlib.util
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks import Row
from gym_realoption import (
    Mode,
    Problem,
    StoppingProblem,
    StorageProblem,
    SwitchingProblem,
    make_problem,
)
from gym_realoption.core.checks import Floats
from gym_realoption.kinds import kind_of_problem
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.named import NAMED

#: Blocks of paths are drawn now and then, so all turns are added up, from the first episode on.
TURNS, STEPS = 16, 2000
#: CartPole has no such bursts, so fewer of its steps do.
CARTPOLE_STEPS = 400


class _Reverting:
    """A user's process: two prices, pulled towards a seasonal level."""

    def step(self, x: Floats, dt: float, rng: np.random.Generator, t: float = 0.0) -> Floats:
        pull = 2.0 * (10.0 + np.sin(6.0 * t) - x) * dt
        return np.asarray(x + pull + np.sqrt(dt) * rng.standard_normal(x.shape))


def _spread(t: float, x: Floats) -> Floats:
    return np.asarray(np.maximum(x[:, 0] - x[:, 1] + 0.1 * t, 0.0))


def _own() -> dict[str, DatedProblem]:
    process, x0, dates = _Reverting(), [10, 10], np.linspace(0.1, 1.0, 40) ** 2
    modes, switches = {"off": Mode(), "on": Mode(_spread)}, {("off", "on"): -1, ("on", "off"): 0}
    return {
        "stopping": StoppingProblem(process, _spread, x0, dates, 0.05),
        "switching": SwitchingProblem(process, modes, switches, x0, dates, 0.05),
        "storage": StorageProblem(process, 4, 1, 1, x0, dates, 0.05, buy=_spread, sell=_spread),
    }


def _player(env: Any, is_random: bool, steps: int = STEPS) -> Callable[[], None]:
    """Random actions end most discrete episodes within a few steps; the others end none early."""
    env.reset(seed=0)
    env.action_space.seed(0)
    waiting = np.ones(1, np.float32) if env.action_space.shape else np.int64(0)
    actions = [env.action_space.sample() if is_random else waiting for _ in range(steps)]

    def play() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return play


def _seconds(*works: Callable[[], object], turns: int = TURNS) -> list[float]:
    """Return each work's CPU time over all turns, which they take in alternation."""
    totals = [0.0] * len(works)
    for _, (number, work) in product(range(turns), enumerate(works)):
        start = time.process_time()
        work()
        totals[number] += time.process_time() - start
    return totals


def against_cartpole(what: str, problems: dict[str, DatedProblem | Problem]) -> Iterator[Row]:
    """Yield the median and the worst ratio, over the problems and each one's environments."""
    cartpole = _player(gym.make("CartPole-v1"), True, CARTPOLE_STEPS)
    for normalize, is_random in product((False, True), repeat=2):
        ratios = {}
        for name, problem in problems.items():
            kind = kind_of_problem(problem)
            # Continuous levels end no episode early, so random play takes the discrete actions.
            env = gym.make(kind.environment_for(is_random).id, problem=problem, normalize=normalize)
            ours, theirs = _seconds(_player(env, is_random), cartpole)
            ratios[name] = theirs / CARTPOLE_STEPS / (ours / STEPS)
        worst = min(ratios, key=ratios.__getitem__)
        measured = f"{np.median([*ratios.values()]):.2f}×"
        if len(ratios) > 1:
            slower = sum(ratio < 1.0 for ratio in ratios.values())
            measured += f"; {ratios[worst]:.2f}× on {worst}; {slower} of {len(ratios)} under 1×"
        play = "random actions" if is_random else "to the last date"
        yield Row(
            f"{what}, {play}{', `normalize`' * normalize}", measured, "≥ 1×", ratios[worst] >= 1
        )


def ppo(name: str) -> Row:
    """Learning's own work is the same on both, so CartPole's rate is about the most to be had."""
    what = f"SB3's PPO on eight plain environments of `{name}`"
    if importlib.util.find_spec("stable_baselines3") is None:
        return Row(what, 'not measured: pip install ".[baselines]"')
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv

    own = kind_of_problem(make_problem(name)).environment_for(discrete=True).id
    makers = partial(gym.make, own, problem=name, normalize=True), partial(gym.make, "CartPole-v1")
    models = [
        PPO("MlpPolicy", DummyVecEnv([make] * 8), n_steps=512, batch_size=512, seed=0, device="cpu")
        for make in makers
    ]
    works = (partial(model.learn, 4096, reset_num_timesteps=False) for model in models)
    seconds = _seconds(*works, turns=3)
    ours, theirs = 3 * 4096 / np.array(seconds)
    return Row(what, f"{ours:,.0f} steps a second, and {theirs:,.0f} on CartPole")


def rows() -> Iterator[Row]:
    yield from against_cartpole("the exit problem", {"": Problem()})
    yield from against_cartpole("named problems", {f"`{n}`": make_problem(n) for n in NAMED})
    yield from against_cartpole("your own process and payoff, on uneven dates", {**_own()})
    yield from map(ppo, ("entry-exit", "gas-storage"))
