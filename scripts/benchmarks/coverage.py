"""How often the 95% intervals of problems with dates hold the truth, over 200 small runs each."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from agents import BackwardRegression, certify
from agents.scoring.dated_scoring import DatedScorer
from benchmarks import FIRST_SEED, Row
from gym_realoption import (
    GBM,
    Average,
    Call,
    CorrelatedGBM,
    Heston,
    JumpDiffusion,
    Mode,
    Put,
    Scenarios,
    StoppingProblem,
    SwitchingProblem,
    reference,
)
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Observations

SEEDS = range(FIRST_SEED, FIRST_SEED + 200)
DATES = np.linspace(0.0, 1.0, 5)
PUT = StoppingProblem(GBM(0.06, 0.2), Put(40), 36, DATES, 0.06)
#: By Heston's formula.
HESTON_CALL = 0.20980
PROBLEMS: dict[str, StoppingProblem | SwitchingProblem] = {
    "a put": PUT,
    "a put with lam = 1": dataclasses.replace(PUT, lam=1.0),
    "a put on one date, where the bounds meet": dataclasses.replace(PUT, dates=[1.0]),
    "a put far out of the money": dataclasses.replace(PUT, x0=70),
    "a digital payoff": dataclasses.replace(PUT, payoff=lambda t, x: 1.0 * (x[:, 0] < 33)),
    "a put under jumps": dataclasses.replace(PUT, process=JumpDiffusion(0.06, 0.1, 0.3, -0.5, 0.4)),
    "a put under rare, large jumps": dataclasses.replace(
        PUT, process=JumpDiffusion(0.06, 0.15, 0.1, -0.9, 0.1)
    ),
    "a call with sigma = 1 over 4 years": StoppingProblem(GBM(0, 1), Call(1), 1, 4 * DATES, 0.03),
    "a geometric call on 5 assets": StoppingProblem(
        CorrelatedGBM(-0.02, 0.25, 0.75), Call(100, "geometric"), [100] * 5, DATES, 0.0
    ),
    "entry and exit": SwitchingProblem(
        GBM(0.0, 0.3),
        {"idle": Mode(), "operating": Mode(lambda t, x: 10 * x[:, 0] - 9)},
        {("idle", "operating"): -3, ("operating", "idle"): -1},
        1.0,
        8 * DATES,
        0.04,
    ),
}


class Ruin:
    """A price, and a flag that is raised once in 30,000 steps."""

    CHANCE = 1 / 30_000

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        prices = GBM(0.06, 0.2).step(x[:, 0], dt, rng)
        return np.column_stack([prices, rng.random(len(x)) < self.CHANCE])


def _with_other_truths() -> Iterator[tuple[str, StoppingProblem, float]]:
    """Yield problems that the lattice does not solve, each with its value."""
    heston = Heston(0.03, 1, 0.04, 0.25, -0.7)
    short = StoppingProblem(heston, Call(110), [100, 0.04], [0, 45 / 365], 0.03)
    yield "a Heston call out of the money, in one step of 45 days", short, HESTON_CALL
    european, loss = dataclasses.replace(PUT, dates=[1.0]), 30_000.0
    ruinous = StoppingProblem(
        Ruin(), lambda t, x: np.maximum(40 - x[:, 0], 0) - loss * x[:, 1], [36, 0], [1.0], 0.06
    )
    truth = reference.solve(european).value() - np.exp(-0.06) * loss * Ruin.CHANCE
    yield "a put, less a ruin with the chance 1 in 30,000", ruinous, truth
    averaged = dataclasses.replace(PUT, process=Average(GBM(0.06, 0.2)), visible=[0])
    averaged = dataclasses.replace(averaged, payoff=lambda t, x: np.maximum(40 - x[:, 0], 0))
    yield "a put with a hidden entry", averaged, reference.solve(PUT).value()


class OpaqueGBM:
    """The put's process, of which no lattice knows."""

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        return GBM(0.06, 0.2).step(x, dt, rng)


def _row(what: str, covered: list[bool]) -> Row:
    share = 100 * float(np.mean(covered))
    return Row(what, f"{share:.1f}%", "≥ 93%", share >= 93)


def _holds(interval: tuple[float, float] | None, truth: float) -> bool:
    return interval is not None and interval[0] <= truth <= interval[1]


def _interval(problem: StoppingProblem | SwitchingProblem, seed: int) -> tuple[float, float]:
    agent = BackwardRegression(problem, seed).learn(2000)
    return certify(agent, problem, seed, tolerance=0.1).interval()


def _go_on(observations: Observations) -> Floats:
    return np.ones(len(observations))


def rows() -> Iterator[Row]:
    for what, problem in PROBLEMS.items():
        truth = reference.solve(problem).value()
        yield _row(f"`certify`: {what}", [_holds(_interval(problem, s), truth) for s in SEEDS])
    for what, given, truth in _with_other_truths():
        yield _row(f"`certify`: {what}", [_holds(_interval(given, s), truth) for s in SEEDS])
    truth, covered = reference.solve(PUT).value(), []
    for seed in SEEDS:
        paths = PUT.paths.draw(2000, np.random.default_rng(seed)).swapaxes(0, 1)
        agent = BackwardRegression(
            given := dataclasses.replace(PUT, process=Scenarios(paths)), seed
        )
        covered.append(_holds(certify(agent.learn(), given).interval(), truth))
    yield _row("`certify`: the put as 2,000 scenarios (the lower end alone)", covered)
    regret = truth - reference.solve(dataclasses.replace(PUT, dates=[1.0])).value()
    scorer = DatedScorer(dataclasses.replace(PUT, process=OpaqueGBM()), FIRST_SEED)
    covered = [_holds(scorer(_go_on, None, 1024, seed).regret_bounds, regret) for seed in SEEDS]
    yield _row("`regret_bounds`: waiting to the end on the put, with an opaque process", covered)
