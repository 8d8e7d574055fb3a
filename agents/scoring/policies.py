"""Calling whatever a user gives as a policy: on one observation or a batch, with its memory."""

import inspect
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from agents.scoring import _libraries
from agents.scoring._libraries import PolicyFunction
from agents.scoring.plain_loop import Act, ReadsItsEnvironment
from agents.scoring.reading import choices_in
from gym_realoption.core.boundary import Boundary
from gym_realoption.core.protocols import Policy
from gym_realoption.envs.actions import (
    action_for,
    asked_level,
    checked_actions,
    checked_switches,
    warn_of_levels,
)

#: Gives a policy its observations, from an environment's and the number of entries that it takes.
Show = Callable[[Any, int | None], Any]

#: The keywords of Stable-Baselines3 and sb3-contrib, other than `state`.
_KEYWORDS = ("deterministic", "episode_start", "action_masks")
#: Parts of the names of other arguments that policies often take, and that are no memory.
_NOT_MEMORY = ("action", "mask", "info", "device", "rng", "generator", "reward", "done")
_OWN_LOOP = "play it in your own loop on RecordRegret(env), which records each episode's regret"
_CLEANRL = (
    "say which action to score: lambda obs: agent.get_action_and_value(obs)[0] draws one, and "
    "agent.actor or agent.actor_mean gives the most likely"
)


class _Form(NamedTuple):
    """How observations are given: their first entries, as a tensor or not, in how many rows."""

    width: int | None
    tensors: bool
    #: 0 for a flat observation. A policy of batches alone gets 1 row, or 2 if it needs them.
    rows: int


class _BadAnswer(ValueError):
    """The policy took its observation, and gave no valid action."""


def owner_of(policy: Policy) -> Any:
    """Return the model behind a bound `predict`, and any other policy as it is."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy


def model_of(policy: Policy) -> Any:
    """Return the object that holds a policy's weights and spaces, through a method or a partial."""
    function = getattr(policy, "func", policy)
    return _libraries.model_in(function.__self__ if inspect.ismethod(function) else function)


def _arguments_of(decide: PolicyFunction) -> tuple[set[str], dict[str, object], list[str]]:
    """Return a function's keywords, its possible memories with their first values, and the other
    arguments that it requires."""
    try:
        parameters = list(inspect.signature(decide).parameters.values())
    except ValueError:
        return set(), {}, []
    # The first parameter takes the observations, whatever its name.
    named = [one for one in parameters[1:] if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters)
    keywords = {*({one.name for one in named} & {*_KEYWORDS}), *_KEYWORDS[: 2 * takes_any]}
    named = [one for one in named if one.name not in (*_KEYWORDS, *getattr(decide, "keywords", ()))]
    memory = {
        one.name: None if one.default is one.empty else one.default
        for one in named
        if not (isinstance(one.default, bool) or any(part in one.name for part in _NOT_MEMORY))
    }
    if "state" in memory or (takes_any and not memory):
        memory = {"state": memory.get("state")}
    return keywords, memory, [one.name for one in named if one.default is one.empty]


def _reset_of(model: object) -> Callable[[], object] | None:
    """Return the model's `reset()`, if it has one that needs no argument."""
    reset: Any = getattr(model, "reset", None)
    try:
        inspect.signature(reset).bind()
    except (TypeError, ValueError):
        return None
    return reset  # type: ignore[no-any-return]


class Caller:
    """Asks a policy for its actions, and checks them.

    Args:
        policy: as in `evaluate`.
        space: that of its answers.
        deterministic: False lets the policy draw its actions.

    Attributes:
        reset: what is called before each episode, if anything.
        gave_only_flags: whether each answer so far was a boolean, or an integer 0 or 1.

    Raises:
        TypeError: `policy` is no policy, or needs an argument that scoring does not have.
    """

    def __init__(self, policy: Policy, space: Any, deterministic: bool) -> None:
        policy, self._model = _libraries.model_in(owner_of(policy)), model_of(policy)
        decide: Any = getattr(policy, "predict", policy)
        if isinstance(policy, type) or not callable(decide):
            raise TypeError(
                f"policy must have predict() or be a function of the observation, got {policy!r}"
            )
        self._inputs, self._rows = [False, True][: 1 + _libraries.torch_is_loaded()], [0, 1, 2]
        if isinstance(policy, Boundary):
            decide = lambda seen: 2.0 * policy(seen[..., 0]) - 1.0  # noqa: E731
        elif adapter := _libraries.adapter_for(policy, deterministic):
            decide, self._inputs, self._rows = adapter, [True], [1]
        called = decide
        if _libraries.is_module(decide):
            called, self._inputs = decide.forward, [True]
        if getattr(called, "__name__", "") in ("_forward_unimplemented", "get_action_and_value"):
            is_cleanrl = hasattr(self._model, "get_action_and_value")
            raise TypeError(
                _CLEANRL if is_cleanrl else "the module has no forward(); pass a method"
            )
        self._keywords, self._first_memory, self._required = _arguments_of(called)
        self._require_filled(self._first_memory)
        self._function = decide
        self._deterministic = deterministic
        self.reset = _reset_of(self._model)
        self._space, self._choices, self.gave_only_flags = space, choices_in(space), True
        self._form, self._decide = _Form(None, False, 0), decide

    @property
    def takes_masks(self) -> bool:
        return "action_masks" in self._keywords

    def _require_filled(self, memory: dict[str, object]) -> None:
        if unfilled := [name for name in self._required if name not in (*memory, "state")]:
            raise _Unfilled(
                f"the policy requires {', '.join(unfilled)}, which scoring lacks; {_OWN_LOOP}"
            )

    def find_form(self, widths: Sequence[int | None], trial: Callable[[], object]) -> None:
        """Find how the policy takes observations: the first way in which `trial` raises nothing."""
        faults = []
        for form in map(_Form._make, product(widths, self._inputs, self._rows)):
            self._form, self._decide = form, self._function
            if self._form.tensors:
                self._decide = _libraries.on_tensors(self._function, self._model)
            try:
                trial()
                return
            except Exception as error:
                # Code for one form fails on another in any way.
                faults += [error] * (self._form.rows < 2)
        # An error of ours is about an answer, so the policy did take that form.
        ours = _Unfilled | ReadsItsEnvironment | _BadAnswer
        fault = next((one for one in faults if isinstance(one, ours)), faults[0])
        fault.add_note(
            "The policy was tried on one observation, and on a batch. Any other argument that it "
            f"requires was None. If it needs more, such as the last reward, {_OWN_LOOP}."
        )
        raise fault

    def take_batches(self, width: int | None) -> None:
        """Call it as one of this package's own policies, with no trial."""
        self._form = _Form(width, False, 0)

    def start(self, show: Show, wanted: int, rows: int = 0) -> Act:
        """Start episodes, and return the function that gives their actions at each step.

        Args:
            show: turns the observations into the policy's.
            wanted: the number of discrete actions of the environment that is played, or 0.
            rows: of a batch; 0 for one flat observation.
        """
        if self.reset:
            self.reset()
        arguments, width, is_first = dict(self._first_memory), self._form.width, True
        copies = 0 if rows else self._form.rows
        lead = (rows or copies,) * bool(rows or copies)

        def act(observed: Any, masks: Callable[[], Any]) -> Any:
            nonlocal is_first
            seen = show(
                observed if isinstance(observed, dict | tuple) else np.asarray(observed).copy(),
                width,
            )
            seen = np.repeat(seen[None], copies, axis=0) if copies else seen
            if self._keywords:
                arguments.update(self._keywords_for(lead, is_first, masks))
            answer, rest = self._decide(seen, **arguments), []
            if isinstance(answer, tuple) and len(answer) > 1:
                answer, *rest = answer
                arguments.update(self._memory_in(rest))
            if is_first:
                self._require_filled(dict(zip(self._first_memory, rest, strict=False)))
                is_first = False
            actions = self._checked(_libraries.as_array(answer, self._deterministic), lead, wanted)
            return _libraries.like(observed, actions[0] if copies else actions)

        return act

    def _keywords_for(self, lead: tuple[int, ...], is_first: bool, masks: Callable[[], Any]) -> Any:
        options = {
            "deterministic": self._deterministic,
            "episode_start": np.full(lead or 1, is_first),
        }
        if self.takes_masks:
            found = masks()
            shape = (*lead, self._choices)
            is_own = found is not None and np.shape(found)[-1] == self._choices
            options["action_masks"] = (
                np.full(shape, found if is_own else True) if self._choices else None
            )
        return {name: options[name] for name in self._keywords}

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
                "clear which argument takes them back; name that argument state, or return the "
                "action alone"
            )
        return {k: v for k, v in memory.items() if v is not None or k == "state"}

    def _best(self, scores: Any) -> Any:
        """Return the action of the highest score, with no mask that the policy did not apply."""
        if np.isnan(scores).any():
            raise _BadAnswer("the policy's scores of the actions hold NaN; check the policy")
        if not self._deterministic:
            raise _BadAnswer(
                "a score for each action may be a logit or a Q-value, so no action can be drawn "
                "from it; return torch.distributions.Categorical(logits=...), or the action"
            )
        return scores.argmax(-1) + self._space.start

    def _checked(self, answer: Any, lead: tuple[int, ...], wanted: int) -> Any:
        """Return the actions in the shape of the space, and translated if the policy's differ."""
        if not isinstance(self._space, spaces.Box | spaces.Discrete):
            return answer
        actions, own, shape = np.asarray(answer), self._choices, lead + (self._space.shape or ())
        if own > 1 and actions.shape == (*lead, own) and actions.dtype.kind in "fi":
            actions = self._best(actions)
        elif own == 2 and actions.shape == (*lead, 1) and np.isin(actions, (0, 1)).all():
            warn_of_levels(actions)
        try:
            actions = actions.reshape(shape)
        except ValueError:
            raise _BadAnswer(
                f"the policy must give one action for an observation, got {actions.size} numbers; "
                "for a function of the price, pass Boundary.from_function(g)"
            ) from None
        if self.gave_only_flags and not own:
            self.gave_only_flags = actions.dtype.kind in "biu" and bool(
                np.isin(actions, (0, 1)).all()
            )
        if own and not lead and actions.dtype.kind in "biu" and own == wanted:
            # The environment refuses one that is out of range.
            return int(actions)
        if not own and not lead and actions.dtype.kind == "f" and not wanted:
            return actions
        return self._translated(actions, wanted)

    def _translated(self, actions: Any, wanted: int) -> Any:
        own, shape, count = self._choices, actions.shape, actions.size
        try:
            if own:
                flat = actions.ravel().astype(np.float64) - self._space.start
                chosen = (
                    checked_actions(flat, count, True)
                    if own == 2
                    else checked_switches(flat, count, own)
                )
                if own == wanted:
                    return (chosen.astype(np.int64) + self._space.start).reshape(shape)[()]
            elif wanted:
                chosen, shape = checked_actions(actions, count, False), shape[:-1]
            else:
                return actions if actions.dtype.kind == "f" else actions.astype(np.float32)
        except (ValueError, TypeError) as error:
            raise _BadAnswer(str(error)) from None
        return action_for(asked_level(chosen, bool(own)).reshape(shape), bool(wanted))[()]


class _Unfilled(TypeError):
    """The policy requires an argument that scoring does not have."""
