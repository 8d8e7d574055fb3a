"""Which problems with modes have an exact answer: those that come down to one price."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.money import Money
from gym_realoption.problems.payoffs import underlying
from gym_realoption.processes.correlated_gbm import CorrelatedGBM
from gym_realoption.processes.custom import is_built_in, keeps_our_law
from gym_realoption.processes.forward_curve import ForwardCurve
from gym_realoption.processes.states import geometric_motion
from gym_realoption.reference.modes._motion import Motion, OnCurve, motion_of, states_at

#: The law of a price of 0, which stays 0 under every process.
STILL = Motion(0.0, 0.0)
# Under a normal curve, the standard deviation of u at the last date. Any would do; with this one,
# the grids and the search for triggers are those of a usual log price.
_NORMAL_SPREAD = 0.3


class OnePrice(NamedTuple):
    """The one price that matters: the state itself, or the geometric mean of some of its d entries.

    Attributes:
        start: that price at time 0.
        origin: the price at which u = 0. It is `start`, unless that is 0.
        curve: under a forward curve, the prices at u, which change with the time.
        entries: those of the mean, if the money does not read them all.
    """

    motion: Motion
    start: float
    origin: float
    d: int
    curve: OnCurve | None = None
    entries: tuple[int, ...] | None = None

    def states(self, t: float, u: Floats) -> Floats:
        """Return the price at the time t and each u, of shape (n, 1)."""
        return states_at(self.origin, self.curve, t, u)

    def place(self, t: float, prices: Floats) -> Floats:
        """Return the u of each price at the time t."""
        return self.curve.place(t, prices) if self.curve else np.log(prices / self.origin)

    def edge(self, t: float, u: float) -> float:
        """Return the price at the end of a range of u, which may be infinite."""
        if not self.curve:
            return self.origin * math.exp(u)
        if math.isinf(u):
            return u if self.curve.curve.normal else max(u, 0.0)
        return float(self.states(t, np.array([u]))[0, 0])

    def of(self, x: ArrayLike | None) -> Floats:
        """Return the price of each state. With one entry, any array of prices will do."""
        if x is None:
            return np.array(self.start)
        if isinstance(x, str):
            raise ValueError(f"x must be a price, got {x!r}; for a mode, give mode={x!r}")
        is_signed = self.curve and self.curve.curve.normal
        states = checks.finite_array("x", x) if is_signed else checks.prices("x", x)
        if self.curve and not is_signed and not states.all():
            raise ValueError("x must be above 0 under a lognormal curve")
        if self.d == 1 or not states.ndim:
            return states[:, 0] if states.shape[1:] == (1,) else states
        if states.shape[-1] != self.d:
            raise ValueError(
                f"x must hold states of {self.d} prices in its last axis, got shape {states.shape}"
            )
        read = states.reshape(-1, self.d)[:, self.entries or slice(None)]
        return underlying("geometric", read).reshape(states.shape[:-1])


def _entries_read(money: Money, d: int) -> tuple[int, ...] | None:
    """Return the entries whose geometric mean is all that the money reads, if there are such."""
    saved = money.to_saved() if money.is_plain else {}
    if saved.get("option", {}).get("on") == "geometric":
        return tuple(range(d))
    return tuple(saved["portfolio"]["entries"]) if "portfolio" in saved else None


def _law_of(process: object, entries: tuple[int, ...], state: Floats) -> Motion | None:
    """Return the law of the logarithm of these entries' geometric mean, if it is known."""
    if len(entries) == 1 and is_built_in(process):
        return motion_of(process, float(state[entries[0]]) or 1.0)
    if len(set(entries)) < len(entries):
        return None
    if isinstance(process, CorrelatedGBM) and keeps_our_law(process):
        mu, sigma = (np.resize(one, state.size)[[*entries]] for one in (process.mu, process.sigma))
        pairs = np.array(process.correlation)
        process = CorrelatedGBM(mu, sigma, pairs[np.ix_(entries, entries)] if pairs.ndim else pairs)
    law = geometric_motion(process, len(entries))
    return law and Motion(*law)


def on_curve(curve: ForwardCurve, x0: float, dates: Floats) -> OnePrice | str:
    """Return the price of a forward curve on these dates, or the reason that it is not one."""
    if curve.factors > 1 or not dates.size:
        return f"a ForwardCurve with {curve.factors} factors" if dates.size else "a ForwardCurve"
    sigmas = [float(curve.sigmas(t)[0]) for t in dates.tolist()]
    if min(sigmas) < 0.0 < max(sigmas):
        return "a ForwardCurve whose sigma changes its sign"
    # The log price then moves no further than u does, and rises with it.
    scale = max(sigmas, key=abs) or 1.0
    if curve.normal:
        sd = math.sqrt(curve.covariance(float(dates[-1]) or 1.0)[0, 0])
        scale = math.copysign(_NORMAL_SPREAD / sd, scale)
    moving = OnCurve(curve, float(curve.factor_at(0.0, np.array(x0))), scale)
    return OnePrice(moving.motion, x0, abs(x0) or 1.0, 1, moving)


def _one_price(problem: DatedProblem) -> OnePrice | str:
    """Return the problem's one price, or the reason that it has none."""
    process = problem.process
    state, contract = problem.start_state, problem.contract
    if problem.visible is not None and problem.paths.hides:
        return "a problem with hidden entries"
    if state.size == 1 and is_built_in(process):
        origin = float(state[0]) or 1.0
        return OnePrice(motion_of(process, origin), float(state[0]), origin, 1)
    if isinstance(process, ForwardCurve) and keeps_our_law(process):
        return on_curve(process, float(state[0]), contract.dates)
    amounts = contract.all_amounts
    read = {_entries_read(money, state.size) for money in amounts if money.constant is None}
    entries = next(filter(None, read), tuple(range(state.size)))
    if (law := _law_of(process, entries, state)) is None:
        several = f"{state.size} prices of " if is_built_in(process) else ""
        return f"{several}the process {type(process).__name__}"
    if state.size > 1 and read - {entries}:
        return f"{state.size} prices, unless all money is a Put or Call on their geometric mean"
    start = float(underlying("geometric", state[None, entries])[0])
    return OnePrice(law, start, start or 1.0, state.size, entries=entries)


def has_one_price(problem: DatedProblem) -> bool:
    return not isinstance(_one_price(problem), str)


def require_one_price(problem: DatedProblem) -> OnePrice:
    found = _one_price(problem)
    if isinstance(found, str):
        dates = "give it dates, " if problem.dates is None else ""
        raise ValueError(
            f"there is no reference solution for {found}; {dates}learn a policy with "
            "BackwardRegression and bound the optimum with certify (realoption learn)"
        )
    return found


def window_for(u: Floats, least: float) -> float:
    """Return the first of least, 2 least, 4 least, ... that holds u, so that grids are reused."""
    needed = float(np.abs(u).max(initial=0.0))
    return least * 2.0 ** math.ceil(math.log2(max(needed / least, 1.0)))
