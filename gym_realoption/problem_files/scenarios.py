"""Reading scenario paths from a NumPy file, a text table or a workbook."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.files import PathLike
from gym_realoption.prices.reader import ScenarioTable, read_scenario_table

#: The keys beside `paths` that say how to read a table. Each is a flag of `learn` too.
READING_KEYS = ("column", "date_order", "decimal", "sheet", "encoding")
_MAX_NUMBERS, _MAX_BYTES = 50_000_000, 500_000_000


@contextmanager
def _reading(path: PathLike) -> Iterator[Path]:
    try:
        if Path(path).stat().st_size > _MAX_BYTES or not Path(path).is_file():
            raise ValueError("scenarios must be a file of at most 500 MB")
        yield Path(path)
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}; check the path") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def digest_of(path: PathLike) -> str:
    """Return the SHA-256 of a file of scenarios, which ties saved results to its content."""
    with _reading(path) as file, file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def scenarios_in(
    path: PathLike, dates: Sequence[float], column: Sequence[str] = (), **options: Any
) -> tuple[Floats, ScenarioTable | None]:
    """Return paths of shape `(n, len(dates), d)`, and how they were read if they are in a table.

    The kind of file is told from its content.
    """
    with _reading(path) as file:
        if not dates:
            raise ValueError("scenarios need the problem's dates, one for each step of a path")
        with file.open("rb") as stream:
            is_array = stream.read(6) == b"\x93NUMPY"
        if is_array and (column or options):
            raise ValueError(f"an array is read as it is; drop {next(iter(options), 'column')}")
        if is_array:
            return _array_in(file, len(dates)), None
    table = read_scenario_table(path, dates, column, **options)
    return table.paths, table


def _array_in(file: Path, dates: int) -> Floats:
    try:
        # A mapped file gives its shape before anything is allocated, and holds no pickle.
        array = np.load(file, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError) as error:
        raise ValueError(f"this is no whole array of numbers ({error}); save it again") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"the array holds {array.dtype}; save real numbers")
    if array.ndim not in (2, 3) or array.shape[1] != dates:
        raise ValueError(
            f"the lengths disagree: the array has the shape {array.shape}, and the problem's "
            f"{dates} dates need (paths, {dates}) or (paths, {dates}, d)"
        )
    if array.size > _MAX_NUMBERS:
        raise ValueError(f"it holds {array.size:,} numbers, over the limit of {_MAX_NUMBERS:,}")
    return np.atleast_3d(np.array(array, dtype=np.float64))
