"""Problems as plain data, through the JSON of an `EnvSpec`."""

import functools
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from known import DISCRETE_ID, ID, ROOT

from gym_realoption import (
    GBM,
    Call,
    CorrelatedGBM,
    Historical,
    JumpDiffusion,
    KnockOut,
    Linear,
    MeanReverting,
    Mode,
    Power,
    Problem,
    Put,
    Scenarios,
    StoppingProblem,
    SwitchingProblem,
    make_problem,
)
from gym_realoption.problems.description import build, describe
from gym_realoption.problems.named import NAMED

OWN_CODE = """
import dataclasses, numpy as np
def payoff(t, x, strike=1.0): return np.abs(x[:, 0] - strike) + t
named = lambda t, x: x[:, 0]
@dataclasses.dataclass
class Walk:
    sigma: float
    def step(self, x, dt, rng): return x + self.sigma * rng.standard_normal(x.shape)
class Scaled:
    def __init__(self, inner, weights): self._inner, self.weights = inner, weights
    def step(self, x, dt, rng): return self._inner.step(x, dt, rng) * self.weights**dt
class Forgetful:
    def __init__(self, sigma=0.2): self.variance = sigma**2
    def step(self, x, dt, rng): return x + self.variance
"""
DATES = [0.5, 1, 3]
PATHS = np.random.default_rng(0).normal(size=(40, 3, 2))


@pytest.fixture
def own(tmp_path, monkeypatch):
    Path(tmp_path / "own_parts.py").write_text(OWN_CODE)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("own_parts")
    del sys.modules["own_parts"]


def episode(env):
    env.action_space.seed(0)
    going_on = np.abs(env.action_space.sample()) * (env.action_space.dtype.kind == "f")
    return [env.reset(seed=0)[0], *env.step(going_on)[:2], *env.step(going_on)[:2]]


def made_again(env, make=gym.make):
    spec = EnvSpec.from_json(env.spec.to_json())
    again = make(spec)
    np.testing.assert_equal(episode(again), episode(env))
    assert spec == env.spec
    assert again.spec.to_json() == env.spec.to_json()
    return again.unwrapped


@pytest.mark.parametrize("name", NAMED)
def test_every_named_problem_comes_back_equal_with_its_modes_in_order(name):
    problem = make_problem(name)
    again = build(json.loads(json.dumps(describe(problem), sort_keys=True)))
    assert again == problem
    if problem.contract.status_name != "level":
        assert again.contract.names == problem.contract.names
        np.testing.assert_array_equal(again.contract.targets, problem.contract.targets)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(MeanReverting(0.3, 5, 0.2), Linear(2, 3), 0.1, -1, 0),
        Problem(JumpDiffusion(0.1, 0.2, 1, -0.1, 0.1), Power(0.7)),
        Problem(Historical([100, 104, 97, 99], 1 / 12, drift=0.0), np.log1p),
        StoppingProblem(GBM(0, 0), 3, 1, DATES, 0, Linear(1, 2), lam=0.5),
        StoppingProblem(Scenarios(PATHS), Put(1, "min"), [0, 0], DATES, -0.1, Power(2)),
        StoppingProblem(
            KnockOut(CorrelatedGBM([0, 0.1], 0.2, [[1, 0.3], [0.3, 1]]), 0.5, "down"),
            *(Call(1, "mean"), [1, 2], DATES, 0.1),
        ),
    ],
)
def test_a_spec_with_built_in_parts_makes_the_same_problem(problem):
    env = gym.make(ID, problem=problem, normalize=True)
    assert env.spec.kwargs["problem"] is problem
    assert made_again(env).problem == problem


def test_wrappers_batches_names_and_numpy_arguments_come_back():
    problem = Problem(GBM(0.1, 0.3))
    limited = gym.make(DISCRETE_ID, 9, problem=problem, x0=np.array([1, 2]), dt=np.float32(0.5))
    made_again(gym.wrappers.RecordEpisodeStatistics(limited))
    made_again(gym.make("RealOptionSwitching-v0", problem="swing"))
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP}
    assert made_again(gym.make_vec(ID, 3, problem=problem, **mode), gym.make_vec).num_envs == 3
    made_again(gym.make_vec(ID, 2, "sync", problem=problem), gym.make_vec)


def test_a_users_importable_parts_go_by_name(own):
    modes = {"on": Mode(own.payoff, final=own.named), "off": Mode(then="on")}
    switches = {("on", "off"): functools.partial(own.payoff, strike=np.float64(2))}
    problem = SwitchingProblem(own.Walk(0.3), modes, switches, 1, DATES, 0.1)
    env = gym.make("RealOptionSwitching-v0", problem=problem)
    assert '{"type": "own_parts:Walk", "sigma": 0.3}' in env.spec.to_json()
    again = made_again(env).problem
    assert (again.modes, again.switches["on", "off"].keywords) == (modes, {"strike": 2})
    nested = own.Scaled(MeanReverting(1, 2, 0.3), np.array([1.0, 0.5]))
    made_again(gym.make(ID, problem=StoppingProblem(nested, own.payoff, [1, 2], DATES, 0)))


def test_what_cannot_come_back_is_refused_and_the_spec_still_makes_it(own):
    class Local(own.Walk):
        pass

    changed = own.Forgetful()
    changed.variance = 1.0
    for process, payoff, message in (
        (GBM(), lambda t, x: x[:, 0], "<lambda> cannot be imported.*def at the top of a module"),
        (Local(0.1), 1, "class .*Local cannot be imported"),
        (own.Forgetful(0.3), 1, "Forgetful cannot be made again from its attributes"),
        (changed, 1, "Forgetful cannot be made again"),
    ):
        env = gym.make(ID, problem=StoppingProblem(process, payoff, 1, DATES, 0))
        with pytest.raises(TypeError, match=message):
            env.spec.to_json()
        np.testing.assert_equal(episode(gym.make(env.spec)), episode(env))


def test_a_name_that_cannot_be_imported_is_named():
    with pytest.raises(ValueError, match="cannot load 'nowhere:f'"):
        gym.make(ID, problem={"profit": "nowhere:f"})


@pytest.mark.parametrize(
    ("sample", "problem"),
    [
        ("env-spec-exit.json", Problem(MeanReverting(0.3, 5, 0.2), Linear(2, 3))),
        ("env-spec-switching.json", make_problem("entry-exit")),
    ],
)
def test_saved_specs_open(sample, problem):
    spec = EnvSpec.from_json((ROOT / "tests/samples/v2" / sample).read_text())
    assert gym.make(spec).unwrapped.problem == problem
