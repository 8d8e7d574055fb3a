"""Stable-Baselines3's checker and sb3-contrib's MaskablePPO, on problems with dates."""

import gymnasium as gym
import numpy as np
import pytest

from gym_realoption import GBM, Mode, SwitchingProblem

checker = pytest.importorskip("stable_baselines3.common.env_checker")


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("RealOptionStopping-v0", None),
        ("RealOptionStopping-v0", "max-call-5"),
        ("RealOptionStoppingDiscrete-v0", "heston-put"),
        ("RealOptionSwitching-v0", "mothball"),
    ],
)
def test_the_checker_is_silent(name, problem, normalize):
    checker.check_env(gym.make(name, problem=problem, normalize=normalize))


@pytest.mark.parametrize("batched", [False, True])
def test_maskable_ppo_learns_to_pay_for_a_later_profit_and_takes_no_missing_switch(batched):
    from agents.baselines import SB3VecEnv

    maskable_ppo = pytest.importorskip("sb3_contrib").MaskablePPO
    # Build at once and sell at the end: -1 + 2 + 1 = 2.
    modes = {"idle": Mode(), "open": Mode(1), "sold": Mode()}
    switches = {("idle", "open"): -1, ("open", "idle"): -2, ("open", "sold"): 1}
    problem = SwitchingProblem(GBM(0, 0.2), modes, switches, 1, [0, 1, 2], 0)
    env = gym.make("RealOptionSwitching-v0", problem=problem)
    lanes = 8 if batched else 1
    source = SB3VecEnv(gym.make_vec(env.spec, lanes)) if batched else env
    settings = {"n_steps": 128 // lanes, "batch_size": 128, "n_epochs": 5, "learning_rate": 0.003}
    model = maskable_ppo("MlpPolicy", source, gamma=1, seed=0, device="cpu", **settings).learn(2048)
    buffer = model.rollout_buffer
    assert not buffer.action_masks.all()
    assert buffer.action_masks[np.arange(128), buffer.actions.ravel().astype(int)].all()
    observation, total, done = env.reset(seed=0)[0], 0.0, False
    while not done:
        action, _ = model.predict(observation, action_masks=env.action_masks(), deterministic=True)
        observation, reward, done, *_ = env.step(action)
        total += reward
    assert total == 2
