"""The Bellman equation of modes, which are their own nodes, and of the layers of y."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from gym_realoption.core import layers
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.protocol import PerEpisode, StatusGrid, Values

if TYPE_CHECKING:
    from gym_realoption.problems.modes.contract import ModeContract, StoppingContract

#: A gain from stopping under this share of the payoff is rounding, and a tie goes on.
_TIE = 1e-10


def _rows(table: Values, rows: Indices) -> Values:
    """Return these rows of a table; as one row that broadcasts, if they are all the same."""
    return np.asarray(table[rows[0]] if (rows == rows[0]).all() else table[rows])


class ModeGrid(StatusGrid):
    """A table has a row for each mode. The money is the contract's `cash`."""

    contract: "ModeContract"

    def __init__(self, contract: "ModeContract") -> None:
        self.contract, self.size = contract, len(contract.modes)
        open_rows = np.flatnonzero(~contract.finished)
        self._open = open_rows.size
        # A slice is read and written without a copy.
        self.open_rows = open_rows if contract.finished[: self._open].any() else slice(self._open)
        #: Each row of `cash` as a column: its constant, or NaN if it varies.
        self._constants = np.array(
            [0.0, *(np.nan if one.constant is None else one.constant for one in contract.amounts)]
        )[:, None]

    def rows(self, k: int) -> int:
        return self._open

    def holding(self, k: int, money: Values, expected: Values) -> Values:
        if not self.contract.has_profit:
            return expected
        holding = self.contract.profits(money, self.contract.weights[k][0])
        holding += expected
        return holding

    def values(self, k: int, holding: Values, money: Values) -> Values:
        best, actions = holding, self.contract.actions_at(k)
        for targets, rows in zip(actions.targets[1:], actions.money_rows[1:], strict=True):
            paid = self._constants[rows].astype(holding.dtype)
            offers = _rows(holding, targets) + (money[rows] if np.isnan(paid).any() else paid)
            best = np.maximum(best, offers, out=offers)
        return best

    def carried(self, k: int, table: Values) -> Values:
        carried: Values = table[self.contract.then]
        carried *= self.contract.weights[k][2]
        return carried

    def arrival(self, k: int, values: Values, money: Values) -> Values:
        arrival = self.carried(k, values)
        if self.contract.has_profit:
            arrival += self.contract.profits(money, self.contract.weights[k][1])
        return arrival

    def at_best(
        self, k: int, holding: Floats, money: Floats, table: Floats, paid: Floats | None = None
    ) -> Floats:
        best, picked, actions = holding, table, self.contract.actions_at(k)
        for targets, rows in zip(actions.targets[1:], actions.money_rows[1:], strict=True):
            offers, found = _rows(holding, targets) + money[rows], _rows(table, targets)
            picked = np.where(offers > best, found if paid is None else found + paid[rows], picked)
            best = np.maximum(best, offers, out=offers)
        return picked

    def read(self, k: int, table: Values, held: PerEpisode) -> Floats:
        return np.asarray(table[held, np.arange(len(held))])

    def offers(self, k: int, holding: Values, money: Floats, status: PerEpisode) -> Floats:
        """Return the `worth` of every discrete action (rows). One that does not exist stays."""
        (targets, rows, _), each = self.contract.actions_at(k), np.arange(len(status))
        modes = status.astype(np.intp)
        return np.asarray(holding[targets[:, modes], each] + money[rows[:, modes], each])

    def best(self, k: int, holding: Values, money: Floats, status: PerEpisode) -> PerEpisode:
        return np.asarray(self.offers(k, holding, money, status).argmax(axis=0))

    def worth(
        self, k: int, holding: Values, money: Floats, status: PerEpisode, decisions: PerEpisode
    ) -> Floats:
        offers = self.offers(k, holding, money, status)
        return np.asarray(offers[decisions.astype(np.intp), np.arange(len(status))])


class StoppingGrid(ModeGrid):
    """With lam = 0, a value is y times that of the mode "going"."""

    contract: "StoppingContract"

    def read(self, k: int, table: Values, held: PerEpisode) -> Floats:
        return np.asarray(held * table[0])

    def offers(self, k: int, holding: Values, money: Floats, status: PerEpisode) -> Floats:
        """The rows are to go on, and to stop."""
        levels = np.ones(len(status)), np.zeros(len(status))
        return np.array([self.worth(k, holding, money, status, level) for level in levels])

    def best(self, k: int, holding: Values, money: Floats, status: PerEpisode) -> PerEpisode:
        if not self.contract.first_decision <= k < self.contract.last:
            return np.full(len(status), float(k < self.contract.last))
        return self._level(holding[:-1], self.contract.payoff(money))

    def _level(self, holding: Floats, payoff: Floats) -> Floats:
        return np.asarray(payoff - holding[0] <= _TIE * np.abs(payoff), dtype=np.float64)

    def worth(
        self, k: int, holding: Values, money: Floats, status: PerEpisode, decisions: PerEpisode
    ) -> Floats:
        held = self.contract.kept(k, status, decisions)
        stopped = (status - held) * self.contract.payoff(money)
        return np.asarray(stopped + self.read(k, holding, held))

    def contrasts(self, holding: Floats, cash: Floats) -> Floats:
        return np.asarray(holding[:-1] - self.contract.payoff(cash))

    def from_contrasts(self, rows: Floats) -> tuple[Floats, Floats]:
        zeros = np.zeros((1 + len(self.contract.amounts), rows.shape[1]))
        return np.vstack([rows, zeros[0]]), zeros


class Layers(Protocol):
    """Some values of y, and how to get from a table at those to any y."""

    @property
    def costs(self) -> Floats: ...

    def integral(self, values: Floats, y: Floats, /) -> Floats: ...

    def level(self, holding: Floats, payoff: Floats, /) -> Floats: ...


class _LogLinearLayers:
    """The layers of `core.layers`, on which agents learn."""

    def __init__(self, lam: float) -> None:
        self.costs = lam * (1.0 + np.log(layers.LAYERS))

    def integral(self, values: Floats, y: Floats) -> Floats:
        return layers.integral_up_to(values, y)

    def level(self, holding: Floats, payoff: Floats) -> Floats:
        return layers.level_of(holding - payoff)


class EntropyGrid(StoppingGrid):
    """With lam > 0, the layer y is a classical problem with the running cost lam (1 + log y).

    A table has a row for each layer, then one for "stopped", and a value is the integral over y.
    """

    def __init__(self, contract: "StoppingContract", own: Layers | None = None) -> None:
        self._layers = own or _LogLinearLayers(contract.lam)
        super().__init__(contract.with_layers(self._layers.costs.tolist()))

    def read(self, k: int, table: Values, held: PerEpisode) -> Floats:
        return self._layers.integral(table[:-1], held)

    def _level(self, holding: Floats, payoff: Floats) -> Floats:
        return self._layers.level(holding, payoff)
