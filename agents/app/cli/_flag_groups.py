"""Flags that several commands share, and that reach a command as one object."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def flag(name: str, kind: Any, text: str, panel: str, metavar: str) -> inspect.Parameter:
    """Return an option that is None unless it is given."""
    option = typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=False)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def with_group(
    command: Command, flags: Sequence[inspect.Parameter], collect: Callable[..., object]
) -> Command:
    """Give a command these flags. It gets `collect(**their values)` as its first argument."""

    @wraps(command)
    def wrapped(*groups: object, **options: Any) -> None:
        command(collect(**{one.name: options.pop(one.name) for one in flags}), *groups, **options)

    parameters = [*list(inspect.signature(command).parameters.values())[1:], *flags]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapped
