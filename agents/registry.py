"""The one table of agents, which `load`, `realoption learn` and `realoption compare` read.

A new agent is one file, with a subclass of `agents.base.Agent`, and one row here. One name may have
several rows, for different kinds of problem. Rows name their classes as text, so that reading the
table imports no learner.
"""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

CALLS, STEPS, PATHS = "simulator calls", "environment steps", "paths"
EXIT, STOPPING, MODES = ("exit",), ("stopping",), ("stopping", "switching")
STORAGE = ("storage",)


class DoesNotApply(ValueError):
    """An agent has no meaning on this problem. A comparison shows that, and counts no failure."""


class Sees(StrEnum):
    """What an agent is shown of a problem, from the least to the most."""

    NOTHING = "nothing"
    REWARDS = "rewards alone"
    PATHS = "paths and the contract"
    BRANCHES = "branches"
    CURVE = "the forward curve"
    MODEL = "the model"


@dataclass(frozen=True)
class Row:
    """One agent, on some kinds of problem.

    Attributes:
        name: as `--agent` and `--agents` spell it.
        title: as reports spell it.
        home: `module:Class`, within `agents`. The class has `trained_for(job)`.
        kinds: the problems that it applies to, by their names in `gym_realoption.kinds`.
        sees: what it learns from.
        unit: what its samples are counted in.
        settings: the flags that `realoption learn` passes on, and their defaults. The first is
            the argument of `learn`, and the rest go to the class. None if the command lacks it.
        is_quick: whether `realoption compare` runs it when no agents are named.
        all_or_nothing: whether it only ever stops in full, and so earns no entropy reward.
        remark: what the reader of a comparison must know of it.
    """

    name: str
    title: str
    home: str
    kinds: tuple[str, ...]
    sees: Sees
    unit: str = CALLS
    settings: Mapping[str, Any] | None = None
    is_quick: bool = False
    all_or_nothing: bool = False
    remark: str = ""

    @property
    def needs_reference(self) -> bool:
        """Whether it needs the problem's exact solution."""
        return self.sees is Sees.MODEL

    @property
    def class_name(self) -> str:
        return self.home.partition(":")[2]

    def load_class(self) -> Any:
        return pkgutil.resolve_name(f"agents.{self.home}")


def _on_paths(
    name: str,
    title: str,
    home: str,
    kinds: tuple[str, ...],
    sees: Sees = Sees.PATHS,
    is_quick: bool = False,
) -> Row:
    return Row(name, title, home, kinds, sees, PATHS, {"n_paths": None}, is_quick)


def _on_steps(name: str, title: str, class_name: str, kinds: tuple[str, ...]) -> Row:
    return Row(name, title, f"baselines:{class_name}", kinds, Sees.REWARDS, STEPS)


def _on_curve(name: str, title: str, class_name: str) -> Row:
    home = f"model_based.intrinsic:{class_name}"
    return _on_paths(name, title, home, STORAGE, Sees.CURVE, is_quick=True)


ROWS = (
    Row(
        "spi",
        "SPI-λ-OS",
        "model_free.spi:SPI",
        EXIT,
        Sees.REWARDS,
        settings={"iterations": 30, "initial": "own", "update": "stable"}
        | {"x_max": 5.0, "dx": None, "dy": 0.02, "n_paths": 20},
        is_quick=True,
    ),
    Row(
        "search",
        "ThresholdSearch",
        "model_free.threshold_search:ThresholdSearch",
        EXIT,
        Sees.REWARDS,
        settings={"budget": 25_600},
        is_quick=True,
    ),
    Row(
        "spi",
        "BackwardSPI",
        "model_free.dated:BackwardSPI",
        STOPPING,
        Sees.REWARDS,
        settings={"budget": 1_000_000},
    ),
    Row(
        "fitted-q",
        "FittedQ",
        "model_free.dated:FittedQ",
        MODES,
        Sees.REWARDS,
        STEPS,
        settings={"steps": 500_000},
    ),
    Row(
        "online-q",
        "OnlineQ",
        "model_free.dated:OnlineQ",
        MODES,
        Sees.REWARDS,
        STEPS,
        settings={"episodes": 4000},
    ),
    _on_paths(
        "regression",
        "BackwardRegression",
        "path_based.regression:BackwardRegression",
        MODES + STORAGE,
        Sees.BRANCHES,
        is_quick=True,
    ),
    _on_paths("lsm", "Longstaff–Schwartz", "path_based.lsm:LSM", MODES, is_quick=True),
    _on_paths("rlsm", "RLSM", "path_based.rlsm:RLSM", MODES, is_quick=True),
    _on_paths("dos", "Deep optimal stopping", "baselines:DOS", STOPPING),
    _on_paths("dong", "After Dong", "baselines:Dong", STOPPING),
    _on_paths("dai", "After Dai et al.", "baselines:Dai", STOPPING),
    _on_steps("ppo", "PPO", "PPO", EXIT + MODES + STORAGE),
    _on_steps("stacked-ppo", "PPO on stacked frames", "StackedPPO", MODES + STORAGE),
    _on_steps("recurrent-ppo", "Recurrent PPO", "RecurrentPPO", MODES + STORAGE),
    _on_steps("plain-ppo", "Plain PPO", "PlainPPO", EXIT + MODES + STORAGE),
    _on_steps("sac", "SAC", "SAC", EXIT + STORAGE),
    Row("dqn", "DQN", "baselines:DQN", EXIT + MODES, Sees.REWARDS, STEPS, all_or_nothing=True),
    Row(
        "pi",
        "PI-λ-OS",
        "model_based.policy_iteration:PolicyIteration",
        EXIT,
        Sees.MODEL,
        settings={"iterations": 50, "initial": "own"},
        remark="pi is told the model, and solves for continuous watching, not for these steps.",
    ),
    Row(
        "optimal",
        "The optimal rule",
        "model_based.rules:OptimalRule",
        EXIT + MODES + STORAGE,
        Sees.MODEL,
        is_quick=True,
    ),
    Row(
        "never",
        "Never act",
        "model_based.rules:Never",
        EXIT + MODES + STORAGE,
        Sees.NOTHING,
        is_quick=True,
    ),
    _on_curve("intrinsic", "The intrinsic schedule", "Intrinsic"),
    _on_curve("rolling-intrinsic", "Rolling intrinsic", "RollingIntrinsic"),
    Row("npv", "The NPV rule", "model_based.rules:NetPresentValue", EXIT, Sees.MODEL),
)
#: Every name, with its first row. `row_for` gives the row on a kind of problem.
AGENTS: dict[str, Row] = {
    row.name: next(first for first in ROWS if first.name == row.name) for row in ROWS
}


def row_for(name: str, kind: str) -> Row | None:
    """Return the agent that a name stands for on a kind of problem, if there is one."""
    return next((row for row in ROWS if row.name == name and kind in row.kinds), None)


def row_of_class(class_name: object) -> Row | None:
    """Return the first row of the class that a saved file or an import names."""
    return next((row for row in ROWS if row.class_name == class_name), None)
