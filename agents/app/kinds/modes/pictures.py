"""Where a learned rule stops or switches, in any dimension, drawn from sampled paths."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from agents.app.kinds.modes.labels import MOST_MODES, Regions, grouped_modes, grouped_shares
from agents.app.reports import pictures
from agents.app.reports.report import Panel
from agents.base import Agent
from gym_realoption.core.boundary import CLASSICAL_LEVEL
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.envs.path_source import observer_of
from gym_realoption.problems.contract import Contract, Indices
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.processes.states import price_count

_MOST_PATHS, _MOST_NUMBERS, _MOST_QUIET_DOTS = 3000, 4_000_000, 12_000
_QUIET = -1
#: The stream of the paths that reports are drawn from. Learning and scoring use 0 to 2.
REPORTING = 3


class Decisions(NamedTuple):
    """A rule's decisions on some paths.

    Attributes:
        states: of shape (dates, paths, d).
        before, after: the modes around each decision, of shape (dates, paths). A stopping rule is
            asked at every state, as if it had not stopped yet.
        shares: of each mode after each date's decision, as the paths are played.
    """

    states: Floats
    before: Indices
    after: Indices
    shares: Floats


def sampled_decisions(agent: Agent, problem: DatedProblem, seed: int) -> Decisions:
    paths, contract = problem.paths, problem.contract
    n = int(np.clip(_MOST_NUMBERS // (len(contract.dates) * paths.dimension), 2, _MOST_PATHS))
    held_out = paths.held_out
    states = paths.draw(n, stream(seed, REPORTING)) if held_out is None else held_out[:, :n]
    before = np.full(states.shape[:2], contract.start)
    after, y = before.copy(), np.ones(states.shape[1])
    shares = np.zeros((len(states), len(contract.modes)))
    shares[0, contract.start] = 1.0
    observer = observer_of(problem)

    def decide(k: int, status: Floats | Indices) -> Floats | Indices:
        actions, _ = agent.predict(observer.encode(k, states[k], status))
        return observer.decisions_of(actions.astype(np.float64).ravel())

    for k in range(contract.first_decision, contract.last + 1):
        if contract.is_stopping:
            level = decide(k, np.ones_like(y)) * (k < contract.last)
            after[k], y = level < CLASSICAL_LEVEL, np.minimum(y, level)
            shares[k] = y.mean(), 1.0 - y.mean()
            continue
        before[k] = contract.then[after[k - 1]] if k else contract.start
        actions = decide(k, before[k]).astype(np.intp)
        after[k] = contract.actions_at(k).targets[actions, before[k]]
        shares[k] = np.bincount(after[k], minlength=len(contract.modes)) / len(y)
    return Decisions(states, before, after, shares)


def _events(contract: Contract, seen: Decisions) -> tuple[dict[int, str], Indices]:
    """Return the labels of the commonest kinds of switch, and each decision's kind."""
    switched = seen.before != seen.after
    if contract.is_stopping:
        return {0: "level under 1/e" if contract.lam else "stop"}, np.where(switched, 0, _QUIET)
    names, groups = grouped_modes(contract, seen.shares)
    kinds = np.where(switched, groups[seen.before] * len(names) + groups[seen.after], _QUIET)
    found, counts = np.unique(kinds[switched], return_counts=True)
    commonest = np.sort(found[np.argsort(-counts)[:MOST_MODES]]).tolist()
    return {k: f"{names[k // len(names)]} → {names[k % len(names)]}" for k in commonest}, kinds


def _summary(contract: Contract, states: Floats) -> tuple[str, Floats]:
    """Return one number for each state: the price, the payoff, or the first money to vary."""
    amounts = [contract.switches[0].money] if contract.is_stopping else contract.amounts
    moving = [money for money in amounts if money.constant is None]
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


def _scatter(
    axes: Axes, x: Floats, y: Floats, kinds: Indices, labels: Mapping[int, str], quiet: str
) -> None:
    x, y, kinds = x.ravel(), y.ravel(), kinds.ravel()
    styles = [(_QUIET, quiet, "0.75")]
    styles += [(k, label, pictures.colour(j + 1)) for j, (k, label) in enumerate(labels.items())]
    for kind, label, colour in styles:
        dots = np.random.default_rng(0).permutation(np.flatnonzero(kinds == kind))
        dots = dots[: _MOST_QUIET_DOTS // (1 if kind == _QUIET else 2)]
        axes.plot(x[dots], y[dots], ".", color=colour, markersize=2, label=pictures.literal(label))
    _frame(axes, "y", y)


def _frame(axes: Axes, which: Literal["x", "y"], values: Floats) -> None:
    """Leave the most extreme states out of view, and take a log scale if they spread widely."""
    low, high = np.quantile(values, [0.003, 0.997])
    if low > 0.0 and high > 12.0 * low:
        pictures.log_prices(axes, which)
        axes.set(**{f"{which}lim": (low / 1.1, high * 1.1)})
    elif high > low:
        axes.set(**{f"{which}lim": (low - 0.04 * (high - low), high + 0.04 * (high - low))})


def _draw_shares(axes: Axes, contract: Contract, shares: Floats) -> None:
    dates = contract.dates
    if contract.is_stopping:
        axes.step(dates, shares[:, 1], where="post", color=pictures.colour(1), linewidth=2)
        axes.plot(dates[-1], shares[-1, 1], ".", color=pictures.colour(1))
        axes.set_title("Chance of having stopped")
    else:
        names, grouped = grouped_shares(contract, shares)
        for j, name in enumerate(names):
            colour, label = pictures.colour(j), pictures.literal(name)
            axes.step(dates, grouped[:, j], where="post", color=colour, linewidth=2, label=label)
        axes.set_title("Chance of each mode")
        pictures.legend_below(axes)
    axes.set(xlabel="years", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def decision_panels(
    problem: DatedProblem, seen: Decisions, exact: Sequence[Sequence[Regions]] = ()
) -> list[Panel]:
    """Return the decisions by date, those by state if there are several entries, and the shares.

    `exact` holds, for some switches, the optimal regions at each date with a decision.
    """
    contract, d = problem.contract, seen.states.shape[2]
    labels, kinds = _events(contract, seen)
    quiet = "go on" if contract.is_stopping else "stay"
    name, summary = _summary(contract, seen.states)
    # Every path stops at the last date, which says nothing of the rule.
    end = max(contract.last - contract.is_stopping, contract.first_decision)
    shown = slice(contract.first_decision, end + 1)
    # Each date's dots are spread out in time, so that they do not hide each other.
    width = 0.7 * np.diff(contract.dates).min(initial=contract.dates[-1] or 1.0)
    times = contract.dates[:, None] + width * np.linspace(-0.5, 0.5, summary.shape[1])
    title = f"Where it {'stops' if contract.is_stopping else 'switches'}"

    def by_date(axes: Axes) -> None:
        _scatter(axes, times[shown], summary[shown], kinds[shown], labels, quiet)
        for j, regions in enumerate(exact):
            label = None if j else "exact trigger"
            pictures.draw_edges(axes, contract.dates[shown], regions, label=label, **pictures.TRUTH)
        axes.set(xlabel="years", ylabel=pictures.literal(name), title=title)
        pictures.legend_below(axes)

    by_state = partial(
        _draw_states, problem=problem, seen=seen, summary=(name, summary), shown=shown
    )
    return [
        Panel(f"{title.lower()}, by date", by_date),
        *[Panel(f"{title.lower()}, by state", by_state)] * (d > 1),
        Panel("the chances, by date", partial(_draw_shares, contract=contract, shares=seen.shares)),
    ]


def _draw_states(
    axes: Axes, problem: DatedProblem, seen: Decisions, summary: tuple[str, Floats], shown: slice
) -> None:
    """Draw the decisions against two statistics of the state.

    Stopping is drawn at one late date. Few paths switch at any one date, so switches are drawn
    at all of them.
    """
    contract = problem.contract
    labels, kinds = _events(contract, seen)
    title = "At any date"
    if contract.is_stopping:
        k = (shown.start + 3 * (shown.stop - 1)) // 4
        shown, title = slice(k, k + 1), f"At year {contract.dates[k]:.3g}"
    x, kinds = seen.states[shown].reshape(-1, seen.states.shape[2]), kinds[shown].ravel()
    across, up = ("x[0]", x[:, 0]), ("x[1]", x[:, 1])
    if x.shape[1] > 2:
        up, acted = (summary[0], summary[1][shown].ravel()), (kinds != _QUIET).astype(np.float64)
        across = _second_axis(x, price_count(problem.process, x.shape[1]), up[1], acted)
    _scatter(axes, across[1], up[1], kinds, labels, "")
    _frame(axes, "x", across[1])
    axes.set(xlabel=across[0], ylabel=pictures.literal(up[0]), title=title)
