"""BackwardRegression and certify at their defaults, seeing the price alone."""

import dataclasses
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agents import BackwardRegression, certify
from agents.scoring.dated_play import dated_task_of, play
from agents.scoring.estimates import mean_and_error
from benchmarks import FIRST_SEED, Row
from gym_realoption import (
    FractionalBM,
    Mode,
    Put,
    Scenarios,
    StoppingProblem,
    SwitchingProblem,
    make_problem,
)
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.problems.named import NAMED

Dated = StoppingProblem | SwitchingProblem
SEEDS = range(FIRST_SEED, FIRST_SEED + 3)
#: Becker, Cheridito and Jentzen's 95% intervals. At H = 1/2 the motion is a martingale.
KNOWN = {0.3: (0.368, 0.371), 0.7: (0.205, 0.208), 0.2: (0.657, 0.659), 0.8: (0.276, 0.279)}
KNOWN |= {0.5: (0.0, 0.0)}
HURSTS = (0.3, 0.7, 0.05, 0.2, 0.5, 0.8, 0.9)
#: The rules with and without memory are played on so many batches of the same paths.
BATCHES, BATCH = 4, 8192
#: Thresholds gain nothing from more backward passes than this.
SWEEPS = 6


class Garch:
    """Weekly GARCH(1, 1) returns. The state is (price, the coming week's variance a year)."""

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        z, variance = rng.standard_normal(len(x)), x[:, 1]
        price = x[:, 0] * np.exp((0.06 - variance / 2) * dt + np.sqrt(variance * dt) * z)
        return np.column_stack([price, 0.002 + variance * (0.8 + 0.15 * z * z)])


class Cycle:
    """A margin that follows an AR(2) cycle. The state is (the margin, the one before)."""

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        margin = 1.5 * x[:, 0] - 0.8 * x[:, 1] + 1e4 * rng.standard_normal(len(x))
        return np.column_stack([margin, x[:, 0]])


OPAQUE: dict[str, Dated] = {
    "a put under GARCH": StoppingProblem(
        Garch(), Put(40), [38, 0.04], np.linspace(0, 0.5, 27), 0.06, visible=[0]
    ),
    "a plant whose margin is AR(2)": SwitchingProblem(
        Cycle(),
        {"off": Mode(), "on": Mode(profit=lambda t, x: x[:, 0])},
        {("off", "on"): -2e4, ("on", "off"): -1e4},
        [0, 0],
        np.arange(25.0),
        0.05,
        visible=[0],
    ),
}


class Run(NamedTuple):
    lower: float
    low: float
    high: float
    gap: float
    seconds: float


def named(name: str) -> StoppingProblem:
    problem = make_problem(name)
    assert isinstance(problem, StoppingProblem)
    return problem


def prices_and_payoffs(problem: StoppingProblem, batches: range) -> tuple[Floats, Floats]:
    contract, prices, payoffs = problem.contract, [], []
    for batch in batches:
        states = problem.paths.walk(BATCH, stream(FIRST_SEED, batch))
        prices.append(states[..., 0].copy())
        payoffs.append([contract.cash(k, x)[1] for k, x in enumerate(states)])
    return np.hstack(prices), contract.discounts[:, None] * np.hstack(payoffs)


def threshold_rule(what: str, problem: StoppingProblem) -> Row:
    """Tune a rule that stops where sign * price <= bound, with both free at each date.

    A regression on the price ignores that a path has not stopped yet, which says something of its
    past. Coordinate ascent on the paths that are still going uses that too.
    """
    prices, payoffs = prices_and_payoffs(problem, range(BATCHES))
    signs, bounds = np.ones((len(prices), 1)), np.full((len(prices), 1), -np.inf)
    bounds[-1] = np.inf
    for _ in range(SWEEPS):
        stops, later = (signs * prices <= bounds).argmax(axis=0), payoffs[-1]
        for k in reversed(range(1, len(prices) - 1)):
            going = np.flatnonzero(stops >= k)
            order = going[prices[k, going].argsort()]
            below = np.append(0.0, (payoffs[k] - later)[order].cumsum())
            gains, cuts = np.array([below, below[-1] - below]), np.r_[-np.inf, prices[k, order]]
            side, place = np.unravel_index(gains.argmax(), gains.shape)
            signs[k] = 1.0 - 2.0 * side
            bounds[k] = signs[k] * cuts[place]
            later = np.where(signs[k] * prices[k] <= bounds[k], payoffs[k], later)
    prices, payoffs = prices_and_payoffs(problem, range(BATCHES, 3 * BATCHES))
    stops = (signs * prices <= bounds).argmax(axis=0)
    value, error = mean_and_error(payoffs[stops, np.arange(stops.size)])
    return Row(f"{what}: tuned thresholds on the price", f"{value:.4g} ± {error:.2g}")


def worth_of_memory(agent: BackwardRegression, problem: Dated) -> tuple[float, float]:
    """Return what the agent loses when it is given no `state`, and the standard error."""
    task, losses = dated_task_of(problem), []
    for batch in range(BATCHES):
        states = problem.paths.walk(BATCH, stream(FIRST_SEED, batch))
        forgetful = play(lambda seen: agent.predict(seen)[0], task, states)
        losses.append(play(agent, task, states).returns - forgetful.returns)
    return mean_and_error(np.hstack(losses))


def measured(problem: Dated, seeds: range, source: Dated | None = None) -> tuple[Run, str]:
    """Return the medians over the seeds, and their text. It learns on `source`, if given."""
    runs = []
    for seed in seeds:
        start = time.process_time()
        agent = BackwardRegression(source or problem, seed).learn()
        c = certify(agent, problem, seed)
        assert c.gap is not None
        runs.append((c.lower, *c.interval(), c.gap, time.process_time() - start))
    run, (loss, error) = Run(*np.median(runs, axis=0)), worth_of_memory(agent, problem)
    return run, (
        f"{run.lower:.6g}, gap {run.gap:.2g}, {run.low:.6g} to {run.high:.6g}, "
        f"{run.seconds:.0f} CPU s; without memory {c.lower - loss:.5g} ± {error:.2g}"
    )


def row(what: str, text: str, checks: dict[str, bool]) -> Row:
    return Row(what, text, ", ".join(checks), all(checks.values()))


def bubble() -> Iterator[Row]:
    problem, best = named("bubble"), NAMED["bubble"].known[0]
    run, text = measured(problem, SEEDS)
    share = (run.lower - 1.0) / (best - 1.0)
    checks = {
        "99% of the gain": share >= 0.99,
        f"holds {best:g}": run.low <= best <= run.high,
        "gap < 1% of the gain": run.gap < 0.01 * (best - 1.0),
    }
    yield row("`bubble`", f"{share:.2%} of the gain: {text}", checks)
    prices = problem.paths.walk(20_000, stream(FIRST_SEED))[..., 0].T
    scenarios = dataclasses.replace(problem, process=Scenarios(prices), visible=None)
    yield Row("`bubble`, from 20,000 scenarios", measured(problem, SEEDS[:1], scenarios)[1])


def motion(hurst: float) -> StoppingProblem:
    return dataclasses.replace(named("fbm-0.3"), process=FractionalBM(hurst, 100))


def fractional(hurst: float) -> Row:
    (run, text), known = measured(motion(hurst), SEEDS[:1]), KNOWN.get(hurst)
    most = 0.002 if f"fbm-{hurst}" in NAMED else 0.007
    checks = {f"gap and width < {most:g}": run.high - run.low < most, "120 s": run.seconds <= 120}
    if known:
        checks[f"meets {known[0]:g} to {known[1]:g}"] = run.low <= known[1] and known[0] <= run.high
    return row(f"fractional Brownian motion, H = {hurst}", text, checks)


def closely(what: str, problem: Dated, seeds: range) -> Row:
    run, text = measured(problem, seeds)
    gap = 100 * run.gap / run.lower
    return row(what, f"gap {gap:.3f}%: {text}", {"gap < 0.3%": gap < 0.3})


def rows() -> Iterator[Row]:
    yield from bubble()
    yield closely("`moving-average`", named("moving-average"), SEEDS[:1])
    for what, problem in OPAQUE.items():
        yield closely(f"{what}, opaque", problem, SEEDS)
    yield from map(fractional, HURSTS)
    for name in ("bubble", "moving-average"):
        yield threshold_rule(f"`{name}`", named(name))
    for hurst in HURSTS:
        yield threshold_rule(f"H = {hurst}", motion(hurst))
