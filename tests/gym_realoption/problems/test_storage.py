import math
import pickle

import numpy as np
import pytest
from stores import DATES, PRICES, RATCHETS, best_schedule, stepped, store

from gym_realoption import GBM
from gym_realoption.problems.arithmetic import SCALARS
from gym_realoption.problems.rollout import Rollout
from gym_realoption.problems.storage.hindsight import UpperValues
from gym_realoption.problems.storage.induction import LevelGrid
from gym_realoption.problems.storage.moves import on_levels


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"capacity": 0}, "capacity must be"),
        ({"capacity": math.inf}, "capacity must be"),
        ({"inject": -1}, "inject must be"),
        ({"withdraw": math.nan}, "withdraw must be"),
        ({"inject": "fast"}, "inject must be"),
        ({"inject": [1, 2]}, r"inject must be a volume, a table of \(level, volume\)"),
        ({"inject": [(2, 1), (1, 1)]}, "levels of inject must rise; 2 is followed by 1"),
        ({"withdraw": [(0, 1), (3, -1)]}, "each volume of withdraw"),
        ({"inject": lambda t, level: 1 - level}, "inject must be a finite volume of 0 or more"),
        ({"inject": lambda level: 1}, r"inject must be a function f\(t, level\)"),
        ({"start": 4}, "start must lie within the capacity 3"),
        ({"start": -1}, "start must be"),
        ({"end": (0, 4)}, "end must lie within the capacity 3"),
        ({"end": (2, 1)}, r"end must be \(low, high\)"),
        ({"end": (0, 1, 2)}, "end must be one number or a pair"),
        ({"end": (3, 3), "inject": 0.2}, "cannot be reached from start = 1.*can from 1.4 to 3"),
        ({"efficiency": 90}, "efficiency must be"),
        ({"efficiency": (0.9, 0)}, "efficiency must be"),
        ({"cost": (0, -1)}, "cost must be at least 0"),
        ({"inject": [(1, 1), (1, 2), (1, 3)]}, "inject gives the level 1 three times"),
        ({"levels": (0, 1)}, r"levels must be a function f\(t\)"),
        ({"levels": lambda t, level: (0, 1)}, "levels must be a function.*at t = 0 it fails"),
        ({"levels": lambda t: (2, 1)}, "levels at t = 0 must be a pair"),
        ({"levels": lambda t: (math.nan, 1)}, "levels at t = 0 must be"),
        ({"levels": lambda t: (4, 5)}, "levels at t = 0 cannot be met"),
        ({"levels": lambda t: (0, 0) if t < 0.2 else (2, 3)}, "cannot be met at t = 0.25:"),
        ({"levels": lambda t: (0, 1), "end": (2, 3)}, "end, a level of 2 to 3, cannot be"),
        ({"dates": None}, "needs dates"),
        ({"visible": [1]}, "visible"),
    ],
)
def test_impossible_terms_are_refused_by_name(terms, message):
    with pytest.raises(ValueError, match=message):
        store(**terms)


def test_an_end_that_takes_every_date_at_the_limit_is_allowed_despite_rounding():
    contract = store(start=0, inject=0.1, end=(0.8, 3)).contract
    level = np.zeros(1)
    for k in range(8):
        level = contract.moved(k, level, np.array([-1.0]))
        assert level == pytest.approx(0.1 * (k + 1))


@pytest.mark.parametrize(
    "limit",
    [
        [(0, 2), (1, 2), (2, 1)],
        lambda t, level: np.clip(3 - level, 1, 2),
        lambda t, level: min(max(3 - level, 1), 2),
    ],
    ids=["table", "function of an array", "function of one level"],
)
def test_a_limit_is_read_at_the_level_before_the_move(limit):
    contract = store(capacity=9, inject=limit).contract
    for copies in 1, 400:
        moved = contract.moved(0, np.tile([0.5, 1.5, 4], copies), np.ones(3 * copies))
        assert moved == pytest.approx([2.5, 3, 5] * copies)


def test_a_limit_that_steps_leaves_gaps_in_the_levels_that_can_meet_end():
    contract = store(inject=0, withdraw=stepped, end=(0, 0), dates=[0, 1, 2], start=0).contract
    # Two slow moves empty 0.4, and a fast one and a slow one empty 1.5 to 1.6.
    assert contract.allowed[1].edges == pytest.approx([0, 0.4, 1.5, 1.6], abs=1e-5)
    with pytest.raises(ValueError, match=r"0 to 0\.6, or 1\.5 to 3; got 1"):
        contract.checked_levels(0, 1.0)


@pytest.mark.parametrize("share", [-1.0, 0.0, 1.0])
def test_no_action_misses_a_range(share):
    ranges = {DATES[2]: (2.5, math.inf), DATES[5]: (0.5, 0.75)}
    contract, level = store(levels=ranges.get).contract, 1.0
    for k, t in enumerate(DATES):
        batch = contract.moved(k, np.array([level]), np.array([share]))
        level, (low, high) = contract.moved(k, level, share, SCALARS), ranges.get(t, (0, 3))
        assert low <= level == batch[0] <= high


def test_at_a_step_the_later_row_holds_and_rounding_does_not_miss_it():
    steps = [(0, 10), (40, 10), (40, 30), (100, 30)]
    contract = store(capacity=100, withdraw=steps, start=50).contract
    levels = np.array([40 - 1e-9, 40, 41])
    assert contract.moved(0, levels, -np.ones(3)) == pytest.approx([30, 10, 11])
    third = np.array([np.float32(-1 / 3)], dtype=float)
    assert 50 + 30 * third < 40 == contract.moved(0, np.array([50.0]), third)


def test_a_table_is_read_at_the_best_move():
    rng, grid, k = np.random.default_rng(0), LevelGrid(store(**RATCHETS).contract, 0.13), 5
    (holding, table), prices = rng.normal(size=(2, grid.rows(k), 6)), rng.normal(size=(2, 6))
    for level, found in zip(grid.nodes[k], grid.at_best(k, holding, prices, table), strict=True):
        targets, _ = grid.best_levels(k, holding, prices, np.full(6, level))
        assert found == pytest.approx(grid.read(k, table, targets))


def test_a_problem_is_a_value():
    problem = store(**RATCHETS, end=[0, 1])
    again = pickle.loads(pickle.dumps(problem))
    assert (again, hash(again)) == (problem, hash(problem))
    assert problem != store(**RATCHETS, end=[0, 2])


@pytest.mark.parametrize("terms", [{}, RATCHETS, {"withdraw": stepped, "end": (0, 0.1)}])
def test_the_best_move_is_the_best_of_all_volumes_for_any_continuation_value(terms):
    rng, contract, k = np.random.default_rng(0), store(**terms).contract, 5
    grid = LevelGrid(contract, 0.13)
    levels, nodes = grid.nodes[k : k + 2]
    holding, prices = rng.normal(size=(nodes.size, 6)), rng.normal(size=(2, 6))
    values = grid.values(k, holding, prices)
    for level, found in zip(levels, values, strict=True):
        targets = contract.moved(k, np.full(4001, level), np.linspace(-1, 1, 4001))
        moves = (targets - level)[:, None]
        tried = on_levels(nodes, holding, targets, contract.hair) - moves * np.where(
            moves > 0, *prices
        )
        assert found == pytest.approx(tried.max(axis=0), abs=0.03)
        assert (found >= tried.max(axis=0) - 1e-9).all()
        assert grid.best_levels(k, holding, prices, np.full(6, level))[1] == pytest.approx(found)


def unit_prices(contract, paths):
    return lambda k: contract.prices(k, paths[k, :, None])


def on_the_grid(grid, paths):
    contract, prices = grid.contract, unit_prices(grid.contract, paths)
    final, start = contract.final(paths[-1, :, None]), contract.facility.start
    *_, (_, holding) = grid.backward(prices, lambda k, values: values, final)
    return grid.best_levels(0, holding, prices(0), np.full(final.size, start))[1]


def bound_on(grid, paths):
    (money, final), bounding, contract = (
        grid.along(paths[..., None]),
        UpperValues(grid),
        grid.contract,
    )
    *_, (_, holding) = grid.backward(money, lambda k, values: values, final, values=bounding)
    start = np.array([contract.facility.start])
    return on_levels(grid.nodes[0], bounding(0, holding, money(0)), start, contract.hair)[0]


PATHS = PRICES[:, None] * np.random.default_rng(0).lognormal(0, 0.3, (len(DATES), 12))


@pytest.mark.parametrize(
    "terms", [RATCHETS, RATCHETS | {"end": (0.4, 0.7)}, {"inject": 1 / math.pi, "withdraw": 0.9}]
)
def test_hindsight_bounds_the_linear_program_where_the_grid_falls_short(terms):
    problem = store(**terms)
    best = np.array([best_schedule(problem, path)[1] for path in PATHS.T])
    coarse, fine = LevelGrid(problem.contract, 0.75), LevelGrid(problem.contract, 0.01)
    assert (on_the_grid(coarse, PATHS) < best - 0.01).any()
    assert (bound_on(coarse, PATHS) >= best - 1e-9).all()
    assert (bound_on(fine, PATHS) >= best - 1e-9).all()
    assert bound_on(fine, PATHS) == pytest.approx(best, rel=3e-3)


@pytest.mark.parametrize("terms", [{}, {"start": 0.3, "end": (0.4, 1.7), "capacity": 3.2}])
def test_constant_limits_have_a_small_exact_grid(terms):
    problem = store(**terms)
    grid, best = LevelGrid.of(problem.contract, 64), [best_schedule(problem, p)[1] for p in PATHS.T]
    assert grid.is_exact
    assert grid.size < 16
    assert on_the_grid(grid, PATHS) == pytest.approx(best)
    assert bound_on(grid, PATHS) == pytest.approx(best)


@pytest.mark.parametrize(
    "terms",
    [
        {"withdraw": stepped, "end": (0, 0.1)},
        {"inject": lambda t, level: np.sqrt(3 - level) * (1 - t), "withdraw": stepped},
        {"inject": [(0, 0.3), (1.1, 1.9), (1.3, 0.1), (3, 0.7)]},
    ],
)
def test_hindsight_bounds_every_schedule_tried_under_odd_limits_and_negative_prices(terms):
    contract, paths = store(GBM(), 20, **terms).contract, PATHS[:, :4] - 20
    rng, n = np.random.default_rng(0), 20_000
    for path, bound in zip(paths.T, bound_on(LevelGrid(contract, 0.4), paths), strict=True):
        rollout = Rollout(contract, np.ones(n))
        for price in path:
            x = np.full((n, 1), price)
            rollout.step(x, x, rng.normal(0, 3, n).clip(-1, 1))
        assert rollout.returns.max() <= bound + 1e-9


def test_hindsight_lifts_a_users_limit_that_bulges_between_the_nodes():
    def bulging(t, level):
        return 0.1 + 2 * np.sin(np.pi * level) ** 2

    problem = store(inject=bulging, withdraw=3, start=0.5, dates=[0, 1], efficiency=1, cost=0)
    prices = np.array([[1.0], [100.0]])
    # The nodes are whole levels, where the limit is 0.1. At the start it is 2.1.
    best = 2.6 * 100 * math.exp(-0.05) - 2.1
    assert bound_on(LevelGrid(problem.contract, 1.0), prices) >= best
