"""The description of the exit problem. What it leaves out is as in the paper's example."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from gym_realoption.problems.description._building import built
from gym_realoption.problems.description._describing import table_for
from gym_realoption.problems.description._form import Description, Finder, Form
from gym_realoption.problems.description.tables import EXIT_PROCESS, EXIT_PROFIT, Role, unquoted
from gym_realoption.problems.exit import Problem

_NUMBERS = ("rho", "kappa", "lam")


class ExitForm(Form):
    keys = ("process", "profit", *_NUMBERS)
    settings = ("dt", "x0")
    roles: ClassVar[Mapping[str, Role]] = {"process": EXIT_PROCESS, "profit": EXIT_PROFIT}
    homes: ClassVar[Mapping[str, Sequence[str]]] = {
        key: role.all_keys() for key, role in roles.items()
    }

    def completed(self, given: Mapping[str, Any]) -> Description:
        top = (*_NUMBERS, *self.settings)
        tables = {key: role.completed(given.get(key, {}), top) for key, role in self.roles.items()}
        return tables | {key: unquoted(given.get(key, getattr(Problem, key))) for key in _NUMBERS}

    def build(self, data: Description, find: Finder) -> Problem:
        parts = {key: built(role, data[key], find) for key, role in self.roles.items()}
        return Problem(**parts, **{key: data[key] for key in _NUMBERS})

    def describe(self, problem: Problem) -> Description:
        tables = {key: table_for(role, getattr(problem, key)) for key, role in self.roles.items()}
        return tables | {key: getattr(problem, key) for key in _NUMBERS}

    def headline(self, data: Description) -> list[str]:
        return list(self.keys)
