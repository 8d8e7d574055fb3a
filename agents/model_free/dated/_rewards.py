"""One regression for every reward, pooled over dates and shared between actions.

One action in one mode is seen only a few times at each date. So its samples of all dates fit

    money = a_k + b_k f(t, x),

where a and b take up discounting, seasons and uneven steps (`_ridge.by_date`). f is the simplest of
three that explains them: a sum of the rewards fitted before, a function of one index of the state
(`_index`), or a network (`_amount`).
"""

import math
from dataclasses import replace

import numpy as np

from agents.fitting.continuation import inlier_weights
from agents.model_free.dated._amount import Amount
from agents.model_free.dated._index import SingleIndex, fitted_index
from agents.model_free.dated._q_function import CONSTANT, QFunction, Reward
from agents.model_free.dated._samples import CHOOSING, Samples
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import slices

#: An error under this share of a reward's spread changes no decision that matters.
_NEGLIGIBLE = 1e-3
#: A new f must raise twice the log likelihood by this: about twice the parameters that it uses.
_PRICE_OF_INDEX, _PRICE_OF_NETWORK = 30.0, 200.0
#: To replace another it must also halve the error, or remove this share of the variance. Else each
#: of a hundred modes with one profit gets an f of its own.
_MATERIAL = 0.01
#: The most that a discount rate times T is taken to be. A few samples can suggest any.
_STEEPEST = 10.0


def _times(reward: Reward, factors: Floats) -> Reward:
    return {f: weights * factors for f, weights in reward.items()}


class RewardFitter:
    """Fits rewards one after another, and adds each new f to `function`.

    Args:
        start: a first state. Further columns of a sample's x are statistics of the past.
    """

    def __init__(self, times: Floats, start: Floats, rng: np.random.Generator) -> None:
        self.function, self._start, self._rng = QFunction(times), start, rng
        #: The rewards that needed an f of their own.
        self._known: list[Reward] = []
        #: rho T, as the first reward shows it.
        self._decay: float | None = None

    def __call__(self, samples: Samples, resolution: float = 0.0) -> Reward:
        """Fit samples that are in random order. Errors under `resolution` are not worth an f."""
        if not samples.money.any():
            return {}
        # b is shrunk towards a constant. That would lose the discount at dates with no sample.
        has_gaps = np.unique(samples.dates).size < len(samples.times) - 1
        discounts = np.exp(-(self._decay or 0.0) * has_gaps * samples.times)
        money, weights = samples.money / discounts[samples.dates], inlier_weights(samples.x)
        samples = replace(samples, money=money, weights=samples.weights * weights)
        parts = [_times(known, 1.0 / discounts) for known in self._known]
        # A payoff may share a profit's f, and not its b.
        parts += [{f: np.ones(len(discounts))} for f in range(self.function.size)]
        if best := self._new_function(samples, parts, resolution):
            parts = [{self.function.add(best): np.ones(len(samples.times))}]
        lines, _ = samples.regressed_on(self._columns(parts, samples))
        reward = {CONSTANT: lines[:, 0]}
        for part, line in zip(parts, lines.T[1:], strict=True):
            reward |= {f: reward.get(f, 0.0) + line * own for f, own in part.items()}
        reward = _times(reward, discounts)
        if best:
            self._known.append(reward)
        if self._decay is None:
            self._decay = self._decay_of(reward, samples[:1024])
        return reward

    def _decay_of(self, reward: Reward, samples: Samples) -> float | None:
        """Return the median rate at which a reward falls with t / T, at one state and two dates."""
        others = replace(samples, dates=np.roll(samples.dates, 1))
        here, there = (self.predicted(reward, one) for one in (samples, others))
        if not (usable := (here * there > 0.0) & (samples.dates != others.dates)).any():
            return None
        rates = np.log(here[usable] / there[usable]) / (others.t - samples.t)[usable]
        return float(np.clip(np.median(rates), -_STEEPEST, _STEEPEST))

    def _new_function(
        self, samples: Samples, known: list[Reward], resolution: float
    ) -> SingleIndex | Amount | None:
        """Return an f that fits clearly better than the known rewards do, if there is one."""
        some = samples[:CHOOSING]
        clock = self.function.clock[:, some.dates]
        floor = max(_NEGLIGIBLE**2 * some.spread, resolution**2, 1e-14 * some.error(some.money))

        def error_of(columns: Floats) -> float:
            return some.error(some.regressed_on(np.atleast_2d(columns))[1])

        def needed(error: float, price: float, has_rival: bool) -> float:
            material = max(error / 2.0, error - _MATERIAL * some.spread * has_rival)
            # The more rewards are known, the likelier it is that a gain over them is chance.
            return min(error * math.exp(-price * (1 + self.function.size) / len(some)), material)

        best, error = None, error_of(self._columns(known, some))
        bar = needed(error, _PRICE_OF_INDEX, bool(self._known))
        if bar <= floor or not (index := fitted_index(samples)):
            return None
        if (own := error_of(index(some.x, clock))) < bar:
            best, error = index, own
        bar = needed(error, _PRICE_OF_NETWORK, bool(best))
        if bar <= floor or (self._known and not best):
            return best
        network = Amount.fitted(samples, self._start, self._rng)
        return network if error_of(network(some.x, clock)) < bar else best

    def scratch(self) -> "RewardFitter":
        """Return a fitter for trial fits, which leaves this one's `function` alone."""
        return RewardFitter(self.function.times, self._start, self._rng)

    def _columns(self, rewards: list[Reward], samples: Samples) -> Floats:
        return np.reshape([self.predicted(one, samples) for one in rewards], (-1, len(samples)))

    def predicted(self, reward: Reward, samples: Samples) -> Floats:
        """Return what a fitted reward gives at the samples' dates and states."""
        money = np.zeros(len(samples))
        for rows in slices(len(samples), CHOOSING):
            x, dates = samples.x[rows], samples.dates[rows]
            for f, weights in reward.items():
                money[rows] += weights[dates] * self.function.amount(f, x, dates)
        return money
