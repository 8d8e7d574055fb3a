"""Flags, laid over a problem's file or its name."""

from collections.abc import Mapping
from typing import Any

from gym_realoption.problems.description import Description, form_of, kind_of
from gym_realoption.problems.description.tables import (
    EXIT_PROCESS,
    EXIT_PROFIT,
    Role,
    Table,
    is_users,
    table_of,
)

_REASONS = {
    "dt": "its dates say when it decides",
    "kappa": "its own terms say what is paid",
    "lam": "only stopping has an entropy reward",
}


def overridden(document: Description, flags: Mapping[str, Any]) -> Description:
    """Return the document with each flag in its place, or refuse one that has none."""
    kind, merged, rest = kind_of(document), dict(document), dict(flags)
    form = form_of(document)
    for name, simple in (("process", EXIT_PROCESS), ("profit", EXIT_PROFIT)):
        if not (changes := {key: rest.pop(key) for key in simple.all_keys() if key in rest}):
            continue
        table = document.get(name, {} if name in form.homes else None)
        if not isinstance(table, dict | str):
            raise _refusal(min(changes), f"this {kind} problem, which has no such {name}")
        merged[name] = _changed(name, form.roles[name], simple, table_of(name, table), changes)
    if flag := min(rest.keys() - {*form.keys, *form.settings}, default=""):
        raise _refusal(flag, f"a {kind} problem: {_REASONS.get(flag, 'it has no such key')}")
    return merged | rest


def _refusal(flag: str, what: str) -> ValueError:
    return ValueError(f"--{flag.replace('_', '-')} does not apply to {what}; drop it")


def _changed(name: str, role: Role, simple: Role, table: Table, changes: Table) -> Table:
    """Apply flags to a table. One that a single `simple` type has, as --speed, switches to it."""
    if is_users(table):
        return table | changes
    kind = role.type_of(table)
    if kind == "knock-out":
        inner = table_of(name, table.get("process", {}))
        return table | {"process": _changed(name, role, simple, inner, changes)}
    for flag in changes if kind in simple.types else ():
        owners = [other for other in simple.types if flag in simple.keys_of(other)]
        if len(owners) == 1 and owners[0] != kind:
            kind = owners[0]
            shared = {key: value for key, value in table.items() if key in role.keys_of(kind)}
            table = shared | {"type": kind}
    if flag := min(changes.keys() - set(role.keys_of(kind)), default=""):
        raise _refusal(flag, f"a {kind} {name}")
    return table | changes
