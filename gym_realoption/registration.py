"""The environments' ids, and their specs, which can be written as JSON with a problem in them."""

import dataclasses
import json
from typing import Self

import gymnasium
from gymnasium.envs.registration import EnvSpec

from gym_realoption.kinds import KINDS


class ProblemSpec(EnvSpec):
    """An `EnvSpec` that keeps the problem itself, and writes it as plain data."""

    @classmethod
    def of(cls, spec: EnvSpec) -> Self:
        return cls(**{f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init})

    def to_json(self) -> str:
        """Return JSON that `EnvSpec.from_json` and `gym.make` turn into the same environment.

        Raises:
            TypeError: a part of the problem cannot be found again by name, as a lambda cannot.
        """
        from gym_realoption.problems.description import plain_arguments

        return EnvSpec.to_json(dataclasses.replace(self, kwargs=plain_arguments(self.kwargs)))

    def __eq__(self, other: object) -> bool:
        """A spec equals the one that is read back from its JSON."""
        if not isinstance(other, EnvSpec):
            return NotImplemented
        try:
            return bool(json.loads(self.to_json()) == json.loads(self.of(other).to_json()))
        except (TypeError, ValueError):
            return vars(self) == vars(other)


def register() -> None:
    shared = dict.fromkeys(one for kind in KINDS.values() for one in kind.environments)
    for name, single, batch in shared:
        # The environments enforce the call order themselves; each wrapper would slow a step.
        gymnasium.register(
            name,
            entry_point=single.path,
            vector_entry_point=batch.path,
            order_enforce=False,
            disable_env_checker=True,
        )
        # A batch of separate environments copies its spec from here.
        gymnasium.registry[name] = ProblemSpec.of(gymnasium.registry[name])
