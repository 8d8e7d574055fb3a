"""Speed, each as a ratio to a baseline in the same run."""

import importlib.util
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks import Row, at_most, best_times
from gym_realoption import GBM, Boundary, Problem, Simulator, reference

ID = "RealOptionStopping-v0"
X, Y, PATHS = np.linspace(0.0, 5.0, 251)[:, None], np.linspace(0.0, 1.0, 51), 20


def _faster(what: str, ours: float, baseline: float, target: float, unit: str) -> Row:
    scale = {"ms": 1e3, "µs": 1e6}[unit]
    measured = (
        f"{baseline / ours:.3g}× ({ours * scale:,.1f} against {baseline * scale:,.1f} {unit})"
    )
    return Row(what, measured, f"≥ {target:g}×", baseline / ours >= target)


def _marching(problem: Problem, g: Boundary, steps: int) -> np.ndarray:
    """The baseline: plain broadcasting over equal time steps, for 24 years."""
    process, dt, rng = GBM(), 24.0 / steps, np.random.default_rng(0)
    growth, y = np.ones(PATHS), Y[:, None]
    total = np.zeros((X.size, Y.size, PATHS))
    for step in range(steps):
        x = X[..., None] * growth
        y = np.minimum(y, g(x))
        running = problem.profit(x) - problem.rho * problem.kappa
        entropy = problem.lam * y * np.log(np.maximum(y, 1e-300))
        total += np.exp(-problem.rho * step * dt) * (running * y - entropy) * dt
        growth = process.step(growth, dt, rng)
    return total


def _simulator() -> Iterator[Row]:
    problem, seeds = Problem(), count()
    simulator, truth = Simulator(problem), reference.solve(problem)
    g = Boundary(X[:, 0], truth.boundary(X[:, 0]))
    ours, equal, fine = best_times(
        lambda: [simulator(g, X, Y, PATHS, next(seeds)).shape for _ in range(20)],
        partial(_marching, problem, g, 64),
        partial(_marching, problem, g, 1200),
        repeats=3,
    )
    what = "simulator on the paper's grid, against marching over"
    yield _faster(f"{what} as many points, 64", ours / 20, equal, 15, "ms")
    yield _faster(f"{what} 1,200 steps", ours / 20, fine, 300, "ms")


def _actions(env: Any, n: int) -> list[Any]:
    """Random actions. In our task one in 20 stops, so episodes are as long as CartPole's."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(n)]
    if isinstance(env.action_space, gym.spaces.Box):
        return [np.where(action < -0.9, np.float32(-1.0), action) for action in actions]
    return actions


def stepping(envs: Any, actions: list[Any]) -> Callable[[], None]:
    def work() -> None:
        for action in actions:
            envs.step(action)

    envs.reset()
    return work


def batch(name: str, lanes: int, steps: int) -> Callable[[], None]:
    envs = gym.make_vec(name, lanes, vectorization_mode="vector_entry_point")
    return stepping(envs, _actions(envs, steps))


def _vector() -> Iterator[Row]:
    lanes, steps, rng = 4096, 100, np.random.default_rng(0)
    ours, cartpole, normals = best_times(
        batch(ID, lanes, steps),
        batch("CartPole-v1", lanes, steps),
        lambda: [rng.standard_normal(lanes).shape for _ in range(steps)],
        repeats=60,
    )
    yield _faster("4,096 lanes, against vector CartPole", ours / steps, cartpole / steps, 2.5, "µs")
    yield Row("its share of the rate of drawing the normals alone", f"{normals / ours:.0%}")


def _dated_vector() -> Row:
    """Half of the lanes stop at each step, which is the most work for a batch."""
    lanes, steps, rng = 4096, 50, np.random.default_rng(0)
    envs = gym.make_vec("RealOptionStoppingDiscrete-v0", lanes, problem="max-call-5")
    ours, normals = best_times(
        stepping(envs, _actions(envs, steps)),
        lambda: [rng.standard_normal((lanes, 5)).shape for _ in range(steps)],
        repeats=30,
    )
    what = "4,096 lanes of `max-call-5`, against drawing its normals alone"
    return _faster(what, ours / steps, normals / steps, 0.5, "µs")


def _adapter() -> Row:
    what, lanes, steps = "SB3 adapter with 64 lanes, against `DummyVecEnv`", 64, 500
    if importlib.util.find_spec("stable_baselines3") is None:
        return Row(what, 'not measured: pip install ".[baselines]"')
    from stable_baselines3.common.vec_env import DummyVecEnv

    from agents.baselines import SB3VecEnv

    envs = gym.make_vec(ID, lanes)
    actions = _actions(envs, steps)
    ours, dummy = best_times(
        stepping(SB3VecEnv(envs), actions),
        stepping(DummyVecEnv([partial(gym.make, ID)] * lanes), actions),
    )
    return _faster(what, ours / steps, dummy / steps, 5, "µs")


def python(*arguments: str) -> Callable[[], Any]:
    return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)


def rows() -> Iterator[Row]:
    yield from _simulator()
    yield from _vector()
    yield _dated_vector()
    yield _adapter()
    ours, gymnasium, helping = best_times(
        python("-c", "import gym_realoption"),
        python("-c", "import gymnasium"),
        python("-m", "agents.cli", "--help"),
        repeats=25,
    )
    yield at_most("`import gym_realoption`, over `import gymnasium`", ours / gymnasium, 1.5, "×")
    yield at_most("`realoption --help`", helping, 0.5, " s")
