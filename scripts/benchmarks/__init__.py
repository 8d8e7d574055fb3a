"""The sections of `scripts/benchmark.py`. Each has `rows()`."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

FIRST_SEED = 1000


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool = True


def at_most(what: str, value: float, limit: float, unit: str = "", detail: str = "") -> Row:
    return Row(what, f"{value:.3g}{unit}{detail}", f"≤ {limit:g}{unit}", value <= limit)


def best_times(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """Return each work's best time. They take turns, so that a busy spell hits them alike."""
    best = [math.inf] * len(works)
    for _ in range(repeats):
        for number, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[number] = min(best[number], time.perf_counter() - start)
    return best
