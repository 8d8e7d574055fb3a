"""Work on several cores, with a result that does not depend on how many.

Callers cut their work into pieces of a fixed size, each with its own random stream. The linear
algebra library is held to one thread, as its sums are ordered by the number of threads.

A user's process or payoff need not be safe for threads: it may read a sqlite connection, or learn
a problem of its own. So a worker hands each such call back to the thread that started the work.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache, partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

    from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 8
#: Just under the 32 MiB up to which glibc raises its threshold.
_KEPT_BYTES = 31 * 2**20
#: On a worker, `caller` is the `_Caller` that waits for it.
_thread = threading.local()


def core_count() -> int:
    """Return the cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """Return REALOPTION_THREADS, else OMP_NUM_THREADS, else one for each core, up to 8."""
    if own := os.environ.get("REALOPTION_THREADS"):
        if not own.isdecimal() or int(own) < 1:
            raise ValueError(f"REALOPTION_THREADS must be a whole number from 1 up, got {own!r}")
        return int(own)
    shared = os.environ.get("OMP_NUM_THREADS", "")
    return min(int(shared) if shared.isdecimal() and int(shared) else core_count(), _MOST)


@cache
def _keep_freed_memory() -> None:
    """Have the C library reuse the memory of large temporary arrays.

    By default glibc returns it to the system, and the next array faults on every page, which can
    cost more than the arithmetic. Freeing one larger block raises its threshold; see mallopt(3).
    """
    np.empty(_KEPT_BYTES, dtype=np.uint8)


@cache
def _libraries() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """Holds the linear algebra library to one thread, until the last of its holders has left."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()


class _Caller:
    """The thread that waits for some pieces of work, and makes their calls of a user's code."""

    def __init__(self) -> None:
        #: A call to make with the future of its result, or a finished piece with None.
        self._inbox: SimpleQueue[tuple[Future[Any], Callable[[], object] | None]] = SimpleQueue()
        self._unanswered: set[Future[Any]] = set()
        self._has_left = False

    def ask(self, call: Callable[[], Result]) -> Result:
        """Have the waiting thread make the call. A worker runs this."""
        from concurrent.futures import Future

        answer: Future[Result] = Future()
        self._unanswered.add(answer)
        self._inbox.put((answer, np.errstate(**np.geterr())(call)))
        if self._has_left:
            answer.cancel()
        try:
            return answer.result()
        finally:
            self._unanswered.discard(answer)

    def serve(self, pieces: "list[Future[Any]]") -> None:
        """Make the workers' calls until every piece has ended. A failure drops those not begun."""
        for piece in pieces:
            piece.add_done_callback(lambda done: self._inbox.put((done, None)))
        running = len(pieces)
        while running:
            future, call = self._inbox.get()
            if call is not None:
                try:
                    future.set_result(call_user_code(call))
                except Exception as error:
                    future.set_exception(error)
                continue
            running -= 1
            if not future.cancelled() and future.exception():
                for piece in reversed(pieces):
                    piece.cancel()

    def leave(self) -> None:
        """Cancel every call from now on, so that no worker waits for ever after an interrupt."""
        self._has_left = True
        for answer in self._unanswered.copy():
            answer.cancel()


def call_user_code(function: Callable[..., Result], *arguments: object) -> Result:
    """Return `function(*arguments)`, called on the user's own thread."""
    caller: _Caller | None = getattr(_thread, "caller", None)
    return function(*arguments) if caller is None else caller.ask(partial(function, *arguments))


class Workers:
    """Maps a function over pieces of work, in order."""

    def __init__(self, pool: "ThreadPoolExecutor | None" = None) -> None:
        self._pool = pool

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if self._pool is None or len(items) < 2:
            return [function(item) for item in items]
        caller = _Caller()

        def work(item: Item) -> Result:
            _thread.caller = caller
            return function(item)

        try:
            pieces = [self._pool.submit(copy_context().run, work, item) for item in items]
            caller.serve(pieces)
        finally:
            caller.leave()
        return [piece.result() for piece in pieces]


@contextmanager
def workers() -> Iterator[Workers]:
    """Yield this process's share of threads. Leaving the block drops the work not yet begun."""
    from concurrent.futures import ThreadPoolExecutor

    _keep_freed_memory()
    threads = thread_count()
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    with ONE_BLAS_THREAD:
        try:
            yield Workers(pool)
        finally:
            if pool is not None:
                pool.shutdown(cancel_futures=True)


def slices(n: int, size: int) -> list[slice]:
    """Return range(n), cut into pieces of at most `size`."""
    return [slice(first, min(first + size, n)) for first in range(0, n, size)]
