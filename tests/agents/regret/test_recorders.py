import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from dated import own_gbm, short_put
from gymnasium import wrappers
from known import DISCRETE_ID, ID
from stores import RATCHETS, STORAGE_ID, stepped, store

from agents import Optimal, RecordRegret, VectorRecordRegret, evaluate
from agents.regret.dated_losses import DatedLosses
from gym_realoption import ForwardCurve, Problem, Scenarios, reference

SWITCHING_ID = "RealOptionSwitching-v0"
PUT, OPAQUE = short_put(), short_put(process=own_gbm(0.06, 0.2))
TASKS = {
    "exit": (ID, {"dt": 1.0, "rho": 1.0, "mu": 0.05}),
    "classical exit": (DISCRETE_ID, {"dt": 1.0, "rho": 1.0, "mu": 0.05}),
    "put": (ID, {"problem": PUT}),
    "entropy": (ID, {"problem": short_put(lam=0.5, dates=[0.5, 1])}),
    "swing": (SWITCHING_ID, {"problem": "swing"}),
    "store": (STORAGE_ID, {"problem": store()}),
    "steps": (STORAGE_ID, {"problem": store(withdraw=stepped, end=0)}),
    "ratchets": (STORAGE_ID, {"problem": store(**RATCHETS, end=(1, 2))}),
}
MODES = ["NextStep", "SameStep", "Disabled"]


def make(task, **more):
    return gym.make(TASKS[task][0], **TASKS[task][1], **more)


def episode(env, policy, seed=None):
    """Return the steps of one episode, each with its observation and its action in front."""
    seen, steps = env.reset(seed=seed)[0], []
    while not (steps and any(steps[-1][4:6])):
        steps.append((seen, action := policy(seen), *env.step(action)))
        seen = steps[-1][2]
    return steps


def first_episodes(envs, actions, mode="NextStep"):
    """Return the return, the regret and the sum of the losses of each lane's first episode."""
    envs.reset(seed=0)
    totals, running = np.zeros((3, envs.num_envs)), np.ones(envs.num_envs, dtype=bool)
    while running.any():
        _, rewards, terminated, truncated, info = envs.step(actions())
        ended = terminated | truncated
        assert np.array_equal(info.get("_regret", ended & False), ended)
        totals += running * np.array(
            [rewards, *(info.get(k, 0 * rewards) for k in ("regret", "loss"))]
        )
        running &= ~ended
        if mode == "Disabled" and ended.any():
            envs.reset(options={"reset_mask": ended})
    return totals


def agrees(envs, returns, regrets):
    """Within five standard errors, and the optimum's own error."""
    sums = returns + regrets
    error = 5 * sums.std() / np.sqrt(sums.size) + 3e-3 * abs(envs.optimal_value)
    return abs(sums.mean() - envs.optimal_value) < error < 0.7 * regrets.mean()


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("limit", [None, 2])
def test_the_mean_regret_is_the_optimum_less_the_mean_return(task, limit):
    name, settings = TASKS[task]
    # With entropy a random policy loses little, which takes more episodes to see.
    lanes = 8192 if task == "entropy" else 2048
    envs = VectorRecordRegret(gym.make_vec(name, lanes, max_episode_steps=limit, **settings))
    envs.action_space.seed(0)
    returns, regrets, losses = first_episodes(envs, envs.action_space.sample)
    assert agrees(envs, returns, regrets)
    assert regrets == pytest.approx(losses)
    assert envs.gap == 0
    # To be cut off can spare a store the cost of meeting its `end`.
    assert limit or regrets.min() > -1e-6


@pytest.mark.parametrize("task", TASKS)
def test_the_optimal_policy_has_no_regret(task):
    env = RecordRegret(make(task, normalize=True))
    best = Optimal(env)
    for seed in range(3):
        episode(env, lambda seen: best.predict(seen)[0], seed)
    assert np.abs(env.regrets).max() < 1e-3 * env.optimal_value
    assert abs(evaluate(best, env, n_lanes=64).regret) < 1e-3 * env.optimal_value


@pytest.mark.parametrize("task", TASKS)
def test_a_single_environment_loses_what_a_lane_does(task):
    name, settings = TASKS[task]
    env, envs = RecordRegret(make(task)), VectorRecordRegret(gym.make_vec(name, 1, **settings))
    env.action_space.seed(0)
    env.unwrapped.moves(1)
    for seed in range(6):
        steps, moves = (
            episode(env, lambda _: env.action_space.sample(), seed),
            env.unwrapped.moves(1),
        )
        paths = np.array([moves[0][1]] + [move[5] for move in moves]).reshape(-1, 1, 1)
        dates = env.unwrapped.task.episode_steps + ("exit" in task)
        envs.unwrapped.follow(np.resize(paths, (dates, 1, 1)))
        envs.reset(seed=0)
        losses = [envs.step([step[1]])[4]["loss"][0] for step in steps]
        assert losses == pytest.approx(
            [step[6]["loss"] for step in steps], abs=1e-4 * env.optimal_value
        )
    assert env.regrets == pytest.approx(envs.regrets, abs=2e-4 * env.optimal_value)


@pytest.mark.parametrize(
    ("env_id", "problem"), [(DISCRETE_ID, None), (DISCRETE_ID, PUT), (SWITCHING_ID, "swing")]
)
def test_a_loss_is_the_best_action_value_less_the_one_taken(env_id, problem):
    env = RecordRegret(gym.make(env_id, problem=problem))
    best, rng, firsts = Optimal(env), np.random.default_rng(0), []
    for seed in range(6):
        steps = episode(env, lambda _: int(rng.random() < 0.2), seed)
        values = best.action_values([step[0] for step in steps])
        taken = values[np.arange(len(steps)), [step[1] for step in steps]]
        assert [step[6]["loss"] for step in steps] == pytest.approx(values.max(1) - taken, abs=3e-4)
        firsts.append((steps[0][0][0], values[0].max()))
    x, values = np.transpose(firsts)
    solution = reference.solve(env.unwrapped.problem, None if problem else 0.1)
    assert values == pytest.approx(solution.value(x), abs=1e-3)


def test_a_jump_in_the_payoff_and_a_far_price_get_their_exact_losses():
    problem = short_put(payoff=lambda t, x: 1.0 * (x[:, 0] < 37))
    env = RecordRegret(gym.make(DISCRETE_ID, problem=problem))
    for x in (36, 36.99, 36.999999, 37.000001, 37.01, 500):
        env.reset(options={"x": x})
        going = reference.solve(problem).holding_values(0, [x])[0, 0]
        assert env.step(1)[4]["loss"] == pytest.approx(max(going - (x < 37), 0), abs=1e-4)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("how", ["vector_entry_point", "sync"])
def test_every_autoreset_mode_records_the_same_first_episodes(mode, how):
    def play(mode):
        given = {"autoreset_mode": mode}
        given = {"vector_kwargs": given} if how == "sync" else given
        envs = VectorRecordRegret(gym.make_vec(DISCRETE_ID, 4, how, problem=PUT, **given))
        steps = iter(range(99))
        totals = first_episodes(envs, lambda: np.arange(4) <= next(steps), mode)
        assert set(totals[1]) <= set(envs.regrets)
        return totals

    totals = play(mode)
    assert totals[1] == pytest.approx(totals[2])
    # Lane 0 stops at once, for 4, and starts again in the other modes.
    assert totals[:2, 0] == pytest.approx([4, reference.solve(PUT).value() - 4], abs=1e-3)


@pytest.mark.usefixtures("few_paths")
@pytest.mark.parametrize("problem", [PUT, OPAQUE])
def test_a_lane_restarts_after_the_last_date_while_another_plays(problem):
    envs = VectorRecordRegret(gym.make_vec(DISCRETE_ID, 2, problem=problem))
    envs.reset(seed=0)
    ended = [envs.step([step == 0, 0])[4].get("_regret", [0, 0]) for step in range(16)]
    assert np.argwhere(ended).tolist() == [[0, 0], [5, 1], [7, 0], [12, 1], [14, 0]]
    assert np.isfinite(envs.regrets).sum() == 5


def test_worker_processes_record_inside_and_outside():
    envs = gym.make_vec(DISCRETE_ID, 2, "async", wrappers=[RecordRegret], problem=PUT)
    try:
        outside = VectorRecordRegret(envs)
        first_episodes(outside, lambda: np.zeros(2, int))
        assert [*np.ravel(envs.get_attr("regrets"))] == outside.regrets != []
    finally:
        envs.close()


class Repeat(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)
        return first if first[2] else self.env.step(action)


def test_wrappers_inside_and_outside_change_no_regret_and_it_changes_no_draw():
    def wrapped(env):
        env = wrappers.RescaleAction(Repeat(env), np.float32(0), np.float32(1))
        return wrappers.NormalizeReward(wrappers.FrameStackObservation(env, 2))

    bare, inside = RecordRegret(make("store")), RecordRegret(make("store", normalize=True))
    outside = RecordRegret(wrapped(make("store")))
    steps = episode(bare, lambda _: np.float32([-0.5]), 3)
    for env in (wrapped(inside), outside):
        episode(env, lambda _: np.float32([0.25]), 3)
    assert inside.regrets == pytest.approx(bare.regrets) == outside.regrets
    plain = episode(make("store"), lambda _: np.float32([-0.5]), 3)
    assert [(*step[2], step[3]) for step in plain] == [(*step[2], step[3]) for step in steps]


@pytest.mark.usefixtures("few_paths")
def test_without_an_exact_solution_it_is_the_lag_behind_a_certified_policy():
    envs = VectorRecordRegret(gym.make_vec(DISCRETE_ID, 2048, problem=OPAQUE))
    envs.action_space.seed(0)
    returns, regrets, losses = first_episodes(envs, envs.action_space.sample)
    assert agrees(envs, returns, regrets)
    assert not losses.any()
    assert 0 < envs.gap < 0.01
    # To stop at once loses a sure sum. The martingale leaves little of the later payoff's noise.
    env = RecordRegret(gym.make(DISCRETE_ID, problem=OPAQUE))
    for seed in range(30):
        assert "loss" not in episode(env, lambda _: 1, seed)[-1][6]
    assert np.std(env.regrets) < 0.5
    assert abs(np.mean(env.regrets) - (reference.solve(PUT).value() - 4)) < 5 * 0.5 / 30**0.5


@pytest.mark.parametrize("task", ["exit", "swing"])
def test_copies_record_on_their_own(task):
    env = RecordRegret(make(task))
    env.action_space.seed(0)
    action = np.float32([-1]) if task == "exit" else 1
    episode(env, lambda _: action, 0)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), gym.make(env.spec)):
        episode(twin, lambda _: action, 0)
        assert twin.regrets[-1] == env.regrets[0]
    assert len(env.regrets) == 1


def test_stable_baselines_gets_the_regret():
    monitor = pytest.importorskip("stable_baselines3.common.monitor")
    from agents.baselines import SB3VecEnv

    lost = pytest.approx(reference.solve(PUT).value() - 4, abs=1e-3)
    env = monitor.Monitor(RecordRegret(make("put")), info_keywords=("regret",))
    assert episode(env, lambda _: np.float32([-1]))[-1][6]["episode"]["regret"] == lost
    separate = {"wrappers": [RecordRegret], "vector_kwargs": {"autoreset_mode": "SameStep"}}
    batches = [
        VectorRecordRegret(gym.make_vec(ID, 2, problem=PUT, autoreset_mode=m)) for m in MODES
    ]
    for batch in [*batches, gym.make_vec(ID, 2, "sync", problem=PUT, **separate)]:
        venv = SB3VecEnv(batch)
        venv.reset()
        stopped, going = venv.step(np.float32([[-1], [1]]))[3]
        assert stopped["regret"] == stopped["episode"]["regret"] == lost
        assert "regret" not in going


def test_what_has_no_optimum_is_refused():
    paths = 36 + np.random.default_rng(0).random((40, 6)) * [0, 1, 1, 1, 1, 1]
    tasks = [{"problem": short_put(process=Scenarios(paths), x0=None)}, {"horizon": 1}]
    for settings in [*tasks, {"problem": Problem(own_gbm(0.02, 0.2))}]:
        with pytest.raises(ValueError, match="optimum is unknown"):
            RecordRegret(gym.make(ID, **settings))
    with pytest.raises(TypeError, match="use VectorRecordRegret"):
        RecordRegret(gym.make_vec(ID, 2))
    with pytest.raises(TypeError, match="use RecordRegret"):
        VectorRecordRegret(gym.make(ID))
    with pytest.raises(TypeError, match="must come from"):
        RecordRegret(gym.make("CartPole-v1"))
    with pytest.raises(ValueError, match="no exact solution"):
        Optimal(gym.make(ID, problem=OPAQUE))
    with pytest.raises(TypeError, match=DISCRETE_ID):
        Optimal(make("put")).action_values([36, 1, 0])


def test_the_optimum_is_not_kept_when_a_function_in_the_process_may_have_changed():
    def sigma(t):
        return size

    for size in (0.2, 1.0):  # noqa: B007
        curve = ForwardCurve([0], [20], 3, sigma)
        score = evaluate(lambda seen: 0.0, gym.make(STORAGE_ID, problem=store(curve)), n_lanes=64)
        assert score.optimal_value == reference.solve(store(curve)).value()


@pytest.mark.parametrize("task", ["put", "swing", "steps", "ratchets"])
def test_the_tables_give_the_exact_solutions_losses(task):
    name, settings = TASKS[task]
    envs = VectorRecordRegret(gym.make_vec(name, 600, **settings))
    bare = envs.unwrapped
    exact = DatedLosses(bare.task, reference.solve(bare.problem))
    envs.reset(seed=0)
    envs.action_space.seed(0)
    bare.moves(1)
    for _ in range(bare.task.episode_steps):
        losses, (move,) = envs.step(envs.action_space.sample())[4]["loss"], bare.moves(1)
        playing = np.delete(np.arange(600), move[9])
        right = exact.many(*(move[part][playing] for part in (0, 1, 2, 3, 6)))
        assert losses[playing] == pytest.approx(right, abs=5e-5 * envs.optimal_value)


def test_a_time_limit_outside_the_recorder_is_named():
    env = wrappers.TimeLimit(RecordRegret(make("swing")), 2)
    for _ in range(3):
        episode(env, lambda seen: 0)
    with pytest.warns(UserWarning, match="after 2 steps.*put TimeLimit"):
        env.reset()


def test_many_prices_beyond_the_table_get_the_exact_loss():
    envs = VectorRecordRegret(gym.make_vec(SWITCHING_ID, 64, problem="swing"))
    losses = envs._ledger._yardstick.losses
    x, status = np.linspace(900.0, 1000.0, 64)[:, None], np.arange(64) % 2
    moves = np.ones(64, dtype=int), x, status, np.arange(64) % 3 % 2, status
    exact = DatedLosses.many(losses, *moves)
    assert exact.any()
    assert losses.many(*moves) == pytest.approx(exact)
