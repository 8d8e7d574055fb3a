"""Version 0.1 wrote samples/v1/objects.pickle: live objects, and what each of them did next."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from known import ROOT

from agents import Evaluation, ThresholdSearch, load
from gym_realoption import Boundary
from gym_realoption.envs import RealOptionEnv

SAMPLE = ROOT / "tests" / "samples" / "v1" / "objects.pickle"
pytestmark = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 2 wrote the samples")


@pytest.fixture
def old():
    return pickle.loads(SAMPLE.read_bytes())


def rewards(env, steps):
    return np.array([np.ravel(env.step(np.zeros(env.action_space.shape))[1]) for _ in range(steps)])


def test_they_open_with_nothing_imported(python):
    code = f"import pickle; print(pickle.load(open({str(SAMPLE)!r}, 'rb'))['evaluation'])"
    assert python(code) == repr(Evaluation(1.0, 0.5, None, None))


@pytest.mark.parametrize(("name", "steps"), [("single", 5), ("batch", 300)])
def test_an_environment_goes_on_with_its_episode(old, name, steps):
    expected = np.array(old["expected"][name])
    for env in (copy.deepcopy(old[name]), old[name]):
        assert rewards(env, steps)[-len(expected) :] == pytest.approx(expected, rel=1e-12)


def test_an_environment_is_one_of_today(old):
    env = old["single"]
    assert env.render().shape == (480, 640, 3)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.problem == env.problem
    with pytest.raises(AttributeError, match="fixed"):
        env.kappa = 1.0
    with pytest.raises(ResetNeeded):
        old["fresh"].step(np.ones((2, 1)))
    assert ThresholdSearch(old["batch"].simulator).is_discrete


@pytest.mark.pinned
def test_a_simulator_and_its_learners_go_on(old):
    expected = old["expected"]
    returns = old["simulator"](Boundary([0, 4], [0, 1]), 4.0, 1.0, 3, 0)
    assert returns == pytest.approx(expected["simulator"])
    assert old["initial"].learn().y0 == pytest.approx(expected["initial"])


@pytest.mark.parametrize(("name", "amount"), [("search", 1000), ("spi", 1)])
def test_an_agent_keeps_its_answer_and_learns_on(old, tmp_path, name, amount):
    agent, calls = old[name], old[name].calls
    assert agent.classical_threshold == pytest.approx(old["expected"][name])
    agent.save(tmp_path / "agent.json")
    saved = load(tmp_path / "agent.json", old["simulator"])
    assert agent.learn(amount).boundary == saved.learn(amount).boundary
    assert agent.calls > calls


def test_a_subclass_keeps_its_own_way_of_pickling():
    class Mine(RealOptionEnv, gym.utils.EzPickle):
        def __init__(self, kappa):
            RealOptionEnv.__init__(self, kappa=kappa)
            gym.utils.EzPickle.__init__(self, kappa)

    assert copy.deepcopy(Mine(3.0)).problem.kappa == 3.0


def test_a_regression_that_version_0_2_pickled_decides_as_it_did():
    old = pickle.loads((SAMPLE.parents[1] / "v3" / "regression-0.2.pickle").read_bytes())
    assert old["agent"].predict(old["observations"])[0].tolist() == old["actions"]


@pytest.mark.parametrize("release", ["0.2", "0.3"])
def test_environments_with_dates_end_their_episodes_as_they_would_have(release):
    sample = SAMPLE.parents[1] / "v3" / f"environments-{release}.pickle"
    for env, actions, steps in pickle.loads(sample.read_bytes()).values():
        for action, expected in zip(actions, steps, strict=True):
            for own, released in zip(env.step(action), expected, strict=False):
                np.testing.assert_allclose(own, released, rtol=1e-6, atol=1e-12)
        assert env.reset()[0] in env.observation_space
