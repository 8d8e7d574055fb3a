"""The asset: its money, its life and its options. Messages name each field by its flag."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from gym_realoption.core import checks
from gym_realoption.core.curves import HIGHEST

UNBUILT, OPERATING, MOTHBALLED = STATES = ("unbuilt", "operating", "mothballed")
MAX_YEARS = 200.0
#: Decisions in a year, where they are made on dates.
WEEKS = 52
_PAUSE = ("mothball", "upkeep", "restart")
# The share by which a cost is changed, to show how much it matters.
_COST_CHANGE = 0.25


@dataclass(frozen=True)
class Terms:
    """An asset that earns `slope * exp(-decline * age) * price - cost` a year.

    Attributes:
        kappa: received on exit, at the end of `life` at the latest.
        life: in years from today, or from the day that it is built. None is endless.
        invest: the cost of building it, which may be paid within `licence` years.
        rebuild: whether it may be built again after an exit.
        mothball, upkeep, restart: the costs of pausing, of each year's pause, and of restarting.
        state: what it is now. By default it is unbuilt if `invest` is given, else operating.
    """

    slope: float
    cost: float
    kappa: float
    rho: float
    life: float | None = None
    decline: float = 0.0
    invest: float | None = None
    licence: float | None = None
    rebuild: bool = False
    mothball: float | None = None
    upkeep: float | None = None
    restart: float | None = None
    state: str = ""

    def __post_init__(self) -> None:
        checks.set_number(self, "slope", above=0.0, at_most=HIGHEST)
        checks.set_number(self, "rho", above=0.0)
        require_rate("rho", self.rho, 1.0)
        for name in ("cost", "kappa"):
            checks.set_number(self, name, at_least=-HIGHEST, at_most=HIGHEST)
        require_rate("--decline", checks.number("--decline", self.decline, at_least=0.0), 1.0)
        if self.life is not None:
            checks.number("--life", self.life, above=0.0, at_most=MAX_YEARS)
        if self.licence is not None:
            checks.number("--licence", self.licence, at_least=0.0, at_most=MAX_YEARS)
        for name in ("invest", *_PAUSE):
            if (cost := getattr(self, name)) is not None:
                checks.number(f"--{name}, a cost,", cost, at_least=0.0, at_most=HIGHEST)
        if not self.state:
            object.__setattr__(self, "state", OPERATING if self.invest is None else UNBUILT)
        self._check_partners()
        self._check_contradictions()

    def _check_partners(self) -> None:
        if self.state not in STATES:
            raise ValueError(f"--state must be one of {', '.join(STATES)}, got {self.state!r}")
        given = [f"--{name}" for name in _PAUSE if getattr(self, name) is not None]
        given += ["--state mothballed"] * (self.state == MOTHBALLED)
        missing = [f"--{name}" for name in _PAUSE if getattr(self, name) is None]
        if given and missing:
            raise ValueError(
                f"{given[0]} needs {' and '.join(missing)} too. A pause has three costs: to "
                "mothball, of each year's upkeep, and to restart. Give 0 for one that is free"
            )
        needs_invest = {
            "--licence": self.licence is not None,
            "--rebuild": self.rebuild,
            "--state unbuilt": self.state == UNBUILT,
        }
        for flag, is_given in needs_invest.items():
            if is_given and self.invest is None:
                raise ValueError(f"{flag} needs --invest, the cost of building the asset")

    def _check_contradictions(self) -> None:
        if self.invest is None:
            return
        if self.state != UNBUILT and not self.rebuild:
            raise ValueError(
                f"--invest says that the asset is not built yet, and --state {self.state} that it "
                "is. Leave one out, or add --rebuild if it may be built again after an exit"
            )
        if self.rebuild and not self.is_timeless:
            raise ValueError(
                "--rebuild is for an asset that does not age and may be built at any time; leave "
                "it out, or leave out --life, --decline and --licence"
            )
        if self.kappa > self.invest or (self.rebuild and self.kappa == self.invest):
            raise ValueError(
                f"--kappa {self.kappa:g} is received on exit, so building for --invest "
                f"{self.invest:g} and leaving at once would lose nothing. If exit costs money, "
                "give --kappa as a negative number"
            )

    @property
    def ages(self) -> bool:
        return self.life is not None or self.decline > 0.0

    @property
    def is_timeless(self) -> bool:
        return not self.ages and self.licence is None

    @property
    def last_year(self) -> float:
        """The time by which the asset's life is over, whenever it is built."""
        wait = self.licence if self.state == UNBUILT else 0.0
        return math.inf if wait is None or self.life is None else wait + self.life

    @property
    def can_pause(self) -> bool:
        return self.mothball is not None

    @property
    def is_exit_only(self) -> bool:
        """Whether this is the classical problem: an endless asset, whose one option is to exit."""
        return not self.ages and self.invest is None and not self.can_pause

    @property
    def break_even_price(self) -> float:
        """The price at which the income at age 0 equals the running cost."""
        return self.cost / self.slope

    @property
    def break_even_price_with_investment(self) -> float | None:
        """The constant price at which building, and running to the end, has an NPV of 0."""
        if self.invest is None:
            return None
        return (self.invest - self.fixed_money) / (self.slope * self.annuity(self.decline))

    @property
    def fixed_money(self) -> float:
        """The present value of the running costs and the last lump sum, run to the end."""
        lump = 0.0 if self.life is None else self.kappa * math.exp(-self.rho * self.life)
        return lump - self.cost * self.annuity(0.0)

    @property
    def rate_step(self) -> float:
        """The step by which rho or a drift is changed, to show how much it matters."""
        return min(0.02, self.rho / 4.0)

    def neighbours(self) -> Iterator[tuple[str, "Terms"]]:
        """Yield a term's name and these terms with it changed, down and then up.

        The terms are the capital cost, or for an asset that needs none its running cost, and rho.
        """
        cost = "invest" if self.invest else "cost"
        steps = {cost: _COST_CHANGE * abs(getattr(self, cost)), "rho": self.rate_step}
        for name, step in steps.items():
            for change in (-step, step) if step else ():
                changed: dict[str, Any] = {name: float(f"{getattr(self, name) + change:.12g}")}
                # A capital cost below kappa, or a rate above 1, makes no asset.
                with suppress(ValueError):
                    yield name, replace(self, **changed)

    def annuity(self, decay: float) -> float:
        """Return the present value, over the life, of exp(-decay t) a year."""
        rate = self.rho + decay
        if self.life is None:
            return 1.0 / rate if rate > 0.0 else math.inf
        return -math.expm1(-rate * self.life) / rate if rate else self.life


def require_rate(name: str, value: float, most: float) -> None:
    if value > most:
        raise ValueError(
            f"{name} is a rate of at most {most:g}: for {value:g}%, give {value / 100:g}"
        )
