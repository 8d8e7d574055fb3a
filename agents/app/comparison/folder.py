"""A comparison's folder: its settings, a file for each finished run, and the certificates.

Problems and agents are only ever appended to the settings, so their positions can name the files.
Each file also holds a digest of the settings that it was made with.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from filelock import FileLock, Timeout

from agents.app.comparison.arena import scorer_of
from agents.app.comparison.records import Key, Record, key_of, require_whole
from agents.app.comparison.settings import Settings
from agents.app.reports.latex import is_our_latex
from gym_realoption.core import files

RESULTS = ("results.csv", "results.json", "report.html", "results.tex")
_SETTINGS = "settings.json"


@contextmanager
def opened_folder(path: Path, wanted: Settings) -> Iterator["Folder"]:
    """Yield the folder, locked against other commands. The lock ends with the process."""
    files.require_writable(path, (*RESULTS, _SETTINGS, ".lock"))
    lock = FileLock(path / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BlockingIOError(
            f"{path} is in use by another realoption compare; wait for it, or choose another --out"
        ) from None
    try:
        yield Folder(path, wanted)
    finally:
        lock.release()


def _plain(name: str) -> str:
    return "".join(c if c.isascii() and c.isalnum() else "_" for c in name)[:60]


class Folder:
    """Opens `path`, and refuses it if its runs could not stand beside the wanted ones.

    Attributes:
        settings: the folder's own, with the wanted problems, agents and seeds added.
    """

    def __init__(self, path: Path, wanted: Settings) -> None:
        self.path, self.settings = path, wanted
        self._saved: Settings | None = None
        file = path / _SETTINGS
        if file.exists():
            with files.opened("settings", files.read(file), file) as body:
                self._saved = Settings.from_saved(body)
            if changed := self._saved.differences(wanted):
                raise ValueError(
                    f"{path} holds a comparison with other settings ({', '.join(changed)}; see "
                    f"{file}). Repeat them to resume it or add to it, or choose another --out"
                )
            self.settings = self._saved.extended(wanted)
        elif taken := [n for n in (*RESULTS, "runs", "certificates") if (path / n).exists()]:
            raise ValueError(f"{path} already holds {taken[0]} of other work; choose another --out")
        # A folder of an earlier release had no such file, so this one may be the user's own.
        if (table := path / RESULTS[-1]).exists() and not is_our_latex(files.read(table)):
            raise ValueError(f"{table} is not from realoption compare, and would be lost; move it")
        self._digests = {name: self.settings.digest(name) for name in self.settings.problems}

    def claim(self) -> None:
        """Write the settings, before the first run."""
        if self.settings != self._saved:
            text = files.dumps("settings", asdict(self.settings), indent=1)
            files.write_atomically(self.path / _SETTINGS, text)
        files.require_writable(self.path / "runs", ())

    def save(self, record: Record) -> None:
        body = record | {"digest": self._digests[record["problem"]]}
        files.write_atomically(self._run_file(key_of(record)), files.dumps("run", body))

    def finished(self, key: Key) -> Record | None:
        """Return the saved run, or None if it is still to do."""
        file = self._run_file(key)
        if not file.exists():
            return None
        with _replaceable(), files.opened("run", files.read(file), file) as record:
            if "problem" not in record:
                record = self._migrated(record)
            if key_of(record) != key:
                raise ValueError("it holds another run")
            self._require_own(record.pop("digest"), key.problem)
            require_whole(record)
        return record

    def _migrated(self, record: Record) -> Record:
        """A run of version 1 is of the first problem, and only its seeds tie it to the settings."""
        first = next(iter(self.settings.problems))
        seeds = record["learning_seed"], record["scoring_seed"]
        is_own = seeds == self.settings.seeds_of(record["replicate"])
        return {"problem": first, **record, "digest": self._digests[first] if is_own else None}

    def save_certificate(self, problem: str, certificate: Record) -> None:
        body = {"digest": self._digests[problem], "scorer": certificate}
        files.write_atomically(self._certificate_file(problem), files.dumps("certificate", body))

    def certificate(self, problem: str) -> Record | None:
        """Return what scores the policies of a problem with dates, or None if it is not made."""
        file = self._certificate_file(problem)
        if not file.exists():
            return None
        with _replaceable(), files.opened("certificate", files.read(file), file) as body:
            self._require_own(body["digest"], problem)
            # Here a fault is reported as damage to the file, which a run could not do.
            scorer_of(json.dumps(self.settings.problems[problem]), json.dumps(body["scorer"]))
            return dict(body["scorer"])

    def _require_own(self, digest: object, problem: str) -> None:
        if digest != self._digests[problem]:
            raise ValueError(f"it was made with other settings than those in {_SETTINGS}")

    def _run_file(self, key: Key) -> Path:
        problem = list(self.settings.problems).index(key.problem)
        agent = self.settings.agents.index(key.agent)
        folder = self.path / "runs" / (f"{problem}-{_plain(key.problem)}" if problem else "")
        return folder / f"{agent}-{_plain(key.agent)}-{key.replicate}.json"

    def _certificate_file(self, problem: str) -> Path:
        position = list(self.settings.problems).index(problem)
        return self.path / "certificates" / f"{position}-{_plain(problem)}.json"


@contextmanager
def _replaceable() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{error}. If you delete it, it is made again") from error
