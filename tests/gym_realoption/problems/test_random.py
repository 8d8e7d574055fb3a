"""The problems `random-N`, and the portfolios that they pay."""

import hashlib
import json
import pickle
from dataclasses import astuple, fields, is_dataclass, replace

import numpy as np
import pytest

from agents import LSM, load
from gym_realoption import (
    GBM,
    CorrelatedGBM,
    Mode,
    StoppingProblem,
    SwitchingProblem,
    make_problem,
    reference,
)
from gym_realoption.problems import description
from gym_realoption.problems.portfolio import Portfolio

#: Of the terms of random-0 to random-15, and of the set `random`. They never change.
DIGESTS = {range(16): "86574c04564e0a52", range(1000, 1032): "5e3512bd64efa951"}
TERMS = ("process", "x0", "dates", "rho", "payoff", "profit", "modes", "switches")


def numbers_in(term):
    """Return every number and name in a term, in order, whatever holds them."""
    if is_dataclass(term):
        term = [getattr(term, one.name) for one in fields(term)]
    if isinstance(term, dict):
        term = list(term.items())
    if isinstance(term, list | tuple):
        return [number for one in term for number in numbers_in(one)]
    return [] if term is None else [term]


@pytest.mark.parametrize("numbers", DIGESTS)
def test_their_terms_are_pinned(numbers):
    problems = [make_problem(f"random-{number}") for number in numbers]
    terms = numbers_in([[getattr(one, key, None) for key in TERMS] for one in problems])
    assert hashlib.sha256(json.dumps(terms).encode()).hexdigest()[:16] == DIGESTS[numbers]


@pytest.mark.parametrize("number", [2, 4, 13, 23, 33, 36, 37, 10**30])
def test_never_acting_and_acting_at_once_both_lose(number):
    problem = make_problem(f"random-{number}")
    solution, contract, x = reference.solve(problem), problem.contract, problem.start_state[None]
    offers = solution.action_values(0, x, np.array([contract.first_status]))
    never = 0.0
    if isinstance(problem, StoppingProblem):
        modes = {"going": Mode(problem.profit, final=problem.payoff)}
        held = SwitchingProblem(problem.process, modes, {}, problem.x0, problem.dates, problem.rho)
        never = reference.solve(held).value()
    assert max(never, offers[1, 0]) < 0.98 * solution.value()


@pytest.mark.parametrize("number", [1, 12, 33])
def test_one_is_pickled_described_and_saved_with_an_agent(number, tmp_path):
    problem = make_problem(f"random-{number}")
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert description.build(json.loads(json.dumps(description.describe(problem)))) == problem
    agent = LSM(problem, seed=0).learn(500)
    agent.save(tmp_path / "agent.json")
    observed = agent.observer.at_each_date(1.3 * problem.start_state)
    assert (load(tmp_path / "agent.json").predict(observed)[0] == agent.predict(observed)[0]).all()


@pytest.mark.parametrize("name", ["random", "random-", "random--1", "random-07", "random-1.5"])
def test_a_name_without_a_whole_number_is_refused(name):
    with pytest.raises(ValueError, match="random-0, random-1"):
        make_problem(name)


def test_a_portfolio_worked_by_hand():
    legs = (("put", 4, 2), ("digital call", 1, 10), ("forward", 1, -1))
    money = Portfolio(legs, entries=(0, 2), growth=1, season=(0.5, 4, 0))
    # At t = 1 the strikes have doubled, and the season is at its peak. The mean is 6.
    assert money(1.0, np.array([[4.0, 99.0, 9.0]])) == pytest.approx(1.5 * (2 * 2 + 10 - 4))
    assert astuple(Portfolio([list(leg) for leg in legs]))[0] == legs
    with pytest.raises(ValueError, match="digital call"):
        Portfolio((("swap", 1, 1),))


def test_entries_that_no_money_reads_do_not_change_the_exact_value():
    pairs = [[1, 0.5, 0.2], [0.5, 1, 0], [0.2, 0, 1]]
    process, put = CorrelatedGBM([0.02, 0.5, 0.06], [0.3, 0.9, 0.1], pairs), (("put", 7, 1),)
    wide = StoppingProblem(process, Portfolio(put, (0, 2)), (4, 50, 9), [0, 0.5, 1], 0.05)
    variance = (0.3**2 + 0.1**2 + 2 * 0.2 * 0.3 * 0.1) / 4
    mean = GBM(0.04 - (0.3**2 + 0.1**2) / 4 + variance / 2, variance**0.5)
    alone = reference.solve(replace(wide, process=mean, payoff=Portfolio(put), x0=6))
    assert reference.solve(wide).value([[2, 1, 18]]) == pytest.approx(alone.value(), rel=1e-6)
    with pytest.raises(ValueError, match="no reference solution"):
        reference.solve(replace(wide, profit=Portfolio(put, (1,))))


def test_the_command_line_takes_one(cli):
    code, out, err = cli("solve --problem random-33")
    assert code == 0, err
    assert "0.0909" in out
