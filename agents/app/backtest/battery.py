"""A battery as a `StorageProblem`: its continuation values, and its best moves."""

import math
from collections.abc import Callable

import numpy as np

from agents.app.backtest.chain import Chain
from agents.app.backtest.expected_days import ExpectedDays
from agents.app.backtest.foresight import added_by_rows
from agents.app.backtest.timeline import Timeline
from gym_realoption import ForwardCurve, StorageProblem
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.storage.contract import money_of
from gym_realoption.problems.storage.induction import LevelGrid

_HOURS_A_YEAR = 365 * 24
#: A plan runs past the end of its day for two fillings of the store, in whole days, up to this.
_MOST_DAYS_AHEAD = 5
#: Plans use a grid of about this many levels, unless the exact grid is hardly larger.
_CELLS, _MOST_CELLS = 16, 24
#: Perfect foresight keeps a level or two for each row that it takes to fill the store.
_MOST_ROWS_TO_FILL = 5000


class Battery:
    """The terms, on rows of one length. They are the same at every row, and nothing is discounted.

    Args:
        power: the most that may move in an hour, in the store or else `at_meter`.
        efficiency: each way.
        cost: paid on each unit taken out.

    Attributes:
        store_power: the most that enters the store in an hour, and the most that leaves it.
        grid_power: the most that is drawn from the grid in an hour, and the most that is delivered.
    """

    def __init__(
        self,
        capacity: float,
        power: float,
        efficiency: float,
        cost: float,
        slots: int,
        at_meter: bool = False,
    ) -> None:
        flag = "--grid-power" if at_meter else "--power"
        self.capacity = checks.number("--capacity", capacity, above=0.0)
        self.power, self.at_meter = checks.number(flag, power, above=0.0), at_meter
        self.efficiency = checks.number("--efficiency", efficiency, above=0.0, at_most=1.0)
        self.cost = checks.number("--cost", cost, at_least=0.0)
        self.store_power = self.grid_power = self.power, self.power
        if at_meter:
            self.store_power = power * efficiency, power / efficiency
        else:
            self.grid_power = power / efficiency, power * efficiency
        self._slots, hours = slots, 24.0 / slots
        self._limits = inject, withdraw = [one * hours for one in self.store_power]
        to_fill = capacity / self.store_power[0]
        if to_fill > _MOST_ROWS_TO_FILL * hours:
            raise ValueError(
                f"the store takes {to_fill:,.0f} hours to fill, which is over "
                f"{_MOST_ROWS_TO_FILL:,} rows; give --capacity and {flag} in the same units, such "
                "as MWh and MW"
            )
        days = 1 + min(math.ceil(2.0 * to_fill / 24.0), _MOST_DAYS_AHEAD)
        # Prices come from the file, so the process only says that they may be negative.
        problem = StorageProblem(
            ForwardCurve([0.0], [0.0], speed=0.0, sigma=1.0, normal=True),
            capacity,
            inject=inject,
            withdraw=withdraw,
            x0=None,
            dates=np.arange(days * slots) * hours / _HOURS_A_YEAR,
            rho=0.0,
            efficiency=efficiency,
            cost=(0.0, cost),
        )
        self._contract = problem.contract
        self._grid = LevelGrid.of(self._contract, _CELLS, _MOST_CELLS)

    def _unit_prices(self, prices: Floats) -> Floats:
        cash = self._contract.cash(0, prices.reshape(-1, 1))
        return self._contract.unit_prices(cash).reshape(2, *prices.shape)

    def continuation(
        self, timeline: Timeline, rows: slice, expected: ExpectedDays, chain: Chain
    ) -> Floats:
        """Return the continuation value of each level (columns) after each of these rows' moves.

        Each day is solved on its own expected prices, and all of them side by side.
        """
        day, slot, size = timeline.day[rows], timeline.slot[rows], chain.gaps.size
        base, scale = (table[day[0] : day[-1] + 1, :, None] for table in expected)
        columns = (day - day[0]) * size + chain.states[rows]

        def prices(k: int) -> Floats:
            now = k % self._slots
            return self._unit_prices((base[:, now] + scale[:, now] * chain.gaps).ravel())

        def expectation(k: int, values: Floats) -> Floats:
            transitions = chain.transitions[k * 24 // self._slots % 24]
            return np.reshape(values.reshape(-1, size) @ transitions.T, values.shape)

        return self._swept(prices, expectation, len(base) * size, slot, columns)

    def continuation_along(self, timeline: Timeline, rows: slice, predicted: Floats) -> Floats:
        """Return the same, if the prediction of each row's hour came true.

        Args:
            predicted: (these rows' days, hours, slots of two days). Later days repeat the second.
        """
        day, slot, slots = timeline.day[rows], timeline.slot[rows], self._slots
        columns, paths = (day - day[0]) * 24 + slot * 24 // slots, predicted.reshape(-1, 2 * slots)

        def prices(k: int) -> Floats:
            return self._unit_prices(paths[:, min(k, slots + k % slots)])

        return self._swept(prices, lambda _, values: values, len(paths), slot, columns)

    def _swept(
        self,
        prices: Callable[[int], Floats],
        expectation: Callable[[int, Floats], Floats],
        states: int,
        slot: Indices,
        columns: Indices,
    ) -> Floats:
        """Return H at each row's slot of the first day, and at its state."""
        found = np.empty((slot.size, self._grid.size))
        for k, holding in self._grid.backward(prices, expectation, np.zeros(states)):
            if k < self._slots:
                found[slot == k] = holding[:, columns[slot == k]].T
        return found

    def moves(self, levels: Floats, continuations: Floats, prices: Floats) -> Floats:
        """Return the levels of some rules (columns) after each row. At a NaN price all hold.

        Args:
            levels: each rule's, before the first row.
            continuations: (rows, levels, rules).
            prices: (rows, rules): those at which each rule chooses.
        """
        after, is_open = np.empty(prices.shape), np.isfinite(prices.sum(axis=1))
        units = self._unit_prices(np.nan_to_num(prices))
        for row, holding in enumerate(continuations):
            if is_open[row]:
                levels = self._grid.best_levels(0, holding, units[:, row], levels)[0]
            after[row] = levels
        return after

    def money(self, volumes: Floats, prices: Floats) -> Floats:
        """Return what each row's volume into the store brings."""
        return money_of(volumes, self._unit_prices(np.nan_to_num(prices)))

    def foresight(self, prices: Floats) -> Floats:
        """Return what each row adds to the most that an empty store could earn from there on.

        The sum is the profit of perfect foresight.
        """
        added, is_open = np.zeros(prices.size), np.isfinite(prices)
        units = self._unit_prices(prices[is_open])
        added[is_open] = added_by_rows(units, self.capacity, *self._limits)
        return added
