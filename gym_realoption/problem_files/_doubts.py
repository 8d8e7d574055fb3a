"""What is valid in a problem file, but is unlikely to mean what the analyst meant."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gym_realoption.problem_files.calendar import span_text, time_text
from gym_realoption.problem_files.specification import Specification, problem_of
from gym_realoption.problems.description import form_of
from gym_realoption.problems.description.periods import curve_in, overlaps, seconds
from gym_realoption.problems.description.tables import is_users
from gym_realoption.problems.description.terms import LIMITS, dates_under, periods_of
from gym_realoption.processes.states import entries_of

#: Levels that stay under this share of the capacity look like another unit. So do those under
#: half of it that end at 1 or 100, as shares and percent do.
_FAR_SHORT = 0.25
#: A period of the curve that is shorter than this many steps was meant for one date.
_ONE_STEP = 1.5
#: With this standard deviation of its logarithm, a price's median is a hundredth of its mean.
_WIDEST_SPREAD = 3.0


def doubts(specification: Specification, is_range: bool) -> Iterator[str]:
    """Yield a question for each. `is_range` tells whether the dates were `{ last, every }`."""
    if "today" in specification:
        yield from _about_percent(specification)
    if specification.get("dates") and not is_range:
        yield from _about_the_curve(specification)
    if "terms" in form_of(specification).keys:
        yield from _about_units(specification)
        yield from _about_terms(specification)


def _about_percent(specification: Specification) -> Iterator[str]:
    """Question rates that look like percent. On a calendar, they are surely a year's."""
    process, rates = specification["process"], {}
    if specification["rho"] >= 1.0:
        rates["rho"] = specification["rho"]
    speed, sigma = process.get("speed"), process.get("sigma")
    is_lognormal = process["type"] == "forward-curve" and not process.get("normal")
    if is_lognormal and specification["dates"] and isinstance(sigma, int | float):
        years = min(specification["dates"][-1], 0.5 / np.min(speed) if np.min(speed) else np.inf)
        if sigma * np.sqrt(years) > _WIDEST_SPREAD:
            rates["sigma"] = sigma
    for key, rate in rates.items():
        yield f"{key} = {rate:g} is {rate:,.0%} a year; for {rate:g}%, write {rate / 100:g}"


def _about_the_curve(specification: Specification) -> Iterator[str]:
    """Question dates that skip a period of the curve, or meet one twice that is one step long."""
    dates, today = specification["dates"], specification.get("today")
    if len(dates) < 2 or (curve := curve_in(specification["process"])) is None:
        return
    met, times = overlaps(curve.times, dates, None).pieces, curve.times
    counts = np.bincount(met, minlength=len(times))[:-1]
    is_short = np.diff(times) < _ONE_STEP * np.median(np.diff(dates))
    twice = np.flatnonzero((counts > 1) & is_short)
    never = met[0] + np.flatnonzero(counts[met[0] : met[-1]] == 0)
    # An option that is exercised on a few dates has no use for the prices between them.
    if not twice.size and not (never.size and "periods" in form_of(specification).keys):
        return
    faults = [
        f"{verb} {span_text(times[found[0]], times[found[0] + 1], today, by_months=True)}"
        + f" (from {time_text(times[found[0]], today)})" * bool(today)
        + f" and {found.size - 1:,} more" * (found.size > 1)
        for verb, found in {"never use": never, "use twice": twice}.items()
        if found.size
    ]
    yield (
        f"each date takes the curve's price at that instant, so they {', and '.join(faults)}. For "
        'calendar periods, write dates = { first = 2027-01-01, last = 2027-12-31, every = "month" '
        "}, with your own days and period"
    )


def _about_units(specification: Specification) -> Iterator[str]:
    capacity = specification["capacity"]
    places = {"": specification}
    places |= {f" of term {n}": one for n, one in enumerate(specification.get("terms", ()), 1)}
    for place, table in places.items():
        tops = {
            f"the table {key}": rows[-1][0]
            for key in LIMITS
            if isinstance(rows := table.get(key), list) and len(rows) > 1
        }
        # A level may well be kept low, but hardly under 100 of thousands.
        if 0.0 < (high := table.get("level", [0.0])[-1]) <= 100.0:
            tops["the range"] = high
        for what, top in tops.items():
            if top < capacity * (0.5 if top in (1.0, 100.0) else _FAR_SHORT):
                yield (
                    f"{what}{place} stops at the level {top:g}, of a capacity of {capacity:,.10g}. "
                    "Levels are volumes: if these are percent or shares, multiply them out"
                    + ". If not, add a row at the capacity"
                    * what.startswith("the table")
                )


def _about_terms(specification: Specification) -> Iterator[str]:
    dates, today = specification["dates"], specification.get("today")
    for number, term in enumerate(specification.get("terms", ()), 1):
        name = f"term {number}, {span_text(term['from'], term['to'], today)},"
        if not (under := dates_under(term, specification)).size:
            if term["to"] > 0.0:
                yield f"{name} meets none of the problem's dates, so it has no effect"
        elif "level" in term and (periods := periods_of(specification)) is not None:
            start, end = dates[under[-1]], dates[under[-1]] + periods[under[-1]]
            if seconds(end) > seconds(term["to"]) and (
                "periods" in specification or seconds(start) < seconds(term["from"])
            ):
                yield (
                    f"{name} ends within the period {span_text(start, end, today)}, so its level "
                    "must hold after that whole period's move. For the level as a period starts, "
                    "name the day before; or give finer dates"
                )


def require_slopes_on_prices(specification: Specification) -> None:
    """Refuse a list of slopes that weighs an entry of the state that is no price."""
    if not (lists := list(_lists_of_slopes(specification))):
        return
    problem = problem_of(specification)
    d = problem.start_state.size
    entries = entries_of(problem.process)
    count, first = entries.price_count(d), entries.first_underlying(d)
    for slopes in lists:
        if strays := set(np.flatnonzero(slopes)) - {*range(count), *range(first, first + count)}:
            prices = "one price" if count == 1 else f"{count} prices"
            raise ValueError(
                f"slope has {len(slopes)} entries, but the process has {prices}, so entry "
                f"{min(strays) + 1} would weigh a factor or another part of its state. Give one "
                "slope for each price; a spread needs two prices, or its own curve"
            )


def _lists_of_slopes(value: Any) -> Iterator[list[float]]:
    if isinstance(value, Mapping) and not is_users(value):
        if isinstance(value.get("slope"), list):
            yield [float(one) for one in value["slope"]]
        value = [one for key, one in value.items() if key != "process"]
    for one in value if isinstance(value, list) else ():
        yield from _lists_of_slopes(one)
