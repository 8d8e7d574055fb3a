"""The flags that say how to read a table of prices or of scenarios."""

import re
from typing import Any

from agents.app.cli._flag_groups import Command, flag, with_group

#: The keyword arguments of `read_prices`, as the flags gave them.
ReadingFlags = dict[str, Any]

_FLAGS = {
    "column": ("NAME", "The price column, by name or number."),
    "where": ("CONDITION", "COLUMN=VALUE: the rows of one series. May be repeated."),
    "date_column": ("NAME", "The date column, by name or number."),
    "date_order": ("ORDER", "dmy, mdy or ymd."),
    "decimal": ("MARK", "The decimal mark: point or comma."),
    "duplicates": ("RULE", "For a repeated date: first, last or mean."),
    "sheet": ("NAME", "The worksheet, by name or number."),
    "encoding": ("NAME", "Of a text file, such as cp1251."),
}


def with_reading(command: Command) -> Command:
    """Give a command the reading flags. It gets them as its first argument, `ReadingFlags`."""
    return _with_flags(command, _FLAGS, "where")


def with_scenario_reading(command: Command) -> Command:
    """The same for a table of scenarios, whose state may have several columns."""
    flags = {"column": ("NAME", "An entry of the state, in a long table. May be repeated.")}
    flags |= {name: _FLAGS[name] for name in ("date_order", "decimal", "sheet", "encoding")}
    return _with_flags(command, flags, "column")


def with_curve_reading(command: Command) -> Command:
    """The same for a forward curve beside a history: --curve-column and so on."""
    return _with_flags(command, _FLAGS, "where", "curve")


def with_curve_flags(message: str) -> str:
    """Return a message of the reader with the curve's flags in place of the history's."""
    names = "|".join(_FLAGS).replace("_", "-")
    return re.sub(rf"--({names})\b", r"--curve-\1", message)


def _with_flags(
    command: Command, texts: dict[str, tuple[str, str]], repeated: str, second_file: str = ""
) -> Command:
    prefix = f"{second_file}_" if second_file else ""
    panel = f"Reading the {second_file or 'file'} (needed only if asked for)"
    flags = [
        flag(prefix + name, (list[str] if name == repeated else str) | None, text, panel, metavar)
        for name, (metavar, text) in texts.items()
    ]
    return with_group(command, flags, lambda **given: {key: given[prefix + key] for key in texts})
