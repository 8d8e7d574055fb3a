import numpy as np
import pytest

from agents.fitting.memory import ALL_ENTRIES, Memory, Statistic
from agents.fitting.memory_search import MemorySearch
from agents.fitting.recall import act_on_memory
from gym_realoption.envs.observations import Observer

PATHS = np.exp(0.1 * np.random.default_rng(0).standard_normal((12, 5, 2)).cumsum(axis=0))


def by_definition(one, paths, k):
    s = paths[: k + 1].mean(axis=2) if one.entry == ALL_ENTRIES else paths[: k + 1, :, one.entry]
    s = np.log(s) if one.log else s
    if one.kind in ("trend", "variation"):
        moves, weights = np.diff(s, axis=0), one.decay ** np.arange(k)[::-1]
        return (
            -weights @ moves
            if one.kind == "trend"
            else ((1 - one.decay) * weights @ moves**2) ** 0.5
        )
    past = {
        "lag": s[max(k - one.size, 0)],
        "fixing": s[min(one.size, k)],
        "mean": s[-one.size :].mean(axis=0),
        "highest": s.max(axis=0),
        "lowest": s.min(axis=0),
    }
    return past[one.kind] - s[k]


EVERY_KIND = Memory(
    tuple(
        Statistic(kind, entry, log, size)
        for kind, sizes in {
            "lag": (1, 4),
            "fixing": (0, 3),
            "mean": (0, 3),
            "trend": (2,),
            "highest": (0,),
            "lowest": (0,),
            "variation": (4,),
        }.items()
        for size in sizes
        for entry, log in ((0, False), (1, True), (ALL_ENTRIES, False))
    )
)


def test_each_statistic_is_what_its_definition_says():
    for k, x in zip(reversed(range(len(PATHS))), EVERY_KIND.backwards(PATHS), strict=True):
        expected = np.transpose([by_definition(one, PATHS, k) for one in EVERY_KIND.statistics])
        assert x == pytest.approx(np.hstack([PATHS[k], expected]), abs=1e-12)


def test_a_saved_memory_is_checked():
    assert Memory.from_saved(EVERY_KIND.to_saved(), 2) == EVERY_KIND
    lag = Statistic("lag", 0, False, 1)._asdict()
    for change in ({"kind": "dream"}, {"entry": 2}, {"size": 0}, {"size": 10**9}):
        with pytest.raises(ValueError, match=r"unknown|entry|size"):
            Memory.from_saved([lag | change], 2)


def chosen_for(target):
    rng = np.random.default_rng(1)
    walks = rng.standard_normal((13, 2000, 1)).cumsum(axis=0)
    search = MemorySearch(walks)
    for k in range(13):
        noisy = target(walks[: k + 1, :, 0]) + rng.standard_normal(2000)
        search.show(k, "values", noisy[None])
    return search.choose()


def test_the_search_finds_the_statistic_behind_a_target():
    assert str(chosen_for(lambda s: s[-5:].mean(axis=0))).startswith("mean 5 of x[0]")
    assert str(chosen_for(lambda s: s.max(axis=0))).startswith("highest of x[0]")


def test_the_search_keeps_nothing_for_a_function_of_the_present():
    assert not chosen_for(lambda s: np.maximum(s[-1], 0))


def test_the_search_keeps_nothing_for_noise_that_many_dates_fit_in_sample():
    """In sample, 60 dates' slopes explain 7 standard errors or more."""
    rng = np.random.default_rng(1)
    search = MemorySearch(rng.standard_normal((61, 200, 1)).cumsum(axis=0))
    for k in range(61):
        search.show(k, "values", rng.standard_normal((3, 200)))
    assert not search.choose()


def test_a_lane_remembers_only_while_its_dates_follow_each_other():
    memory = Memory((Statistic("lag", 0, False, 1),))
    observer = Observer((0.0, 1.0, 2.0, 3.0), 1, 0, 0, capacity=1.0)

    def act(dates, prices, state, starts=None):
        seen = observer.encode(np.array(dates), np.c_[prices], np.zeros(len(dates)))
        actions, state = act_on_memory(
            memory, lambda k, x, status: x[:, -1], observer, seen.astype(float), state, starts
        )
        return actions.ravel().tolist(), state

    # The decision is the lag less the price, or without memory the price.
    actions, state = act([0, 0, 0, 1], [5, 6, 7, 8], None)
    assert actions == [0, 0, 0, 8]
    assert act([1, 2, 0, 2], [2, 2, 2, 2], state)[0] == [3, 2, 0, 2]
    assert act([1, 1, 1, 2], [2, 2, 2, 2], state, [False, True, False, False])[0] == [3, 2, 5, 2]
    with pytest.raises(ValueError, match="what predict last returned"):
        act([1], [2], state)
    with pytest.raises(ValueError, match="one flag for each"):
        act([1, 1, 1, 1], [2, 2, 2, 2], state, [True, False])
