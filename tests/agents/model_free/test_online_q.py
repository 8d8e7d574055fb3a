import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from known import ROOT

from agents import OnlineQ, RecordRegret, VectorRecordRegret, evaluate, load
from agents.model_free.dated._experience import Playing
from agents.model_free.dated._lanes import Lanes
from agents.model_free.dated._online_play import Behaviour, Greedy
from agents.model_free.dated._stages import fitted_rewards
from gym_realoption import GBM, Call, Put, StoppingProblem

#: Holding to the end loses a third of its value, and stopping at once nearly a half.
PUT = StoppingProblem(GBM(0.15, 0.3), Put(40.0), 38.0, np.linspace(0.0, 2.0, 6), 0.15)
LEVEL, DISCRETE = "RealOptionStopping-v0", "RealOptionStoppingDiscrete-v0"


def test_the_level_action_sees_whole_paths_at_little_cost():
    env = RecordRegret(gym.make(LEVEL, problem=PUT, normalize=True))
    seen = []
    agent = OnlineQ(env, seed=0).learn(400, lambda one: seen.append(one.episodes))
    assert (len(env.regrets), agent.episodes, agent.calls) == (400, 400, 400 * 6)
    assert (seen[0], seen[-1], max(np.diff(seen)) < 10) == (1, 400, True)
    # Over 8 seeds, an episode of the last half cost at most 0.22%.
    assert np.mean(env.regrets[200:]) < 0.05 * env.optimal_value


def test_discrete_actions_on_a_batch():
    # The price all but surely rises, so each date of waiting gains, and any episode shows that.
    call = StoppingProblem(GBM(0.5, 0.01), Call(1.0), 1.0, [0.0, 1.0, 2.0], 0.0)
    envs = VectorRecordRegret(gym.make_vec(DISCRETE, 4, problem=call))
    agent = OnlineQ(envs, seed=0).learn(200)
    assert 200 <= len(envs.regrets) == agent.episodes < 204
    assert np.median(envs.regrets[150:]) == pytest.approx(0.0, abs=1e-6)


def test_the_sample_of_its_file_opens():
    agent = load(ROOT / "tests" / "samples" / "v4" / "online-q.json")
    assert (agent.episodes, agent.predict([[20, 1, 0.6], [50, 1, 0.6]])[0].tolist()) == (
        50,
        [[-1.0], [1.0]],
    )


def test_a_saved_agent_goes_on_from_its_fit(tmp_path):
    env = gym.make(LEVEL, problem=PUT)
    live = OnlineQ(env, seed=0).learn(2)
    live.save(tmp_path / "agent.json")
    loaded = load(tmp_path / "agent.json", env).learn(2)
    assert (type(loaded), loaded.episodes) == (OnlineQ, 4)
    first, _ = loaded.to_saved()["rounds"]
    assert [first] == live.to_saved()["rounds"]
    assert pickle.loads(pickle.dumps(live)).learn(2).to_saved() == loaded.to_saved()


@pytest.mark.parametrize("lanes", [1, 3])
def test_a_further_call_keeps_the_steps_and_does_not_explore_afresh(lanes):
    env = gym.make(DISCRETE, problem=PUT) if lanes == 1 else gym.make_vec(DISCRETE, 3, problem=PUT)
    agent = OnlineQ(env, seed=0).learn(20)
    evaluate(agent, env, n_lanes=4, batched=False)
    for _ in range(3):
        env.reset()
        agent.learn(10)
    assert [one["samples"] for one in agent.to_saved()["rounds"]] == [agent.calls]
    assert 50 <= agent.episodes <= 50 + 4 * (lanes - 1)
    assert agent._run.behaviour._started >= agent.episodes


def test_the_traces_are_exact_in_single_precision_and_never_end_an_episode():
    behaviour = Behaviour(0, 0, lambda n: 0.0)
    behaviour.greedy = Greedy(lambda k, x, modes: np.full(len(x), float(k < 200)), np.ones((1, 2)))
    ys = [1.0]
    for k in range(400):
        (action,) = behaviour([k], [k / 400], np.ones((1, 2)), ys[-1:])
        ys.append(min(ys[-1], (float(np.float32(action)) + 1.0) / 2.0))
    assert np.float32(ys[:202]).tolist() == ys[:202]
    assert (0.999 < ys[200] < 1.0, 0.0 < ys[-1] < ys[201] < 2e-4) == (True, True)


def test_each_action_of_a_mode_is_tried_though_the_greedy_policy_never_takes_it():
    behaviour = Behaviour(0, 3, lambda n: 0.5)
    behaviour.greedy = Greedy(lambda k, x, modes: np.full(len(x), 2), np.ones((1, 2)))
    behaviour.earning = {4}
    taken = [behaviour([k], [k / 200], np.ones((1, 2)), [4])[0] for k in range(200)]
    assert np.bincount(taken).tolist() == [8, 1, 191]


def test_the_table_of_one_price_acts_as_the_fit_does():
    def decide(k, x, modes):
        return 1.0 * (np.sin(x[:, 0]) > modes / 2)

    rng = np.random.default_rng(0)
    x, modes = rng.normal(0.0, 3.0, (2000, 1)), rng.integers(2, size=2000)
    greedy = Greedy(decide, rng.uniform(-4.0, 4.0, (50, 1)))
    assert greedy(0, x, modes.tolist()) == decide(0, x, modes).tolist()


def test_it_learns_to_switch_from_the_command_line(cli):
    code, out, err = cli("learn --problem random-24 --agent online-q --episodes 8 --tolerance 0.1")
    assert (code, "environment steps" in out, "learning 100%" in err) == (0, True, True)


def test_bad_input_is_refused():
    env = gym.make(LEVEL, problem=PUT)
    with pytest.raises(ValueError, match="n_episodes"):
        OnlineQ(env).learn(0)
    with pytest.raises(ValueError, match="no episode reached the last date"):
        OnlineQ(gym.wrappers.TimeLimit(env, 3)).learn(5)
    with pytest.raises(ValueError, match="has not learned"):
        evaluate(OnlineQ(env), env)


def test_a_profit_is_not_taken_for_entropy_where_y_follows_the_state():
    env = gym.make_vec(
        LEVEL, 200, problem=replace(PUT, profit=Call(30.0)), autoreset_mode="SameStep"
    )
    playing = Playing(Lanes(env), rng := np.random.default_rng(0))
    behaviour = Behaviour(0, 0, lambda n: 0.0)
    behaviour.greedy = Greedy(lambda k, x, modes: 1.0 * (x[:, 0] > 36.0), np.ones((1, 2)))
    behaviour.earning = {1.0}
    for _ in PUT.dates:
        playing.step(behaviour)
    assert fitted_rewards(playing.experience(), rng).stages[0].targets.shape[1] == 1
