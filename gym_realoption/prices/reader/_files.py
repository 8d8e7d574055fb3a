"""Open a file, tell its kind from its content, and hand it to the reader for that kind."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gym_realoption.prices.reader._table import UNSAVED, Content, Table
from gym_realoption.prices.reader._text import read_text
from gym_realoption.prices.reader._workbook import SIGNATURES, read_workbook

OTHER_SIGNATURES = {
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in any refusal, and the true cause if that is a formula with no value."""
    try:
        yield
    except ValueError as error:
        message = str(error)
        if unsaved := re.search(rf"{UNSAVED}(\w+)", message):
            message = (
                f"the formula in cell {unsaved[1]} has no saved value. Open the workbook in a "
                "spreadsheet program and save it again, or write values in place of formulas."
            )
        raise ValueError(f"{path}: {message}") from error.__cause__


def read_table(path: Path, content: Content, sheet: str | None, encoding: str | None) -> Table:
    data = _read_bytes(path, content)
    if data.startswith(SIGNATURES):
        return read_workbook(data, content, sheet)
    for signature, kind in OTHER_SIGNATURES.items():
        if data.startswith(signature):
            raise ValueError(f"this is {kind}. Save the {content.noun} as plain .csv or .xlsx.")
    if sheet is not None:
        raise ValueError("this is not a workbook, so it has no sheets. Leave out --sheet.")
    return read_text(data, content, encoding)


def _read_bytes(path: Path, content: Content) -> bytes:
    limit = content.megabytes * 10**6
    try:
        if path.is_dir():
            raise ValueError("this is a directory. Give the path of a .csv or .xlsx file.")
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                # A pipe reports no size, so the read has a limit too.
                data = file.read(limit + 1)
            if len(data) <= limit:
                return data
    except OSError as error:
        raise type(error)(
            f"{path}: {error.strerror}. Check the path, and that the file can be read."
        ) from error
    raise ValueError(f"the file is over the limit of {content.megabytes} MB. {content.too_large}")
