"""Saved files: written atomically, and marked with a format name and version."""

import json
import math
import os
import secrets
import stat
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]

#: The newest version of each format. Raise one only with a migration and a new test sample.
VERSIONS = {"agent": 4, "boundary": 1, "comparison": 3, "decision": 1, "learning": 1, "run": 3}
VERSIONS |= {"dated-learning": 1, "dated-solution": 1, "problems": 1, "backtest": 2}
VERSIONS |= {"simulator-learning": 1, "storage-learning": 1, "storage-solution": 1}
VERSIONS |= {"problem": 1, "certificate": 1, "settings": 2, "solution": 1}


#: The largest saved file that is written or read. Parsing takes several times as much memory.
MAX_BYTES = 256 * 2**20


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace `path` in one step, so that no reader ever finds half a file.

    Args:
        path: the file. It keeps its mode, a symbolic link is followed, and missing folders are
            made. A pipe or a device is written to, not replaced.
        content: text, which is written as UTF-8, or bytes.

    Raises:
        OSError: the file cannot be written. What it held is then unchanged.
    """
    _write_together({path: content})


def write_all(folder: Path, names: Iterable[str], contents: Iterable[str | bytes]) -> None:
    """Replace several files, so that a failure in writing one leaves all of them as they were."""
    _write_together({folder / name: one for name, one in zip(names, contents, strict=True)})


def _write_together(contents: Mapping[PathLike, str | bytes]) -> None:
    """Write a draft beside each file, and rename the drafts only once all are on the disk."""
    drafts: dict[PathLike, tuple[Path, Path]] = {}
    try:
        for path, content in contents.items():
            data = content.encode(errors="replace") if isinstance(content, str) else content
            try:
                mode = Path(path).stat().st_mode
            except FileNotFoundError:
                mode = None
            if mode is not None and not stat.S_ISREG(mode):
                Path(path).write_bytes(data)
                continue
            target = Path(os.path.realpath(path))
            draft = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}.tmp"
            target.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as stream:
                drafts[path] = draft, target
                if mode is not None:
                    # Before the data, so that a private file is never readable by others.
                    draft.chmod(stat.S_IMODE(mode))
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
        for path in drafts:
            draft, target = drafts[path]
            draft.replace(target)
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}; choose another path") from None
    finally:
        for draft, _ in drafts.values():
            draft.unlink(missing_ok=True)


def read(path: PathLike) -> bytes:
    """Return the content of a saved file.

    Args:
        path: the file.

    Raises:
        ValueError: it is larger than any that this package saves.
        OSError: it cannot be read.
    """
    with Path(path).open("rb") as stream:
        if os.fstat(stream.fileno()).st_size <= MAX_BYTES:
            # A pipe or a device has no size, so the reading itself is limited too.
            data = bytearray()
            while len(data) <= MAX_BYTES and (block := stream.read(2**20)):
                data += block
            if len(data) <= MAX_BYTES:
                return bytes(data)
    raise _too_large(path)


def _too_large(origin: object) -> ValueError:
    return ValueError(
        f"{origin} is over {MAX_BYTES // 2**20} MB, more than any file that gym-realoption saves; "
        "check the path"
    )


def require_writable(folder: Path, names: Iterable[str]) -> None:
    """Make the folder, and find out before the work whether these files can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file, not a folder" if folder.is_file() else error.strerror
        raise type(error)(f"cannot write to {folder}: {cause}; choose another --out") from None
    for name in names:
        if (folder / name).is_dir():
            raise IsADirectoryError(
                f"{folder / name} is a folder; move it, or choose another --out"
            )


def dumps(kind: str, body: Mapping[str, Any], indent: int | None = None) -> str:
    """Return strict JSON for `body`, headed by its format and version.

    Args:
        kind: a key of `VERSIONS`.
        body: plain data.
        indent: as in `json.dumps`.

    Raises:
        ValueError: a number is not finite, or the file would be too large to read.
    """
    head = {"format": f"gym-realoption/{kind}", "format_version": VERSIONS[kind]}
    text = json.dumps(head | dict(body), indent=indent, allow_nan=False) + "\n"
    if len(text) > MAX_BYTES:
        raise ValueError(
            f"this {kind} file would be over {MAX_BYTES // 2**20} MB, too large to open again; "
            "use smaller settings"
        )
    return text


def finite_or_none(value: float | None) -> float | None:
    """JSON has no infinity, so it is written as null."""
    return None if value is None or value == float("inf") else float(value)


def _finite(text: str) -> float:
    """Read a JSON number. Python alone would take NaN, and read 1e999 as infinity."""
    if not math.isfinite(value := float(text)):
        raise OverflowError(f"it holds {text[:20]}, which is not a finite number")
    return value


def _whole(text: str) -> int:
    _finite(text)
    return int(text)


def _damaged(origin: object, fault: object) -> ValueError:
    return ValueError(f"{origin} is damaged ({fault}); restore it or save it again")


def require_version(kind: str, version: object, origin: object) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"{origin} has no valid format version; restore it or save it again")
    if version > VERSIONS[kind]:
        raise ValueError(
            f"{origin} has format version {version}, newer than this release reads "
            f"({VERSIONS[kind]}); upgrade gym-realoption"
        )


@contextmanager
def opened(kind: str, text: str | bytes, origin: object) -> Iterator[dict[str, Any]]:
    """Yield the body of a saved file, and report any fault in using it as damage to the file.

    Args:
        kind: a key of `VERSIONS`.
        text: the file's content.
        origin: what a message calls the file.

    Raises:
        ValueError: the file is damaged, is of another kind, or comes from a later release.
    """
    if len(text) > MAX_BYTES:
        raise _too_large(origin)
    try:
        body = json.loads(text, parse_float=_finite, parse_int=_whole, parse_constant=_finite)
    except OverflowError as error:
        raise _damaged(origin, error) from None
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{origin} is truncated or is not JSON ({error}); restore it or save it again"
        ) from None
    if not isinstance(body, dict) or body.pop("format", None) != f"gym-realoption/{kind}":
        raise ValueError(f"{origin} is not a gym-realoption {kind} file; check the path")
    require_version(kind, body.pop("format_version", None), origin)
    try:
        yield body
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise _damaged(origin, fault) from error
