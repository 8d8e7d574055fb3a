"""What `RecordRegret` adds to a step, alone and in a batch, under a policy that mostly waits."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from agents import RecordRegret, VectorRecordRegret
from benchmarks import FIRST_SEED, Row, at_most

STOPPING, SWITCHING = "RealOptionStoppingDiscrete-v0", "RealOptionSwitching-v0"
CASES: dict[Any, str] = {
    None: "RealOptionStopping-v0",
    **dict.fromkeys(("put", "geometric-call-20"), STOPPING),
    **dict.fromkeys(("swing", "mothball", "mine"), SWITCHING),
    **dict.fromkeys(("battery", "gas-storage"), "RealOptionStorage-v0"),
}
STEPS, BATCH_STEPS, TURNS = 4000, 200, 5


def _actions(space: Any, steps: int, lanes: int, is_store: bool) -> Any:
    rng = np.random.default_rng(FIRST_SEED)
    if is_store:
        return rng.uniform(-1, 1, (steps, lanes, 1)).astype(np.float32)
    acts = rng.random((steps, lanes)) < 0.05
    is_discrete = isinstance(space, gym.spaces.Discrete)
    return acts.astype(np.int64) if is_discrete else (1 - 2 * acts[..., None]).astype(np.float32)


def _microseconds(envs: list[Any], actions: Any) -> list[float]:
    """Return each environment's best CPU time for a step. They take turns."""
    best, is_single = [np.inf] * len(envs), isinstance(envs[0], gym.Env)
    for turn in range(TURNS):
        for place, env in enumerate(envs):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "episodes keep being reset")
                env.reset(seed=FIRST_SEED + turn)
            start = time.process_time()
            for action in actions:
                if env.step(action)[2] is True and is_single:
                    env.reset()
            best[place] = min(best[place], (time.process_time() - start) / len(actions) * 1e6)
    return best


def rows() -> Iterator[Row]:
    for problem, name in CASES.items():
        bare, recorded = (gym.make(name, problem=problem) for _ in range(2))
        what, is_store = f"`{problem}`" if problem else "the exit problem", "Storage" in name
        actions = list(_actions(bare.action_space, STEPS, 1, is_store)[:, 0])
        alone, both = _microseconds([bare, RecordRegret(recorded)], actions)
        yield at_most(f"{what}, single", both - alone, 15, " µs", f" on {alone:.3g}")
        for lanes in (64, 4096):
            batch, twin = (gym.make_vec(name, lanes, problem=problem) for _ in range(2))
            steps = BATCH_STEPS if lanes < 1000 else BATCH_STEPS // 4
            actions = _actions(bare.action_space, steps, lanes, is_store)
            alone, both = _microseconds([batch, VectorRecordRegret(twin)], actions)
            yield at_most(
                f"{what}, {lanes} lanes", both / alone - 1, 0.5, "", f" of {alone:.3g} µs"
            )
