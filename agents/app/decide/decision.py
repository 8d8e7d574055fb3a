"""The decision under three models of one price history, and over drifts and volatilities."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property

import numpy as np

from agents.app.decide import options
from agents.app.decide.advice import Model, UnsolvedError
from agents.app.decide.forward import Forward
from agents.app.decide.history import History, Overrides
from agents.app.decide.market import Market
from agents.app.decide.models import Fitting, PriceModel
from agents.app.decide.sensitivity import CELLS, Cell, sensitivity
from agents.app.decide.terms import Terms
from gym_realoption.core import checks
from gym_realoption.prices import fit
from gym_realoption.prices.reader import PriceCurve
from gym_realoption.problems.exit import InfiniteValueError
from gym_realoption.processes import GBM

_MODELS: dict[str, Callable[[Fitting], PriceModel]] = {
    "GBM": Fitting.gbm,
    "Mean-reverting": Fitting.reverting,
    "Resampled": Fitting.resampled,
}
#: The most times that `decide` reports its progress.
STEPS = len(_MODELS) * len(options.STAGES) + CELLS


@dataclass(frozen=True)
class Question:
    """All that the user gave. `curve` is the forward curve in the file `curve_name`, if any."""

    history: History
    terms: Terms
    overrides: Overrides
    curve: PriceCurve | None = None
    curve_name: str = ""

    def __post_init__(self) -> None:
        if self.curve and self.overrides.level is not None:
            raise ValueError(
                "--level and --curve both set the expected price. Leave one out; --drift sets the "
                "growth past the curve's end"
            )

    @property
    def price(self) -> float:
        return self.overrides.price or float(self.history.series.prices[-1])

    @property
    def today(self) -> np.datetime64:
        return np.datetime64(self.history.series.dates[-1], "D")

    @property
    def drift_is_fitted(self) -> bool:
        return self.overrides.drift is None and not self.curve

    @cached_property
    def forward(self) -> Forward | None:
        drift = self.overrides.drift or 0.0
        return Forward.of(self.curve_name, self.curve, self.today, drift) if self.curve else None


@dataclass(frozen=True, kw_only=True)
class Decision(Question):
    """The question, and its answers."""

    models: list[Model]
    sensitivity: list[list[Cell]]


@options.plain_warnings()
def decide(question: Question, seed: int, progress: Callable[[str], None]) -> Decision:
    """Return the answers of GBM, mean reversion and resampled returns. Any may have none."""
    terms, forward = question.terms, question.forward
    fitting = Fitting(question.history.moves(), question.overrides, question.price, forward)

    def model(name: str, rng: np.random.Generator) -> Model:
        parameters: dict[str, float] = {}
        try:
            with options.solving():
                fitted = _MODELS[name](fitting)
                parameters = fitted.parameters
                advice = options.advise(terms, fitted, rng, lambda of: progress(f"{name}: {of}"))
        except InfiniteValueError:
            return Model(name, parameters, reason=_why_infinite(terms, fitting))
        except UnsolvedError as error:
            return Model(name, parameters, reason=str(error))
        return Model(name, parameters, advice)

    streams = np.random.default_rng(checks.entropy_from(seed)).spawn(len(_MODELS))
    models, gbm = list(map(model, _MODELS, streams)), fitting.gbm()
    own = gbm.parameters["drift"], gbm.parameters["sigma"]

    @cache
    def cell(drift: float, sigma: float) -> Cell:
        progress("drifts and volatilities")
        if (drift, sigma) == own and models[0].advice:
            return Cell(drift, sigma, models[0].advice.valuation)
        market = Market(GBM(drift, sigma), question.price)
        if forward:
            market = Market(GBM(0.0, sigma), question.price, replace(forward, drift=drift))
        return Cell(drift, sigma, *options.answer(terms, market))

    table = sensitivity(cell, terms, *own, question.drift_is_fitted)
    given = {one.name: getattr(question, one.name) for one in fields(question)}
    return Decision(**given, models=models, sensitivity=table)


def _why_infinite(terms: Terms, fitting: Fitting) -> str:
    fitted = fit.fit_gbm(fitting.moves).mu
    waits = terms.invest is not None and terms.licence is None
    if waits and terms.ages:
        limit, name = terms.rho, "rho"
        effect, other = "it always pays to wait longer", ", or end the wait with --licence"
    else:
        limit, name = terms.rho + terms.decline, "rho + decline" if terms.decline else "rho"
        effect = "expected income grows at least as fast as it is discounted"
        other = "" if terms.rebuild else ", or give the asset a --life" + " and --licence" * waits
    reason = f"the value is infinite, as the drift is not below {name} = {limit:g}: {effect}. "
    if fitting.drift is None:
        reason += (
            f"The fitted drift is about {fitted:.2g} a year, but a history says little about it. "
        )
    return f"{reason}Set one below {name} with --drift{other}"


def reasons(models: list[Model]) -> list[str]:
    """Say why models have no answer, once for each reason."""
    names: dict[str, list[str]] = {}
    for model in models:
        if model.reason:
            names.setdefault(model.reason, []).append(model.name)
    return [f"No answer from {' and '.join(group)}: {why}." for why, group in names.items()]
