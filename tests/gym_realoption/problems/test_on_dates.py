"""A switch that exists on some dates only."""

import dataclasses
import pickle
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from dated import european_put, holds
from gymnasium.envs.registration import EnvSpec

from agents import LSM, BackwardRegression, certify, load
from gym_realoption import GBM, Mode, OnDates, Put, SwitchingProblem, reference
from gym_realoption.problems.description import build
from gym_realoption.problems.payoffs import Affine

ID = "RealOptionSwitching-v0"
FILE = """
x0 = 100
rho = 0.05
dates = { years = 3, steps = 6 }
process = { type = "gbm", mu = 0.02, sigma = 0.3 }
modes = { idea = {}, pilot = {}, plant = {}, sold = {} }
switches = [
    { from = "idea", to = "pilot", money = -4, dates = [0.5, 1] },
    { from = "idea", to = "sold", money = 5 },
    { from = "pilot", to = "plant", money = { slope = 1, cost = 100 }, dates = 2 },
]
"""


def staged(limited=OnDates):
    switches = {
        ("idea", "pilot"): limited(-4, [0.5, 1]),
        ("idea", "sold"): 5,
        ("pilot", "plant"): limited(Affine(1, 100), [2]),
    }
    modes = dict.fromkeys(["idea", "pilot", "plant", "sold"], Mode())
    return SwitchingProblem(GBM(0.02, 0.3), modes, switches, 100, np.linspace(0, 3, 7), 0.05)


def penalized(money, dates):
    return lambda t, x: (money(t, x) if callable(money) else money) - 1e3 * (t not in dates)


def test_a_put_on_one_date_is_european():
    switches = {("held", "used"): OnDates(Put(40), 0.5)}
    modes = {"held": Mode(), "used": Mode()}
    problem = SwitchingProblem(GBM(0.06, 0.2), modes, switches, 36, [0.25, 0.5, 1], 0.06)
    solution = reference.solve(problem)
    assert solution.value() == pytest.approx(european_put(36, 40, 0.06, 0.2, 0.06, 0.5), rel=2e-4)
    assert solution.trigger("held", "used") == pytest.approx([0, 40, 0], rel=1e-3)


def test_the_lattice_agrees_with_a_penalty_on_the_other_dates():
    proper, old = reference.solve(staged()), reference.solve(staged(penalized))
    assert proper.value() == pytest.approx(old.value(), rel=2e-4)
    assert [bool(ranges) for ranges in proper.regions("idea", "pilot")] == [0, 0, 1, 0, 0, 0, 0]
    assert proper.trigger("idea", "sold")[2] == pytest.approx(old.trigger("idea", "sold")[2], 2e-3)


def test_the_masks_follow_the_dates_and_a_closed_switch_stays():
    env = gym.make(ID, problem=staged())
    env.reset(seed=0)
    masks, modes = [], []
    for _ in range(5):
        masks.append(env.unwrapped.action_masks().tolist())
        modes.append(env.step(1)[0][1:5].argmax())
    assert masks == [[1, 0, 1], [1, 1, 1], [1, 0, 0], [1, 0, 0], [1, 1, 0]]
    assert modes == [0, 1, 1, 1, 2]


@pytest.mark.parametrize("learner", [BackwardRegression, LSM])
def test_a_learner_asks_for_no_closed_switch_and_is_certified(tmp_path, learner):
    problem = staged()
    learner(problem, seed=0).learn(20_000).save(tmp_path / "agent.json")
    agent, envs = load(tmp_path / "agent.json"), gym.make_vec(ID, 200, problem=problem)
    observations, _ = envs.reset(seed=0)
    for _ in range(20):
        actions = agent.predict(observations)[0]
        assert envs.action_masks()[np.arange(200), actions].all()
        observations = envs.step(actions)[0]
    if learner is BackwardRegression:
        certificate = certify(agent, problem, tolerance=0.005)
        assert holds(certificate, reference.solve(problem).value())
        assert certificate.gap < 0.05


def test_files_specs_and_pickles_hold_the_dates():
    assert build(tomllib.loads(FILE)) == staged()
    spec = EnvSpec.from_json(gym.make(ID, problem=staged()).spec.to_json())
    assert gym.make(spec).unwrapped.problem == staged()
    assert pickle.loads(pickle.dumps(staged())).contract.limits == {0: {1, 2}, 2: {4}}


def test_a_function_is_called_on_its_own_dates_alone():
    costs = {0.5: -4.0, 1.0: -4.0}
    switches = {**staged().switches, ("idea", "pilot"): OnDates(lambda t, x: costs[t], list(costs))}
    problem = dataclasses.replace(staged(), switches=switches)
    assert reference.solve(problem).value() == pytest.approx(reference.solve(staged()).value())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dates": [0, 0.5, 1.1, 2]}, "the date 1, which is not one .* the nearest is 1.1"),
        ({"dates": None}, "needs dates"),
    ],
)
def test_a_date_that_the_problem_lacks_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        dataclasses.replace(staged(), **changes)
