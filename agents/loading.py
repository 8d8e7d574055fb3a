"""Opening a saved agent."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from agents.base import Agent, CannotAct
from agents.registry import row_of_class
from gym_realoption.core import files


def load(path: files.PathLike, source: object = None) -> Any:
    """Open a saved agent.

    Args:
        path: the file that `agent.save` wrote.
        source: what the agent learned from. Give it to go on learning.

    Returns:
        The agent, of the class that saved it.

    Raises:
        ValueError: the file is damaged, too large, not an agent's, or from a later release.
        OSError: the file cannot be read.
    """
    with files.opened("agent", files.read(path), path) as body:
        # A file names its class, but only a registered one is made from it.
        row = row_of_class(body["agent"])
        if row is None or not issubclass(kind := row.load_class(), Agent):
            raise ValueError(f"it names the unknown agent {body['agent']!r}")
        with _faults_as_damage():
            agent = kind.from_file_body(body, None)
            has_acted = _has_acted(agent)
    if source is None:
        return agent
    # Outside the block, so that a wrong source is not reported as damage to the file.
    agent = kind.from_file_body(body, source)
    if not has_acted:
        try:
            _has_acted(agent)
        except (LookupError, TypeError, ValueError) as error:
            raise ValueError(
                f"{path} is damaged, or its agent learned on another problem ({error}); give it "
                "its own problem, or save it again"
            ) from error
    return agent


def _has_acted(agent: Agent) -> bool:
    """Try the agent out, and return whether it could be."""
    try:
        agent.try_out()
    except CannotAct:
        return False
    return True


@contextmanager
def _faults_as_damage() -> Iterator[None]:
    """An edited size or weight fails in NumPy, torch or Stable-Baselines3, each in its own way."""
    try:
        yield
    except MemoryError:
        raise ValueError("it asks for more memory than there is") from None
    except (RuntimeError, AssertionError) as error:
        raise ValueError(str(error).partition("\n")[0]) from error
