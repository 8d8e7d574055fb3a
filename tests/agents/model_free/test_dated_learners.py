"""`BackwardSPI` and `FittedQ`. Regrets are exact sums of losses, with errors under 0.05%."""

import inspect
import json
import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque, european_put, holds, own_gbm, short_put
from gymnasium.vector import AutoresetMode
from known import DISCRETE_ID, ID, ROOT

from agents import BackwardSPI, FittedQ, certify, evaluate, load
from gym_realoption import DatedSimulator, envs, make_problem, reference
from gym_realoption.problems.payoffs import Affine

SWITCHING_ID = "RealOptionSwitching-v0"
BOTH = pytest.mark.parametrize("learner", [BackwardSPI, FittedQ])
PUT = short_put(x0=40)
SAMPLES = 12_000


def share_lost(agent, env):
    score = evaluate(agent, env, n_lanes=2048, seed=1)
    return score.regret / score.optimal_value


@cache
def trained(learner):
    return learner(gym.make(ID, problem=PUT), seed=0).learn(SAMPLES)


def levels(agent):
    observed = [[x, 1.0, t] for x in np.linspace(25, 50, 26) for t in (0.2, 0.8)]
    return agent.predict(observed)[0].ravel().tolist()


class PutBox:
    """`PUT` as a user's simulator, which shares no code with the package."""

    dates, x0 = np.linspace(0, 1, 6), np.array([40.0])

    def __init__(self):
        self.rows = 0

    def __call__(self, g, date, x, y=1.0, seed=0):
        rng, held, returns = np.random.default_rng(seed), np.full(len(x), y), np.zeros(len(x))
        self.rows += len(x)
        for t in self.dates[date:]:
            kept = np.minimum(held, g(t, x)) * (t < 1)
            returns += np.exp(-0.06 * t) * (held - kept) * np.maximum(40 - x[:, 0], 0)
            held, x = kept, own_gbm(0.06, 0.2).step(x, 0.2, rng)
        return returns


@BOTH
def test_it_learns_early_exercise_and_is_certified(learner):
    best = reference.solve(PUT).value()
    assert 1 - european_put(40, 40, 0.06, 0.2, 0.06, 1) / best > 0.05
    assert share_lost(trained(learner), gym.make(ID, problem=PUT)) < 0.005
    assert holds(certify(trained(learner), PUT, tolerance=0.01), best)


@BOTH
def test_with_entropy_and_a_running_profit_it_learns_levels_between_0_and_1(learner):
    env = gym.make(ID, problem=short_put(lam=2.0, profit=Affine(0.1, 4)))
    agent = learner(env, seed=0).learn(SAMPLES)
    assert share_lost(agent, env) < 0.005
    assert np.mean(np.abs(levels(agent)) < 0.99) > 0.25


@BOTH
def test_an_opaque_problem_in_other_units_is_learned_as_well(learner):
    plain = short_put(x0=40, profit=Affine(0.1, 4))
    opaque = replace(
        plain,
        process=own_gbm(0.06, 0.2),
        x0=4e-3,
        payoff=lambda t, x: 1e6 * np.maximum(40 - 1e4 * x[:, 0], 0),
        profit=lambda t, x: 1e6 * (1e3 * x[:, 0] - 4),
    )
    agent = learner(gym.make(ID, problem=opaque), seed=0).learn(SAMPLES)

    def in_its_units(observed):
        return agent.predict(observed * [1e-4, 1, 1])[0]

    assert share_lost(in_its_units, gym.make(ID, problem=plain)) < 0.005


def test_spi_learns_from_a_users_simulator_within_its_budget():
    box, seen = PutBox(), []
    agent = BackwardSPI(box, seed=0).learn(SAMPLES, lambda a: seen.append(a.dates_left))
    assert 0.99 * SAMPLES < agent.calls == box.rows <= SAMPLES
    assert seen == [5, 4, 3, 2, 1, 0]
    assert share_lost(agent, gym.make(ID, problem=PUT)) < 0.005


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda box, g, k, x, y, seed: box(g, k, x, y, seed) * np.nan, "returns"),
        (lambda box, g, k, x, y, seed: box(g, k, x, y, seed)[:, None], r"shape \(n,\)"),
        (lambda box, g, k, x, y, seed: np.zeros(len(x)), "once at each date"),
        (lambda box, g, k, x, y, seed: box(g, k, x, y, box.rows), "the same noise"),
    ],
)
def test_spi_refuses_a_simulator_that_breaks_the_protocol(call, message):
    box = PutBox()

    def broken(g, date, x, y, seed):
        return call(box, g, date, x, y, seed)

    broken.dates, broken.x0 = box.dates, box.x0
    with pytest.raises(ValueError, match=message):
        BackwardSPI(broken, seed=0).learn(SAMPLES)


@pytest.mark.parametrize(
    ("env_id", "problem"), [(DISCRETE_ID, PUT), (SWITCHING_ID, make_problem("swing"))]
)
def test_fitted_q_learns_discrete_actions(env_id, problem):
    env = gym.make(env_id, problem=problem)
    assert share_lost(FittedQ(env, seed=0).learn(SAMPLES), env) < 0.01


def test_fitted_q_remembers_the_last_move_where_it_tells_the_next(tmp_path):
    def step(x, dt, rng):
        move = 0.9 * x[:, 1] + 0.4 * rng.standard_normal(len(x))
        return np.column_stack([x[:, 0] + move, move])

    problem = short_put(process=Opaque(step), payoff=Affine(1), x0=[0, 0], rho=0, visible=[0])
    FittedQ(gym.make(ID, problem=problem), seed=0).learn(SAMPLES).save(tmp_path / "agent.json")
    agent, env = load(tmp_path / "agent.json"), gym.make_vec(ID, 8192, problem=problem)

    def returns(act):
        observed, state, total, going = env.reset(seed=1)[0], None, 0.0, True
        for _ in range(6):
            action, state = act(observed, state)
            observed, reward, ended, *_ = env.step(action)
            total, going = total + going * reward, going & ~ended
        return total

    def while_it_rises(observed, before):
        """The best rule is near this one, which holds a little longer for the option's sake."""
        holds = observed[:, :1] >= (-np.inf if before is None else before - 0.1)
        return np.where(holds, 1, -1).astype(np.float32), observed[:, :1].copy()

    remembering = returns(agent.predict)
    gains = remembering - returns(lambda observed, _: agent.predict(observed))
    assert gains.mean() > 5 * gains.std() / gains.size**0.5
    assert remembering.mean() > 0.98 * returns(while_it_rises).mean()
    assert not trained(FittedQ).memory


class Changed(gym.vector.VectorWrapper):
    """A batch of `PUT`, whose steps pass through `change(step, action, rng)`."""

    def __init__(self, env_id, change, problem=PUT):
        super().__init__(gym.make_vec(env_id, 50, problem=problem))
        self._change, self._rng = change, np.random.default_rng(0)

    def step(self, actions):
        step = list(self.env.step(actions))
        self._change(step, actions, self._rng)
        return tuple(step)


@pytest.mark.parametrize(
    ("env_id", "only_last", "limit"),
    [(DISCRETE_ID, True, 0.04), (ID, True, 0.01), (ID, False, 0.1)],
)
def test_fitted_q_holds_under_noise_as_large_as_the_optimum(env_id, only_last, limit):
    def add_noise(step, _, rng):
        step[1] = step[1] + (step[2] | (not only_last)) * rng.normal(0, 2.25, 50)

    agent = FittedQ(Changed(env_id, add_noise), seed=0).learn(40_000)
    assert share_lost(agent, gym.make(env_id, problem=PUT)) < limit


@pytest.mark.parametrize("env_id", [ID, DISCRETE_ID])
def test_fitted_q_takes_an_environment_that_truncates_at_its_last_date(env_id):
    env = gym.make(env_id, problem=PUT)

    class Truncating(StepsAlone):
        """What is held at the last date expires."""

        def reset(self, **how):
            self.shown, info = super().reset(**how)
            return self.shown, info

        def step(self, action):
            is_last, kept = self.shown[-1] == 1, (action[0] + 1) / 2 if env_id == ID else 1 - action
            given_up = 1 - min(kept / self.shown[-2], 1) if is_last else 1
            self.shown, reward, ended, _, info = super().step(action)
            return self.shown, reward * given_up, ended and not is_last, is_last, info

    assert share_lost(FittedQ(Truncating(env), seed=0).learn(5000), env) < 0.02


class Mine(gym.Env):
    """A mine, closed or open, whose output moves its price by `effect(shock)`."""

    observation_space = gym.spaces.Box(np.float32([-99, 0, 0, 0]), np.float32([99, 1, 1, 1]))
    action_space = gym.spaces.Discrete(2)

    def __init__(self, effect):
        self._effect = effect

    def _shown(self):
        return np.float32([self._price, 1 - self._open, self._open, self._date / 8])

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self._price, self._open, self._date = 1.0, 0, 0
        return self._shown(), {}

    def step(self, action):
        self._open, shock = self._open ^ action, self.np_random.normal(0, 0.1)
        reward, is_last = self._open * (self._price - 0.9), self._date == 8
        self._price *= np.exp(self._effect(shock) if self._open else shock)
        self._date += not is_last
        return self._shown(), reward, is_last, False, {}


@pytest.mark.parametrize(
    ("effect", "word"), [(lambda z: z - 0.04, "moves"), (lambda z: 1.5 * z, "varies")]
)
def test_fitted_q_refuses_actions_that_move_the_state(effect, word):
    """Each effect is 12 standard errors or more, and the test's level is 6."""
    with pytest.raises(ValueError, match=f"actions do not move the state.* 0 {word}"):
        FittedQ(Mine(effect), seed=0).learn(6000)


def test_fitted_q_learns_a_users_own_environment_with_modes():
    agent = FittedQ(Mine(lambda z: z), seed=0).learn(3000)
    closed, opened = ([[x, 1 - mode, mode, 0.5] for x in (0.85, 0.95)] for mode in (0, 1))
    assert agent.predict(closed + opened)[0].tolist() == [0, 1, 1, 0]


def test_fitted_q_refuses_episodes_that_the_state_ends():
    class KnockedOut(Mine):
        def step(self, action):
            shown, reward, ended, *rest = super().step(action)
            return shown, reward, ended or shown[0] > 1.3, *rest

    with pytest.raises(ValueError, match="two outcomes"):
        FittedQ(KnockedOut(lambda z: z), seed=0).learn(3000)


def test_fitted_q_reads_a_batchs_own_autoreset_mode_and_not_shared_metadata():
    env = gym.vector.SyncVectorEnv([lambda: Mine(lambda z: z)] * 2)
    env.metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}
    assert FittedQ(env, seed=0).learn(1000).predict([1.2, 1, 0, 0.5])[0] == 1


class StepsAlone(gym.Env):
    """Shows an environment's spaces, observations and rewards, and nothing else."""

    def __init__(self, env):
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self._reset, self._step, self.steps = env.reset, env.step, 0

    def reset(self, *, seed=None, options=None):
        return self._reset(seed=seed)[0], {}

    def step(self, action):
        self.steps += 1
        return *self._step(action)[:4], {}


def test_fitted_q_needs_reset_and_step_alone():
    env = StepsAlone(gym.make(ID, problem=PUT))
    agent = FittedQ(env, seed=0).learn(6000)
    assert agent.calls == env.steps == 6000
    assert share_lost(agent, gym.make(ID, problem=PUT)) < 0.02


@pytest.mark.parametrize(
    "make",
    [
        *(
            lambda mode=mode: gym.make_vec(ID, 16, problem=PUT, autoreset_mode=mode)
            for mode in AutoresetMode
        ),
        lambda: gym.make(ID, problem=PUT, normalize=True),
        lambda: envs.RealOptionEnv(problem=PUT),
    ],
)
def test_fitted_q_takes_each_form_of_an_environment(make):
    env = make()
    assert share_lost(FittedQ(env, seed=0).learn(8000), env) < 0.02


@pytest.mark.parametrize(
    ("act", "error", "message"),
    [
        (lambda: BackwardSPI(gym.make(ID)), TypeError, "use SPI"),
        (lambda: BackwardSPI(gym.make(SWITCHING_ID, problem="swing")), TypeError, "no simulator"),
        (lambda: BackwardSPI(gym.make(ID, problem="bubble")), TypeError, "FittedQ"),
        (lambda: BackwardSPI(DatedSimulator(PUT)).learn(100), ValueError, "budget"),
        (lambda: FittedQ(PUT), TypeError, "Gymnasium environment"),
        (lambda: FittedQ(gym.make(ID)), TypeError, "ThresholdSearch"),
        (
            lambda: FittedQ(gym.make("RealOptionStorage-v0", problem="battery")),
            TypeError,
            "BackwardRegression",
        ),
        (lambda: FittedQ(gym.make(ID, problem=PUT)).learn(3), ValueError, "the last date"),
        (lambda: FittedQ(gym.make(ID, problem=PUT)).predict([40, 1, 0]), ValueError, "learn"),
        (lambda: evaluate(trained(FittedQ), gym.make(ID, problem="put")), ValueError, "dates"),
    ],
)
def test_a_wrong_source_or_budget_gets_a_clear_error(act, error, message):
    with pytest.raises(error, match=message):
        act()


@BOTH
def test_a_loaded_agent_acts_and_goes_on_as_the_saved_one_would(tmp_path, learner):
    env = gym.make(ID, problem=short_put(dates=[0, 1, 2]))
    agent = learner(env, seed=0).learn(2000)
    agent.save(tmp_path / "agent.json")
    alone = load(tmp_path / "agent.json")
    assert evaluate(alone, env, seed=1) == evaluate(agent, env, seed=1)
    with pytest.raises(ValueError, match=r"load\(path, source\)"):
        alone.learn()
    resumed = load(tmp_path / "agent.json", env).learn(2000)
    assert resumed.to_saved() == agent.learn(2000).to_saved()


@pytest.mark.parametrize(
    "name", ["v3/backward-spi.json", "v3/fitted-q.json", "v3/fitted-q.pickle", "v4/fitted-q.json"]
)
def test_a_saved_sample_still_exercises_deep_in_the_money_alone(name):
    path = ROOT / "tests" / "samples" / name
    if path.suffix == ".pickle" and np.__version__ < "2":
        pytest.skip("NumPy 2 wrote the sample")
    agent = load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    assert agent.predict([[30, 1, 0.5], [45, 1, 0.5]])[0].ravel().tolist() == [-1, 1]


def test_a_saved_sample_with_memory_sells_after_a_fall_and_holds_after_a_rise():
    agent = load(ROOT / "tests" / "samples" / "v3" / "fitted-q-memory.json")
    state = None
    for t, prices in enumerate([(0, 0), (1, -1), (0, 0)]):
        actions, state = agent.predict([[x, 1, t / 3] for x in prices], state)
    assert actions.ravel().tolist() == [-1, 1]


@pytest.mark.parametrize("agent", ["spi --budget 6000", "fitted-q --steps 6000"])
def test_learn_certifies_it(cli, agent):
    Path("p.toml").write_text(
        "x0 = 40\nrho = 0.06\ndates = [0, 0.5, 1]\n"
        '[process]\ntype = "gbm"\nmu = 0.06\nsigma = 0.2\n[payoff]\ntype = "put"\nstrike = 40\n'
    )
    code, out, err = cli(f"learn --problem p.toml --agent {agent} --tolerance 0.02 --out o")
    assert code == 0, err
    result = json.loads(Path("o/result.json").read_text())
    assert result["regret"] < 0.01 * result["optimal_value"]
    assert "rewards alone" in out
    assert "learning 100%" in err


def test_learn_takes_a_users_simulator_whose_dates_start_late(cli):
    late = "\nPutBox.dates = PutBox.dates[1:]\n"
    head = "import numpy as np\nfrom dated import own_gbm\n"
    Path("mine.py").write_text(head + inspect.getsource(PutBox) + late)
    code, _, err = cli("learn --simulator mine:PutBox --budget 6000 --out o")
    assert code == 0, err
    result = json.loads(Path("o/result.json").read_text())
    assert result["acting_adds"] > 5 * result["acting_adds_error"]
    assert load("o/agent.json").calls == result["calls"]


@pytest.mark.parametrize("env_id", [ID, DISCRETE_ID])
def test_a_large_constant_in_the_payoff_does_not_hide_the_option(env_id):
    problem = short_put(payoff=lambda t, x: 1e4 + np.maximum(40 - x[:, 0], 0), rho=0)
    env = gym.make(env_id, problem=problem)
    # Stopping at once loses 0.52.
    assert evaluate(FittedQ(env, seed=0).learn(SAMPLES), env).regret < 0.05
