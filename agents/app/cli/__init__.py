"""The `realoption` command. Each command imports its work when it runs, so --help is quick."""

import os
import sys
import warnings

import typer

from agents.app.cli import _terminal, backtest, compare, decide, learn, problems, solve
from agents.app.library_threads import hold_libraries_to_one_thread

_app = typer.Typer(
    help="When do I stop? Learn, solve and compare policies, or decide and backtest on prices.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = learn.learn, solve.solve, problems.problems, compare.compare, decide.decide
for _command in (*_COMMANDS, backtest.backtest):
    _app.command()(_command)


def main() -> None:
    """Run the command line. A fault ends in one message; REALOPTION_DEBUG=1 shows its traceback."""
    hold_libraries_to_one_thread(os.environ)
    _terminal.accept_any_text()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _terminal.show_warning
            _app(prog_name="realoption")
    except Exception as error:
        if os.environ.get("REALOPTION_DEBUG"):
            raise
        _terminal.show_error(error)
        sys.exit(1)
