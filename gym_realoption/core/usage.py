"""Who takes samples. Environments, simulators and path samplers say so here, while someone listens.

A comparison listens while a user's factory runs, since a factory may copy its environment, unwrap
it, make a batch of it or make another.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

#: An environment was made or stepped; a simulator was called; paths were drawn whole, or started.
Event = Literal["made", "steps", "calls", "paths", "starts"]
#: Takes the source of the samples, the event, and how many there were.
Listener = Callable[[Any, Event, int], None]

#: Those of the whole process, so that samples on any thread are heard.
LISTENERS: list[Listener] = []


def announce(source: object, event: Event, count: int = 1) -> None:
    for listener in LISTENERS:
        listener(source, event, count)


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    LISTENERS.append(listener)
    try:
        yield
    finally:
        LISTENERS.remove(listener)
