"""The bias of Heston's steps, against QuantLib's formula."""

import math
from collections.abc import Iterator

import numpy as np
import QuantLib as ql

from benchmarks import FIRST_SEED, Row
from benchmarks._quantlib import TODAY, flat
from gym_realoption import Heston
from gym_realoption.core.noise import StratifiedGenerator, stream


def _heston_bias(process: Heston, variance: float, days: int, steps: int) -> Row:
    """Price an at-the-money European put on sampled paths, beside QuantLib's formula."""
    market = flat(process.mu), flat(0.0), ql.QuoteHandle(ql.SimpleQuote(1.0)), variance
    law = ql.HestonProcess(
        *market, process.speed, process.level, process.sigma, process.correlation
    )
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 1), ql.EuropeanExercise(TODAY + days)
    )
    put.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(law)))
    exact, means = put.NPV() * math.exp(process.mu * days / 365), []
    for block in range(256):
        rng = StratifiedGenerator(stream(FIRST_SEED, block), 4, 8192)
        x = np.tile([1.0, variance], (4 * 8192, 1))
        for _ in range(steps):
            x = process.step(x, days / 365 / steps, rng)
        means.append(np.maximum(1.0 - x[:, 0], 0.0).mean())
    bias, error = 100 * (np.mean(means) / exact - 1), 100 * np.std(means) / 16 / exact
    what = f"bias of a put over {days} days in {steps} step(s), {process}"
    return Row(what, f"{bias:+.3f}% ± {error:.3f}%", "under 0.1%", bool(abs(bias) < 0.1))


def rows() -> Iterator[Row]:
    yield _heston_bias(Heston(0.1, 5.0, 0.16, 0.9, 0.1), 0.0625, 91, 10)
    yield _heston_bias(Heston(0.1, 5.0, 0.16, 0.9, 0.1), 0.0625, 365, 1)
    yield _heston_bias(Heston(0.03, 1.5, 0.04, 0.3, -0.7), 0.04, 365, 1)
    yield _heston_bias(Heston(0.0, 0.5, 0.04, 1.0, -0.9), 0.04, 365, 1)
    yield _heston_bias(Heston(0.0, 2.0, 0.09, 1.0, -0.7), 0.01, 10, 1)
