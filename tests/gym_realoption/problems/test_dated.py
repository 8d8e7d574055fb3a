import dataclasses
import pickle

import numpy as np
import pytest

from gym_realoption import (
    GBM,
    Call,
    CorrelatedGBM,
    Heston,
    KnockOut,
    Mode,
    Put,
    Scenarios,
    StoppingProblem,
    SwitchingProblem,
    make_problem,
)
from gym_realoption.core.noise import stream
from gym_realoption.problems.named import NAMED


def put(**changes):
    given = {"process": GBM(), "payoff": Put(1), "x0": 1, "dates": [0, 1], "rho": 0.1}
    return StoppingProblem(**given | changes)


def firm(**changes):
    given = {"modes": {"a": Mode(), "b": Mode(1)}, "switches": {("a", "b"): -1}}
    return SwitchingProblem(GBM(), x0=1, dates=[0, 1], rho=0.1, **given | changes)


class Stepping:
    def __init__(self, step):
        self.step = step


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: CorrelatedGBM(0, 0.2, [[1, 2], [2, 1]]), "correlation must be positive semi"),
        (lambda: CorrelatedGBM(0, 0.2, [[1, 0.5], [0, 1]]), "correlation must be a symmetric"),
        (lambda: CorrelatedGBM(0, 0.2, [[2, 0], [0, 2]]), "ones on its diagonal"),
        (lambda: put(process=CorrelatedGBM(0, 0.2, -0.6), x0=[1] * 3), "cannot all have"),
        (lambda: CorrelatedGBM([0, 0], [0.2] * 3, 0), "mu has 2, sigma has 3"),
        (lambda: put(process=CorrelatedGBM(0, [0.2] * 3, 0), x0=[1, 1]), "x0 has 2"),
        (lambda: put(process=Heston(0, 1, 0.04, 0.3, 0)), r"\(price, variance\)"),
        (lambda: put(dates=[0, 2, 1]), "dates must rise"),
        (lambda: put(dates=[]), "dates must be"),
        (lambda: put(dates=None), "needs dates"),
        (lambda: put(x0=np.nan), "x0 must be finite"),
        (lambda: put(payoff=lambda t, x: x), r"payoff must return shape \(n,\)"),
        (lambda: put(payoff=lambda t, x: x.max()), r"payoff must return shape \(n,\)"),
        (lambda: put(payoff=lambda t, x: np.log(-x[:, 0])), "payoff must be finite"),
        (lambda: put(payoff=lambda t, x: x[:, 0] - x.mean()), "payoff must depend on t and each"),
        (lambda: put(profit=lambda x: x), "profit must be a vectorised function"),
        (lambda: put(process=Stepping(lambda x, dt, rng: x[:, 0])), "one state for each x"),
        (lambda: put(process=Stepping(lambda x, dt, rng: x * np.nan)), "NaN"),
        (lambda: put(process=Stepping(lambda x, dt, rng: x + rng.normal())), "the same noise"),
        (
            lambda: put(process=Stepping(lambda x, dt, rng: x + stream(0).normal(size=x.shape))),
            "the same noise at every call",
        ),
        (lambda: Put(1, on="median"), "on must be one of"),
        (lambda: Scenarios(np.ones((10, 2, 1))), "too few scenarios"),
        (lambda: put(process=Scenarios(np.ones((50, 3, 1)))), "2 dates, and each scenario has 3"),
        (lambda: put(process=Scenarios(np.ones((50, 2))), x0=2), "every scenario starts at"),
        (lambda: firm(switches={("a", "c"): 1}), "unknown mode 'c'"),
        (lambda: firm(modes={"a": Mode(then="z"), "b": Mode()}), "unknown mode 'z'"),
        (lambda: firm(start="c"), "start names the unknown mode"),
        (lambda: make_problem("max-call5"), "did you mean 'max-call-5'"),
        (lambda: make_problem("put").paths.draw(10**9, stream(0)), "ask for fewer"),
    ],
)
def test_bad_input_is_refused_by_name(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize("name", NAMED)
def test_a_named_problem_is_plain_data(name):
    problem = make_problem(name)
    assert pickle.loads(pickle.dumps(problem)) == dataclasses.replace(problem) == problem


def test_options_read_the_prices_alone():
    x = np.array([[2.0, 8.0, 0.0], [2.0, 8.0, 1.0]])
    paid = {"first": 1, "max": 7, "min": 1, "mean": 4, "geometric": 3}
    for on, amount in paid.items():
        problem = put(process=KnockOut(GBM(), 9), payoff=Call(1, on), x0=[1, 1])
        assert problem.contract.cash(0, x)[1] == pytest.approx([amount, 0])


def test_a_process_for_flat_prices_moves_each_entry():
    flat = Stepping(lambda x, dt, rng: x + rng.standard_normal(len(x)))
    for d in (1, 3):
        last = put(process=flat, x0=[0] * d).paths.draw(4000, stream(0))[-1]
        assert np.abs(last.T @ last / 4000 - np.eye(d)).max() < 0.1


def test_a_process_with_a_clock_of_its_own_gets_a_warning():
    class Seasonal:
        t = 0.0

        def step(self, x, dt, rng):
            self.t += dt
            return x + np.sin(self.t) + rng.standard_normal(x.shape)

    with pytest.warns(UserWarning, match="remembers earlier calls"):
        put(process=Seasonal())


def test_the_branches_of_one_state_keep_the_law_of_its_jumps():
    def step(x, dt, rng):
        counts = 4 * rng.binomial(1, 0.25, len(x))
        sizes = rng.normal(size=counts.sum())
        return x + np.bincount(np.arange(len(x)).repeat(counts), sizes, len(x))[:, None]

    # One draw's branches depend on each other, so the law shows only over many draws.
    paths, start = put(process=Stepping(step)).paths, np.zeros((1, 1))
    squares = [np.mean(paths.branch(0, start, 4096, stream(seed)) ** 2) for seed in range(300)]
    # The margin is five standard errors.
    assert np.mean(squares) == pytest.approx(1, abs=0.2)


def test_the_bellman_steps_on_a_case_worked_by_hand():
    modes = {"idle": Mode(), "building": Mode(then="open"), "open": Mode(4, final=3)}
    problem = SwitchingProblem(GBM(0, 0), modes, {("idle", "building"): -5}, 1, [1, 2, 3], 0)
    grid = problem.contract.grid
    money, finals = grid.along(np.ones((4, 1, 1)))
    *_, (_, values) = grid.backward(money, lambda _, arrival: arrival, finals)
    # Pay 5 at the first decision, in year 1; earn 4 in the last year, and 3 at the end.
    assert values[:, 0].tolist() == [2, 11, 15]


def test_paths_do_not_depend_on_the_threads(monkeypatch):
    drawn = []
    for threads in "13":
        monkeypatch.setenv("REALOPTION_THREADS", threads)
        drawn.append(make_problem("max-call-50").paths.draw(3000, stream(0)))
    assert np.array_equal(*drawn)
