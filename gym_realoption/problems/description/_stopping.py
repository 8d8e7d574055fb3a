"""The description of a stopping problem."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from gym_realoption.problems.description._dated import DatedForm, amount, built_amount
from gym_realoption.problems.description._describing import table_for
from gym_realoption.problems.description._form import Description, Finder
from gym_realoption.problems.description.tables import AMOUNT, unquoted
from gym_realoption.problems.stopping import StoppingProblem

_AMOUNTS = ("payoff", "profit")


class StoppingForm(DatedForm):
    keys = (*DatedForm.keys, *_AMOUNTS, "lam")
    needs = ("payoff", "dates")
    homes: ClassVar[Mapping[str, Sequence[str]]] = {
        **DatedForm.homes,
        "payoff": AMOUNT.keys_of("put"),
    }

    def completed_terms(self, given: Mapping[str, Any]) -> Description:
        amounts = {name: amount(name, given.get(name)) for name in _AMOUNTS}
        return amounts | {"lam": unquoted(given.get("lam", 0.0))}

    def build(self, data: Description, find: Finder) -> StoppingProblem:
        shared = self.shared_arguments(data, find)
        amounts = {name: built_amount(data[name], find) for name in _AMOUNTS}
        return StoppingProblem(lam=data["lam"], **amounts, **shared)

    def describe(self, problem: StoppingProblem) -> Description:
        amounts = {name: table_for(AMOUNT, getattr(problem, name)) for name in _AMOUNTS}
        return super().describe(problem) | amounts | {"lam": problem.lam}

    def headline(self, data: Description) -> list[str]:
        return ["process", *_AMOUNTS, "dates", "x0", "rho", *filter(data.get, ["lam", "visible"])]
