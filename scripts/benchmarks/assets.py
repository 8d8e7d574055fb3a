"""Learning and certifying max-calls on many assets, against release 0.2 and at ten times the size.

The release is taken from this clone's history, so it needs git.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import FIRST_SEED, Row, at_most, best_times
from gym_realoption import make_problem

ROOT, RELEASE = Path(__file__).parents[2], "eead122"
#: The interval's width is a random figure, so one this much wider counts as equal.
EQUAL_WIDTH = 1.1
#: The share of the release's width that is asked for as our tolerance. The gap comes on top.
SAMPLING_SHARE = 0.88
RUN = """
import json, resource, sys, numpy as np
from agents import BackwardRegression, certify
from gym_realoption import GBM, Call, StoppingProblem
d, steps, seed, tolerance = json.loads(sys.argv[1])
dates = np.linspace(0, 3, steps + 1)
p = StoppingProblem(GBM(-0.05, 0.2), Call(100, "max"), [100] * d, dates, 0.05)
low, high = certify(BackwardRegression(p, seed).learn(), p, seed, tolerance=tolerance).interval()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([100 * (high / low - 1), peak / (1e9 if sys.platform == "darwin" else 1e6)]))
"""


class Run(NamedTuple):
    seconds: float
    width: float
    gigabytes: float


def _run(
    tree: Path, d: int, steps: int = 9, seed: int = FIRST_SEED, tolerance: float | None = None
) -> Run:
    """Learn and certify in a fresh process, with the packages in `tree`."""
    command = [sys.executable, "-c", RUN, json.dumps([d, steps, seed, tolerance])]
    start = time.perf_counter()
    printed = subprocess.check_output(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)})
    return Run(time.perf_counter() - start, *json.loads(printed))


def _beside(release: Path, d: int, turns: int) -> tuple[Run, Run]:
    """Run the release at its defaults, and then ask for an interval as wide."""
    runs = []
    for seed in range(FIRST_SEED, FIRST_SEED + turns):
        before = _run(release, d, seed=seed)
        tolerance = SAMPLING_SHARE * before.width / 100
        runs.append([_run(ROOT, d, seed=seed, tolerance=tolerance), before])
    own, old = np.median(runs, axis=0).tolist()
    return Run(*own), Run(*old)


def _faster(d: int, own: Run, old: Run, times: int) -> Row:
    ratio = old.seconds / own.seconds
    return Row(
        f"{d} assets, against release 0.2",
        f"{ratio:.1f}× as fast ({own.seconds:.1f} s and {old.seconds:.1f} s), with intervals "
        f"{own.width:.3f}% and {old.width:.3f}% wide",
        f"≥ {times}×, at equal width",
        ratio >= times and own.width <= EQUAL_WIDTH * old.width,
    )


def _tenfold(what: str, small: Run, large: Run) -> Iterator[Row]:
    ratio = large.seconds / small.seconds
    yield at_most(f"time at {what}", ratio, 12, "×", f" ({large.seconds:.0f} s)")
    yield at_most("its peak memory", large.gigabytes, 2, " GB")


def _sampling() -> Row:
    paths, n = make_problem("max-call-50").paths, 32_768
    rng = np.random.default_rng(0)
    own, normals = best_times(lambda: paths.draw(n, rng), lambda: rng.standard_normal((9, n, 50)))
    what = "paths of 50 assets, against NumPy drawing their normals on one core"
    return Row(what, f"{normals / own:.2f}× as fast", "≥ 1×", normals >= own)


def rows() -> Iterator[Row]:
    yield _sampling()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        fifty, many = _beside(Path(folder), 50, 3), _beside(Path(folder), 500, 1)
    yield _faster(50, *fifty, 2)
    yield _faster(500, *many, 3)
    yield from _tenfold("500 assets, against 50", fifty[0], many[0])
    yield from _tenfold(
        "100 assets and 50 steps, against 5", _run(ROOT, 100, 5), _run(ROOT, 100, 50)
    )
