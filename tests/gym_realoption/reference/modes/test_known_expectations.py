"""At any volatility, a solver gives the right value or says that it cannot."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from gym_realoption import (
    GBM,
    Call,
    Historical,
    JumpDiffusion,
    Linear,
    MeanReverting,
    Mode,
    Problem,
    Put,
    StoppingProblem,
    SwitchingProblem,
    reference,
)
from gym_realoption.reference.modes import _chain, _lattice, _perpetual_solver

# A fixed history, as the faults that are planted below need its largest returns.
RETURNS = np.random.Generator(np.random.PCG64(0)).standard_t(4, 300)
DATES = np.linspace(0, 20, 81)


def martingales(sigma):
    returns = (RETURNS - RETURNS.mean()) / RETURNS.std() * sigma / math.sqrt(365)
    resampled = Historical(np.exp(np.cumsum(returns)), 1 / 364, 0.0)
    return [GBM(0, sigma), JumpDiffusion(0, sigma, 5, 0.5, 1), resampled]


def earning(process, dates, profit=Linear(1, 50)):  # noqa: B008
    problem = SwitchingProblem(process, {"on": Mode(profit)}, {}, 60, dates, 0.08)
    return reference.solve(problem).value()


@pytest.mark.parametrize("process", [*martingales(6), GBM(0, 4.5), GBM(0, 33)], ids=repr)
def test_never_acting_is_worth_the_same_at_any_volatility(process):
    assert earning(process, DATES) == pytest.approx(10 * -math.expm1(-1.6) / 0.08, rel=1e-4)
    assert earning(process, None) == pytest.approx(10 / 0.08, rel=1e-4)


@pytest.mark.parametrize("sigma", [2, 5])
def test_european_options_whose_paths_outrun_any_float(sigma):
    share = 2 * norm.cdf(sigma * math.sqrt(20) / 2) - 1
    for payoff in (Call(60), Put(60)):
        problem = StoppingProblem(GBM(0, sigma), payoff, 60, [20], 0)
        assert reference.solve(problem).value() == pytest.approx(60 * share, rel=1e-4)


def test_the_grid_goes_on_as_the_moneys_own_power():
    # This drift makes the power a martingale.
    for power in (0.5, 2):
        process = GBM((1 - power) * 36 / 2, 6)
        value = earning(process, DATES, lambda t, x, power=power: x[:, 0] ** power)
        assert value == pytest.approx(60**power * -math.expm1(-1.6) / 0.08, rel=1e-4)


def test_a_long_life_at_a_high_volatility_has_the_stepped_exit_value():
    exit_problem = Problem(GBM(0, 6), Linear(1, 50), 0.5, -5, 0)
    dated = StoppingProblem(GBM(0, 6), -5, 60, np.arange(161) / 4, 0.5, Linear(1, 50))
    solution, stepped = reference.solve(dated), reference.solve(exit_problem, dt=0.25)
    assert solution.value() == pytest.approx(stepped.value(60) - 5, rel=2e-4)
    trigger = solution.trigger("going", "stopped", date=0)
    assert trigger == pytest.approx(stepped.classical_threshold, rel=2e-3)


@pytest.mark.parametrize("dates", [DATES, None])
def test_a_mean_price_that_no_grid_holds_is_refused(dates):
    with pytest.raises(ValueError, match="check the volatility"):
        earning(MeanReverting(0.05, 60, 6), dates)


def test_a_fault_that_all_grids_share_is_caught(monkeypatch):
    monkeypatch.setattr(_lattice.Lattice, "_ends", lambda *_: _lattice.UNCUT)
    monkeypatch.setattr(_lattice, "_MOST_REFINEMENTS", 0)
    with pytest.raises(ValueError, match="cannot compute the value"):
        earning(GBM(0, 6), DATES)
    problem = StoppingProblem(GBM(0, 6), 0, 60, DATES, 0.08, Linear(1, 50))
    with pytest.raises(ValueError, match="cannot compute the mean price"):
        reference.solve(problem).trigger("going", "stopped", date=0)


def test_a_fault_that_all_meshes_share_is_caught(monkeypatch):
    monkeypatch.setattr(_chain, "longest_jump", lambda *_: 0.0)
    monkeypatch.setattr(_perpetual_solver, "_MOST_REFINEMENTS", 3)
    with pytest.warns(reference.AccuracyWarning, match="may be off"):
        earning(martingales(6)[2], None)


@pytest.mark.parametrize(("score", "prize"), [(6.4, 1e9), (8, 1e15), (-7, 1e12)])
def test_a_prize_far_in_a_tail_is_valued(score, prize):
    def payoff(t, x):
        return 1 + prize * ((np.log(x[:, 0]) + 0.02) / 0.2 / score > 1)

    value = reference.solve(StoppingProblem(GBM(0, 0.2), payoff, 1, [1], rho=0)).value()
    assert value == pytest.approx(1 + prize * norm.sf(abs(score)), rel=2e-4)
