"""What the commands print. Results go to standard output, and all else to standard error."""

import codecs
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    from rich.progress import Progress

_SPELLINGS = {"−": "-", "–": "-", "×": "x"}
_SPELLINGS |= {"λ": "lambda", "≤": "<=", "≥": ">=", "±": "+/-", "→": "->", "…": "...", "≈": "~"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Write what the encoding lacks in ASCII: a sign as it is typed, and all else escaped."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(one) or ascii(one)[1:-1] for one in missing), error.end


def accept_any_text() -> None:
    """Keep a narrow encoding, such as a Windows pipe's, from making any output fail."""
    codecs.register_error("realoption", _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="realoption")


def _console(stderr: bool = False) -> Console:
    # Without markup, a user's text stays text.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)
    if not console.is_terminal:
        # A file or a pipe has no width to fold a figure for.
        console.width = 1000
    return console


def say(text: str) -> None:
    _console().print(text)


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def show_table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=False)
    for number, name in enumerate(head):
        table.add_column(name, justify="right" if number else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    _console().print(table, soft_wrap=False)


def show_terms(title: str, terms: Sequence[tuple[str, str]]) -> None:
    """Print a title, and under it the terms, which wrap beside their names."""
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_column(overflow="fold", max_width=24)
    table.add_column(overflow="fold")
    for row in terms:
        table.add_row(*row)
    console = _console()
    with console.capture() as captured:
        console.print(table, soft_wrap=False)
    say("\n".join([title, "", *map(str.rstrip, captured.get().splitlines()), ""]))


def progress_bar() -> "Progress":
    """Return a bar that shows in a terminal, and is silent elsewhere."""
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = _console(stderr=True)
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


def show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    from gym_realoption.problem_files.notice import Notice

    note(str(message) if category is Notice else f"Warning: {message}")


def show_error(error: Exception) -> None:
    from gym_realoption.core.user_code import describe, user_frames

    expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
    note(f"Error: {error if expected and not user_frames(error) else describe(error)}")
