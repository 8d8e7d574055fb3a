"""Write synthetic-power.csv: half a year of made-up hourly power prices, with a forecast."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter


def reverting(shocks, half_life):
    """Return an AR(1) series with this half-life, in rows."""
    return lfilter([1.0], [1.0, -(0.5 ** (1.0 / half_life))], shocks)


def power_prices(days, minutes=60, seed=0):
    """Return the text of a price file: two daily peaks, weather, noise and spikes of both signs."""
    rng, hours = np.random.default_rng(seed), minutes / 60
    n = days * 24 * 60 // minutes
    times = np.datetime64("2025-01-01T00:00") + np.arange(n) * np.timedelta64(minutes, "m")
    clock = np.arange(n) * hours % 24
    shape = (
        0.7 + 0.4 * np.exp(-(((clock - 8) / 2) ** 2)) + 0.9 * np.exp(-(((clock - 18) / 2.5) ** 2))
    )
    weather = reverting(0.025 * np.sqrt(hours) * rng.standard_normal(n), 72 / hours)
    day_ahead = 40 * shape * np.exp(weather)
    noise = reverting(0.12 * np.sqrt(hours) * rng.standard_normal(n), 3 / hours)
    jumps = (
        (rng.random(n) < 0.015 * hours) * rng.choice([-0.7, 1, 1, 1], n) * rng.lognormal(0, 0.8, n)
    )
    real_time = day_ahead * (1 + noise + reverting(jumps, 0.7 / hours))
    rows = zip(times.astype(str), real_time, day_ahead, strict=True)
    lines = [f"{time.replace('T', ' ')},{real:.2f},{ahead:.2f}" for time, real, ahead in rows]
    return "\n".join(["Synthetic prices: not market data", "time,real_time,day_ahead", *lines, ""])


if __name__ == "__main__":
    Path(__file__).with_name("synthetic-power.csv").write_text(power_prices(181))
