import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from known import ID

from agents import evaluate
from agents.scoring.wrappers import require_bare
from gym_realoption.envs import RealOptionEnv


def wrapper(name, step, base=gym.Wrapper):
    return type(name, (base,), {"step": step})


def repeat(self, action):
    self.env.step(action)
    return self.env.step(action)


def changing(change):
    return lambda self, action: change(*self.env.step(action))


class Logger(gym.Wrapper):
    def __init__(self, env, log=None):
        super().__init__(env)
        self.rewards, self.log = [], log

    def step(self, action):
        answer = self.env.step(action)
        self.rewards.append(answer[1])
        if self.log:
            self.log.write("step")
        return *answer[:4], {"seen": True}


class FixedStart(gym.Wrapper):
    def reset(self, **kwargs):
        return self.env.reset(options={"x": 3.0})


class Late(gym.Wrapper):
    def step(self, action):
        self.steps += 1
        obs, reward, stopped, cut, info = self.env.step(action)
        return obs, reward, stopped, cut or self.steps == 200, info

    def reset(self, **kwargs):
        self.steps = 0
        return self.env.reset(**kwargs)


CHANGERS = {
    "TransformReward": lambda env: wrappers.TransformReward(env, lambda r: r - 0.1),
    "ClipReward": lambda env: wrappers.ClipReward(env, -1e30, 1e30),
    "NormalizeReward": wrappers.NormalizeReward,
    "NormalizeObservation": wrappers.NormalizeObservation,
    "FrameStackObservation": lambda env: wrappers.FrameStackObservation(env, 2),
    "DelayObservation": lambda env: wrappers.DelayObservation(env, 1),
    "MaxAndSkipObservation": wrappers.MaxAndSkipObservation,
    "StickyAction": lambda env: wrappers.StickyAction(env, 0.1),
    "RescaleAction": lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
    "max_episode_steps": lambda env: wrappers.TimeLimit(env, 5),
    "Repeat, which changes the timing": wrapper("Repeat", repeat),
    "Flip, which changes the actions": wrapper("Flip", lambda self, a: self.env.step(-a)),
    "Fee, which changes the rewards": wrapper(
        "Fee", changing(lambda o, r, stop, *rest: (o, r - stop, stop, *rest))
    ),
    "Cap, which changes the observations": wrapper(
        "Cap", changing(lambda o, *rest: (np.minimum(o, 1e4), *rest))
    ),
    "FixedStart, which changes the start": FixedStart,
    "Late, which changes the ends": Late,
}


@pytest.mark.parametrize("name", CHANGERS)
def test_a_wrapper_that_changes_the_task_is_refused_by_name(name):
    with pytest.raises(ValueError, match=f"bypass {name}"):
        evaluate(lambda obs: 1.0, wrappers.RecordEpisodeStatistics(CHANGERS[name](gym.make(ID))))
    with pytest.raises(ValueError, match=f"bypass {name}"):
        require_bare(gym.make_vec(ID, 2, "sync", wrappers=[CHANGERS[name]]))


def test_a_batch_is_checked_in_every_lane_and_every_wrapper():
    mixed = [lambda: gym.make(ID), lambda: gym.make(ID, kappa=4)]
    cases = {
        "different tasks": gym.vector.SyncVectorEnv(mixed),
        "TransformReward": wrappers.vector.TransformReward(gym.make_vec(ID, 2), lambda r: 2 * r),
        "NormalizeReward": wrappers.vector.NormalizeReward(gym.make_vec(ID, 2)),
        "Repeat": wrapper("Repeat", repeat, gym.vector.VectorWrapper)(gym.make_vec(ID, 2)),
        "max_episode_steps": gym.make_vec(ID, 2, max_episode_steps=50),
        "Mine, which has a step": wrapper("Mine", repeat, RealOptionEnv)(),
    }
    for name, env in cases.items():
        with pytest.raises(ValueError, match=name):
            require_bare(env)


def test_wrappers_in_other_processes_are_checked():
    envs = gym.make_vec(ID, 1, "async", wrappers=[Logger, wrappers.NormalizeReward])
    try:
        with pytest.raises(ValueError, match="NormalizeReward"):
            require_bare(envs)
    finally:
        envs.close()


def test_harmless_wrappers_pass_and_see_nothing(tmp_path):
    def score(env):
        return evaluate(lambda obs: 1.0 if obs[0] > 4 else -1.0, env, n_lanes=8)

    watch = wrapper("Watch", lambda self, a: self.env.step(a), gym.vector.VectorWrapper)
    with (tmp_path / "log").open("w") as log:
        logged = Logger(gym.make(ID), log)
        envs = [
            logged,
            wrappers.ClipAction(wrappers.FlattenObservation(gym.make(ID, max_episode_steps=1000))),
            gym.make_vec(ID, 2, "sync", wrappers=[wrappers.RecordEpisodeStatistics, Logger]),
            watch(wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 3))),
        ]
        assert {score(env) for env in envs} == {score(gym.make(ID))}
    assert (logged.rewards, (tmp_path / "log").read_text()) == ([], "")


def test_stable_baselines_wrappers():
    vec = pytest.importorskip("stable_baselines3.common.vec_env")
    from stable_baselines3.common.env_util import make_vec_env

    from agents.baselines import SB3VecEnv

    class Scaled(vec.VecEnvWrapper):
        factor = 1.0

        def reset(self):
            return self.venv.reset()

        def step_wait(self):
            observations, rewards, *rest = self.venv.step_wait()
            return observations, self.factor * rewards, *rest

    batch = make_vec_env(lambda: gym.make(ID), 2)
    harmless = Scaled(vec.VecMonitor(SB3VecEnv(gym.make_vec(ID, 2))))
    values = {
        evaluate(lambda obs: -1.0, env, n_lanes=8).value
        for env in (batch, harmless, vec.VecNormalize(batch))
    }
    assert len(values) == 1
    harmless.factor = 2.0
    cases = {
        "Scaled, which changes the rewards": harmless,
        r"VecFrameStack.*f\(obs, state\)": vec.VecFrameStack(batch, 2),
        "Repeat": make_vec_env(lambda: gym.make(ID), 2, wrapper_class=wrapper("Repeat", repeat)),
        "ClipReward": SB3VecEnv(wrappers.vector.ClipReward(gym.make_vec(ID, 2), -1, 1)),
    }
    for name, env in cases.items():
        with pytest.raises(ValueError, match=name):
            require_bare(env)


def test_problems_with_dates_are_checked_alike():
    def swing(**options):
        return gym.make("RealOptionSwitching-v0", problem="swing", **options)

    require_bare(Logger(swing(max_episode_steps=13)))
    with pytest.raises(ValueError, match="max_episode_steps"):
        require_bare(swing(max_episode_steps=12))
    with pytest.raises(ValueError, match="Repeat, which changes the timing"):
        require_bare(wrapper("Repeat", repeat)(swing()))
