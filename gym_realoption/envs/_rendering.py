"""A picture of one episode. Matplotlib is loaded only when one is asked for."""

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

#: The price, y and the reward at the start and after each step.
Episode = list[tuple[float, float, float]]


def draw(episode: Episode, dt: float) -> NDArray[np.uint8]:
    """Return the price, y and the reward so far as an RGB image of 480 by 640."""
    if not episode:
        raise ResetNeeded("call reset() before render()")
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    prices, levels, rewards = np.transpose(episode)
    times = dt * np.arange(len(episode))
    figure = Figure(figsize=(6.4, 4.8), dpi=100)
    figure.subplots_adjust(left=0.14, right=0.97, top=0.96, hspace=0.18)
    top, middle, bottom = figure.subplots(3, sharex=True)
    last = {"marker": "o", "markevery": [-1]}
    top.plot(times, prices, "C0", **last)
    top.set(ylabel="price x")
    middle.plot(times, levels, "C1", drawstyle="steps-pre")
    middle.plot(times[-1], levels[-1], "C1o")
    middle.set(ylabel="still in, y", ylim=(-0.05, 1.05))
    bottom.plot(times, np.cumsum(rewards), "C2", **last)
    bottom.set(ylabel="reward so far", xlabel="years", xlim=(-dt, max(times[-1], 20 * dt) + dt))
    canvas = FigureCanvasAgg(figure)
    pixels, (width, height) = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()
