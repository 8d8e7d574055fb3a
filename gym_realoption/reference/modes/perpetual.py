"""The exact solution of a switching problem that runs for ever, watched continuously."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core.checks import Floats
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.modes.contract import ModeContract, Switch
from gym_realoption.reference.accuracy import TOLERANCE, checked_tolerance, report
from gym_realoption.reference.modes._choices import (
    SEARCH,
    SIDES,
    Choices,
    Side,
    mode_number,
    side_of,
    switch_between,
    window_of,
)
from gym_realoption.reference.modes._motion import prices_at
from gym_realoption.reference.modes._perpetual_solver import (
    PerpetualSolver,
    mesh_error,
    value_error_of,
)
from gym_realoption.reference.modes._policy_iteration import best_runs
from gym_realoption.reference.modes.one_price import require_one_price, window_for

_ADVICE = (
    "check the volatility, and that no cost grows as fast as rho, or ask for a looser tolerance"
)


class PerpetualSolution:
    """The optimum of a `SwitchingProblem` with `dates=None`, as `solve` returns it.

    Each answer is computed when it is first asked for, on meshes that are refined until it settles.
    One that does not settle gives an `AccuracyWarning`, or a `ValueError` if it is far off.

    Args:
        problem: a switching problem that runs for ever. Its money must not depend on t.
        tolerance: the relative error allowed in a value or a trigger.
        search: triggers are looked for from `x0 / search` to `x0 * search`.

    Raises:
        ValueError: the value is infinite, a loop of switches makes money, a mode has `then` or
            `final`, the money depends on t, or the problem has no one price of a built-in process.
    """

    def __init__(
        self, problem: DatedProblem, tolerance: float = TOLERANCE, search: float = SEARCH
    ) -> None:
        self.problem, self._contract = problem, cast(ModeContract, problem.contract)
        self._price = require_one_price(problem)
        self._tolerance, self._window = checked_tolerance(tolerance), window_of(search)
        self._solvers: dict[float, PerpetualSolver] = {}
        self._solver(self._window)

    def _solver(self, window: float) -> PerpetualSolver:
        if window not in self._solvers:
            motion, _, origin, *_ = self._price
            self._solvers[window] = PerpetualSolver(
                self._contract, motion, origin, window, self._tolerance
            )
        return self._solvers[window]

    def value(self, x: ArrayLike | None = None, *, mode: str | None = None) -> Any:
        """Return the optimal value.

        Args:
            x: prices in any shape. By default x0.
            mode: the mode that the firm is in. By default the problem's `start`.

        Returns:
            One value for each price.

        Raises:
            ValueError: the mode is unknown, a price is negative, or the value does not settle.
        """
        contract, origin, given = self._contract, self._price.origin, self._price.of(x)
        # x0 comes last, as the size that a value close to 0 is held to.
        prices, number = np.append(given, origin), mode_number(contract, mode)
        u = np.log(np.where(prices > 0.0, prices, origin) / origin)
        states = prices_at(origin, u) * (prices > 0.0)[:, None]
        solver = self._solver(window_for(u, self._window))
        cash = np.array([np.zeros(u.size), *(money(0.0, states) for money in contract.amounts)])
        money = best_runs(contract, cash, states).money[number]
        # A price of 0 stays 0.
        lasting = contract.profits(cash) / contract.rho
        for stages in solver.last_three():
            holdings = [np.where(prices > 0.0, solver.holding(one, u), lasting) for one in stages]
            values = (money + np.array(holdings)).max(axis=1)
            fine, step = values[-1], solver.length / 2.0
            around = [solver.holding(stages[-1], near)[number] for near in (u - step, u + step)]
            floor = 0.01 * (np.abs(around).max(axis=0) + abs(fine[-1])) + 1e-300
            errors = value_error_of(values) / np.maximum(np.abs(fine), floor)
            if (error := float(errors[:-1].max(initial=stages[-1].known_error))) <= self._tolerance:
                break
        report("the value", error, self._tolerance, _ADVICE)
        return fine[:-1].reshape(given.shape)[()]

    def _settled(self, switch: Switch, sides: Sequence[Side | None]) -> tuple[Choices, Floats]:
        """Return the choices in the switch's mode, and its trigger on each side, as u."""
        contract, price, window = self._contract, self._price, self._window
        for stages in self._solver(window).last_three():
            found = [stage.choices(switch.source, window) for stage in stages]
            known = [side_of(contract, switch, price, found[-1:], side) for side in sides]
            u = np.array([[one.trigger(switch.target, side) for side in known] for one in found])
            errors = mesh_error(np.clip(u, -window, window)) + stages[-1].half_cells(u[-1])
            if (error := float(errors.max(initial=stages[-1].known_error))) <= self._tolerance:
                break
        report("the trigger", error, self._tolerance, _ADVICE)
        return found[-1], u[-1]

    def trigger(self, source: str, target: str, *, side: Side | None = None) -> float:
        """Return the price at which a switch starts to be made.

        A switch is made either below its trigger or above it. One that is made below has the
        trigger 0 if it is never made, and inf if it always is. One that is made above has the
        reverse.

        Args:
            source: the mode that the switch leaves.
            target: the mode that it enters.
            side: "below" or "above" picks that trigger of a switch that has both.

        Returns:
            The price.

        Raises:
            ValueError: there is no such switch, or it has two sides and `side` is None.
        """
        _, u = self._settled(switch_between(self._contract, source, target), [side])
        return self._price.edge(0.0, u[0])

    def regions(self, source: str, target: str) -> list[tuple[float, float]]:
        """Return the ranges of prices in which a switch is made.

        Args:
            source: the mode that the switch leaves.
            target: the mode that it enters.

        Returns:
            A list of (low, high), which is empty for never.

        Raises:
            ValueError: there is no such switch.
        """
        switch = switch_between(self._contract, source, target)
        choices, _ = self._settled(switch, SIDES)
        return choices.regions(switch.target, partial(self._price.edge, 0.0))

    def __repr__(self) -> str:
        return f"<PerpetualSolution of {len(self._contract.modes)} modes>"
