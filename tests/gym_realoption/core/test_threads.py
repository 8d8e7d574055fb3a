import sqlite3
import threading

import numpy as np
import pytest
from dated import short_put
from threadpoolctl import threadpool_limits

from agents import BackwardRegression
from gym_realoption import CorrelatedGBM
from gym_realoption.core.threads import call_user_code, workers


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("REALOPTION_THREADS", "2")


def finishes(work):
    """Return the work's result. A deadlock fails the test in place of hanging it."""
    found = []
    thread = threading.Thread(target=lambda: found.append(work()), daemon=True)
    thread.start()
    thread.join(120)
    assert found
    return found[0]


def test_a_payoff_may_learn_a_problem_of_its_own():
    inner = short_put(payoff=lambda t, x: 40 - x[:, 0], dates=[0, 1])

    def payoff(t, x):
        # Enough paths for several pieces of work.
        if len(x) > 5000:
            learned.append(BackwardRegression(inner, seed=0).learn(40_000))
        return 40 - x[:, 0]

    learned = []
    finishes(lambda: BackwardRegression(short_put(payoff=payoff, dates=[0, 1])).learn(40_000))
    assert len(learned) >= 2


def test_a_payoff_may_read_a_sqlite_connection():
    database = sqlite3.connect(":memory:")

    def payoff(t, x):
        return database.execute("select 40").fetchone()[0] - x[:, 0]

    assert BackwardRegression(short_put(payoff=payoff), seed=0).learn(40_000).calls == 40_000
    database.close()


def test_workers_within_workers_hand_their_calls_all_the_way_back():
    def outer(_):
        with workers() as pool:
            return pool.map(lambda _: call_user_code(threading.get_ident), range(3))

    with workers() as pool:
        assert pool.map(outer, range(3)) == [[threading.get_ident()] * 3] * 3


@pytest.mark.parametrize("fault", [ZeroDivisionError, KeyboardInterrupt])
def test_a_fault_in_a_users_code_leaves_no_worker_waiting(fault):
    def users(item):
        if item == 3:
            raise fault

    def work():
        with pytest.raises(fault), workers() as pool:
            pool.map(lambda item: call_user_code(users, item), range(50))
        return True

    assert finishes(work)


def test_a_large_correlation_matrix_gives_the_same_paths_on_any_blas_threads():
    moved = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            process = CorrelatedGBM(0.0, 0.2, 0.3 + 0.7 * np.eye(300))
            moved.append(process.step(np.ones((501, 300)), 1.0, np.random.default_rng(0)))
    assert np.array_equal(*moved)
