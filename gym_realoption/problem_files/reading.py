"""Reading a problem from its name or a TOML file, and from flags, which override it."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from gym_realoption.core import files
from gym_realoption.kinds import KINDS
from gym_realoption.problem_files import calendar
from gym_realoption.problem_files import specification as spec
from gym_realoption.problem_files._doubts import doubts, require_slopes_on_prices
from gym_realoption.problem_files._flags import overridden
from gym_realoption.problem_files._price_files import PriceFiles
from gym_realoption.problem_files._text import parsed_toml, read_text
from gym_realoption.problem_files.notice import Notice
from gym_realoption.problem_files.scenarios import READING_KEYS, digest_of
from gym_realoption.problems import description
from gym_realoption.problems.description import Description
from gym_realoption.problems.description.tables import (
    PROCESS,
    Table,
    is_users,
    table_of,
    unknown,
)
from gym_realoption.problems.named import NAMED, is_named, named_problem

_MAX_BYTES = 1_000_000
#: The keys of a description that come from a file's calendar dates, and that no file sets.
_DERIVED = ("periods", "elapsed")
_TIME = re.compile(r"\bt = (\d+(?:\.\d+)?(?:e-\d+)?)")


def make_problem(name: files.PathLike) -> Any:
    """Make a named problem, or read a problem file. `realoption problems` lists the names.

    Args:
        name: such as "put" or "max-call-5"; "random-N" for any whole number N, a problem of
            stopping or switching with an exact solution, which is the same on every machine; or
            the path of a TOML file. A `str` that is a problem's name is never read as a path.

    Returns:
        The problem. An exit problem leaves its file's `dt` and `x0` to `gym.make`, which takes the
        file too.

    Raises:
        ValueError: no problem has that name, or the file has a fault. A doubt is a warning.
        OSError: the file cannot be read.
    """
    is_file = isinstance(name, str | os.PathLike) and not is_named(name)
    return problem_and_settings(name)[0] if is_file else named_problem(str(name))


def problem_and_settings(path: files.PathLike) -> tuple[Any, dict[str, Any]]:
    """Return a file's problem, and its settings for an environment."""
    with warnings.catch_warnings():
        # What was read is for a terminal. A program hears only of doubts.
        warnings.simplefilter("ignore", Notice)
        specification = read_problem(path, {})
    return spec.problem_of(specification), spec.settings_of(specification)


def read_problem(
    source: files.PathLike | None,
    flags: Mapping[str, Any],
    scenarios: files.PathLike | None = None,
    reading: Mapping[str, Any] | None = None,
) -> spec.Specification:
    """Return the checked problem.

    Args:
        source: a problem file, a named problem, or None for the paper's example. A file comes
            before a name.
        flags: values that override the source's. One of None was not given.
        scenarios: a file of paths, to stand in place of the source's process.
        reading: flags that say how to read a table of scenarios.
    """
    reading = {key: value for key, value in (reading or {}).items() if value}
    given = {key: value for key, value in flags.items() if value is not None}
    if source is None:
        return _finished({}, given, Path(), scenarios, reading)
    path = Path(source)
    if is_named(source) and not path.is_file():
        named = description.describe(named_problem(str(source)))
        changed = _finished(named, given, Path(), scenarios, reading)
        return {"name": str(source)} | changed if changed == named else changed
    if source == label_of(path) and not path.is_file():
        raise ValueError(
            f"{unknown('problem', str(source), [*NAMED, 'random-0'])}, random-1 and so on, "
            "or the path of a TOML file"
        )
    try:
        document = _sorted_into_tables(_parsed(path))
        return _finished(document, given, path.parent, scenarios, reading)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from error


def label_of(source: str | Path) -> str:
    """Return a problem's name, or a file's without its folder and suffix. `.3` is no suffix."""
    path = Path(source)
    return path.name if path.suffix[1:].isdecimal() else path.stem


def _finished(
    document: Description,
    flags: Mapping[str, Any],
    folder: Path,
    scenarios: files.PathLike | None,
    reading: Table,
) -> spec.Specification:
    if scenarios is not None:
        document = _with_scenarios(document, Path(scenarios).absolute())
    document = overridden(document, flags)
    if reading and not isinstance(document.get("process", {}).get("paths"), str):
        raise ValueError(
            f"--{min(reading).replace('_', '-')} says how to read a table of scenarios; give one "
            "with --scenarios, or drop the flag"
        )
    today = document.pop("today", None)
    prices = PriceFiles(folder, None if today is None else calendar.moment("today", today))
    if "process" in document:
        document["process"] = _with_files(document["process"] | reading, folder, prices)
    is_range = calendar.is_range(document.get("dates"))
    document = calendar.in_years(document, prices.today)
    if scenarios is not None and not _starts_late(document.get("dates")):
        # Paths from time 0 bring their own start.
        document["x0"] = None
    if prices.today is not None:
        document["today"] = calendar.text_of(prices.today)
    with _times_as_dates(document.get("today")):
        specification = spec.completed(document)
    require_slopes_on_prices(specification)
    prices.warn_if_uncovered(specification)
    for doubt in doubts(specification, is_range):
        warnings.warn(doubt, stacklevel=2)
    if "first" in document and "start" not in document:
        warnings.warn(
            f"the deal began on {document['first']}, before today; give start, which is where it "
            "stands today",
            stacklevel=2,
        )
    if table := spec.scenario_table_of(specification):
        warnings.warn(table.describe(), Notice, stacklevel=2)
        for doubt in table.doubts:
            warnings.warn(doubt, stacklevel=2)
    return specification


@contextmanager
def _times_as_dates(today: str | None) -> Iterator[None]:
    """A problem's errors name a time as `t = years`, where the file has calendar dates."""
    try:
        yield
    except ValueError as error:
        if today is None or not _TIME.search(str(error)):
            raise
        message = _TIME.sub(lambda found: calendar.time_text(float(found[1]), today), str(error))
        raise ValueError(message) from error


def _parsed(path: Path) -> Description:
    too_large = "a problem file is at most 1 MB; keep prices and paths in a file of their own"
    try:
        document = parsed_toml(read_text(path, _MAX_BYTES, too_large))
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}; check the path") from None
    if not document:
        raise ValueError("the file sets nothing; write lines such as rho = 0.08")
    version = document.pop("format_version", 1)
    version = int(version) if isinstance(version, str) and version.isdecimal() else version
    files.require_version("problem", version, "the file")
    return document


def _sorted_into_tables(document: Description) -> Description:
    """A key of a table may also stand at the top, as its flag does."""
    form, tables = description.form_of(document), dict(document)
    top = [key for key in (*form.keys, "kind", *form.settings) if key not in _DERIVED]
    homes = form.homes
    top += ["today"] * ("dates" in top)
    for name in form.roles.keys() & homes.keys() & tables.keys():
        tables[name] = table_of(name, tables[name])
    for key in [key for key in document if key not in top]:
        home = next((name for name, keys in homes.items() if key in keys), None)
        if key in calendar.RANGE and "dates" in top:
            raise ValueError(f"{key} is a key of dates; write dates = {{ first, last, every }}")
        if home is None:
            raise _stray_key(key, [*top, "format_version"], homes)
        table = table_of(home, tables.get(home, {}))
        if key in table:
            raise ValueError(f"{key} is set twice, at the top and in [{home}]; keep one")
        tables[home] = table | {key: tables.pop(key)}
    return tables


def _stray_key(key: str, known: list[str], homes: Mapping[str, Sequence[str]]) -> ValueError:
    owners = [kind.title for kind in KINDS.values() if key in kind.form().keys]
    if owners and key not in _DERIVED:
        return ValueError(
            f"unknown key {key!r}; it is for {' or '.join(owners)}. Here the choices are "
            f"{', '.join(known)}"
        )
    # A misspelt key may be a table's, or the one that would have told the kind.
    marks = [] if "dates" in known else [one for kind in KINDS.values() for one in kind.marks]
    return unknown("key", key, known, [*chain(*homes.values()), *marks])


def _with_scenarios(document: Description, path: Path) -> Description:
    if "dates" not in description.form_of(document).keys:
        raise ValueError(
            "--scenarios needs a problem with dates and a payoff or modes; give one with --problem"
        )
    process = document.get("process", {})
    if not is_users(process) and PROCESS.type_of(process) == "knock-out":
        raise ValueError(
            "--scenarios would drop this problem's barrier; keep the flag in the paths, and read "
            "it in a payoff of your own"
        )
    return document | {"process": {"type": "scenarios", "paths": str(path)}}


def _starts_late(dates: object) -> bool:
    return isinstance(dates, list) and dates[:1] not in ([0], ["0"])


def _with_files(table: Table, folder: Path, prices: PriceFiles) -> Table:
    """Return a process's table with the file that it names read, or marked by its content."""
    if is_users(table):
        return table
    if isinstance(table.get("process"), dict):
        return table | {"process": _with_files(table["process"], folder, prices)}
    if isinstance(table.get("prices"), str):
        return prices.read(table)
    if isinstance(table.get("paths"), str) and table["paths"]:
        return _with_paths(table, folder)
    if "file" in table:
        raise ValueError('name a file of scenarios with paths = "...", or of prices with prices')
    return table


def _with_paths(table: Table, folder: Path) -> Table:
    """Mark a file of scenarios by its content, and keep the keys that say how to read it."""
    PROCESS.completed({key: value for key, value in table.items() if key not in READING_KEYS})
    path = (folder / Path(table["paths"]).expanduser()).resolve()
    reading: Table = {key: str(table[key]) for key in READING_KEYS if key in table}
    if (column := table.get("column")) is not None:
        reading["column"] = [*map(str, column if isinstance(column, list) else [column])]
    return {"type": "scenarios", "file": str(path), "sha256": digest_of(path)} | reading
