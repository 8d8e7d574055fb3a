"""Small random problems of every kind, and a plain program that solves them.

The program shares no code with the package. It lists every status and every move, and takes
expectations on an even grid of the Brownian motion behind a lognormal price. `python -m
tests.brute_force 2000` checks that many cases, and prints the count of each fault.
"""

import functools
import math
import sys
import warnings
from collections import Counter
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from agents import BackwardRegression, certify, evaluate
from gym_realoption import (
    ForwardCurve,
    Mode,
    OnDates,
    StoppingProblem,
    StorageProblem,
    SwitchingProblem,
    reference,
)

Z = np.linspace(-7, 7, 561)
#: A store may do best to stay just under a step, so it has these levels beside each whole one.
BESIDE = (-1e-8, 0.0, 1e-8)


@functools.cache
def chances(variance):
    """Return the chance of each Z (rows) after each Z (columns)."""
    weights = np.exp(-np.minimum((Z[:, None] - Z) ** 2 / (2 * variance), 200))
    return weights / weights.sum(axis=0)


class Market(NamedTuple):
    dates: np.ndarray
    forwards: np.ndarray
    sigma: float
    rho: float

    @classmethod
    def drawn(cls, rng):
        n = rng.integers(2, 7)
        dates = np.cumsum([0, *rng.choice([1, 2], n - 1) / 8])
        return cls(
            dates,
            rng.integers(14, 27, n) * 1.0,
            *rng.choice([[1e-5, 0.2, 0.5], [0, 0.1, 0.1]], axis=1),
        )

    def terms(self):
        process = ForwardCurve(self.dates, self.forwards, 0, self.sigma)
        return {"process": process, "x0": None, "dates": self.dates, "rho": self.rho}

    def prices(self, k):
        spread = self.sigma * math.sqrt(self.dates[-1])
        return self.forwards[k] * np.exp(spread * Z - self.sigma**2 * self.dates[k] / 2)

    def expected(self, k, values):
        """Take values at date k + 1, with Z on the last axis, back to date k."""
        return values @ chances((self.dates[k + 1] - self.dates[k]) / self.dates[-1])

    def discount(self, k):
        return math.exp(-self.rho * self.dates[k])


class Case(NamedTuple):
    """A problem, or None if it must be refused; its optimum; and fixed actions with their value."""

    make: object
    env: str
    optimum: float | None = None
    actions: list | None = None
    value: float | None = None


def drawn_limit(rng, capacity):
    """Return a limit as the package takes it, and as a plain function of the date and the level."""
    form = rng.choice(["number", "table", "at least", "over", "outage"])
    cuts = np.sort(rng.choice(np.arange(1, capacity + 1), rng.integers(1, 3), replace=False))
    volumes = rng.integers(0, capacity // 2 + 2, cuts.size + 1).tolist()

    def plain(t, level):
        if form in ("number", "outage"):
            return volumes[-1] * (form == "number" or not 0.1 < t < 0.3) + 0 * level
        return np.take(volumes, np.searchsorted(cuts, level, "left" if form == "over" else "right"))

    if form == "table":
        return [(cut, v) for j, cut in enumerate(cuts.tolist()) for v in volumes[j : j + 2]], plain
    return volumes[-1] if form == "number" else plain, plain


def storage(rng, market):
    top, last = int(rng.integers(3, 16)), len(market.dates) - 1
    (inject, into), (withdraw, out) = drawn_limit(rng, top), drawn_limit(rng, top)
    start, capacity = int(rng.integers(top + 1)), int(rng.choice([top, top, top, 5000]))
    ranges = [sorted(rng.integers(top + 1, size=2).tolist()) for _ in range(last + 2)]
    *ranges, end = [one if rng.random() < 0.2 else (0, capacity) for one in ranges]
    efficiency, cost, final = rng.choice([1, 0.9]), rng.choice([0, 0.5]), rng.choice([0, 20])
    by_date = dict(zip(market.dates.tolist(), ranges, strict=True))
    terms = {"capacity": capacity, "inject": inject, "withdraw": withdraw, "start": start}
    terms |= {"end": end, "efficiency": efficiency, "cost": cost, "final": final}

    def make():
        return StorageProblem(**market.terms(), **terms, levels=by_date.get)

    highest = min(capacity, start + (last + 1) * int(into(0, np.arange(top + 2)).max()))
    y = np.add.outer(np.arange(highest + 1), BESIDE).ravel()[1:-1]
    moves = y - y[:, None]

    def money(k, volumes, price):
        paid = np.where(volumes > 0, price / efficiency + cost, price * efficiency - cost)
        return -market.discount(k) * volumes * paid

    # `able[k][i, j]` says whether date k may move from y[i] to y[j], and still meet every range.
    able, is_open = {}, (y >= end[0]) & (y <= end[1])
    values = np.outer(y, market.discount(last) * final + 0 * Z)
    for k in range(last, -1, -1):
        t, (low, high) = market.dates[k], ranges[k]
        within = (moves <= into(t, y)[:, None] + 1e-10) & (-moves <= out(t, y)[:, None] + 1e-10)
        able[k] = within & is_open & (y >= low) & (y <= high)
        is_open, best = able[k].any(axis=1), np.zeros_like(values)
        for i in np.flatnonzero(is_open):
            offers = values[able[k][i]] + money(k, moves[i, able[k][i], None], market.prices(k))
            best[i] = offers.max(axis=0)
        values = market.expected(k - 1, best) if k else best
    i = 3 * start
    if not is_open[i]:
        return Case(make, "RealOptionStorage-v0")
    optimum, actions, value = values[i, Z.size // 2], [], 0.0
    for k, t in enumerate(market.dates):
        whole = np.flatnonzero(able[k][i] & (y == y.round()))
        if not whole.size:
            # Only a level beside a whole one is left, which no action can ask for.
            return Case(make, "RealOptionStorage-v0", optimum)
        j = rng.choice(whole)
        limit = (into if moves[i, j] > 0 else out)(t, y[i])
        actions.append(moves[i, j] / limit if limit else 0.0)
        value, i = value + money(k, moves[i, j], market.forwards[k]), j
    value += market.discount(last) * final * y[i]
    return Case(make, "RealOptionStorage-v0", optimum, actions, value)


def drawn_money(rng):
    strike, slope = rng.integers(15, 26), rng.choice([-1, 1, 2])
    floor = rng.choice([0, -3, -1000])
    return lambda t, x: np.maximum(slope * (x[:, 0] - strike), floor)


def in_modes(market, modes, switches, choose):
    """Return the first mode's value, if `choose(k, offers)` picks staying or a switch.

    A mode is (profit, then, final), and a switch (source, target, money, dates).
    """
    last, after = len(market.dates) - 1, None

    def paid(money, k):
        return money(market.dates[k], market.prices(k)[:, None]) if money else 0 * Z

    for k in range(last, -1, -1):
        if k == last:
            held = [market.discount(k) * paid(final, k) for _, _, final in modes]
        else:
            # The profit moves linearly from date to date, and is discounted all the way.
            share, length = (np.arange(400) + 0.5) / 400, market.dates[k + 1] - market.dates[k]
            weights = market.discount(k) * np.exp(-market.rho * share * length) * length / 400
            held = [
                weights @ (1 - share) * paid(profit, k)
                + market.expected(k, weights @ share * paid(profit, k + 1) + after[then])
                for profit, then, _ in modes
            ]
        offers = [[one] for one in held]
        for source, target, money, dates in switches:
            made = held[target] + market.discount(k) * paid(money, k)
            offers[source].append(made if k in dates else held[source])
        after = [choose(k, own) for own in offers]
    return after[0][Z.size // 2]


def mode_case(make, env, market, modes, switches, actions):
    optimum = in_modes(market, modes, switches, lambda k, offers: np.max(offers, axis=0))
    value = in_modes(
        market, modes, switches, lambda k, offers: [*offers, *offers[:1] * 9][actions[k]]
    )
    return Case(make, env, optimum, actions, value)


def stopping(rng, market):
    payoff, profit = drawn_money(rng), drawn_money(rng) if rng.random() < 0.5 else None
    n = len(market.dates)
    modes, switches = [(profit, 0, payoff), (None, 1, None)], [(0, 1, payoff, range(n))]
    actions = (np.arange(n) >= rng.integers(n + 1)).astype(int).tolist()

    def make():
        return StoppingProblem(**market.terms(), payoff=payoff, profit=profit)

    return mode_case(make, "RealOptionStoppingDiscrete-v0", market, modes, switches, actions)


def switching(rng, market):
    count, n = rng.integers(2, 5), len(market.dates)

    def some_money():
        return drawn_money(rng) if rng.random() < 0.6 else None

    thens = [m if rng.random() < 0.7 else rng.integers(count) for m in range(count)]
    modes = [(some_money(), then, some_money()) for then in thens]
    pairs = [(a, b) for a in range(count) for b in range(count) if a != b]
    switches = [
        (a, b, drawn_money(rng), range(n) if rng.random() < 0.7 else [rng.integers(n)])
        for a, b in pairs
        if (a, b) == (0, 1) or rng.random() < 0.4
    ]
    actions = rng.integers(1 + max(Counter(one[0] for one in switches).values()), size=n).tolist()

    def make():
        named = {str(m): Mode(p, str(then), f) for m, (p, then, f) in enumerate(modes)}
        paid = {(str(a), str(b)): OnDates(f, market.dates[list(on)]) for a, b, f, on in switches}
        return SwitchingProblem(**market.terms(), modes=named, switches=paid)

    return mode_case(make, "RealOptionSwitching-v0", market, modes, switches, actions)


KINDS = (storage, stopping, storage, switching)


def faults(seed, kind):
    """Yield each way in which the package disagrees with the plain program on one case."""
    rng = np.random.default_rng(seed)
    market = Market.drawn(rng)
    case = kind(rng, market)
    try:
        problem = case.make()
    except ValueError:
        yield from ["refused"] * (case.optimum is not None)
        return
    if case.optimum is None:
        yield "not refused"
        return
    # The solver's tolerance, and the error of the plain grid on money of about 20 a unit.
    room = 5e-4 * abs(case.optimum) + 2e-3
    if abs(reference.solve(problem).value() - case.optimum) > room:
        yield "solve"
    env = gym.make(case.env, problem=problem)
    if case.actions is not None:
        actions = np.array(case.actions, dtype=env.action_space.dtype)
        times = market.dates / market.dates[-1]

        def policy(seen):
            return actions[np.abs(seen[..., -1:] - times).argmin(axis=-1)]

        found = evaluate(policy, env, n_lanes=512, seed=seed)
        if abs(found.value - case.value) > 6 * found.standard_error + 2 * room:
            yield "evaluate"
    agent = BackwardRegression(problem, seed).learn(2000)
    with warnings.catch_warnings():
        # Some of these problems are worth nothing, or next to it.
        warnings.filterwarnings("ignore", "nothing was seen|the tolerance")
        certificate = certify(agent, problem, seed, tolerance=0.1)
    low, high = certificate.interval(1 - 1e-8)
    if not low - room <= case.optimum <= high + room:
        yield "certify misses"
    elif certificate.gap > 0.05 * max(abs(case.optimum), 20):
        yield "certify is wide"


if __name__ == "__main__":
    first, count, found = int([*sys.argv, 0][2]), int(sys.argv[1]), Counter()
    for seed in range(first, first + count):
        kind = KINDS[seed % len(KINDS)]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            own = list(faults(seed, kind))
        own += [f"warning: {str(one.message)[:40]}" for one in caught]
        found.update([kind.__name__, *own])
        if own:
            print(seed, kind.__name__, own, flush=True)
        if (seed - first + 1) % 100 == 0 or seed == first + count - 1:
            print(dict(found), flush=True)
