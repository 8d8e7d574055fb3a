import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

# One thread a process: the test workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")
SHIFTER = Path(__file__).parent / "shifted"


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        metavar="N",
        help="give every seed another stream; a test of chance must pass for any N",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    config.addinivalue_line("markers", "pinned: needs a seed's own draws, or a bare interpreter")
    if not (shift := config.getoption("--shift-seeds")):
        return
    settings.register_profile("shifted", settings.get_profile("seeded"), derandomize=False)
    settings.load_profile("shifted")
    config.option.hypothesis_seed = str(shift)
    # A worker of xdist is a child process, and has run the file already.
    if "REALOPTION_SHIFT_SEEDS" not in os.environ:
        os.environ["REALOPTION_SHIFT_SEEDS"] = str(shift)
        paths = [str(SHIFTER), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        sys.path.insert(0, str(SHIFTER))
        sys.modules.pop("sitecustomize", None)
    from sitecustomize import shifted

    if find_spec("torch"):
        import torch

        torch.manual_seed = shifted(torch.manual_seed)


def pytest_runtest_setup(item):
    if item.config.getoption("--shift-seeds") and item.get_closest_marker("pinned"):
        pytest.skip("it cannot run with shifted seeds")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run `realoption` in this process, in an empty working folder."""
    import warnings

    from agents.app.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        words = [word for one in arguments for word in _words(one)]
        monkeypatch.setattr(sys, "argv", ["realoption", *words])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:  # noqa: PT012
            warnings.simplefilter("always", UserWarning)
            main()
        outcome = Outcome(stop.value.code or 0, *capsys.readouterr())
        assert "Traceback" not in outcome.out + outcome.err
        return outcome

    yield run
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


def _words(argument):
    return [str(argument)] if isinstance(argument, Path) else argument.split()


@pytest.fixture
def python(tmp_path):
    """Run code in a fresh interpreter, and return what it prints."""

    def run(code):
        done = subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


@pytest.fixture
def few_paths(monkeypatch):
    """Have `BackwardRegression` learn from few paths by default, as it does for `certify`."""
    monkeypatch.setattr("agents.path_based.regression._sizes._USUAL", (1024, 8))
