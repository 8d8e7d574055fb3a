"""How a report shows switching, and where stopping differs: in its words, events and dates."""

from typing import Any, NamedTuple

import numpy as np

from gym_realoption.core.boundary import CLASSICAL_LEVEL
from gym_realoption.core.checks import Flags, Floats, Indices
from gym_realoption.problems.modes.contract import ModeContract, StoppingContract
from gym_realoption.problems.money import Money
from gym_realoption.problems.protocol import PerEpisode

#: The most modes, or groups of them, that a table or a picture shows.
MOST_MODES = 8
_UNGROUPED = 5


def grouped_modes(contract: ModeContract, shares: Floats) -> tuple[list[str], Indices]:
    """Return the names of at most `MOST_MODES` groups, and each mode's group.

    Of over five modes, those whose names agree up to a comma form one group. If there
    are too many, the least held, by `shares` of shape (dates, modes), become "other modes".
    """
    labels = list(contract.names)
    if len(labels) > _UNGROUPED:
        labels = [name.partition(",")[0] for name in labels]
    held = dict.fromkeys(labels, 0.0)
    for label, share in zip(labels, shares.sum(axis=0), strict=True):
        held[label] += share
    if len(held) > MOST_MODES:
        kept = sorted(held, key=lambda label: -held[label])[: MOST_MODES - 1]
        labels = [label if label in kept else "other modes" for label in labels]
    names = list(dict.fromkeys(labels))
    return names, np.array([names.index(label) for label in labels])


def grouped_shares(contract: ModeContract, shares: Floats) -> tuple[list[str], Floats]:
    """Return the groups' names, and their shares with shape (dates, groups)."""
    names, groups = grouped_modes(contract, shares)
    return names, shares @ np.eye(len(names))[groups]


class Decisions(NamedTuple):
    """A rule's decisions on some paths.

    Attributes:
        states: of shape (dates, paths, d).
        before, after: the modes around each decision, of shape (dates, paths).
        shares: of each mode after each date's decision, as the paths are played.
    """

    states: Floats
    before: Indices
    after: Indices
    shares: Floats


class SwitchEvent(NamedTuple):
    """One switch, or all those between two groups of modes.

    Attributes:
        source: the mode, or the group, that it leaves.
        open, made: where a path is in that mode, and where it makes the switch. Both have the
            shape (dates, paths).
    """

    label: str
    source: str
    open: Flags
    made: Flags


class Chances(NamedTuple):
    """A table and its plot: a heading, the words before a row's date, and each column by date."""

    heading: str
    corner: str
    columns: dict[str, Floats]


class SwitchingView:
    """Shows each switch and each mode.

    Attributes:
        modes: those whose value is worth a row.
        amounts: the money, of which the first to vary sums up a state in a plot.
        dates: those at which there is a choice.
        state_dates: those of which decisions are drawn against the state. Few paths switch at any
            one date, so that is all of them.
    """

    act, acts, idle = "switch", "switches", "stay"
    #: The names of the value of never acting, and of the rest.
    parts = "never switching", "switching adds"

    def __init__(self, contract: ModeContract) -> None:
        self.contract, self.modes = contract, list(range(len(contract.modes)))
        self.amounts: tuple[Money, ...] = contract.amounts
        self.dates = self.state_dates = slice(contract.first_decision, contract.last + 1)

    def label(self, ends: tuple[str, str]) -> str:
        return " → ".join(ends)

    def asked(self, status: PerEpisode) -> PerEpisode:
        """Return the status in which a policy is asked for its decision."""
        return status

    def around(
        self, k: int, asked: PerEpisode, decisions: Any, held: PerEpisode
    ) -> tuple[Any, Any]:
        """Return the modes before and after date k's decisions."""
        return asked, held

    def events(self, seen: Decisions) -> list[SwitchEvent]:
        """Return the commonest switches that the policy made."""
        switched = seen.before != seen.after
        names, groups = grouped_modes(self.contract, seen.shares)
        sources, targets = groups[seen.before], groups[seen.after]
        pairs, counts = np.unique(
            [sources[switched], targets[switched]], axis=1, return_counts=True
        )
        events = []
        for a, b in pairs.T[np.sort(np.argsort(-counts)[:MOST_MODES])]:
            made = switched & (sources == a) & (targets == b)
            events.append(
                SwitchEvent(self.label((names[a], names[b])), names[a], sources == a, made)
            )
        return events

    def chances(self, seen: Decisions) -> list[Chances]:
        made = {e.label: np.logical_or.accumulate(e.made).mean(axis=1) for e in self.events(seen)}
        names, shares = grouped_shares(self.contract, seen.shares)
        heading = f"Chance of each switch, on {seen.states.shape[1]:,} paths"
        return [Chances(heading, "made by", made)] * bool(made) + [
            Chances("Chance of each mode", "mode at", dict(zip(names, shares.T, strict=True)))
        ]


class StoppingView(SwitchingView):
    """Shows the one stop. The rule is asked at every state, as if it had not stopped yet."""

    contract: StoppingContract
    act, acts, idle = "stop", "stops", "go on"
    parts = "waiting to the last date", "stopping early adds"

    def __init__(self, contract: StoppingContract) -> None:
        self.contract, self.modes, self.amounts = contract, [0], (contract.switches[0].money,)
        # Every path stops at the last date, which says nothing of the rule.
        first, last = contract.first_decision, max(contract.last - 1, contract.first_decision)
        late = (first + 3 * last) // 4
        self.dates, self.state_dates = slice(first, last + 1), slice(late, late + 1)

    def label(self, ends: tuple[str, str]) -> str:
        return self.act

    def asked(self, status: PerEpisode) -> PerEpisode:
        return np.ones(len(status))

    def around(
        self, k: int, asked: PerEpisode, decisions: Any, held: PerEpisode
    ) -> tuple[Any, Any]:
        return 0, self.contract.kept(k, asked, decisions) < CLASSICAL_LEVEL

    def events(self, seen: Decisions) -> list[SwitchEvent]:
        stops, label = seen.after > 0, "level under 1/e" if self.contract.lam else self.act
        return [SwitchEvent(label, self.contract.names[0], np.ones_like(stops), stops)]

    def chances(self, seen: Decisions) -> list[Chances]:
        stopped = {"chance of having stopped": seen.shares[:, 1]}
        return [Chances("Chance of having stopped", "by", stopped)]


def view_of(contract: Any) -> SwitchingView:
    return {"mode": SwitchingView, "y": StoppingView}[contract.status_name](contract)
