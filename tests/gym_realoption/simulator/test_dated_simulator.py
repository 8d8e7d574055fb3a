import gymnasium as gym
import numpy as np
import pytest
from dated import european_put, short_put
from scipy.stats import ks_2samp

from gym_realoption import GBM, DatedSimulator, Problem, Scenarios, make_problem

RICH = short_put(
    process=GBM(0.02, 0.3),
    x0=[36, 41],
    payoff=lambda t, x: np.maximum(40 + t - x.min(axis=1), 0),
    profit=lambda t, x: 0.2 * (x[:, 1] - 40) * (1 + t),
    dates=[0.1, 0.15, 0.5, 0.6, 1.3],
    lam=2.0,
)


def ramp(t, x):
    return np.clip((x[:, 0] - 28 - 4 * t) / 10, 0, 1)


def hold(t, x):
    return np.ones(len(x))


def starts(simulator, n):
    return np.tile(simulator.x0, (n, 1))


def test_returns_have_the_law_of_the_environments_summed_rewards():
    n, envs = 20_000, gym.make_vec("RealOptionStopping-v0", 20_000, problem=RICH)
    simulator = envs.unwrapped.simulator
    shown, summed, running = envs.reset(seed=0)[0], np.zeros(n), np.ones(n, dtype=bool)
    for t in simulator.dates:
        shown, rewards, ended, _, _ = envs.step(2 * ramp(t, shown)[:, None] - 1)
        summed += running * rewards
        running &= ~ended
    returns = simulator(ramp, 0, starts(simulator, n), seed=1)
    assert ks_2samp(returns, summed).pvalue > 1e-3
    assert abs(returns.mean() - summed.mean()) < 4 * np.hypot(returns.std(), summed.std()) / n**0.5
    assert simulator.calls == n
    assert envs.unwrapped.simulator is simulator


def test_without_noise_each_start_earns_exactly_what_the_environment_pays():
    problem = short_put(process=GBM(-0.2, 0.0), profit=RICH.payoff, lam=0.7, dates=[0.2, 0.3, 1])
    env, simulator = gym.make("RealOptionStopping-v0", problem=problem), DatedSimulator(problem)
    x, y = np.array([[30.0], [36.0], [45.0]]), np.array([1.0, 0.4, 0.9])
    for start, level, returned in zip(x, y, simulator(ramp, 0, x, y), strict=True):
        shown, total = env.reset(seed=0, options={"x": start, "y": level})[0], 0.0
        for t in simulator.dates:
            shown, reward, ended, _, _ = env.step(2 * ramp(t, shown[None]) - 1)
            total += reward
            if ended:
                break
        assert returned == pytest.approx(total, rel=1e-5)


def test_a_later_start_is_discounted_to_time_0():
    returns = DatedSimulator(short_put())(hold, 2, np.full((40_000, 1), 38.0), y=0.5)
    exact = 0.5 * np.exp(-0.06 * 0.4) * european_put(38, 40, 0.06, 0.2, 0.06, 0.6)
    assert abs(returns.mean() - exact) < 4 * returns.std() / 200


def test_a_row_has_the_same_noise_whatever_g_x_and_y_are():
    simulator = DatedSimulator(short_put())

    def moves(g, x, y, seed):
        seen = []
        simulator(lambda t, x: seen.append(x[:, 0]) or g(t, x), 1, np.full((9, 1), x), y, seed)
        return np.array(seen) / x

    first = moves(hold, 36.0, 1.0, 3)
    assert first.shape == (5, 9)
    assert np.unique(first[-1]).size == 9
    assert np.allclose(first, moves(ramp, 29.0, np.linspace(0, 1, 9), 3))
    assert not np.allclose(first, moves(hold, 36.0, 1.0, 4))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"g": lambda t, x: np.full(len(x), np.nan)}, "is NaN at t = 0"),
        ({"g": lambda t, x: x[:, 0]}, r"lie in \[0, 1\], but is 36"),
        ({"g": lambda t, x: x / 40}, r"must return shape \(n,\)"),
        ({"g": lambda t, x: "hold"}, "must return numbers"),
        ({"date": 6}, "an index of dates"),
        ({"x": np.ones(3)}, r"x must have shape \(n, 1\)"),
        ({"x": -np.ones((3, 1))}, "each entry of x"),
        ({"y": [1, 1]}, "one for each of 3 rows"),
        ({"y": 2}, "a probability"),
    ],
)
def test_a_bad_argument_is_named_and_costs_no_call(changes, message):
    simulator = DatedSimulator(short_put())
    with pytest.raises(ValueError, match=message):
        simulator(**{"g": hold, "date": 0, "x": starts(simulator, 3)} | changes)
    assert simulator.calls == 0


def test_what_has_no_simulator_says_why():
    scenarios = short_put(process=Scenarios(36 + np.arange(40.0)[:, None] * np.arange(6)), x0=None)
    hidden = short_put(x0=[36, 36], payoff=RICH.payoff, visible=[0])
    for problem, cause in ((scenarios, "cannot be restarted"), (hidden, "hidden entries")):
        with pytest.raises(ValueError, match=cause):
            DatedSimulator(problem)
        with pytest.raises(AttributeError, match=cause):
            _ = gym.make("RealOptionStopping-v0", problem=problem).unwrapped.simulator
    for other in (Problem(), make_problem("swing"), "put"):
        with pytest.raises(TypeError, match="must be a StoppingProblem"):
            DatedSimulator(other)
