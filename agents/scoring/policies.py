"""Calling whatever a user gives as a policy: on one observation or a batch, with its memory."""

import inspect
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.scoring import _libraries
from agents.scoring._libraries import Decide
from agents.scoring.reading import Reading
from agents.scoring.wrappers import BATCH_FORM
from gym_realoption.core.boundary import Boundary
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Observations, Policy
from gym_realoption.envs.actions import action_for, checked_actions, checked_switches, level_of

Flags = NDArray[np.bool_]
#: Gives the action at one step of one episode, from the observation and the action mask.
Act = Callable[[Observations, Flags | None], float]

#: The keywords of Stable-Baselines3 and sb3-contrib, other than `state`.
_KEYWORDS = ("deterministic", "episode_start", "action_masks")
#: Other arguments that networks often take, and that are no memory.
_NOT_MEMORY = (*_KEYWORDS, "action", "actions", "mask", "info", "device", "rng", "generator")


class _Form(NamedTuple):
    """How one observation is given: its first entries, as a tensor or not, in how many rows."""

    width: int
    tensors: bool
    #: 0 for a flat observation. A policy of batches alone gets 1 row, or 2 if it needs them.
    rows: int


def owner_of(policy: Policy) -> Any:
    """Return the model behind a bound `predict`, and any other policy as it is."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy


def model_of(policy: Policy) -> Any:
    """Return the object that holds a policy's weights and spaces, through a method or a partial."""
    function = getattr(policy, "func", policy)
    return _libraries.model_in(function.__self__ if inspect.ismethod(function) else function)


def _arguments_of(decide: Decide) -> tuple[set[str], dict[str, object]]:
    """Return which keywords a function takes, and its possible memories with their first values."""
    try:
        parameters = list(inspect.signature(decide).parameters.values())
    except ValueError:
        return set(), {}
    # The first parameter takes the observations, whatever its name.
    named = {
        one.name: None if one.default is one.empty else one.default
        for one in parameters[1:]
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    }
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters)
    keywords = {*(named.keys() & _KEYWORDS), *_KEYWORDS[: 2 * takes_any]}
    taken = {*_NOT_MEMORY, *getattr(decide, "keywords", ())}
    memory = {k: v for k, v in named.items() if k not in taken and not isinstance(v, bool)}
    if "state" in memory or (takes_any and not memory):
        memory = {"state": memory.get("state")}
    return keywords, memory


def _reset_of(model: object) -> Callable[[], object]:
    """Return the model's `reset()`, if it has one that needs no argument."""
    reset: Any = getattr(model, "reset", None)
    try:
        inspect.signature(reset).bind()
    except (TypeError, ValueError):
        return lambda: None
    return reset  # type: ignore[no-any-return]


class Caller:
    """Asks a policy for its actions, and checks them.

    Args:
        policy: as in `evaluate`.
        reading: what it takes and gives. It is tried on the sample, to find out how it is called.
        deterministic: False lets the policy draw its actions.

    Raises:
        TypeError: `policy` is no policy.
        ValueError: it gives no valid action.
    """

    def __init__(self, policy: Policy, reading: Reading, deterministic: bool) -> None:
        policy, model = _libraries.model_in(owner_of(policy)), model_of(policy)
        decide: Any = getattr(policy, "predict", policy)
        if isinstance(policy, type) or not callable(decide):
            raise TypeError(
                f"policy must have predict() or be a function of the observation, got {policy!r}"
            )
        inputs, rows = [False, True][: 1 + _libraries.torch_is_loaded()], [0, 1, 2]
        if isinstance(policy, Boundary):
            decide = lambda seen: 2.0 * policy(seen[..., 0]) - 1.0  # noqa: E731
        elif adapter := _libraries.adapter_for(policy, deterministic):
            decide, inputs, rows = adapter, [True], [1]
        if is_module := _libraries.is_module(decide):
            inputs = [True]
        self._keywords, self._first_memory = _arguments_of(decide.forward if is_module else decide)
        self._own_choices, self._choices = reading.choices, reading.task_choices
        self._standardize, self._deterministic = reading.standardize, deterministic
        self._reset, faults = _reset_of(model), []
        for self._form in map(_Form._make, product(reading.widths, inputs, rows)):
            self._decide = _libraries.on_tensors(decide, model) if self._form.tensors else decide
            try:
                # The second step tries the memory.
                act = self.episode()
                for _ in range(2):
                    act(reading.sample.copy(), None)
                return
            except Exception as error:
                # Code for one form fails on another in any way.
                faults.append(error)
        # An error of ours is about an answer, so the policy did take that form.
        fault = next((one for one in faults if isinstance(one, _BadAnswer)), faults[0])
        fault.add_note(f"The policy was tried on one observation, and on a batch. {BATCH_FORM}.")
        raise fault

    def batch(self) -> Callable[[Observations, Flags | None], Floats]:
        """Start new episodes, and return the function that gives their actions at each step."""
        ask = self._asker()
        return lambda seen, masks: self._checked(ask(seen.copy(), masks), len(seen))

    def episode(self) -> Act:
        """Start one episode, and return the function that gives its action at each step."""
        ask, rows, own = self._asker(), self._form.rows, self._own_choices

        def act(seen: Observations, mask: Flags | None) -> float:
            if rows:
                seen = np.tile(seen, (rows, 1))
                mask = None if mask is None else np.tile(mask, (rows, 1))
            answer = ask(seen, mask)
            if type(answer) is not float:
                if (size := np.size(answer)) != (rows or 1):
                    raise _BadAnswer(
                        f"the policy must give one action for an observation, got {size} numbers; "
                        "for a function of the price, pass Boundary.from_function(g)"
                    )
                answer = float(np.asarray(answer).item(0))
            is_valid = answer.is_integer() and 0 <= answer < own if own else abs(answer) <= 1.0
            return answer if is_valid and own == self._choices else self._checked(answer, 1).item()

        return act

    def _asker(self) -> Callable[[Observations, Flags | None], Any]:
        """Return the policy as a function that carries its memory from call to call."""
        self._reset()
        arguments, width, is_first = dict(self._first_memory), self._form.width, True

        def ask(seen: Observations, masks: Flags | None) -> Any:
            nonlocal is_first
            seen = self._standardize(seen[..., :width]) if self._standardize else seen[..., :width]
            if self._keywords:
                if masks is None and self._own_choices:
                    masks = np.ones((*seen.shape[:-1], self._own_choices), dtype=bool)
                starts, is_first = np.full(seen.size // width, is_first), False
                offered = zip(_KEYWORDS, (self._deterministic, starts, masks), strict=True)
                arguments.update(pair for pair in offered if pair[0] in self._keywords)
            answer = self._decide(seen, **arguments)
            if isinstance(answer, tuple) and len(answer) > 1:
                answer, *rest = answer
                arguments.update(self._memory_in(rest))
            if (array := _libraries.as_array(answer, self._deterministic)) is None:
                return answer
            has_scores = array.shape == (*seen.shape[:-1], self._own_choices)
            return self._best(array, masks) if has_scores else array

        return ask

    def _memory_in(self, rest: list[object]) -> dict[str, object]:
        """Return the next step's memory, from what the policy returned beside its action."""
        memory = dict(zip(self._first_memory, rest, strict=False))
        # An argument with a value of its own may be a setting, and the answer a critic's value.
        in_doubt = [
            name
            for name, value in memory.items()
            if name != "state" and self._first_memory[name] is not None and value is not None
        ]
        if in_doubt or len(rest) > max(len(memory), 1):
            raise _BadAnswer(
                f"the policy returns {len(rest)} more thing(s) beside its action, and it is not "
                "clear which argument takes them back; name that argument state"
            )
        return {k: v for k, v in memory.items() if v is not None or k == "state"}

    def _best(self, scores: Floats, masks: Flags | None) -> object:
        if np.isnan(scores).any():
            raise _BadAnswer("the policy's scores of the actions hold NaN; check the policy")
        if not self._deterministic:
            raise _BadAnswer(
                "a score for each action may be a logit or a Q-value, so no action can be drawn "
                "from it; return torch.distributions.Categorical(logits=...)"
            )
        return np.where(True if masks is None else masks, scores, -np.inf).argmax(-1)

    def _checked(self, actions: object, count: int) -> Floats:
        own = self._own_choices
        try:
            if own not in (0, 2):
                return checked_switches(actions, count, own).astype(np.float64)
            chosen = checked_actions(actions, count, bool(own))
        except ValueError as error:
            raise _BadAnswer(str(error)) from None
        if own == self._choices:
            return chosen
        chosen = level_of(chosen, bool(own))
        return action_for(chosen, bool(self._choices)).astype(np.float64).reshape(count)


class _BadAnswer(ValueError):
    """The policy took its observation, and gave no valid action."""
