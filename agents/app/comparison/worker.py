"""A child process that does one piece of work at a time, and can always be stopped.

Every run goes through one, on this machine or on a Dask worker. So a run that crashes or hangs
takes nothing else with it, and each is held to its share of the cores.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from typing import IO, Any

from agents.app import library_threads
from gym_realoption.core.user_code import describe

#: Work for a child: a function that pickles, with its arguments bound.
Work = Callable[[], Any]

_POLL_SECONDS = 0.1
#: A program that kills its process group once nobody can write to its input. It reads nothing.
_GUARD = "import os, select; p = select.poll(); p.register(0, 0); p.poll(); os.killpg(0, 9)"


class WorkFailed(Exception):
    """The work raised an error or ran out of time, or its process died."""


class Killed(WorkFailed):
    """The process was killed from outside."""


def _environment(cores: int) -> dict[str, str]:
    """BLAS and torch round differently on more threads, so they get one unless asked."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    threads = min(max(int(asked), 1), cores) if asked.isdecimal() else 1
    return {
        **os.environ,
        **dict.fromkeys(("OMP_NUM_THREADS", *library_threads.VARIABLES), str(threads)),
        "REALOPTION_THREADS": str(cores),
        "PYTHONPATH": os.pathsep.join(folder or os.curdir for folder in sys.path),
    }


def _forward(stream: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    """Put each message of a pipe in `inbox`, until the other end is gone."""
    with suppress(EOFError, OSError, pickle.UnpicklingError), stream:
        while True:
            inbox.put(pickle.load(stream))


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


class Worker:
    """Starts its process when first needed, and again after that has died or been stopped.

    Args:
        cores: the process's share of the machine.
    """

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def do(self, work: Work, timeout: float | None, abandoned: Callable[[], bool]) -> Any:
        """Return what `work` returns in the child.

        Args:
            work: what to do.
            timeout: the most seconds that it may take, after the child has started.
            abandoned: asked several times a second; True stops the work.

        Raises:
            WorkFailed: there is no answer, for the reason that it gives.
        """
        process = self._process if self._process and self._process.poll() is None else self._start()
        assert process.stdin is not None
        with suppress(OSError):
            _send(process.stdin, pickle.dumps(work))
        started = None
        while True:
            with suppress(queue.Empty):
                event, answer = self._answers.get(timeout=_POLL_SECONDS)
                if event == "done":
                    return answer
                if event == "failed":
                    raise WorkFailed(answer)
                started = time.monotonic()
            if (code := process.poll()) is not None:
                fault = Killed if -code == getattr(signal, "SIGKILL", None) else WorkFailed
                self.stop()
                raise fault(f"its process died with code {code}; it may have run out of memory")
            if abandoned():
                self.stop()
                raise WorkFailed("it was stopped")
            if timeout and started and time.monotonic() - started > timeout:
                self.stop()
                raise WorkFailed(f"it timed out after {timeout:g} s; raise --timeout")

    def stop(self) -> None:
        """Kill the process, and any that it started."""
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError):
                if sys.platform != "win32":
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
            with suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()

    def _start(self) -> "subprocess.Popen[bytes]":
        self.stop()
        # In a group of its own, Ctrl-C reaches the parent alone, which then stops it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment(self._cores),
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._answers = queue.SimpleQueue()
        reading = self._process.stdout, self._answers
        threading.Thread(target=_forward, args=reading, daemon=True).start()
        return self._process


def serve() -> None:
    """Be the child: do the work that comes on standard input, and end when the parent does."""
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a user's code prints or reads must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if sys.platform == "linux":
        # Work that holds the interpreter's lock would keep `follow_parent` from running.
        os.posix_spawn(
            sys.executable,
            [sys.executable, "-IS", "-c", _GUARD],
            os.environ,
            file_actions=[(os.POSIX_SPAWN_DUP2, orders.fileno(), 0)],
        )
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def follow_parent() -> None:
        _forward(orders, inbox)
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    while order := inbox.get():
        try:
            work = pickle.loads(order)
            _send(answers, ("started", None))
            # Work that changes the folder must not move the next one.
            with chdir(os.curdir):
                answer = work()
            _send(answers, ("done", answer))
        except BaseException as error:
            # As text, since an exception may not pickle.
            _send(answers, ("failed", describe(error)))
