"""`made-up.xls` has a cover and a sheet of prices, as the EIA's files do, and a sheet of paths."""

from pathlib import Path

import pytest

from gym_realoption import read_prices
from gym_realoption.prices.reader import read_scenario_table

BOOK = Path(__file__).with_name("made-up.xls")


def test_prices_are_read_from_their_sheet():
    with pytest.raises(ValueError, match=r"--sheet with one of 'Data 1', 'Paths'\."):
        read_prices(BOOK)
    series = read_prices(BOOK, sheet="Data 1")
    assert series.dates.astype(str).tolist() == [f"2024-01-0{day}" for day in (2, 3, 4, 5)]
    assert series.prices.tolist() == [70.125, 72, -1.5, 73.75]


def test_paths_are_found_with_no_flag():
    paths = read_scenario_table(BOOK, [0, 1, 2]).paths[..., 0]
    assert paths.tolist() == [[50, 50 + i / 8, 50 + i / 4] for i in range(1, 41)]


def test_a_workbook_that_is_cut_short_is_refused(tmp_path):
    (file := tmp_path / "cut.xls").write_bytes(BOOK.read_bytes()[:2000])
    with pytest.raises(ValueError, match="damaged"):
        read_prices(file)
