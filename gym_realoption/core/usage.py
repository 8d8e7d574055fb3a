"""Who takes samples. Environments, simulators and path samplers say so here, while someone listens.

A comparison listens while an agent trains, since a user's factory may copy its environment, unwrap
it, make a batch of it or make another. A child process cannot reach the listener. It leaves a mark
instead, so that a count which misses its samples is never taken for the whole.
"""

import os
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal

#: An environment was made or stepped; a simulator was called; paths were drawn whole, or started.
#: "elsewhere" comes last, if a child process took samples.
Event = Literal["made", "steps", "calls", "paths", "starts", "elsewhere"]
#: Takes the source of the samples, the event, and how many there were.
Listener = Callable[[Any, Event, int], None]

#: The environment variable that gives child processes the path of the mark.
_MARK = "REALOPTION_SAMPLED_ELSEWHERE"
_is_heard = ContextVar("is_heard", default=True)


def _leave_mark(source: object, event: Event, count: int) -> None:
    if event not in ("made", "starts"):
        with suppress(OSError):
            Path(os.environ[_MARK]).touch()


def _listen_as_child() -> None:
    LISTENERS[:] = [_leave_mark] * (_MARK in os.environ)


#: Those of the whole process, so that samples on any thread are heard.
LISTENERS: list[Listener] = []
_listen_as_child()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_listen_as_child)
#: One for the life of this process, as a pool of its children may outlast a training.
_own_mark = f"realoption-{secrets.token_hex(8)}"


def announce(source: object, event: Event, count: int = 1) -> None:
    if LISTENERS and _is_heard.get():
        for listener in LISTENERS:
            listener(source, event, count)


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    mark = Path(tempfile.gettempdir(), _own_mark)
    if not LISTENERS:
        mark.unlink(missing_ok=True)
    os.environ[_MARK] = str(mark)
    LISTENERS.append(listener)
    try:
        yield
    finally:
        LISTENERS.remove(listener)
        if mark.exists():
            listener(None, "elsewhere", 1)
        if not LISTENERS:
            mark.unlink(missing_ok=True)
            os.environ.pop(_MARK, None)


@contextmanager
def unheard() -> Iterator[None]:
    """Keep the samples of this thread, and of its `workers`, out of the counts: they only score."""
    token = _is_heard.set(False)
    try:
        yield
    finally:
        _is_heard.reset(token)
