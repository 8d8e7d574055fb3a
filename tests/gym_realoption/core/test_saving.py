import json
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pytest

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.saving import NOT_STORED, Stored, fill, plain, rebuilt


class Pair(NamedTuple):
    side: Literal["low", "high"]
    size: Annotated[int, Stored("n", at_least=-1, at_most=9)]


@dataclass
class Table:
    rows: Indices
    values: dict[int, Floats]
    pairs: tuple[Pair, ...]
    label: str | None
    extra: Annotated[tuple[float, ...], Stored(sparse=True)] = ()
    cache: Annotated[int, NOT_STORED] = 0


class Learner:
    _table: Annotated[Table, Stored("table")]
    _added_later: Annotated[bool, Stored("later")] = False
    source: object = None


SAVED = {"rows": [2], "values": [[3, [0.5]]], "pairs": [{"side": "low", "n": -1}], "label": None}


def test_an_object_comes_back_as_it_was_saved():
    table = Table(np.array([2]), {3: np.array([0.5])}, (Pair("low", -1),), None, cache=7)
    assert json.loads(json.dumps(plain(table))) == SAVED
    learner = Learner()
    fill(learner, {"table": SAVED})
    assert learner._table.rows.dtype == np.intp
    assert learner._table.pairs == table.pairs
    assert plain(learner) == {"table": SAVED, "later": False}
    with pytest.raises(KeyError, match="table"):
        fill(learner, {})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": [2.5]}, "rows cannot hold 2.5"),
        ({"rows": 2}, "rows cannot be 2"),
        ({"values": [[3, ["a"]]]}, "values must be numbers"),
        ({"pairs": [{"side": "middle", "n": 0}]}, "side cannot be 'middle'"),
        ({"pairs": [{"side": "low", "n": 10}]}, "n is 10, over the limit of 9"),
        ({"label": 1}, "label cannot be 1"),
        ({"cache": 1}, "unknown field 'cache'"),
    ],
)
def test_a_field_that_does_not_fit_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        rebuilt(Table, SAVED | change, "the table")
