"""Where a learned rule stops or switches, in any dimension, drawn from sampled paths."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from agents.app.kinds.modes.views import Decisions, SwitchingView, view_of
from agents.app.reports import pictures
from agents.app.reports.clock import Clock
from agents.app.reports.report import Panel
from agents.app.reports.table import Regions
from gym_realoption.core.boundary import CLASSICAL_LEVEL
from gym_realoption.core.checks import Floats
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.processes.states import entries_of

#: More dots than this only hide each other.
_MOST_DOTS = 12_000
#: Up to so many modes get a plot each, so that their triggers do not lie over each other.
_MOST_APART = 4
#: Values whose ends are further apart than this ratio get a log scale.
_WIDE_RANGE = 12.0
_DASHES = ("-", "--", "-.", ":")

#: The optimal regions of some switches, by their (source, target), at each date with a decision.
Triggers = Mapping[tuple[str, str], Sequence[Regions]]


def _summary(view: SwitchingView, states: Floats) -> tuple[str, Floats]:
    """Return one number for each state: the price, the payoff, or the first money to vary."""
    contract, moving = view.contract, [money for money in view.amounts if money.constant is None]
    if states.shape[2] == 1 or not moving:
        return "x" if states.shape[2] == 1 else "x[0]", states[..., 0]
    money, first = moving[0], contract.first_decision
    values = np.zeros(states.shape[:2])
    values[first:] = [
        money(t, x) for t, x in zip(contract.dates[first:], states[first:], strict=True)
    ]
    return money.name, values


def _second_axis(x: Floats, prices: int, summary: Floats, acted: Floats) -> tuple[str, Floats]:
    """Return the statistic of the states x that best explains what the summary leaves open."""
    ranked = np.sort(x[:, :prices], axis=1)
    options = {"mean price": ranked.mean(axis=1)}
    if prices > 1:
        options |= {"second highest price": ranked[:, -2], "second lowest price": ranked[:, 1]}
    options |= {f"x[{j}]": x[:, j] for j in range(x.shape[1])}
    # The covariance with the decision, within each twentieth of the summary.
    parts = np.array_split(np.argsort(summary), min(20, len(x)))

    def explained(values: Floats) -> float:
        within = sum((acted[rows] - acted[rows].mean()) @ values[rows] for rows in parts)
        return float(abs(within) / (values.std() or 1.0))

    name = max(options, key=lambda key: explained(options[key]))
    return name, options[name]


def _frame(axes: Axes, which: Literal["x", "y"], values: Floats) -> None:
    """Leave the most extreme states out of view, and take a log scale if they spread widely."""
    low, high = np.quantile(values, [0.003, 0.997])
    if low > 0.0 and high > _WIDE_RANGE * low:
        pictures.log_prices(axes, which)
        axes.set(**{f"{which}lim": (low / 1.1, high * 1.1)})
    elif high > low:
        axes.set(**{f"{which}lim": (low - 0.04 * (high - low), high + 0.04 * (high - low))})


def _spread_out(dates: Floats, n: int) -> Floats:
    """Return n times around each date, so that its dots do not hide each other."""
    width = 0.7 * np.diff(dates).min(initial=np.ptp(dates) or 1.0)
    return np.asarray(dates[:, None] + width * np.linspace(-0.5, 0.5, n))


def _draw_dots(axes: Axes, x: Floats, y: Floats, label: str, colour: str, most: int) -> None:
    dots = np.random.default_rng(0).permutation(x.size)[:most]
    axes.plot(x[dots], y[dots], ".", color=colour, markersize=2, label=pictures.literal(label))


def _draw_chances(axes: Axes, clock: Clock, chances: Mapping[str, Floats], title: str) -> None:
    dates = clock.places
    for j, (label, line) in enumerate(chances.items()):
        colour = pictures.colour(j + 1)
        axes.step(dates, line, where="post", color=colour, lw=2, label=pictures.literal(label))
        axes.plot(dates[-1], line[-1], ".", color=colour)
    axes.set(ylim=(-0.02, 1.02), title=title)
    clock.dress(axes)
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    if [*chances] != [title.lower()]:
        pictures.legend_below(axes)


class _Dots:
    """Draws each decision as a dot: grey if the policy stays, and coloured by the switch."""

    def __init__(
        self, problem: DatedProblem, clock: Clock, seen: Decisions, exact: Triggers
    ) -> None:
        self._problem, self._states, self._exact = problem, seen.states, exact
        self._view, self._clock = view_of(problem.contract), clock
        self.events, self._acted = self._view.events(seen), seen.before != seen.after
        self._name, self._summary = _summary(self._view, seen.states)
        self._shown = self._view.dates

    def _scatter(self, axes: Axes, x: Floats, y: Floats, dates: slice, source: str | None) -> None:
        x, y = (one.reshape(self._acted[dates].shape) for one in (x, y))
        own = [(j, one) for j, one in enumerate(self.events) if source in (None, one.source)]
        quiet = ~self._acted & (own[0][1].open if source is not None else True)
        groups = [(quiet, self._view.idle, "0.75", _MOST_DOTS)]
        groups += [(e.made, e.label, pictures.colour(j + 1), _MOST_DOTS // 2) for j, e in own]
        for chosen, label, colour, most in groups:
            _draw_dots(axes, x[chosen[dates]], y[chosen[dates]], label, colour, most)
        _frame(axes, "y", y)

    def by_date(self, axes: Axes, title: str, source: str | None) -> None:
        """Draw the decisions that are taken in one mode, or in all."""
        dates, shown = self._clock.places, self._shown
        times = _spread_out(dates, self._summary.shape[1])
        self._scatter(axes, times[shown], self._summary[shown], shown, source)
        label: str | None = "exact trigger"
        for ends, regions in self._exact.items():
            if source in (None, ends[0]):
                pictures.draw_edges(axes, dates[shown], regions, label=label, **pictures.TRUTH)
                label = None
        self._clock.dress(axes)
        axes.set(ylabel=pictures.literal(self._name), title=pictures.short(title))
        pictures.legend_below(axes)

    def triggers(self, axes: Axes) -> None:
        """Draw the exact triggers together, each in the colour of its dots."""
        made, dates = [one.label for one in self.events], self._clock.places[self._shown]
        labels = [self._view.label(ends) for ends in self._exact]
        order = list(dict.fromkeys(made + labels))
        for label, regions in zip(labels, self._exact.values(), strict=True):
            j = order.index(label)
            style = {"color": pictures.colour(j + 1), "linestyle": _DASHES[j % len(_DASHES)]}
            pictures.draw_edges(axes, dates, regions, label=pictures.literal(label), lw=2, **style)
        self._clock.dress(axes)
        axes.set(ylabel=pictures.literal(self._name), title="The exact triggers")
        if axes.has_data() and axes.dataLim.y1 > _WIDE_RANGE * axes.dataLim.y0:
            pictures.log_prices(axes)
        pictures.legend_below(axes)

    def by_state(self, axes: Axes) -> None:
        """Draw the decisions against two statistics of the state."""
        shown, title, d = self._view.state_dates, "At any date", self._states.shape[2]
        if shown.stop - shown.start == 1:
            title = f"At {self._clock.unit} {self._clock.label(shown.start)}"
        x = self._states[shown].reshape(-1, d)
        across, up = ("x[0]", x[:, 0]), ("x[1]", x[:, 1])
        if d > 2:
            up, acted = (self._name, self._summary[shown].ravel()), 1.0 * self._acted[shown].ravel()
            across = _second_axis(x, entries_of(self._problem.process).price_count(d), up[1], acted)
        self._scatter(axes, across[1], up[1], shown, None)
        _frame(axes, "x", across[1])
        axes.set(xlabel=across[0], ylabel=pictures.literal(up[0]), title=title)
        pictures.legend_below(axes)


def decision_panels(
    problem: DatedProblem, clock: Clock, seen: Decisions, exact: Triggers
) -> list[Panel]:
    """Return the decisions by date, those by state if it has several entries, and the chances."""
    dots, view = _Dots(problem, clock, seen, exact), view_of(problem.contract)
    whole = f"Where it {view.acts}"
    titles: dict[str, str | None] = {f"{whole} from {e.source}": e.source for e in dots.events}
    if not 1 < len(titles) <= _MOST_APART:
        titles = {whole: None}
    return [
        *(Panel(t, partial(dots.by_date, title=t, source=source)) for t, source in titles.items()),
        *[Panel("The exact triggers", dots.triggers)] * (len(exact) > 1),
        *[Panel(f"{whole}, by state", dots.by_state)] * (seen.states.shape[2] > 1),
        *(
            Panel(title, partial(_draw_chances, clock=clock, chances=columns, title=title))
            for title, _, columns in view.chances(seen)
        ),
    ]


def black_box_panels(clock: Clock, states: Floats, levels: Floats, stopped: Floats) -> list[Panel]:
    """Return the decisions by date, against the statistic that best tells them, and the chances."""
    shown = slice(0, max(len(states) - 1, 1))
    x, stops = states[shown], levels[shown] < CLASSICAL_LEVEL
    options = {f"x[{j}]": x[..., j] for j in range(x.shape[2])}
    if len(options) > 1:
        options |= {"highest entry": x.max(2), "mean entry": x.mean(2), "lowest entry": x.min(2)}
    gaps = stops - stops.mean(axis=1, keepdims=True)
    name = max(
        options, key=lambda key: abs(np.vdot(gaps, options[key])) / (options[key].std() or 1)
    )

    def draw(axes: Axes) -> None:
        times, values = _spread_out(clock.places, x.shape[1])[shown], options[name]
        _draw_dots(axes, times[~stops], values[~stops], "go on", "0.75", _MOST_DOTS)
        _draw_dots(axes, times[stops], values[stops], "stop", pictures.colour(1), _MOST_DOTS // 2)
        _frame(axes, "y", values)
        clock.dress(axes)
        axes.set(ylabel=name, title="Where it stops")
        pictures.legend_below(axes)

    title = "Chance of having stopped"
    chances = partial(_draw_chances, clock=clock, chances={title.lower(): stopped}, title=title)
    return [Panel("Where it stops", draw), Panel(title, chances)]
