"""Reading each date's choices off a lattice, and placing their edges between its nodes.

An edge is where two choices are worth the same. Their difference is smooth if the money is, so
the edge is the root of the cubic through four nodes. Money may have kinks and jumps, so the cell is
searched with the money itself at the last date, and on refined grids where the four look rough.
"""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats
from gym_realoption.problems.modes.contract import ModeContract, StoppingContract
from gym_realoption.reference.modes._choices import STAY, Choices
from gym_realoption.reference.modes._grid import Grid
from gym_realoption.reference.modes._interpolation import crossing
from gym_realoption.reference.modes._lattice import Lattice

# A gain below this share of the values is rounding, and a tie stays.
_TIE = 1e-10
_PARTS = 128

#: The choices by (mode, date), on each grid.
Found = dict[tuple[int, int], list[Choices]]


def _offers(
    contract: ModeContract,
    k: int,
    mode: int,
    cash: Sequence[Floats | float] | Floats,
    holding: Floats,
) -> list[Floats]:
    """Return the value of each of a mode's actions. Staying comes first."""
    targets, rows, _ = contract.actions_at(k)
    switches = zip(targets[1:, mode].tolist(), rows[1:, mode].tolist(), strict=True)
    # At a stopping problem's last date, the boundary is where stopping pays anything.
    forced = k == contract.last and isinstance(contract, StoppingContract)
    stay = np.zeros(holding.shape[1]) if forced else holding[mode]
    return [stay, *(cash[row] + holding[target] if row else stay for target, row in switches)]


def _best(offers: list[Floats], floor: float) -> NDArray[np.int16]:
    tie = _TIE * np.abs(offers[0]) + floor
    best, actions = offers[0] + tie, np.zeros(tie.size, np.int16)
    for action, offer in enumerate(offers[1:], 1):
        actions[offer > best] = action
        if action + 1 < len(offers):
            best = np.maximum(best, offer + tie)
    return actions


def _is_rough(before: float, left: float, right: float, after: float) -> bool:
    return abs(after - before - 3.0 * (right - left)) > 0.1 * abs(right - left)


def _searched(
    lattice: Lattice, k: int, mode: int, grid: Grid, low: float, action: int, floor: float
) -> float:
    """Return where `action` stops being the best, in the cell that starts at `low`."""
    width = grid.h
    for _ in range(2):
        width /= _PARTS
        between = lattice.between_nodes(k, grid, low + width * np.arange(1.0, _PARTS))
        best = _best(_offers(lattice.plan.contract, k, mode, *between), floor)
        low += width * int((best == action).cumprod().sum())
    return low + width / 2.0


def find_choices(lattice: Lattice, modes: Collection[int], dates: Collection[int]) -> Found:
    """Run the lattice, and return the choices of these modes at these dates."""
    contract, grids = lattice.plan.contract, lattice.grids
    windows = [grid.within(lattice.plan.window) for grid in grids]
    bounds = [end for window in windows for end in (window.start, window.stop - 1)]
    targets = {m: np.append(STAY, contract.targets[1:, m]) for m in modes}
    found: Found = {}
    unplaced: list[tuple[list[float], int, float, list[float]]] = []
    earliest = min(dates)
    for k in lattice.backward():
        if k < earliest:
            break
        for mode in modes if k in dates else ():
            offers = _offers(contract, k, mode, lattice.cash, lattice.holding)
            floor = 1e-3 * _TIE * max(abs(offer[grids[-1].centre]) for offer in offers)
            actions = _best(offers, floor)
            changes = (actions[1:] != actions[:-1]).nonzero()[0]
            cuts = changes.searchsorted(bounds).tolist()
            found[mode, k] = []
            for grid, window, first, last in zip(
                grids, windows, cuts[::2], cuts[1::2], strict=True
            ):
                cells = changes[first:last]
                low, made = grid.h * (cells - grid.centre), actions[[*cells, window.stop - 1]]
                edges = low.tolist()
                for j, cell in enumerate(cells.tolist()):
                    near = slice(cell - 1, cell + 3)
                    gaps = (offers[made[j + 1]][near] - offers[made[j]][near]).tolist()
                    if k == contract.last or (lattice.refinement and _is_rough(*gaps)):
                        edges[j] = _searched(lattice, k, mode, grid, edges[j], made[j], floor)
                    else:
                        unplaced.append((edges, j, grid.h, gaps))
                found[mode, k].append(Choices(edges, targets[mode][made].tolist()))
    if unplaced:
        shares = crossing(np.array([gaps for *_, gaps in unplaced]).T).tolist()
        for (edges, j, h, _), share in zip(unplaced, shares, strict=True):
            edges[j] += h * share
    return found
