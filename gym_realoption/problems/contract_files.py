"""A contract as plain data, for a saved agent that acts without its problem."""

from collections.abc import Sequence
from typing import Any, TypeVar

from gym_realoption.core import checks
from gym_realoption.core.saving import rebuilt
from gym_realoption.problems.modes.contract import ModeContract, ModeTerms, StoppingContract, Switch
from gym_realoption.problems.money import Money
from gym_realoption.problems.protocol import Contract
from gym_realoption.problems.storage.contract import StorageContract
from gym_realoption.problems.storage.facility import Facility

T = TypeVar("T")
_Modes = list[tuple[str, int | None, int, int | None]]


def contract_data(contract: Contract) -> dict[str, Any] | None:
    """Return the contract as plain data, or None if it holds a user's function."""
    if not contract.is_plain:
        return None
    places = {None: None} | {money: k for k, money in enumerate(contract.all_amounts)}
    terms: dict[str, Any] = {"rho": contract.rho, "first_decision": contract.first_decision}
    data = {
        "amounts": [money.to_saved() for money in contract.all_amounts],
        "dates": contract.dates.tolist(),
        "terms": terms,
    }
    if isinstance(contract, StorageContract):
        money = contract.buy, contract.sell, *contract.final_amounts
        return data | {
            "money": [places[one] for one in money],
            "facility": contract.facility_data(),
        }
    assert isinstance(contract, ModeContract)
    terms |= {"start": contract.start, "lam": contract.lam}
    terms["is_stopping"] = isinstance(contract, StoppingContract)
    return data | {
        "modes": [[m.name, places[m.profit], m.then, places[m.final]] for m in contract.modes],
        "switches": [[source, target, places[m]] for source, target, m in contract.switches],
        "limits": [[place, sorted(dates)] for place, dates in contract.limits.items()],
        "periods": list(contract.periods),
    }


def contract_from(data: dict[str, Any]) -> Contract:
    """Return the contract that `contract_data` described, or refuse the data."""
    amounts, terms = list(map(Money.from_saved, data["amounts"])), data["terms"]
    dates, rho = checks.finite_array("dates", data["dates"]), checks.number("rho", terms["rho"])
    first = checks.count("first_decision", terms["first_decision"], at_least=0)

    def optional(place: int | None) -> Money | None:
        return None if place is None else _one_of(amounts, place)

    if "facility" in data:
        # Up to version 3, a store was saved as one mode with two switches.
        buy, sell, final = data.get("money") or (
            *(place for _, _, place in data["switches"]),
            data["modes"][0][3],
        )
        money = _one_of(amounts, buy), _one_of(amounts, sell), optional(final)
        return StorageContract(Facility.from_data(data["facility"]), *money, dates, rho, first)
    modes = rebuilt(_Modes, data["modes"], "the modes")
    switches = rebuilt(list[tuple[int, int, int]], data["switches"], "the switches")
    limits = rebuilt(dict[int, list[int]], data.get("limits", []), "the switches' dates")
    mode, date = range(len(modes)), range(len(dates))
    kind = StoppingContract if rebuilt(bool, terms["is_stopping"], "its kind") else ModeContract
    return kind(
        [ModeTerms(n, optional(p), _one_of(mode, then), optional(f)) for n, p, then, f in modes],
        [Switch(_one_of(mode, a), _one_of(mode, b), _one_of(amounts, m)) for a, b, m in switches],
        dates,
        rho,
        first_decision=first,
        start=_one_of(mode, terms["start"]),
        lam=checks.number("lam", terms["lam"], at_least=0.0),
        limits={
            _one_of(range(len(switches)), place): frozenset(_one_of(date, k) for k in own)
            for place, own in limits.items()
        },
        periods=rebuilt(list[float], data.get("periods", []), "periods"),
    )


def _one_of(items: Sequence[T], place: object) -> T:
    return items[checks.count("an index", place, at_least=0, at_most=len(items) - 1)]
