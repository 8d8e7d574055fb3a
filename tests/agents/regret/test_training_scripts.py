import runpy
import sys

import pytest
from known import ROOT


@pytest.mark.parametrize(("name", "tag"), [("cleanrl", "charts/regret"), ("sb3", "rollout/regret")])
def test_a_training_script_logs_the_regret_to_tensorboard(name, tag, monkeypatch, tmp_path):
    pytest.importorskip("stable_baselines3")
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    flags = f"--env-id RealOptionSwitching-v0 --problem swing --steps 2000 --logdir {tmp_path}"
    monkeypatch.setattr(sys, "argv", ["script", *flags.split()])
    envs = runpy.run_path(str(ROOT / "examples" / f"regret_{name}.py"))["envs"]
    (log,) = tmp_path.rglob("events.*")
    (logged,) = events.EventAccumulator(str(log)).Reload().Scalars(tag)
    assert logged.value == pytest.approx(sum(envs.regrets) / len(envs.regrets), rel=1e-5)
