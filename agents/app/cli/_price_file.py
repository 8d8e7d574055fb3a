"""The flags that say how to read a price file. Each is an argument of `read_prices`."""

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
    flags = [
        flag(name, (list[str] if name == "where" else str) | None, text, _PANEL, metavar)
        for name, (metavar, text) in _FLAGS.items()
    ]
    return with_group(command, flags, dict)
