"""The record of one run: plain data, as it is saved and as results.json lists it.

Every record has the fields of `Key`. A failed run adds `error`, and one of an agent that does not
apply adds `does_not_apply`, each with the reason. Any other has its scores. Its `samples` are None
if they are unknown. It has a `cost_of_learning` only where that was recorded.
"""

from typing import Any, NamedTuple

from gym_realoption.core import checks

Record = dict[str, Any]


class Key(NamedTuple):
    problem: str
    agent: str
    replicate: int


def key_of(record: Record) -> Key:
    return Key(record["problem"], record["agent"], record["replicate"])


def is_scored(record: Record) -> bool:
    return not record.keys() & {"error", "does_not_apply"}


def require_whole(record: Record) -> None:
    """Refuse a saved record that the report could not be made from."""
    texts = [record["does_not_apply"]] if "does_not_apply" in record else [record["unit"]]
    if not all(isinstance(text, str) for text in (*texts, *record.get("warnings", ()))):
        raise ValueError("a text is not text")
    if "does_not_apply" in record:
        return
    numbers = [record["standard_error"], *record.get("levels", ())]
    optional = [record["optimal_value"], record["classical_regret"]]
    optional += [record.get("cost_of_learning"), record.get("episodes")]
    for episodes, cost in record.get("cost_curve", ()):
        numbers += [episodes, cost]
    for point in (record, record["curve"][0], *record["curve"]):
        numbers += [point["seconds"], point["value"]]
        optional += [point["samples"], point["regret"]]
        for pair in (point.get("regret_bounds"), point.get("optimum_bounds")):
            if pair is not None:
                low, high = pair
                numbers += [low, high]
    for value in numbers + [one for one in optional if one is not None]:
        checks.number("each figure", value)
