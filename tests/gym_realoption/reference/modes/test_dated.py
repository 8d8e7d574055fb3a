import dataclasses
import itertools
import math
import pickle

import known
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm, poisson

from gym_realoption import (
    GBM,
    Call,
    CorrelatedGBM,
    Historical,
    JumpDiffusion,
    MeanReverting,
    Mode,
    Power,
    Problem,
    Put,
    Scenarios,
    StoppingProblem,
    SwitchingProblem,
    make_problem,
    reference,
)
from gym_realoption.reference.modes import _lattice
from gym_realoption.reference.modes._discontinuities import find_bumps
from gym_realoption.reference.solution import has_reference

PUT = make_problem("put")
FIVE_RETURNS = Historical([100, 110, 99, 104, 90, 101], interval=0.25)


def value(*arguments, **keywords):
    return reference.solve(StoppingProblem(*arguments, **keywords)).value()


def put(**changes):
    return reference.solve(dataclasses.replace(PUT, **changes))


def near(expected, rel=1e-4):
    return pytest.approx(expected, rel=rel)


def lognormal_put(strike, mean, sd):
    d = (math.log(strike) - mean) / sd
    return strike * norm.cdf(d) - np.exp(mean + sd**2 / 2) * norm.cdf(d - sd)


@pytest.mark.parametrize(("x0", "sigma", "years", "expected"), known.PUTS)
def test_puts(x0, sigma, years, expected):
    dates = np.linspace(0, years, 50 * years + 1)
    assert value(GBM(0.06, sigma), Put(40), x0, dates, 0.06) == near(expected)


@pytest.mark.parametrize(("lam", "expected"), known.PUTS_WITH_ENTROPY)
def test_puts_with_entropy(lam, expected):
    assert put(lam=lam).value() == near(expected)


@pytest.mark.parametrize(("d", "steps", "lam", "expected"), known.GEOMETRIC_CALLS)
def test_calls_on_a_geometric_mean(d, steps, lam, expected):
    process, dates = CorrelatedGBM(-0.02, 0.25, 0.75), np.linspace(0, 2, steps + 1)
    assert value(process, Call(100, "geometric"), [100] * d, dates, 0, lam=lam) == near(expected)


@pytest.mark.parametrize(("name", "mode", "expected"), known.SWITCHING_VALUES)
def test_switching(name, mode, expected):
    assert reference.solve(make_problem(name)).value(mode=mode) == near(expected)


def test_the_mine():
    solution = reference.DatedSolution(make_problem("mine"), tolerance=3e-3)
    prices, working, closed = np.transpose(known.MINE[1:])
    assert solution.value(prices) == near(working, 1e-3)
    assert solution.value(prices, mode="closed") == near(closed, 1e-3)


@pytest.mark.parametrize(("years", "expected"), known.FIELDS)
def test_a_field_with_a_finite_life(years, expected):
    dates, profit = np.linspace(0, years, 52 * years + 1), lambda t, x: 1e6 * x[:, 0] - 45e6
    assert value(GBM(0, 0.448), -30e6, 77.1, dates, 0.08, profit) == near(expected)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(),
        Problem(lam=0),
        Problem(MeanReverting(0.5, 4, 0.4), lam=0),
        Problem(JumpDiffusion(0.2, 0.2, 0.5, -0.3, 0.15), Power(0.7), lam=0),
    ],
)
def test_a_long_problem_with_the_exit_profit_has_the_stepped_value(problem):
    dated = StoppingProblem(
        problem.process, 5, 7, np.arange(161) / 4, 0.5, problem.profit, problem.lam
    )
    solution, stepped = reference.solve(dated), reference.solve(problem, dt=0.25)
    assert solution.value() == near(stepped.value(7) + 5, 2e-5)
    assert solution.trigger("going", "stopped", date=0) == near(stepped.classical_threshold, 5e-4)
    if problem.lam:
        x = np.array([1, 3, 3.9, 4.4, 6])
        assert solution.level(0, x) == pytest.approx(stepped.boundary(x), abs=3e-3)
        assert solution.value(x, 0.5) == near(stepped.value(x, 0.5) + 2.5)
        assert solution.exercise_boundary(0.7)[0] == near(stepped.threshold(0.7), 5e-4)


def test_one_date_under_each_process():
    assert value(GBM(0.1, 0.3), Put(40), 40, [2], 0) == near(
        lognormal_put(40, math.log(40) + 0.11, 0.3 * 2**0.5)
    )
    assert value(CorrelatedGBM(0.1, 0.3), lambda t, x: x[:, 0] ** 2, 1, 2, 0) == near(math.e**0.58)
    kept, jumps = math.exp(-1.4), np.arange(40)
    mean, sd = math.log(55 * (30 / 55) ** kept), 0.35 * math.sqrt((1 - kept**2) / 1.4)
    assert value(MeanReverting(0.7, 55, 0.35), Put(40), 30, 2, 0) == near(
        lognormal_put(40, mean, sd)
    )
    drift = 0.03 - 0.5 * math.expm1(-0.3 + 0.15**2 / 2)
    given = lognormal_put(1, 2 * drift - 0.3 * jumps, np.sqrt(0.08 + 0.15**2 * jumps))
    process = JumpDiffusion(0.05, 0.2, 0.5, -0.3, 0.15)
    assert value(process, Put(1), 1, 2, 0) == near(poisson.pmf(jumps, 1) @ given)


@pytest.mark.parametrize("dates", [(0, 0.25, 0.75, 1), (0.1, 0.2, 0.5, 1.1)])
@pytest.mark.parametrize("payoff", [Put(101), lambda t, x: (x[:, 0] < 97) + t])
def test_resampled_returns_against_their_whole_tree(dates, payoff):
    returns, times = np.diff(np.log(FIVE_RETURNS.prices)), sorted({0, *dates})

    def tree(k, x):
        paid = payoff(times[k], x[:, None])
        if k + 1 == len(times):
            return paid
        dt, held = times[k + 1] - times[k], 0
        whole, chance = divmod(round(dt / 0.25, 9), 1)
        for n, share in ((whole, 1 - chance), (whole + 1, chance)):
            sums = np.array([sum(draw) for draw in itertools.product(returns, repeat=int(n))])
            if share:
                after = tree(k + 1, np.outer(x, np.exp(sums)).ravel()).reshape(x.size, -1)
                held += share * math.exp(-0.9 * dt) * after.mean(axis=1)
        return np.maximum(paid, held) if times[k] in dates else held

    assert value(FIVE_RETURNS, payoff, 100, dates, 0.9) == near(tree(0, np.array([100.0]))[0], 2e-4)


@pytest.mark.parametrize("first", [0.002, 0.3, 0.999])
def test_two_uneven_dates_against_quadrature(first):
    def held(log_price):
        rest = 1 - first
        return math.exp(-0.06 * rest) * lognormal_put(40, log_price + 0.04 * rest, 0.2 * rest**0.5)

    def weighted(z):
        log_price = math.log(36) + 0.04 * first + 0.2 * first**0.5 * z
        return max(40 - math.exp(log_price), held(log_price)) * norm.pdf(z)

    solution = put(dates=[first, 1])
    assert solution.value() == near(math.exp(-0.06 * first) * quad(weighted, -9, 9, limit=200)[0])
    edge = brentq(lambda x: 40 - x - held(math.log(x)), 10, 40)
    assert solution.exercise_boundary() == near([edge, 40], 1e-3)


@pytest.mark.parametrize("barrier", [90, 100, 100.01, 131.7])
def test_money_that_jumps_at_a_moving_barrier(barrier):
    dates = np.linspace(0, 1, 13)
    chances = norm.cdf(np.log(100 / barrier) / (0.3 * np.sqrt(dates[1:])) - 0.15 * dates[1:] ** 0.5)
    above = lambda t, x: 1.0 * (x[:, 0] > barrier * math.exp(0.05 * t)) * (t > 0)  # noqa: E731
    assert value(GBM(0.05, 0.3), above, 100, [1], 0) == near(chances[-1])
    problem = SwitchingProblem(GBM(0.05, 0.3), {"on": Mode(above, final=above)}, {}, 100, dates, 0)
    earned = (chances.sum() - chances[-1] / 2) / 12
    assert reference.solve(problem).value() == near(earned + chances[-1])


def test_a_trigger_at_a_jump_of_the_money():
    solution = put(payoff=lambda t, x: 1.0 * (x[:, 0] <= 33.3))
    assert solution.exercise_boundary() == near(np.full(51, 33.3))


def test_no_volatility():
    times = np.array(PUT.dates) * 30
    solution = put(process=GBM(0.03, 0), payoff=Call(40), dates=times)
    for x in (20, 36, 100):
        best = (np.exp(-0.06 * times) * (x * np.exp(0.03 * times) - 40)).max()
        assert solution.value(x) == near(best)
    assert put(process=GBM(0, 0), payoff=lambda t, x: t * (x[:, 0] >= 36), rho=0).value() == near(1)


def test_at_a_negative_rate_a_put_waits_for_the_end():
    solution = put(process=GBM(-0.02, 0.2), rho=-0.02)
    assert solution.value() == near(math.exp(0.02) * lognormal_put(40, math.log(36) - 0.04, 0.2))
    assert solution.exercise_boundary() == near([0] * 50 + [40])


def test_stopping_at_once_never_being_in_the_money_and_a_price_of_zero():
    assert put(dates=[0]).value([30, 36, 50]) == near([10, 4, 0])
    assert put(dates=[0], process=FIVE_RETURNS).exercise_boundary() == near([40])
    assert put(x0=20).value() == 20
    assert put(x0=4000).value() == 0
    assert put(x0=0).value() == 40
    assert put(x0=0).value([0, 36]) == near([40, 4.477811])
    assert put(x0=80).value() == near(put().value(80), 0.01)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_any_units(unit):
    solution = put(x0=36 * unit, payoff=Put(40 * unit), lam=unit)
    assert solution.value() / unit == near(4.57745)
    assert solution.exercise_boundary() / unit == near(put().exercise_boundary())


def test_values_at_other_prices():
    assert put().value([[36, 40], [44, 0.01]]) == near(
        np.array([[4.477811, 2.314068], [1.109868, 39.99]])
    )


def test_money_that_grows_steeply_widens_the_grid():
    assert value(GBM(0, 0.6), lambda t, x: x[:, 0] ** 4, 1, [2, 4, 6], 0) == near(math.exp(12.96))


def test_then_and_final_by_hand():
    modes = {
        "idle": Mode(),
        "building": Mode(-1, then="on"),
        "on": Mode(2, final=lambda t, x: x[:, 0] * t),
    }
    problem = SwitchingProblem(GBM(0.1, 0.3), modes, {("idle", "building"): -3}, 1, [0, 1, 3], 0)
    solution = reference.solve(problem)
    assert solution.value(mode="building") == near(-1 + 4 + 3 * math.exp(0.3))
    assert solution.value() == near(-3 + solution.value(mode="building"))


def test_holding_values_meet_the_contracts_own_bellman_equation():
    problem = make_problem("mothball")
    solution, contract, k = reference.solve(problem), problem.contract, 57
    z = np.linspace(-7, 7, 2001)
    for x in (0.3, 1.0, 40.0):
        ahead = x * np.exp(-0.005 + 0.1 * z)[:, None]
        cash = contract.cash(k + 1, ahead)
        values = contract.grid.values(k + 1, solution.holding_values(k + 1, ahead), cash)
        expected = contract.grid.arrival(k, values, cash) @ norm.pdf(z)[:, None] * 0.007
        held = contract.grid.holding(k, contract.cash(k, np.array([[x]])), expected)
        assert solution.holding_values(k, [x]) == pytest.approx(held, rel=1e-5, abs=1e-4)


def test_triggers_are_where_the_holding_values_cross():
    solution = reference.solve(make_problem("entry-exit"))
    enter, leave = solution.trigger("idle", "operating"), solution.trigger("operating", "idle")
    for k in (0, 60, 110):
        idle, operating = solution.holding_values(k, [enter[k], leave[k]])
        assert operating - idle == pytest.approx([20, -2], abs=0.01)
    assert (enter[-1], leave[-1]) == (math.inf, 0)
    assert solution.trigger("idle", "operating", date=60) == near(enter[60], 1e-3)
    assert solution.regions("operating", "idle")[0] == [(0, near(leave[0], 1e-3))]


def test_a_trigger_far_from_where_the_price_can_get():
    assert put(x0=3600).exercise_boundary() == near(put().exercise_boundary(), 1e-3)


@pytest.mark.parametrize("rate", [0, 0.06])
def test_a_call_with_no_dividend_is_never_exercised_early(rate):
    boundary = put(process=GBM(rate, 0.2), payoff=Call(40), rho=rate).exercise_boundary()
    assert boundary == near([math.inf] * 50 + [40])


def test_a_switch_that_is_always_made():
    switches = {("a", "b"): lambda t, x: 1 + np.tanh(x[:, 0])}
    problem = SwitchingProblem(GBM(0, 0.1), {"a": Mode(), "b": Mode()}, switches, 1, [0, 1], 0.5)
    assert reference.solve(problem).trigger("a", "b").tolist() == [0, 0]
    assert reference.solve(problem).regions("a", "b") == [[(0, math.inf)]] * 2


def test_a_switch_with_two_sides():
    solution = put(process=GBM(0, 0.2), payoff=lambda t, x: np.abs(x[:, 0] - 40) - 1, rho=0.2)
    with pytest.raises(ValueError, match=r"two sides.*side='below'"):
        solution.exercise_boundary()
    low, high = (solution.exercise_boundary(side=side) for side in ("below", "above"))
    assert (low[-1], high[-1]) == near((39, 41))
    assert solution.level(9, np.outer([low[9], high[9]], [0.998, 1.002])).tolist() == [0, 1, 1, 0]


def test_holding_the_optimal_level_gives_the_value_with_entropy():
    solution = put(lam=1)
    (level,) = solution.level(0, [[34]])
    y = np.array([level, 0.2, 1, 0])
    worth = 6 * (1 - y) + solution.holding_values(0, [34, 34, 34, 0], y)[0]
    assert worth[0] == near(solution.value(34))
    assert max(worth[1:]) < worth[0] - 0.001


def test_states_of_several_prices_count_by_their_geometric_mean():
    sigma, dates = 0.2 * 3**0.5, PUT.dates
    problem = StoppingProblem(GBM(0.1, sigma), Put(40, "geometric"), [18, 36, 72], dates, 0.06)
    solution = pickle.loads(pickle.dumps(reference.solve(problem)))
    assert solution.value() == near(4.477811)
    assert solution.value([[40, 20, 80], [44, 44, 44]]) == near([2.314068, 1.109868])
    with pytest.raises(ValueError, match="states of 3 prices"):
        solution.value([1, 2])


@pytest.mark.parametrize(
    "problem",
    [
        *map(make_problem, ("max-call-2", "heston-put", "knock-out-8", "oil-field")),
        dataclasses.replace(PUT, process=known.OwnGBM()),
        dataclasses.replace(PUT, process=Scenarios(np.full((2000, 51, 1), 36.0))),
        StoppingProblem(MeanReverting(1, 1, 1), Put(1, "geometric"), [1, 1], [1], 0),
        StoppingProblem(GBM(), Put(1, "geometric"), [1, 1], [1], 0, lambda t, x: x[:, 0]),
    ],
)
def test_a_problem_with_no_exact_answer_is_sent_to_certify(problem):
    assert has_reference(PUT)
    assert not has_reference(problem)
    with pytest.raises(ValueError, match=r"no reference solution.*certify"):
        reference.solve(problem)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: reference.solve(PUT, dt=0.1), "dt is for a Problem"),
        (lambda: put().value(mode="open"), "unknown mode 'open'"),
        (lambda: put().value("going"), "mode='going'"),
        (lambda: put().value(-1), "x must be a finite price"),
        (lambda: put().trigger("stopped", "going"), "no switch from 'stopped'"),
        (lambda: put().trigger("going", "stopped", side="left"), "side must be"),
        (lambda: put().holding_values(51, [36]), "date's index"),
        (lambda: reference.solve(make_problem("swing")).level(0, [1]), "StoppingProblem"),
    ],
)
def test_a_bad_question_is_refused_by_name(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()


def test_an_infinite_value_is_refused():
    with pytest.raises(ValueError, match="does not settle"):
        value(GBM(0, 1), lambda t, x: np.exp(0.6 * np.log(x[:, 0]) ** 2), 1, [1], 0)


def test_a_grid_that_cannot_be_fine_enough_warns(monkeypatch):
    monkeypatch.setattr(_lattice, "_MOST_NODES", 128)
    with pytest.warns(reference.AccuracyWarning, match="may be off by about") as caught:
        rough = put(x0=40).value()
    stated = float(str(caught[0].message).split("about ")[1].split()[0])
    assert 1e-4 < abs(rough / 2.314068 - 1) < stated


@pytest.mark.parametrize("low", [107, 113, 131])
def test_money_in_a_range_narrower_than_the_usual_cell(low):
    def payoff(t, x):
        return x[:, 0] + 1e3 * ((x[:, 0] > low) & (x[:, 0] < 1.001 * low))

    chance = np.ptp(norm.cdf(np.log([low / 100, 1.001 * low / 100]), -0.02, 0.2))
    assert value(GBM(0, 0.2), payoff, 100, [1], 0) == near(100 + 1e3 * chance)


def test_only_a_true_bump_costs_a_finer_grid():
    u = np.arange(-1, 1, 2.5e-4)
    wave = np.exp(-((u / 0.2) ** 2)) * np.cos(2 * np.pi * u / 0.23) + u**4
    plain = np.maximum(u, 0), np.abs(u), 1.0 * (u > 0), np.clip(u, 0, 0.05), u**4, wave
    plain += tuple(np.round(scale * np.exp(u), 2) for scale in (0.7, 1.1, 1.6))
    assert [find_bumps(u, values).size for values in plain] == [0] * 9
    butterfly = np.maximum(0.01 - np.abs(u - 0.3), 0)
    assert find_bumps(u, u + 2 * butterfly)[:, 0] == pytest.approx([0.29, 0.31], abs=5e-4)
