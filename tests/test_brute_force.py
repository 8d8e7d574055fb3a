import brute_force
import pytest


@pytest.mark.parametrize("seed", range(12))
def test_solve_evaluate_and_certify_agree_with_a_plain_program(seed):
    assert not list(brute_force.faults(seed, brute_force.KINDS[seed % len(brute_force.KINDS)]))


@pytest.mark.filterwarnings("ignore")
def test_the_plain_program_notices_a_wrong_rule(monkeypatch):
    monkeypatch.setattr("gym_realoption.problems.modes.grid.ModeGrid.holding", lambda *a: a[-1])
    assert any(list(brute_force.faults(seed, brute_force.switching)) for seed in range(20))
