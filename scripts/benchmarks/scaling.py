"""How time and memory grow with the size of a request."""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import Row, at_most, best_times
from benchmarks.speed import ID, batch, python
from gym_realoption import Boundary, JumpDiffusion, MeanReverting, Problem, Simulator

G = Boundary([2.0, 4.4], [0.0, 1.0])
# A child's peak counts that of its parent, so a small parent stands between.
PEAK_OF = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _call(simulator: Simulator, prices: int, levels: int, paths: int) -> Callable[[], np.ndarray]:
    x, y = np.linspace(0.0, 5.0, prices)[:, None], np.linspace(0.0, 1.0, levels)
    return partial(simulator, G, x, y, paths, 0)


def _repeat(work: Callable[[], object], times: int) -> None:
    for _ in range(times):
        work()


def _working_megabytes(work: Callable[[], np.ndarray]) -> float:
    tracemalloc.start()
    returned = work().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - returned) / 1e6


def rows() -> Iterator[Row]:
    plain = Simulator(Problem())
    pairs = {
        "starts": (_call(plain, 251, 51, 20), _call(plain, 2510, 51, 20)),
        "paths": (_call(plain, 251, 51, 20), _call(plain, 251, 51, 200)),
        "lanes": (batch(ID, 4096, 100), batch(ID, 40_960, 100)),
    }
    for what, (small, large) in pairs.items():
        # Ten small runs against one large: a short run alone would more often find a quiet spell.
        ten, one = best_times(partial(_repeat, small, 10), large, repeats=15)
        yield at_most(f"time at ten times the {what}", 10.0 * one / ten, 12, "×")
    reverting = Simulator(Problem(MeanReverting(1.0, 5.0, 0.3)))
    jumping = Simulator(Problem(JumpDiffusion(0.2, 0.2, 20.0, -0.03, 0.05)))
    requests = (
        _call(plain, 2510, 510, 20),
        _call(plain, 1, 1, 1_000_000),
        _call(plain.stepped(), 251, 51, 500),
        _call(reverting, 251, 51, 500),
        _call(jumping, 5, 5, 20_000),
    )
    most = max(map(_working_megabytes, requests))
    yield at_most(
        "working memory of the simulator, the most in five large requests", most, 300, " MB"
    )
    with tempfile.TemporaryDirectory() as folder:
        learn = ("-m", "agents.cli", "learn", "--out", folder)
        (seconds,) = best_times(python(*learn), repeats=3)
        yield at_most("`realoption learn`", seconds, 5, " s")
        peak = int(python("-c", PEAK_OF, sys.executable, *learn)().stdout)
    yield at_most("its peak memory", peak / (1e6 if sys.platform == "darwin" else 1e3), 500, " MB")
