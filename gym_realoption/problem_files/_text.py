"""The text of a user's file, and TOML as people paste it."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from gym_realoption.core.encodings import BYTE_ORDER_MARKS, FALLBACK_ENCODING

_MAX_KEY_PARTS = 32
# A string or a comment. Each form may lack its end, so that no text is searched twice.
_NOT_SYNTAX = re.compile(
    r'''"""(?:\\.?|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.?|[^"\\\n])*+"?'''
    r"""|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*""",
    re.DOTALL,
)


def read_text(path: Path, max_bytes: int, too_large: str) -> str:
    """Return a file's text, with one kind of line end."""
    with path.open("rb") as stream:
        data = stream.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise ValueError(too_large)
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    try:
        text = data.decode(next(marked, "utf-8-sig"))
    except UnicodeDecodeError:
        text = data.decode(FALLBACK_ENCODING, errors="replace")
    return re.sub(r"\r\n?", "\n", text)


def parsed_toml(text: str) -> dict[str, Any]:
    try:
        try:
            return _loads(text)
        except tomllib.TOMLDecodeError:
            # Text pasted from a page brings its code fence, its hard spaces and its typeset signs.
            plain = unicodedata.normalize("NFKC", text).translate(str.maketrans("“”−", '""-'))
            return _loads(re.sub(r"(?m)^```.*$", "", plain))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"this is not valid TOML: {error}. Write lines such as rho = 0.08"
        ) from None


def _loads(text: str) -> dict[str, Any]:
    syntax = _NOT_SYNTAX.sub("s", text)
    # The parser's time and memory grow with the square of a key's parts, and of a number's digits.
    for piece in re.split(r"[=,\[\]{}\n]", syntax):
        if (parts := piece.count(".") + 1) > _MAX_KEY_PARTS:
            raise ValueError(
                f"a key has {parts:,} dotted parts, over the limit of {_MAX_KEY_PARTS}; write "
                "lines such as process.sigma = 0.2"
            )
    if long := re.search(r"(?<!\w)\w{256}", syntax):
        raise ValueError(f"the name or number {long[0][:12]}... is too long; shorten it")
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", syntax):
        if (depth := depth + (1 if bracket in "[{" else -1)) > 16:
            raise ValueError("lists and tables lie over 16 deep; check that each one is closed")
    return tomllib.loads(text)
