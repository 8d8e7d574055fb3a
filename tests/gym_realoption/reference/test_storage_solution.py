import math

import numpy as np
import pytest
from scipy.stats import norm
from stores import CURVE, DATES, PRICES, RATCHETS, Opaque, best_schedule, store

from gym_realoption import GBM, ForwardCurve, StorageProblem, make_problem, reference
from gym_realoption.problems.rollout import Rollout
from gym_realoption.problems.storage import induction
from gym_realoption.problems.storage.limits import ByDate
from gym_realoption.problems.storage.named import take_or_pay
from gym_realoption.reference.storage import solution


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (make_problem("battery"), 710.8912),
        (take_or_pay(31, 200, 140), 64.23240),
        (make_problem("take-or-pay"), 2697.771),
        (make_problem("gas-storage"), 77_425),
    ],
)
def test_values_found_on_another_grid(problem, value):
    assert reference.solve(problem).value() == pytest.approx(value, rel=2e-4)


@pytest.mark.parametrize(
    "terms", [{}, {"end": (0.4, 0.7)}, RATCHETS | {"end": (0, 0), "dates": DATES + 0.01}]
)
def test_a_certain_price_gives_the_linear_program(terms):
    problem = store(ForwardCurve(DATES, PRICES, 3, 1e-6), **terms)
    levels = np.array([0, 0.45, 1, 3])
    best = [best_schedule(problem, PRICES, level=level)[1] for level in levels]
    assert reference.solve(problem).value(level=levels) == pytest.approx(best, rel=5e-4)


def test_a_take_or_pay_with_no_binding_total_is_a_strip_of_calls():
    problem = StorageProblem(GBM(0.05, 0.3), 8, 0, 1, 20, DATES + 0.1, 0.05, start=8, cost=(0, 21))
    t, x = DATES + 0.1, np.array([[15.0], [20], [30]])
    d = (np.log(x / 21) + 0.095 * t) / (0.3 * np.sqrt(t))
    calls = x * norm.cdf(d) - 21 * np.exp(-0.05 * t) * norm.cdf(d - 0.3 * np.sqrt(t))
    assert reference.solve(problem).value(x[:, 0]) == pytest.approx(calls.sum(axis=1), rel=5e-4)


def test_one_unit_over_two_dates_with_negative_prices():
    curve = ForwardCurve([0, 1], [-1, 2], 0, 4, normal=True)
    solved = reference.solve(StorageProblem(curve, 1, 1, 1, None, [0, 1], 0.0))
    # A full store sells at a positive price, and an empty one is paid to fill at a negative one.
    full = 2 * norm.cdf(0.5) + 4 * norm.pdf(0.5)
    assert solved.value(level=[0, 1]) == pytest.approx([1 + full, full], rel=5e-4)
    assert solved.volume(1, [-3, 3], 0.25) == pytest.approx([0.75, -0.25])


def test_the_optimal_volumes_earn_the_value():
    problem, n = store(**RATCHETS), 4000
    solved, rollout = reference.solve(problem), Rollout(problem.contract, np.ones(n))
    for k, x in enumerate(problem.paths.draw(n, np.random.default_rng(0))):
        rollout.step(x, x, solved.decisions(k, x, rollout.status))
    returns = rollout.returns
    assert returns.mean() == pytest.approx(solved.value(), abs=4 * returns.std() / math.sqrt(n))


@pytest.mark.parametrize("capacity", [6, 2000, 1e12])
def test_room_that_cannot_be_reached_changes_nothing(capacity):
    certain, dates = ForwardCurve(DATES, PRICES, 3, 1e-6), DATES[:6]
    problem = StorageProblem(certain, capacity, 1, 1, None, dates, 0.0)
    # Buy at 18 and 17, and sell at 23 and 25. From the level 6, sell at every date.
    assert reference.solve(problem).value(level=[0, 6]) == pytest.approx([13, 122])
    # With no limit on injection, buy three units at 17, for 19, 23 and 25.
    fast = StorageProblem(certain, capacity, capacity, 1, None, dates, 0.0)
    assert reference.solve(fast).value() == pytest.approx(16)


def test_a_bend_beside_a_node_is_not_extrapolated_past_the_answer(monkeypatch):
    monkeypatch.setattr(induction, "_FEW_DATES", 0)
    dates, prices = np.array([0, 219, 584]) / 365, [24.19178082191781, 30.969863013698628, 36]
    problem = StorageProblem(
        ForwardCurve(dates, prices, 50, 1e-7),
        capacity=6,
        inject=ByDate((1.1397260273972603, 1.693150684931507, 2.0)),
        withdraw=ByDate((1.8, 0.9205479452054794, 1.4465753424657535)),
        x0=None,
        dates=dates,
        rho=0,
        start=3,
        cost=(0.5, 0.25),
        levels=ByDate(((0, 6), (2.4, 4.2), (0, 6))),
    )
    # That of the linear program.
    assert reference.solve(problem).value() == pytest.approx(72.079276, rel=3e-4)


def test_a_step_takes_a_few_nodes():
    def withdraw(t, level):
        return np.where(level >= 40, 40, 10)

    problem = StorageProblem(CURVE, 100, 20, withdraw, None, DATES[:3], 0.05)
    solved = reference.solve(problem)
    solved.value()
    assert max(grid.size for grid in solved._levels.values()) < 50


def test_levels_that_do_not_settle_are_reported(monkeypatch):
    monkeypatch.setattr(solution, "_FIRST_CELLS", 12)
    monkeypatch.setattr(solution, "_MOST_WORK", 0)
    with pytest.warns(reference.AccuracyWarning):
        reference.solve(store(**RATCHETS)).value()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: reference.solve(make_problem("gas-storage-3")), "certify"),
        (lambda: reference.solve(store(Opaque(CURVE), 20)), "certify"),
        (lambda: reference.solve(store(), dt=0.1), "own dates"),
        (lambda: reference.solve(store()).value(level=4), "within the capacity"),
        (lambda: reference.solve(store()).volume(8, 20, 1), "date's index"),
    ],
)
def test_what_it_cannot_answer_is_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()
