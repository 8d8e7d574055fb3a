"""The flags that say how to read a table of prices or of scenarios."""

from typing import Any

from agents.app.cli._flag_groups import Command, flag, with_group

#: The keyword arguments of `read_prices`, as the flags gave them.
ReadingFlags = dict[str, Any]

_PANEL = "Reading the file (needed only if asked for)"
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


def _with_flags(command: Command, texts: dict[str, tuple[str, str]], repeated: str) -> Command:
    flags = [
        flag(name, (list[str] if name == repeated else str) | None, text, _PANEL, metavar)
        for name, (metavar, text) in texts.items()
    ]
    return with_group(command, flags, dict)
