"""A picture of one episode. Matplotlib is loaded only when one is asked for."""

from collections.abc import Sequence

import numpy as np
from gymnasium.error import ResetNeeded

from gym_realoption.core.checks import Floats
from gym_realoption.envs._dynamics import Pixels
from gym_realoption.envs.observations import Observer
from gym_realoption.problems.protocol import Contract

#: The state, y (or the mode, or the level) and the reward, at the start and after each step.
Trail = list[tuple[float | Floats, float, float]]

_MOST_LINES = 100


def draw_exit(record: Trail, dt: float) -> Pixels:
    times = np.arange(len(record), dtype=np.float64) * dt
    return _draw(record, times, (-dt, (max(len(record) - 1, 20) + 1) * dt))


def draw_dated(record: Trail, contract: Contract, observer: Observer) -> Pixels:
    times = contract.dates[np.minimum(np.arange(len(record)), contract.last)]
    years = contract.dates[-1] or 1.0
    modes = getattr(contract, "names", ())[: observer.modes]
    return _draw(record, times, (-0.02 * years, 1.02 * years), modes, observer.capacity)


def _draw(
    record: Trail,
    times: Floats,
    span: tuple[float, float],
    modes: Sequence[str] = (),
    capacity: float = 0.0,
) -> Pixels:
    """Return the state, the status, and the reward so far as an RGB image of 480 by 640."""
    if not record:
        raise ResetNeeded("call reset() before render()")
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    states, levels, rewards = (np.array(column) for column in zip(*record, strict=True))
    states = states.reshape(len(record), -1)[:, :_MOST_LINES]
    figure = Figure(figsize=(6.4, 4.8), dpi=100)
    figure.subplots_adjust(left=0.2 if modes else 0.14, right=0.97, top=0.96, hspace=0.18)
    top, middle, bottom = figure.subplots(3, sharex=True)
    last = {"marker": "o", "markevery": [-1]}
    thin = {"linewidth": 0.6, "markersize": 3} if states.shape[1] > 10 else {}
    top.plot(times, states, **last, **thin)
    top.set(ylabel="price x" if states.shape[1] == 1 else "state x")
    middle.plot(times, levels, "C1", drawstyle="steps-pre")
    middle.plot(times[-1], levels[-1], "C1o")
    if modes:
        ticks = MaxNLocator(6, integer=True).tick_values(0, len(modes))
        shown = [int(tick) for tick in ticks if 0 <= tick < len(modes)]
        middle.set_yticks(shown, [modes[tick][:14] for tick in shown], parse_math=False)
        middle.set(ylim=(-0.5, len(modes) - 0.5))
    elif capacity:
        middle.set(ylabel="level", ylim=(-0.05 * capacity, 1.05 * capacity))
    else:
        middle.set(ylabel="still in, y", ylim=(-0.05, 1.05))
    bottom.plot(times, np.cumsum(rewards), "C2", **last)
    bottom.set(ylabel="reward so far", xlabel="years", xlim=span)
    canvas = FigureCanvasAgg(figure)
    pixels, (width, height) = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()
