"""Learning and certifying the slowest problems, against release 0.3 and at ten times the size.

The release is taken from this clone's history, so it needs git.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import FIRST_SEED, Row, at_most, best_times
from gym_realoption import make_problem

ROOT, RELEASE = Path(__file__).parents[2], "09e5d2f"
#: A name, or the assets and the steps of a max-call.
Case = str | tuple[int, int]
SLOWEST: list[Case] = [
    "knock-out-8",
    "fbm-0.3",
    "moving-average",
    "asymmetric-max-call-20",
    (500, 9),
]
#: An interval may be this many times as wide as the release's.
WIDER = 1.2
RUN = """
import json, resource, sys, time, numpy as np
from agents import BackwardRegression, certify
from gym_realoption import GBM, Call, StoppingProblem, make_problem
case, seed = json.loads(sys.argv[1])
start = time.process_time()
if isinstance(case, str):
    p = make_problem(case)
else:
    dates = np.linspace(0, 3, case[1] + 1)
    p = StoppingProblem(GBM(-0.05, 0.2), Call(100, "max"), [100] * case[0], dates, 0.05)
low, high = certify(BackwardRegression(p, seed).learn(), p, seed).interval()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak /= 1e9 if sys.platform == "darwin" else 1e6
print(json.dumps([time.process_time() - start, 100 * (high / low - 1), peak]))
"""


class Run(NamedTuple):
    seconds: float
    width: float
    gigabytes: float


def _run(tree: Path, case: Case) -> Run:
    """Learn and certify at the defaults in a fresh process, with the packages in `tree`."""
    command = [sys.executable, "-c", RUN, json.dumps([case, FIRST_SEED])]
    settings = {"PYTHONPATH": str(tree), "REALOPTION_THREADS": "1"}
    return Run(*json.loads(subprocess.check_output(command, cwd=tree, env=os.environ | settings)))


def _faster(case: Case, own: Run, old: Run) -> Row:
    ratio = old.seconds / own.seconds
    return Row(
        f"`{case}`" if isinstance(case, str) else f"a max-call on {case[0]} assets",
        f"{ratio:.1f}× as fast ({own.seconds:.1f} s and {old.seconds:.1f} s), with intervals "
        f"{own.width:.3f}% and {old.width:.3f}% wide",
        "≥ 2×, at most a fifth wider",
        ratio >= 2 and own.width <= WIDER * old.width,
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
        for case in SLOWEST:
            yield _faster(case, largest := _run(ROOT, case), _run(Path(folder), case))
    yield from _tenfold("500 assets, against 50", _run(ROOT, (50, 9)), largest)
    short, long = (_run(ROOT, (100, steps)) for steps in (5, 50))
    yield from _tenfold("100 assets and 50 steps, against 5", short, long)
