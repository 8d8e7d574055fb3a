"""Counting the samples that a user's factory takes."""

from collections import Counter
from threading import Lock

from gym_realoption.core.usage import Event


class Tally:
    """A listener that counts environment `steps`, whole `paths` and `starts` of paths."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._lock = Lock()

    def __call__(self, source: object, event: Event, count: int) -> None:
        with self._lock:
            self.counts[event] += count
