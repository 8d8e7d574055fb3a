"""Policies of torch, TorchRL and Tianshou. A library is used only if the user has imported it."""

import copy
import random
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from gym_realoption.core.protocols import Observations

PolicyFunction = Callable[..., object]


def torch_is_loaded() -> bool:
    return "torch" in sys.modules


def is_module(policy: object) -> bool:
    return torch_is_loaded() and isinstance(policy, sys.modules["torch"].nn.Module)


def like(observation: object, action: Any) -> Any:
    """Return the action as a tensor, if the environment shows its observations as tensors."""
    torch = sys.modules.get("torch")
    return torch.as_tensor(action) if torch and isinstance(observation, torch.Tensor) else action


def generators() -> list[object]:
    """Return the global generators of Python, NumPy and torch."""
    found = [getattr(module.random, "__self__", None) for module in (random, np.random)]
    return [*found, sys.modules["torch"].default_generator] if torch_is_loaded() else found


def on_tensors(decide: PolicyFunction, model: Any) -> PolicyFunction:
    """Return `decide` as a function of arrays. If `model` is a module, it acts in `eval` mode."""
    torch = sys.modules["torch"]
    parts = list(model.modules()) if is_module(model) else []
    weight = next(model.parameters(), None) if parts else None
    kind = {} if weight is None else {"dtype": weight.dtype, "device": weight.device}

    def call(observations: Observations, **options: object) -> object:
        training = [part for part in parts if part.training]
        for part in training:
            part.training = False
        try:
            with torch.no_grad():
                return decide(torch.tensor(observations, **kind), **options)
        finally:
            for part in training:
                part.training = True

    return call


def as_array(answer: Any, deterministic: bool) -> Any:
    """Return a tensor as an array, a distribution as its mode or a draw, and all else as it is."""
    if (torch := sys.modules.get("torch")) is None:
        return answer
    if isinstance(answer, torch.distributions.Distribution):
        answer = answer.mode if deterministic else answer.sample()
    if not isinstance(answer, torch.Tensor):
        return answer
    return (answer.double() if answer.dtype == torch.bfloat16 else answer).detach().cpu().numpy()


def model_in(policy: Any) -> Any:
    """Return the policy of a Tianshou algorithm, and anything else as it is."""
    return policy.policy if hasattr(getattr(policy, "policy", None), "map_action") else policy


def adapter_for(model: object, deterministic: bool) -> PolicyFunction | None:
    """Return a TorchRL actor or a Tianshou policy as a function of a batch of tensors."""
    if hasattr(model, "in_keys") and "tensordict" in sys.modules:
        return _of_torchrl(model, deterministic)
    if hasattr(model, "map_action") and "tianshou.data" in sys.modules:
        return _of_tianshou(model, deterministic)
    return None


def _of_torchrl(actor: Any, deterministic: bool) -> PolicyFunction:
    """A recurrent module reads `key`, and writes the next step's under `("next", key)`."""
    torch, tensordict = sys.modules["torch"], sys.modules["tensordict"]
    carried = [key for key in actor.in_keys if ("next", key) in actor.out_keys]
    observed = [key for key in actor.in_keys if key not in (*carried, "is_init", "action_mask")]
    if len(observed) != 1 or "action" not in actor.out_keys:
        raise ValueError(
            "a TorchRL actor must read one observation and write 'action'; this one reads "
            f"{observed} and writes {list(actor.out_keys)}"
        )
    kinds = tensordict.nn.InteractionType

    def decide(seen: Any, state: Any, episode_start: Any, action_masks: Any) -> object:
        given = {
            observed[0]: seen,
            "is_init": torch.tensor(episode_start)[:, None],
            **(state or {}),
        }
        if action_masks is not None:
            given["action_mask"] = torch.tensor(action_masks)
        with tensordict.nn.set_interaction_type(
            kinds.DETERMINISTIC if deterministic else kinds.RANDOM
        ):
            answer = actor(tensordict.TensorDict(given, [len(seen)], device=seen.device))
        action = answer["action"].cpu().numpy().reshape(len(seen), -1)
        if action_masks is None and not np.issubdtype(action.dtype, np.floating):
            raise ValueError("this actor's actions are discrete; score it on the discrete task")
        one_hot = action.shape[1] > 1
        return action.argmax(1) if one_hot else action, {k: answer["next", k] for k in carried}

    return decide


def _of_tianshou(policy: Any, deterministic: bool) -> PolicyFunction:
    batch, twin = sys.modules["tianshou.data"].Batch, copy.copy(policy)
    twin.is_within_training_step, twin.deterministic_eval = False, deterministic
    # A collector adds the noise, such as that of `eps_inference`. The second name is 1.x's.
    names = () if deterministic else ("add_exploration_noise", "exploration_noise")
    explore = next((one for name in names if callable(one := getattr(twin, name, None))), None)

    def decide(seen: Any, state: Any) -> object:
        given = batch(obs=seen.cpu().numpy(), info=batch())
        answer = twin(given, state=state)
        action = as_array(answer.act, deterministic)
        return twin.map_action(explore(action, given) if explore else action), answer.get("state")

    return decide
