"""The description of a switching problem. Its modes and switches are lists, as order matters."""

from collections.abc import Mapping
from typing import Any

from gym_realoption.problems.description._dated import (
    DatedForm,
    amount,
    built_amount,
    numbers,
    record,
)
from gym_realoption.problems.description._describing import table_for
from gym_realoption.problems.description._form import Description, Finder
from gym_realoption.problems.description.tables import AMOUNT, Table
from gym_realoption.problems.switching import (
    Mode,
    OnDates,
    PeriodSwitchingProblem,
    SwitchingProblem,
)


class SwitchingForm(DatedForm):
    keys = (*DatedForm.keys, "modes", "switches", "start", "periods")

    def completed_terms(self, given: Mapping[str, Any]) -> Description:
        modes = [_mode(*entry) for entry in _named_modes(given.get("modes"))]
        switches = given.get("switches", [])
        if not isinstance(switches, list):
            raise ValueError("head each switch [[switches]], and give its from, to and money")
        switches = list(map(_switch, switches))
        for what, names in (
            ("the mode", [mode["name"] for mode in modes]),
            ("the switch", [(one["from"], one["to"]) for one in switches]),
        ):
            places = {name: place for place, name in enumerate(names)}
            if twice := [name for place, name in enumerate(names) if places[name] != place]:
                raise ValueError(f"{what} {twice[0]!r} is given twice; keep one")
        start = given.get("start")
        start = modes[0]["name"] if start is None else _name("start", start)
        return {"modes": modes, "switches": switches, "start": start}

    def build(self, data: Description, find: Finder) -> SwitchingProblem:
        shared = self.shared_arguments(data, find)
        modes = {
            one["name"]: Mode(
                built_amount(one["profit"], find), one["then"], built_amount(one["final"], find)
            )
            for one in data["modes"]
        }
        switches = {}
        for one in data["switches"]:
            money = built_amount(one["money"], find)
            limited = OnDates(money, one["dates"]) if "dates" in one else money
            switches[one["from"], one["to"]] = limited
        shared |= {"modes": modes, "switches": switches, "start": data["start"]}
        if periods := data.get("periods"):
            return PeriodSwitchingProblem(**shared, periods=tuple(periods))
        return SwitchingProblem(**shared)

    def describe(self, problem: SwitchingProblem) -> Description:
        modes = {
            name: {key: table_for(AMOUNT, getattr(mode, key)) for key in ("profit", "final")}
            | {"then": mode.then}
            for name, mode in problem.modes.items()
        }
        switches = [
            {"from": source, "to": target} | _described(money)
            for (source, target), money in problem.switches.items()
        ]
        terms = {"modes": modes, "switches": switches, "start": problem.start}
        return super().describe(problem) | terms | {"periods": getattr(problem, "periods", None)}

    def headline(self, data: Description) -> list[str]:
        return [
            "process",
            "modes",
            "switches",
            "dates",
            "x0",
            "start",
            "rho",
            *filter(data.get, ["visible"]),
        ]


def _described(money: object) -> Table:
    if isinstance(money, OnDates):
        return _described(money.money) | {"dates": money.dates}
    return {"money": table_for(AMOUNT, money)}


def _named_modes(given: object) -> list[tuple[object, object]]:
    """Modes are a table of tables, or a list of tables that each have a name."""
    if isinstance(given, Mapping) and given:
        return list(given.items())
    if isinstance(given, list) and given and all(isinstance(one, Mapping) for one in given):
        return [(one.get("name"), {k: v for k, v in one.items() if k != "name"}) for one in given]
    raise ValueError("a switching problem needs modes, each headed as in [modes.idle]")


def _name(what: str, given: object) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise ValueError(f"{what} must be a mode's name, in quotation marks; got {given!r:.80}")
    return str(given)


def _mode(given_name: object, given: object) -> Table:
    name = _name("name", given_name)
    mode = record(f"the mode {name!r}", given, ["profit", "then", "final"], SwitchingForm.keys)
    then = None if mode.get("then") is None else _name("then", mode["then"])
    amounts = {key: amount(f"{key} of {name!r}", mode.get(key)) for key in ("profit", "final")}
    return {"name": name, "then": then} | amounts


def _switch(given: object) -> Table:
    switch = record("a switch", given, ["from", "to", "money", "dates"], SwitchingForm.keys)
    source, target = (_name(f"a switch's `{end}`", switch.get(end)) for end in ("from", "to"))
    money = amount(f"money from {source!r} to {target!r}", switch.get("money", 0.0))
    table: Table = {"from": source, "to": target, "money": money}
    if (dates := switch.get("dates")) is None:
        return table
    if isinstance(dates, Mapping | str):
        raise ValueError(
            f"the dates of the switch from {source!r} to {target!r} must be a list of years, such "
            "as [1, 2]. If you meant the problem's dates, move them above the first table"
        )
    return table | {"dates": numbers("each date of a switch", dates)}
