"""What `learn` and `solve` found, on any kind of problem: for a terminal, a folder and a page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from agents.app.reports.table import Table
from gym_realoption.core import files

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Panel(NamedTuple):
    """One plot, which can stand alone or beside others."""

    description: str
    draw: Callable[["Axes"], object]


@dataclass(frozen=True)
class Report:
    """A kind of problem fills this in, and the commands show it.

    Attributes:
        format: that of the JSON, a key of `files.VERSIONS`.
        body: the JSON's content.
        title: the page's heading.
        problem: the problem, in one line.
        lead: the answer, in a sentence or two.
        tables: by their headings, the most important first.
        panels: gives the plots. It is called only if they are wanted, as Matplotlib loads slowly.
        notes: what a reader should know of the figures.
    """

    format: str
    body: Mapping[str, Any]
    title: str
    problem: str
    lead: str
    tables: Mapping[str, Table]
    panels: Callable[[], Sequence[Panel]]
    notes: Sequence[str] = ()

    def to_json(self) -> str:
        return files.dumps(self.format, dict(self.body), indent=1)

    def contents(self) -> tuple[str, bytes, str]:
        """Return the JSON, one PNG of the plots, and the page."""
        from agents.app.reports import pictures
        from agents.app.reports.page import Page

        panels, (first, *others) = self.panels(), self.tables.items()
        page = Page(self.format, self.title).lead(self.lead).paragraph(self.problem)
        page.heading(first[0]).table(first[1]).bullets(list(self.notes))
        page.heading("The rule").panels(panels)
        for heading, table in others:
            page.heading(heading).table(table)
        return self.to_json(), pictures.png_of(pictures.side_by_side(panels)), page.html()


def write_all(out: Path, names: Sequence[str], contents: Sequence[str | bytes]) -> None:
    """Write files whose contents are all made, so that a fault in one leaves none written."""
    for name, content in zip(names, contents, strict=True):
        files.write_atomically(out / name, content)
