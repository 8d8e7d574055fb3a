"""A generator that notes where a step draws, and can set one of those draws."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.noise import stream

#: The file and the instruction of each call that leads to a draw, from the step inwards.
Site = tuple[tuple[str, int], ...]

#: The methods that draw numbers. Orders and bytes have no low or high value.
_LAWS = frozenset(name for name in vars(np.random.Generator) if not name.startswith("_")) - {
    *("bit_generator", "spawn", "bytes", "shuffle", "permutation", "permuted")
}
_LIBRARIES = ("numpy", "scipy")
#: The extremes of a draw are those of this many tries.
_TRIES = 64
#: The entries of a draw that are set: too few to pass for many rows, if each has one row.
_SET_ENTRIES = 4


@dataclass
class Draw:
    """The first draw at one site."""

    site: Site
    file: str
    line: int
    method: str
    shape: tuple[int, ...]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]

    @cached_property
    def extremes(self) -> NDArray[Any]:
        """A low and a high value of its first entries, far enough out to set off a rare event."""
        draw, arguments, keywords = getattr(stream(0), self.method), self.arguments, self.keywords
        if self.method == "choice":
            arguments, keywords = arguments[:3], keywords | {"p": None}
        tries = [np.ravel(draw(*arguments, **keywords))[:_SET_ENTRIES] for _ in range(_TRIES)]
        low, high = np.min(tries, axis=0), np.max(tries, axis=0)
        if self.method in ("poisson", "binomial"):
            high = np.maximum(high, 1)
        elif self.method in ("exponential", "standard_exponential"):
            low = low * 1e-12
        elif self.method in ("random", "uniform") and (low >= 0.0).all() and (high <= 1.0).all():
            low, high = low * 1e-12, 1.0 - (1.0 - high) * 1e-12
        return np.array([low, high])


class Recorder(np.random.Generator):
    """Each site has a stream of its own, so that setting one draw leaves the others as they were.

    Args:
        settings: the first entries of the first draw at some sites.

    Attributes:
        draws: the first numeric draw at each site.
    """

    def __init__(self, settings: dict[Site, NDArray[Any]] | None = None) -> None:
        super().__init__(stream(0).bit_generator)
        self.draws: dict[Site, Draw] = {}
        self._settings = settings or {}
        self._streams: dict[Site, np.random.Generator] = {}

    def __getattribute__(self, name: str) -> Any:
        return partial(self._draw, name) if name in _LAWS else super().__getattribute__(name)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return stream(0).spawn(n_children)

    def _draw(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        site, file, line = _caller()
        is_first = site not in self._streams
        if is_first:
            # A site's instructions are the same in every run, whatever was drawn before it.
            self._streams[site] = stream(1, *(place for _, place in site))
        law: Callable[..., Any] = getattr(self._streams[site], method)
        drawn = law(*arguments, **keywords)
        values = np.array(drawn)
        if not is_first or values.dtype.kind not in "iuf" or not values.size or "out" in keywords:
            return drawn
        self.draws[site] = Draw(site, file, line, method, values.shape, arguments, keywords)
        if site not in self._settings:
            return drawn
        values.flat[:_SET_ENTRIES] = self._settings[site]
        return values if isinstance(drawn, np.ndarray) else type(drawn)(values)


def _caller() -> tuple[Site, str, int]:
    """Return the site of the current draw, and the file and the line of the user's call."""
    frames, frame = [], inspect.currentframe()
    while frame and not (module := frame.f_globals.get("__name__", "")).endswith(".noise_check"):
        frames.append((frame, module.partition(".")[0] in _LIBRARIES or module == __name__))
        frame = frame.f_back
    own = next(frame for frame, is_library in frames if not is_library)
    site = tuple((frame.f_code.co_filename, frame.f_lasti) for frame, _ in reversed(frames))
    return site, own.f_code.co_filename, own.f_lineno
