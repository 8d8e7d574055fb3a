"""The flags that describe a problem, shared by `learn`, `solve` and `compare`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.app.cli._flag_groups import Command, flag, with_group

_PANEL = "Problem (the paper's example unless you change it)"
_PROBLEM = (
    "A name from `realoption problems`, or a TOML file; flags override it. "
    "compare takes several, with commas, or suite, or hard."
)
_NUMBERS = {
    "mu": "Drift of the price, a year.",
    "sigma": "Volatility of the price.",
    "rho": "Discount rate, a year.",
    "kappa": "Lump sum received on exit; negative for a cost.",
    "lam": "Weight of the entropy reward; 0 is the classical problem.",
    "theta": "Profit x^theta.",
    "slope": "Profit slope × x − cost, in place of a power.",
    "cost": "See --slope.",
    "speed": "Mean reversion at this speed, in place of GBM.",
    "level": "The price that it reverts to.",
    "intensity": "Jumps a year, on top of GBM.",
    "jump_mean": "Mean of a jump in the log price.",
    "jump_sd": "Standard deviation of a jump.",
    "dt": "Decide every dt years. Without it, learn and solve watch continuously.",
}


@dataclass(frozen=True)
class ProblemFlags:
    """What `--problem` says, if it was given, and the value of each other flag."""

    source: str | None
    values: dict[str, Any]

    @property
    def given(self) -> list[str]:
        named = {"problem": self.source} | self.values
        return [f"--{key.replace('_', '-')}" for key, value in named.items() if value is not None]

    def read(
        self, scenarios: Path | None = None, reading: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Return the one problem's specification, with these scenarios as its process if given."""
        from gym_realoption.problem_files.reading import read_problem

        if len(self._sources()) > 1:
            raise ValueError("this command takes one problem; `realoption compare` takes several")
        return read_problem(self._sources()[0], self.values, scenarios, reading)

    def title(self, specification: dict[str, Any]) -> str:
        """Return the deal's name, which is its file's, with its kind."""
        from gym_realoption.problem_files.reading import label_of
        from gym_realoption.problem_files.specification import row_of

        return f"{label_of(self._sources()[0] or 'paper')} ({row_of(specification).title})"

    def read_each(self, sets: Mapping[str, Sequence[str | None]]) -> dict[str, dict[str, Any]]:
        """Return each problem of a list with commas, by a short label. `sets` names some lists."""
        from gym_realoption.problem_files.reading import label_of, read_problem

        sources: list[str | None] = []
        for one in self._sources():
            sources += sets[one] if one and one in sets and not Path(one).is_file() else [one]
        sources = list(dict.fromkeys(sources))
        stems = ["paper" if one is None else label_of(one) for one in sources]
        return {
            stem if stems.count(stem) == 1 else str(one): read_problem(one, self.values)
            for one, stem in zip(sources, stems, strict=True)
        }

    def _sources(self) -> Sequence[str | None]:
        # Unlike Path.is_file, this takes a list that is too long for a file's name.
        if self.source is None or os.path.isfile(self.source):  # noqa: PTH113
            return [self.source]
        if sources := [one.strip() for one in self.source.split(",") if one.strip()]:
            return sources
        raise ValueError("--problem is empty; give a name from `realoption problems`, or a file")


def with_problem(command: Command) -> Command:
    """Give a command the problem's flags. It gets them as its first argument, `ProblemFlags`."""
    flags = [
        flag("problem", str | None, _PROBLEM, _PANEL, "NAME|FILE"),
        *(flag(name, float | None, text, _PANEL, "NUMBER") for name, text in _NUMBERS.items()),
    ]
    return with_group(command, flags, lambda problem, **values: ProblemFlags(problem, values))
