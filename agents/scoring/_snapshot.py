"""What some objects hold at one moment, to see what has changed since, and to put it back.

Scoring plays the user's own policy and wrappers, since a policy may refer to its environment. So
nothing is copied whole. The contents of each container, array, generator and object within reach
are kept, and written back in place.
"""

import random
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

#: The libraries whose objects are entered. Others may hold threads, locks and files.
_ENTERED = ("gymnasium", "stable_baselines3", "sb3_contrib", "torch.nn", "tianshou", "torchrl")
#: Their objects that are large and only read, or that each call fills anew.
_SCRATCH = ("Buffer", "Distribution")
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
#: The items of a longer container, such as a replay buffer, are kept but not entered.
_MOST_ENTERED = 1000
#: Larger arrays are data, which no policy writes to.
_MOST_BYTES = 2**27
_ATOMS = (int, float, complex, str, bytes, type(None), np.generic)


class _Kept(NamedTuple):
    """One thing's contents. `path` is the chain of attributes that leads to it."""

    path: str
    thing: Any
    contents: Any
    is_log: bool


class _Globals(NamedTuple):
    """The global variables that a function names."""

    space: dict[str, Any]
    names: tuple[str, ...]


def is_our_code(thing: object) -> bool:
    return str(getattr(thing, "__module__", "")).startswith(("agents.", "gym_realoption."))


def _is_users(thing: object) -> bool:
    name = str(getattr(thing, "__module__", ""))
    file = getattr(sys.modules.get(name), "__file__", None)
    if is_our_code(thing) or name.partition(".")[0] in sys.stdlib_module_names:
        return False
    return not (file and file.startswith(_INSTALLED))


def _is_tensor(thing: object) -> bool:
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].Tensor)


def _generator_access(thing: Any) -> tuple[Callable[[], Any], Callable[[Any], Any]] | None:
    """Return how to read and to set a random generator's state."""
    if isinstance(thing, np.random.Generator):
        return lambda: thing.bit_generator.state, partial(setattr, thing.bit_generator, "state")
    if isinstance(thing, random.Random) and not isinstance(thing, random.SystemRandom):
        return thing.getstate, thing.setstate
    torch = sys.modules.get("torch")
    if isinstance(thing, np.random.RandomState) or (torch and type(thing) is torch.Generator):
        return thing.get_state, thing.set_state
    return None


def _contents(thing: Any) -> Any:
    """Return a shallow copy of what a mutable thing holds, or None for any other thing."""
    if isinstance(thing, _Globals):
        return {name: thing.space[name] for name in thing.names if name in thing.space}
    if isinstance(thing, CellType):
        return [] if thing == CellType() else [thing.cell_contents]
    if isinstance(thing, dict | list | deque | set):
        return dict(thing) if isinstance(thing, dict) else list(thing)
    if isinstance(thing, np.ndarray):
        return thing.copy() if thing.flags.writeable and thing.nbytes <= _MOST_BYTES else None
    if _is_tensor(thing):
        return thing.detach().clone()
    access = _generator_access(thing)
    return access and (access[0](),)


def _put_back(thing: Any, contents: Any) -> None:
    if isinstance(thing, _Globals):
        thing.space.update(contents)
    elif isinstance(thing, CellType):
        thing.cell_contents = contents[0] if contents else None
    elif isinstance(thing, dict | list | deque | set):
        thing.clear()
        (thing.extend if isinstance(thing, list | deque) else thing.update)(contents)
    elif isinstance(thing, np.ndarray) or _is_tensor(thing):
        (thing.data if _is_tensor(thing) else thing)[...] = contents
    elif access := _generator_access(thing):
        access[1](contents[0])


def _same(old: Any, new: Any, by_value: bool = False) -> bool:
    """Compare contents. An item is the same object, an equal number or, `by_value`, equal."""
    if type(old) is not type(new):
        return False
    if isinstance(old, np.ndarray) or _is_tensor(old):
        return bool(old.shape == new.shape and ((old == new) | (old != old)).all())
    if isinstance(old, dict):
        return old.keys() == new.keys() and _same([*old.values()], [new[k] for k in old], by_value)
    if not isinstance(old, list | tuple | deque):
        return bool(old == new) if isinstance(old, (*_ATOMS, set)) else by_value or old is new
    # A generator's state comes in a tuple, and is a new object each time.
    by_value = by_value or isinstance(old, tuple)
    return len(old) == len(new) and all(
        a is b or ((by_value or isinstance(a, _ATOMS)) and _same(a, b, by_value))
        for a, b in zip(old, new, strict=True)
    )


class Snapshot:
    """All that can be reached from the `roots`, through the user's objects and functions.

    A list, dict, set or number that a function closes over, or names as a global, counts as its
    *log*: a user may well want to read afterwards what the function wrote there.

    Args:
        apart: objects to leave out.

    Attributes:
        paths: the chains of attributes that exist, such as ".table.rows".
    """

    def __init__(self, *roots: object, apart: Iterable[object] = ()) -> None:
        self._kept: list[_Kept] = []
        self.paths, self._objects = set[str](), set[int]()
        self._roots, seen = {id(root) for root in roots}, {id(one): one for one in apart}
        waiting = deque(("", root, False) for root in roots)
        while waiting:
            path, thing, is_log = waiting.popleft()
            if not isinstance(thing, _ATOMS) and id(thing) not in seen:
                seen[id(thing)] = thing
                if (contents := _contents(thing)) is not None:
                    is_log &= isinstance(thing, dict | list | set | CellType | _Globals)
                    self._kept.append(_Kept(path, thing, contents, is_log))
                waiting.extend(self._parts(path, thing, contents, is_log))

    def _parts(
        self, path: str, thing: Any, contents: Any, is_log: bool
    ) -> Iterator[tuple[str, Any, bool]]:
        if isinstance(contents, dict | list) or type(thing) is tuple:
            items = thing if contents is None else contents
            items = items.values() if isinstance(items, dict) else items
            if len(items) <= _MOST_ENTERED:
                yield from ((path, item, is_log) for item in items)
        elif isinstance(thing, MethodType):
            yield from ((path, part, False) for part in (thing.__self__, thing.__func__))
        elif isinstance(thing, partial):
            yield from ((path, part, True) for part in (thing.func, thing.args, thing.keywords))
        elif isinstance(thing, FunctionType):
            if id(thing) in self._roots or _is_users(thing):
                named = _Globals(thing.__globals__, thing.__code__.co_names)
                yield from ((path, part, True) for part in (named, thing.__closure__))
                yield from ((path, part, False) for part in (thing.__defaults__, vars(thing)))
        elif self._is_entered(thing):
            self._kept.append(_Kept(path, vars(thing), dict(vars(thing)), False))
            self._objects.add(id(vars(thing)))
            shared = vars(type(thing)).items() if _is_users(type(thing)) else ()
            for name, value in (*vars(thing).items(), *shared):
                if not name.startswith("__") or name == "__call__":
                    self.paths.add(f"{path}.{name}")
                    yield f"{path}.{name}", value, False

    def _is_entered(self, thing: object) -> bool:
        kind = type(thing)
        if isinstance(thing, type | ModuleType) or not isinstance(
            getattr(thing, "__dict__", 0), dict
        ):
            return False
        is_library = kind.__module__.startswith(_ENTERED) and not kind.__name__.endswith(_SCRATCH)
        return id(thing) in self._roots or is_library or kind is SimpleNamespace or _is_users(kind)

    def _changed(self, logs: bool) -> list[_Kept]:
        kept = (one for one in self._kept if logs or not one.is_log)
        return [one for one in kept if not _same(one.contents, _contents(one.thing))]

    def restore(self, logs: bool = True) -> None:
        for one in self._changed(logs):
            _put_back(one.thing, one.contents)

    def has_drawn(self) -> bool:
        """Whether a random generator has moved."""
        return any(_generator_access(one.thing) for one in self._changed(logs=False))

    def overwritten(self, logs: bool = False) -> set[str]:
        """Return the attributes that have changed. A dict that only gains keys is a cache."""
        paths = set()
        for path, thing, old, _ in self._changed(logs):
            if not isinstance(old, dict):
                paths |= set() if _generator_access(thing) else {path}
                continue
            new, is_object = _contents(thing), id(thing) in self._objects
            for key in old.keys() | (new.keys() if is_object else set()):
                # Torch's modules are switched to `eval` by those who call them.
                if key != "training" and not (key in old and _equal(old[key], new.get(key, self))):
                    paths.add(f"{path}.{key}" if is_object else path)
        return paths


def _equal(old: object, new: object) -> bool:
    def held(thing: object) -> list[Any]:
        return [one.contents for one in Snapshot(thing)._kept]

    return old is new or (_same(old, new, by_value=True) and _same(held(old), held(new), True))
