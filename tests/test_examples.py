import runpy

from known import ROOT

from gym_realoption import read_prices


def test_own_scenarios_beats_both_fixed_dates(capsys):
    names = runpy.run_path(str(ROOT / "examples" / "own_scenarios.py"))
    assert names["certificate"].interval()[0] > max(30, names["waiting"]) + 1
    assert "no upper bound" in capsys.readouterr().out


def test_own_project_is_certified_within_a_percent():
    low, high = runpy.run_path(str(ROOT / "examples" / "own_project.py"))["certificate"].interval()
    assert 0 < low < high < 1.01 * low


def test_own_power_prices_makes_a_battery_of_the_files_days():
    names = runpy.run_path(str(ROOT / "examples" / "own_power_prices.py"))
    path, column = names["SYNTHETIC"]
    paths = names["environment_of"](path, column).unwrapped.problem.paths
    assert paths.training.shape[0] == 24
    assert set(paths.training.ravel()) <= set(read_prices(path, column).prices)
