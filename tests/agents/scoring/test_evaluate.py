from types import SimpleNamespace

import gymnasium as gym
import known
import numpy as np
import pytest
from known import DISCRETE_ID, ID, WORLDS, OwnGBM, ramp

from agents import SPI, evaluate
from agents.scoring.exit_scoring import ExitScorer
from gym_realoption import GBM, Boundary, Linear, Problem, reference
from gym_realoption.envs.task import Task

STARTS = np.linspace(2.5, 6.25, 401)[1::2]
RAMP_VALUE = reference.value_of(Problem(), ramp, STARTS, dt=0.1).mean()
HEAVY = Problem(GBM(0.06, 0.4), Linear(1, 10), 0.08, 0, 0)


class Model:
    def predict(self, observation):
        return 2 * ramp(observation[:, :1]) - 1


class Recurrent:
    def predict(self, observation, state, episode_start):
        assert episode_start.all() == (state is None)
        lowest = np.where(
            episode_start,
            observation[:, 0],
            np.minimum(observation[:, 0], state if state is not None else 0),
        )
        return 2 * ramp(lowest) - 1, lowest


def test_the_optimal_policy_has_no_regret():
    g = reference.solve(Problem(), dt=0.1).boundary
    score = evaluate(lambda obs: 2 * g(obs[..., 0]) - 1, gym.make(ID), n_lanes=256)
    assert score.optimal_value == pytest.approx(known.STEPPED_MEAN_VALUE, abs=1e-5)
    assert abs(score.regret) < 1e-5
    assert score.standard_error < 1e-5


@pytest.mark.parametrize(
    "env", [gym.make(ID), gym.make(ID, discounted=False, horizon=1), gym.make_vec(ID, 2)]
)
def test_a_known_value_within_its_standard_error(env):
    score = evaluate(Model(), env, episodes_per_lane=2)
    assert abs(score.value - RAMP_VALUE) < 4 * score.standard_error < 0.02
    assert score.regret == pytest.approx(score.optimal_value - score.value)


def test_the_standard_error_is_the_spread_over_seeds():
    scorer = ExitScorer(gym.make(ID, dt=0.5))
    scores = [scorer(Model(), None, 200, seed) for seed in range(15)]
    spread = np.std([score.value for score in scores], ddof=1)
    assert 0.5 < spread / np.mean([score.standard_error for score in scores]) < 1.6


def test_every_form_of_a_policy_gets_the_same_score():
    def of_one(obs):
        x, _, _ = obs
        return [min(x / 2 - 1, 1)]

    env, g = gym.make(ID), Boundary([0, 4], [0, 1])
    values = [
        evaluate(p, env, n_lanes=32).value
        for p in (Model(), of_one, g, SPI(env, g), SPI(env, g).predict, Recurrent())
    ]
    assert values == pytest.approx([values[0]] * 6, abs=1e-5)


def test_the_discrete_task_is_scored_against_the_classical_optimum():
    score = evaluate(lambda obs: obs[..., 0] < known.STEPPED_THRESHOLD, gym.make(DISCRETE_ID))
    classical = reference.solve(Problem(lam=0), dt=0.1).value(STARTS).mean()
    assert score.value == pytest.approx(classical, abs=2e-4)
    assert abs(score.regret) < 1e-4


def test_regret_under_other_dynamics():
    problem = WORLDS["jumps"][0]
    score = evaluate(Model(), gym.make(ID, problem=problem, x0=4))
    exact = reference.solve(problem, 0.1).value(4) - reference.value_of(problem, ramp, 4, dt=0.1)
    assert abs(score.regret - exact) < 4 * score.standard_error


def test_with_no_reference_there_is_a_value_alone():
    score = evaluate(Model(), gym.make(ID, problem=Problem(OwnGBM())))
    assert (score.regret, score.optimal_value) == (None, None)
    assert abs(score.value - RAMP_VALUE) < 4 * score.standard_error
    with pytest.warns(UserWarning, match="no regret"):
        assert evaluate(Model(), gym.make(ID, horizon=1)).regret is None


def test_what_cannot_be_scored_is_refused():
    with pytest.raises(TypeError, match="predict"):
        evaluate(3, gym.make(ID))
    with pytest.raises(TypeError, match="env must come from"):
        evaluate(Model(), gym.make("CartPole-v1"))
    with pytest.raises(ValueError, match=r"Boundary\.from_function"):
        evaluate(ramp, gym.make(ID), n_lanes=8)
    with pytest.raises(ValueError, match="over the limit of 5,000,000"):
        evaluate(Model(), gym.make(ID), episodes_per_lane=10**9)
    with pytest.raises(ValueError, match="finite"):
        evaluate(lambda obs: np.nan, gym.make(ID), n_lanes=8)
    with pytest.raises(ValueError, match="too many to play; use a longer dt"):
        evaluate(Model(), gym.make(ID, dt=1e-5))
    with pytest.raises(ValueError, match="dt"):
        evaluate(Model(), gym.make(ID, dt=1e-9))


@pytest.mark.parametrize("factor", [-7.0, 1.05])
def test_a_wrong_reward_shows_as_regret(monkeypatch, factor):
    step = Task.step

    def wrong(*arguments):
        y, reward = step(*arguments)
        return y, factor * reward

    monkeypatch.setattr(Task, "step", wrong)
    score = evaluate(reference.solve(Problem(), dt=0.1).optimal_boundary, gym.make(ID), n_lanes=512)
    assert score.value == pytest.approx(
        factor * known.STEPPED_MEAN_VALUE, abs=4 * score.standard_error
    )
    assert abs(score.regret) > 8 * score.standard_error


def below(price):
    return Boundary([price, price], [0, 1])


@pytest.mark.parametrize("threshold", [8.0, 0.5])
def test_heavy_tails_do_not_reach_the_regret(threshold):
    scorer = ExitScorer(gym.make(ID, problem=HEAVY, dt=2.0))
    score, exact = scorer(below(threshold), None, 1000), scorer.exactly(below(threshold))
    assert abs(score.value - exact.value) < 4 * score.standard_error < 0.4 * exact.regret


def test_exit_below_8_is_worth_39():
    score = evaluate(below(8.0), gym.make(ID, problem=HEAVY), n_lanes=256)
    assert abs(score.value - 39.3) < 4 * score.standard_error < 20


def test_heavy_tails_that_remain_are_named():
    own = Problem(SimpleNamespace(step=HEAVY.process.step), Linear(1, 10), 0.08, 0, 0)
    with pytest.warns(UserWarning, match="heavy tails"):
        evaluate(below(8.0), gym.make(ID, problem=own, dt=2.0))
    with pytest.warns(UserWarning, match="heavy tails"):
        evaluate(lambda obs: obs[:, 2] > 0.1, gym.make(DISCRETE_ID, problem=HEAVY, dt=2.0))


def test_a_regret_is_not_clamped():
    scorer = ExitScorer(gym.make(ID))
    scorer.optimal_value -= 0.01
    best = reference.solve(Problem(), dt=0.1).optimal_boundary
    assert scorer.exactly(best).regret == pytest.approx(-0.01)


def test_a_function_of_x_and_y_alone_is_scored_on_the_default_task():
    weights, env = np.array([0.5, 0.0]), gym.make(ID)

    def of_one(obs):
        x, _ = obs
        return x / 2 - 1

    policies = Model(), lambda obs: obs @ weights - 1, of_one
    values = [evaluate(policy, env, n_lanes=32).value for policy in policies]
    assert values == pytest.approx([values[0]] * 3, abs=1e-5)


def test_a_normalized_task_is_scored_in_money():
    plain, normalized = gym.make(ID), gym.make(ID, normalize=True)
    scaling = normalized.unwrapped.scaling

    def of_normalized(obs):
        return Model().predict(scaling.decode(obs))

    trained_on_normalized, trained_on_plain = Model(), Model()
    trained_on_normalized.predict = of_normalized
    trained_on_normalized.observation_space = normalized.observation_space
    trained_on_plain.observation_space = plain.observation_space
    cases = [
        (Model(), plain),
        (of_normalized, normalized),
        (Boundary([0, 4], [0, 1]), normalized),
        (trained_on_normalized, plain),
        (trained_on_plain, normalized),
    ]
    values = [evaluate(*case, n_lanes=64).value for case in cases]
    assert values == pytest.approx([values[0]] * 5, abs=1e-4)


def test_a_policy_that_earns_a_sure_sum_gets_it_with_no_error():
    swing = evaluate(lambda obs: 0, gym.make("RealOptionSwitching-v0", problem="swing"))
    at_once = evaluate(lambda obs: -1.0, gym.make(ID))
    for score in (swing, at_once):
        assert (score.value, score.standard_error) == (0.0, 0.0)
        assert score.regret == score.optimal_value
