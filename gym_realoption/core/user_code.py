"""Finding a user's own code by `module:name`, and reporting its faults without a traceback."""

import os
import pkgutil
import sys
import sysconfig
import traceback
from pathlib import Path
from typing import Any


def resolve(path: str) -> Any:
    """Return the callable that `module:name` names. The working folder is searched too."""
    module, colon, name = path.partition(":")
    if not (module and colon and name):
        raise ValueError(f"{path!r} must have the form module:name, such as my_file:my_function")
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    try:
        found = pkgutil.resolve_name(f"{module.removesuffix('.py')}:{name}")
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"cannot load {path!r} ({describe(error)}); the module must be installed or lie in "
            "the working folder, and define that name"
        ) from error
    if not callable(found):
        raise ValueError(f"{path!r} must name a function or a class, got {type(found).__name__}")
    return found


def describe(error: BaseException) -> str:
    """Return an exception in one line, with the last place in the user's files that it passed."""
    own = user_frames(error)
    place = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
    return f"{type(error).__name__}{place}: {error}"


def user_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """Return the frames of a traceback that are neither in this project nor in a library."""
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    ours = [str(Path(__file__).parents[2] / name) + os.sep for name in ("agents", "gym_realoption")]
    frames = traceback.extract_tb(error.__traceback__)
    return [f for f in frames if not f.filename.startswith(("<", *libraries, *ours))]
