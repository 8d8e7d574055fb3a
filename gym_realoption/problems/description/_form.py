"""What each kind of problem says of its own descriptions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from gym_realoption.kinds import KINDS
from gym_realoption.problems.description.tables import Role, letters_of, require_known, unknown

Description = dict[str, Any]
#: Returns what `module:name` names.
Finder = Callable[[str], Any]


class Form(ABC):
    """Reads and writes the problems of one kind as plain data.

    Attributes:
        keys: those at the top of a description, beside `kind`.
        settings: the environment's arguments that a problem file may hold too.
        roles: the tables that flags such as `--mu` reach, by their keys.
        homes: for each table, its keys that a problem file may also set at the top.
    """

    keys: ClassVar[tuple[str, ...]]
    settings: ClassVar[tuple[str, ...]] = ()
    roles: ClassVar[Mapping[str, Role]]
    homes: ClassVar[Mapping[str, Sequence[str]]]

    @abstractmethod
    def completed(self, given: Mapping[str, Any]) -> Description:
        """Write out each short form, and fill in every default. The top keys are known ones."""

    @abstractmethod
    def build(self, data: Description, find: Finder) -> Any:
        """Return the problem of a completed description."""

    @abstractmethod
    def describe(self, problem: Any) -> Description:
        """Return a description of the problem, which need not be complete."""

    @abstractmethod
    def headline(self, data: Description) -> list[str]:
        """Return the keys that a summary in one line shows, in order."""


def kind_of(given: Mapping[str, Any]) -> str:
    """Return the kind of problem: the one named, or the one that the keys belong to."""
    if "kind" not in given:
        marked = (name for name in reversed(KINDS) if given.keys() & KINDS[name].marks)
        return next(marked, next(iter(KINDS)))
    if (name := letters_of(given["kind"])) not in KINDS:
        raise unknown("kind", given["kind"], KINDS)
    return name


def form_of(given: Mapping[str, Any]) -> Form:
    form: Form = KINDS[kind_of(given)].form()
    return form


def completed(given: Mapping[str, Any]) -> Description:
    """Check the keys, write out each short form, and fill in every default."""
    form = form_of(given)
    require_known(f"a {kind_of(given)} problem", given, [*form.keys, "kind"])
    return form.completed(given)


def all_keys() -> set[str]:
    """Return the keys at the top of a description of any kind."""
    return {key for kind in KINDS.values() for key in kind.form.load().keys}
